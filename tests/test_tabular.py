import csv
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from bednet import tabular

AWKWARD = ["<script>", "=1+1", "50%_a&b", "$x", "[1]", "*a*", "a|b", r"\input{x}", "#~^{}", 'say "no"', "a--b", "`c`"]


def written(frame, folder):
    tabular.write_csv(frame, folder / "table.csv")
    with (folder / "table.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.floats(), min_size=1, max_size=20))
def test_csv_keeps_every_digit_of_every_number(tmp_path_factory, values):
    rows = written(pd.DataFrame({"x": values}), tmp_path_factory.mktemp("csv"))
    np.testing.assert_array_equal([float(cell or "nan") for (cell,) in rows[1:]], values)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.text(st.sampled_from('=+-@ \t\r\n",;a1é'), min_size=1, max_size=6), min_size=1, max_size=8))
def test_any_text_comes_back_from_csv(tmp_path_factory, texts):
    rows = written(pd.DataFrame({"x": texts}), tmp_path_factory.mktemp("csv"))
    assert [tabular.unguarded(cell) for (cell,) in rows[1:]] == texts


def test_strategy_names_and_negative_numbers_are_written_as_they_are(tmp_path):
    frame = pd.DataFrame({"strategy": ["u1+u2", "none"], "cost": [-5.5, np.nan], "label": ["-3", "+1e5"], "n": [-1, 2]})
    assert written(frame, tmp_path)[1:] == [["u1+u2", "-5.5", "-3", "-1"], ["none", "", "+1e5", "2"]]


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "\t=1"])
@pytest.mark.parametrize("dtype", [object, "str", "category"])
def test_text_that_a_spreadsheet_would_run_is_marked_as_text(tmp_path, text, dtype):
    assert written(pd.DataFrame({text: pd.Series([text], dtype=dtype)}), tmp_path) == [["'" + text]] * 2


def test_a_table_in_parts_and_blocks_has_one_header(tmp_path, monkeypatch):
    monkeypatch.setattr(tabular, "BLOCK_ROWS", 2)
    parts = (pd.DataFrame({"n": range(start, start + 5)}) for start in (0, 5))
    assert written(parts, tmp_path) == [["n"], *([str(n)] for n in range(10))]


@pytest.mark.parametrize(
    ("value", "text"),
    [(58285.71, "58,286"), (0.012345, "0.01235"), (-2.5, "-2.5"), (100, "100"), (9.99999, "10"), (1.5e-7, "1.5e-7")],
)
def test_numbers_are_rounded_for_reading(value, text):
    assert tabular.number(value) == text


def test_labels_stay_text_in_markdown():
    labels = [*AWKWARD, "_a_", "&amp;"]
    tokens = MarkdownIt().enable("table").parse(tabular.markdown(pd.DataFrame({"label": labels})))
    cells = [token.children for token in tokens if token.type == "inline"][1:]
    assert {part.type for cell in cells for part in cell} == {"text"}
    assert ["".join(part.content for part in cell) for cell in cells] == labels


@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs pdflatex and pdftotext")
def test_labels_stay_text_in_compiled_latex(tmp_path):
    labels = [*AWKWARD, "β × R₀", "Côte d’Ivoire", "Nghệ An", "疟疾", "þą", "two\n\nlines"]
    table = tabular.latex(pd.DataFrame({"50%_a&b": labels, "n": -1.5}), "$x <script>", "50%_a&b")
    (tmp_path / "t.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{table}\end{{document}}", "utf-8")
    subprocess.run(["pdflatex", "-halt-on-error", "t.tex"], cwd=tmp_path, check=True, capture_output=True, input=b"")
    text = subprocess.run(["pdftotext", "t.pdf", "-"], cwd=tmp_path, check=True, capture_output=True, text=True).stdout
    for shown in ["<script>", "=1+1", "50%", "a&b", "$x", "[1]", r"\input{x}", "a--b", "β", "[U+759F]"]:
        assert shown in text
