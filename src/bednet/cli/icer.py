"""`bednet icer`: the cost-effectiveness table of a user's own costs and effects."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from rich.cells import cell_len

from bednet import tabular
from bednet.economics.frontier import COLUMNS, icers
from bednet.errors import InputError, Place, shortened
from bednet.inputs.table import Table, folded, read_table

REQUIRED = ("strategy", "cost", "effect")
SHOWN_DIGITS = 7


def rank_table(path: Path, output: Path | None) -> None:
    table = read_table(path, REQUIRED)
    if output is not None:
        _check_output(path, output)
    columns = {name: table.require(name) for name in REQUIRED}
    if (recoveries := table.find("recoveries")) is not None:
        columns["recoveries"] = recoveries
    ranked = icers(_frame(table, columns))
    print(_aligned(ranked[["strategy", *(c for c in COLUMNS if c != "iar" or recoveries is not None), "status"]]))
    for row in np.flatnonzero(ranked["status"] == "unsolved").tolist():
        print(f"{table.place(row)}: no cost or no effect, so this row is not ranked", file=sys.stderr)
    if output is not None:
        tabular.write_csv(_with_other_columns(ranked, table, set(columns.values())), output.resolve())
        print(f"Wrote {output}", file=sys.stderr)


def _check_output(path: Path, output: Path) -> None:
    if output.exists() and output.samefile(path):
        raise InputError("the output would overwrite the input", Place(str(output)), "Give --output another name.")
    if output.suffix.lower() != ".csv" or output.is_dir():
        raise InputError("the output is a CSV file", Place(str(output)), "Give --output a name that ends in .csv.")


def _frame(table: Table, columns: dict[str, int]) -> pd.DataFrame:
    hint = "Give each row its own name, and compare one setting at a time."
    names = [tabular.unguarded(name) for name in table.labels(columns["strategy"], hint)]
    numeric = {name: column for name, column in columns.items() if name != "strategy"}
    values = dict(zip(numeric, table.numbers(list(numeric.values()), missing=True), strict=True))
    if np.isnan(values["cost"] + values["effect"]).all():
        hint = "A formula in a workbook has a value once a spreadsheet program has saved it."
        raise InputError("no row has both a cost and an effect", table.place(0), "" if table.separator else hint)
    return pd.DataFrame({"strategy": names, **values})


def _with_other_columns(ranked: pd.DataFrame, table: Table, used: set[int]) -> pd.DataFrame:
    """The user's other columns follow ours as they were typed. One whose name is taken gains `_input`."""
    taken, others = set(map(folded, ranked.columns)), {}
    for column, typed in enumerate(table.header):
        if column not in used:
            name = typed or f"column_{column + 1}"
            while folded(name) in taken:
                name += "_input"
            taken.add(folded(name))
            others[name] = [tabular.unguarded(text) for text in table.texts(column)]
    return pd.concat([ranked, pd.DataFrame(others, index=ranked.index)], axis=1)


def _aligned(frame: pd.DataFrame) -> str:
    """Plain columns that no terminal's width cuts short, with numbers that can be pasted into a program."""
    columns = []
    for name, column in frame.items():
        numeric = tabular.is_numeric(column)
        cells = [tabular.number(v, SHOWN_DIGITS).replace(",", "") if numeric else shortened(v, 200) for v in column]
        width = max(map(cell_len, [name, *cells]))
        padded = [(" " * (width - cell_len(cell)), cell) for cell in [name, *cells]]
        columns.append([gap + cell if numeric else cell + gap for gap, cell in padded])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))
