import csv
from pathlib import Path

import pytest

# The VA HERC teaching example, as a German spreadsheet saves it.
HERC = """\
Kosten;;
Strategy;Cost;Effect
UC;5.000 €;1
A;12.000 €;1,5
B;10.000 €;2
C;25.000 €;3
D;35.000 €;4
E;55.000 €;5
"""


def rows(path):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_the_published_example_has_its_published_icers(bednet):
    Path("herc.csv").write_text(HERC, encoding="cp1252")
    done = bednet("icer", "herc.csv", "--output", "new/out.csv")
    ranked = {row["strategy"]: row for row in rows("new/out.csv")}
    assert done.code == 0
    assert {name: float(row["icer"]) for name, row in ranked.items() if row["icer"]} == {"B": 5e3, "D": 12500, "E": 2e4}
    assert (ranked["A"]["status"], ranked["C"]["status"]) == ("dominated", "extendedly_dominated")
    assert done.out.splitlines()[5].split() == ["D", "35000", "4", "25000", "2", "12500", "8750", "efficient"]


def test_other_columns_are_kept_as_typed_even_where_their_names_are_taken(bednet):
    Path("t.csv").write_text("code,strategy,cost,effect,Status,note,note\n007,=1+1,1,1,pilot,a,b\n")
    bednet("icer", "t.csv", "--output", "out.csv")
    [row] = rows("out.csv")
    assert [row[name] for name in ("code", "Status_input", "note", "note_input")] == ["007", "pilot", "a", "b"]
    assert (row["strategy"], row["status"]) == ("'=1+1", "efficient")


def test_a_row_without_a_cost_is_named_and_never_ranked(bednet):
    Path("t.csv").write_text("strategy,cost,effect\nA,1,1\nB,NaN,9\n")
    done = bednet("icer", "t.csv")
    assert done.out.splitlines()[2].endswith("unsolved")
    assert done.err.startswith("t.csv:3: no cost")


@pytest.mark.parametrize("output", ["t.csv", "./t.csv", "link.csv", "t.xlsx"])
def test_the_output_never_replaces_the_input_or_a_workbook(output, bednet):
    for name in ("t.csv", "t.xlsx"):
        Path(name).write_text(HERC, encoding="utf-8")
    Path("link.csv").symlink_to("t.csv")
    assert bednet("icer", "t.csv", "--output", output).code == 1
    assert Path(output).read_text(encoding="utf-8") == HERC


def test_an_output_that_cannot_be_written_gets_one_line(bednet):
    Path("t.csv").write_text(HERC, encoding="utf-8")
    done = bednet("icer", "t.csv", "--output", "t.csv/out.csv")
    assert (done.code, len(done.err.splitlines())) == (1, 1)
