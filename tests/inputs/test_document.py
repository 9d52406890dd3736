import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bednet.errors import InputError
from bednet.inputs.document import parse_document, read_document

TEXT = "title: Côte d’Ivoire\nparameters:\n  b: {value: 1e-5, range: [0, 1]}\n"
DATA = {"title": "Côte d’Ivoire", "parameters": {"b": {"value": 1e-5, "range": [0, 1]}}}
SAVED = {
    **{name: TEXT.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "crlf": TEXT.replace("\n", "\r\n").encode(),
    "cr": TEXT.replace("\n", "\r").encode(),
    "no-break spaces": TEXT.replace(" ", "\xa0").encode(),
    "tabs after colons": TEXT.replace(": ", ":\t").encode(),
    "closing code fence": f"{TEXT}```\n".encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_however_a_file_is_saved_it_has_the_same_data_and_lines(form, tmp_path):
    (tmp_path / "f.yaml").write_bytes(SAVED[form])
    document = read_document(tmp_path / "f.yaml")
    assert document.data == DATA
    assert document.place("parameters", "b", "range", 1).line == 3


def test_scalars_follow_yaml_1_2():
    data = parse_document("[1e-5, 010, NO, off, '3', .inf, true, 1:30]", "f").data
    assert data == [1e-5, 10, "NO", "off", "3", float("inf"), True, "1:30"]


def test_merged_mappings_yield_to_earlier_ones_and_to_own_keys():
    data = parse_document("a: &a {x: 1, y: 1}\nb: &b {y: 2, z: 2}\nc: {<<: [*a, *b], x: 3}", "f").data
    assert data["c"] == {"x": 3, "y": 1, "z": 2}


def test_a_list_needs_no_spaces():
    assert parse_document("a: [10,100,1000]\nb: {log: [1,500], n: 3}", "f").data["b"]["log"] == [1, 500]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("a: 2", "duplicate key 'a', first given on line 1"),
        ("b: [1,000]", "splits a number"),
        ("b: [0,5, 1,5]", "splits a number"),
        ("b: [1,500, 2,500]", "splits a number"),
        ("b: {value: 0,5}", "splits a number"),
        ("b = 0.5", "a colon, then a space"),
        ("b:0.5", "a colon, then a space"),
        ("b: {value: 1", "not valid YAML"),
        ("b: - beta * S", "leading minus"),
        ("b: [S + I] * beta", "round brackets"),
        ("\tb: 1", "tab"),
        ('b: "\\beta"', "single quotes"),
        ('b: "\\ud800"', "single quotes"),
        ("b: \x07", "control character"),
        ("b: !!python/name:os.getcwd", "tags are not allowed"),
        ("b: &b [*b]", "no anchor"),
    ],
)
def test_a_fault_is_named_at_its_line(line, cause):
    with pytest.raises(InputError) as caught:
        parse_document(f"a: 1\n{line}\nc: 3\n", "f.yaml")
    assert str(caught.value).startswith("f.yaml:2: ")
    assert cause in str(caught.value)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("é: 1\n".encode() + b"b: \xe9\n", ":2: this line is not valid utf-8"),
        ("a: 1\nb: малярия\n".encode("cp1251"), ":2: .* code page"),
        (b"\x89HDF\r\n\0\0", "not a text file"),
    ],
)
def test_damaged_text_is_refused_and_not_garbled(content, cause, tmp_path):
    (tmp_path / "f.yaml").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_document(tmp_path / "f.yaml")


PIECES = [*"a1:,-?[]{}&*!|>'\"#%\\\n\t ", ": ", "\n  ", "---", "...", "<<", "%YAML 1.3", "\\UFFFFFFFF", "\u2028"]


@settings(derandomize=True, database=None, deadline=None, max_examples=400)
@given(st.lists(st.sampled_from(PIECES), max_size=14).map("".join))
def test_any_text_gives_data_or_an_error_with_a_line(text):
    try:
        document = parse_document(text, "f")
    except InputError as error:
        assert error.place.line >= 1
    else:
        assert all(1 <= line <= text.count("\n") + 1 for line in document.lines.values())
