"""The finding, on a model whose totals are known in closed form.

Each control is held at 1 for 10 days. Against 1,000 infections, nets avert 500 for 400, spray 400 for 1,500, and
both 700 for 1,900. So spray is dominated, and the ICERs are 0.8 for nets and 7.5 for both.
"""

import pytest

from bednet.report import page
from bednet.report.diagnostics import diagnose
from bednet.report.finding import conclude
from bednet.report.results import Results
from tests.report import studies

FULL_EFFORT = {"solver": {"method": "constant", "level": 1}}
MODEL = studies.MODEL | {"controls": {"nets": {"label": "Bed nets"}, "spray": {"label": "IRS"}}}


def found(study, folder):
    results = Results(study, folder)
    finding = conclude(results, diagnose(results))
    return finding.lead, " ".join(finding.paragraphs), " ".join(finding.caveats)


def finding_of(tmp_path, **keys):
    return found(*studies.solved(tmp_path, FULL_EFFORT | keys, MODEL)[:2])


@pytest.mark.parametrize(
    ("threshold", "winner", "detail"),
    [
        (0.5, "doing nothing", "to nets, would avert 500 more infections, but at 0.8 "),
        (2, "nets (bed nets)", "it averts 500 infections (50% of 1,000) at an added cost of 400 units of effort"),
        (8, "nets+spray (bed nets and IRS)", "No solved strategy averts more infections."),
    ],
)
def test_the_finding_names_the_strategy_of_highest_net_benefit(tmp_path, threshold, winner, detail):
    lead, text, caveats = finding_of(tmp_path, economics={"willingness_to_pay": threshold})
    assert lead.endswith(f"the best of the 4 strategies is {winner}.")
    assert detail in text
    assert ("Over 10 days it sets nets at 1 throughout" in text) == ("nets" in winner)
    assert "doing nothing up to 0.8; then nets up to 7.5; then nets+spray above that" in text
    assert "a mix of two does better: spray." in text
    for caveat in ("It is not money", "not optimised", "1 of 5 parameters (inflow)", "rebound"):
        assert caveat in caveats


def test_without_a_threshold_no_strategy_is_called_best_outright(tmp_path):
    lead, text, _ = finding_of(tmp_path)
    assert "nets+spray (bed nets and IRS) averts the most infections" in lead
    assert "best choice at a willingness to pay above 7.5 " in lead
    assert "states no willingness to pay" in text


def test_a_strategy_that_adds_only_a_trace_does_not_make_the_headline(tmp_path):
    model = MODEL | {"definitions": MODEL["definitions"] | {"new": "inflow * (1 - 0.999 * nets) * (1 - 0.4 * spray)"}}
    lead, _, _ = found(*studies.solved(tmp_path, FULL_EFFORT, model)[:2])
    assert "nets (bed nets) comes within 1% of the most infections" in lead


def test_the_finding_counts_the_winners_over_the_grid_and_names_the_axis_that_matters(tmp_path):
    # Nets cost price / 50 for each infection averted, so they are worth 2 below a price of 100.
    sweep = {"price": [20, 40, 60, 140], "pace": [1, 2]}
    lead, text, _ = finding_of(tmp_path, economics={"willingness_to_pay": 2}, sweep=sweep)
    assert "(price = 40, pace = 1)" in lead
    assert "nets at 6 of the grid's 8 points and doing nothing at 2. The choice changes with price." in text


def test_a_saving_against_current_practice_is_called_a_saving(tmp_path):
    economics = {"willingness_to_pay": 2, "comparator": {"spray": 1}}
    _, text, _ = finding_of(tmp_path, economics=economics)
    assert "Against current practice, it averts 100 infections (17% of 600) and saves 1,100 " in text


def test_the_finding_says_what_is_unsolved_and_does_not_rank_it(spoilt):
    lead, text, caveats = found(*spoilt[:2])
    assert "the 3 solved strategies (of 4)" in lead and "nets+spray" not in lead
    assert "At 1 nothing can be ranked." in text
    assert "2 of 60 solves (not converged: 2). At the default point: nets+spray." in caveats


def test_a_study_in_which_every_solve_fails_still_gets_a_report(tmp_path, visit):
    model = studies.MODEL | {"equations": {"I": "I^2 + new", "R": "I"}}
    study, folder, artifacts = studies.solved(
        tmp_path, FULL_EFFORT | {"sweep": {"price": [1, 2], "pace": [1, 2]}}, model
    )
    assert not [each for each in studies.reported(study, folder, artifacts) if each.path.endswith(".png")]
    assert "no strategy can be ranked" in visit(folder / "report.html").inner_text(".lead")
    assert "16 of them unsolved" in page.index(folder.parent, [study.name]).read_text("utf-8")


def test_a_model_with_no_controls_reports_its_totals(tmp_path, visit):
    model = {"time": {"horizon": 1}, "states": {"x": 1}, "equations": {"x": "-x"}, "outcomes": {"days_ill": "x"}}
    study, folder, artifacts = studies.solved(tmp_path, {}, model)
    studies.reported(study, folder, artifacts)
    assert "days ill 0.6321" in visit(folder / "report.html").inner_text(".lead")
