"""How many solves failed, and why."""

from collections import Counter

import numpy as np
import xarray as xr

from bednet.errors import shortened
from bednet.optimise.measures import INFEASIBLE

MOST_CAUSES = 6


def infeasible(statuses: np.ndarray) -> np.ndarray:
    """Which solves found that the limits cannot be met. That is an answer, and no failure."""
    found = [str(status).startswith(INFEASIBLE) for status in statuses.ravel().tolist()]
    return np.array(found, bool).reshape(statuses.shape)


def describe(dataset: xr.Dataset, noun: str = "solves") -> list[str]:
    """A line with the counts, then an indented line for each kind of failure or warning, with its first case."""
    converged = dataset["converged"].values
    rows = np.flatnonzero(~converged)
    missed = int(infeasible(dataset["status"].values.ravel()[rows]).sum())
    counts = f"{converged.size:,} {noun}, {len(rows) - missed:,} failed"
    lines = [counts + (f", {missed:,} infeasible" if missed else ""), *_causes(dataset, "status", rows, "")]
    return lines + _causes(dataset, "solver_warning", np.flatnonzero(dataset["solver_warning"].values != ""), "warning")


def _causes(dataset: xr.Dataset, variable: str, rows: np.ndarray, kind: str) -> list[str]:
    texts = dataset[variable].values.ravel()[rows].tolist()
    kinds = [kind or text.partition(":")[0] for text in texts]
    lines = []
    for name, count in Counter(kinds).most_common(MOST_CAUSES):
        first = kinds.index(name)
        detail = shortened(texts[first].removeprefix(f"{name}: "), 240)
        lines.append(f"  {count:,} × {name}; the first, {_case(dataset, int(rows[first]))}: {detail}")
    return lines


def _case(dataset: xr.Dataset, row: int) -> str:
    status = dataset["status"]
    labels = [dataset[dim].values[i] for dim, i in zip(status.dims, np.unravel_index(row, status.shape), strict=True)]
    shown = [shortened(label) if isinstance(label, str) else f"{label:g}" for label in labels]
    point = ", ".join(f"{dim} = {label}" for dim, label in zip(status.dims[1:], shown[1:], strict=True))
    return f"{shown[0]} at {point}" if point else shown[0]
