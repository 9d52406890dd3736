"""Reads back the tables of the analysis, and names what they hold."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from bednet.model.definition import Model
from bednet.report.style import literal
from bednet.tabular import unguarded


def read(folder: Path, name: str, text: Sequence[str] = ()) -> pd.DataFrame:
    """Empty if the table is not there. The columns in `text` stay text, even for a parameter called `nan`."""
    path = folder / "tables" / f"{name}.csv"
    if not path.exists():
        return pd.DataFrame()
    table = pd.read_csv(path, dtype=dict.fromkeys(text, str), keep_default_na=False, na_values=[""])
    return table.assign(**{name: table[name].fillna("").map(unguarded) for name in text if name in table})


def named(model: Model, name: str, width: int = 68, lines: int = 1) -> str:
    """A state or parameter by its label, if it has one, and its name."""
    label = model.label(name)
    if label == name:
        return literal(name, width, lines)
    return f"{literal(label, max(width - len(name) // lines - 3, 16), lines)} ({literal(name, 24, 1)})"
