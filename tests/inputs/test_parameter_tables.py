import pytest

from bednet.errors import InputError
from bednet.inputs.parameter_tables import read_draws, read_scenarios

PARAMETERS = ["sigma", "r", "A1", "a1", "B2"]


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return tmp_path / "t.csv"

    return save


def lists(values):
    return {name: column.tolist() for name, column in values.items()}


@pytest.mark.parametrize(
    "text",
    [
        "site,sigma,r\n007,0.3,0.1\nNA,0.4,0.2\n",
        "Sites\n\nSITE;Sigma ;R;notes;(people)\n007;0,3;1/10;wet;900\nNA;0,4;20 %;;70\n",
        ",σ,r\n007,0.3,0.1\nNA,0.4,0.2\n",
    ],
)
def test_scenarios_keep_their_names_as_typed_and_take_the_models_parameter_names(text, saved):
    scenarios = read_scenarios(saved(text), PARAMETERS)
    assert scenarios.labels == ["007", "NA"]
    assert lists(scenarios.values) == {"sigma": [0.3, 0.4], "r": [0.1, 0.2]}


def test_the_names_of_scenarios_may_come_last(saved):
    assert read_scenarios(saved("r,site\n0.1,north\n"), PARAMETERS).labels == ["north"]


def test_parameters_that_differ_only_in_case_stay_apart(saved):
    assert lists(read_scenarios(saved("site,a1,A1\nx,1,2\n"), PARAMETERS).values) == {"a1": [1], "A1": [2]}


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("site,sigmma,r", "(?s)unknown parameter 'sigmma'.*Did you mean 'sigma'"),
        ("site,sigma,R", "unknown parameter 'R'"),
        ("site,sigma,r (per year)", "unknown parameter"),
        ("site,BETA,r", "could be the parameter 'beta' or 'Beta'"),
        ("site,sigma,SIGMA", "two columns give the parameter 'sigma'"),
        ("B2,sigma,r", "the first column names the rows"),
    ],
)
def test_a_header_is_never_guessed_at(header, cause, saved):
    with pytest.raises(InputError, match=cause) as caught:
        read_scenarios(saved(f"{header}\n1,2,3\n"), [*PARAMETERS, "beta", "Beta"], others=["R"])
    assert caught.value.place.line == 1


@pytest.mark.parametrize(
    "text",
    [
        '"","sigma","r"\n"1",0.3,0.1\n"2",0.4,0.2\n',
        "# model = m\nlp__,sigma,r\n# Step size = 0.9\n# 1.0, 2.0\n-7,0.3,0.1\n-8,0.4,0.2\n# \n",
        "sigma,r,.chain,.iteration,.draw\n0.3,0.1,1,1,1\n0.4,0.2,1,2,2\n",
        "# sigma,r\n3.0e-01,1.0e-01\n4.0e-01,2.0e-01\n",
    ],
    ids=["R", "Stan", "posterior", "NumPy"],
)
def test_draws_are_read_as_statistical_programs_write_them(text, saved):
    assert lists(read_draws(saved(text), PARAMETERS)) == {"sigma": [0.3, 0.4], "r": [0.1, 0.2]}


def test_a_single_column_of_draws_may_have_decimal_commas(saved):
    assert lists(read_draws(saved("sigma\n0,3\n0,4\n"), PARAMETERS)) == {"sigma": [0.3, 0.4]}


def test_a_missing_draw_is_refused_at_its_line(saved):
    with pytest.raises(InputError, match=":3: 'NA' in the column 'r'"):
        read_draws(saved("sigma,r\n0.3,0.1\n0.4,NA\n"), PARAMETERS)
