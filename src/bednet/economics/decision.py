"""Which strategy to choose at a willingness to pay: the one with the highest net benefit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from bednet.economics.appraisal import axes_of, by_point, keys
from bednet.economics.frontier import EFFICIENT, UNSOLVED
from bednet.study.definition import Study


@dataclass(frozen=True)
class Threshold:
    value: float
    stated: bool  # by the study; otherwise it is the median ICER over the grid, rounded, and only illustrates
    highest: float  # where curves over the willingness to pay end


def threshold(study: Study, appraisal: xr.Dataset) -> Threshold:
    """`appraisal` covers the whole grid."""
    assert study.economics
    stated, highest = study.economics.willingness_to_pay, study.economics.max_willingness_to_pay
    icers = appraisal["icer"].to_numpy()
    icers = icers[np.isfinite(icers)]
    value = stated if stated is not None else _rounded(float(np.median(icers))) if len(icers) else 1.0
    if highest is None:
        # One very dear last step must not squeeze the thresholds near the study's own into a corner.
        last = np.fmax.reduce(appraisal["icer"].isel(study.default_index).to_numpy(), initial=0)
        highest = _rounded(max(2 * value, min(1.3 * last, 10 * value or np.inf))) or 1.0
    return Threshold(min(value, highest), stated is not None, highest)


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


def best_strategy(appraisal: xr.Dataset, willingness_to_pay: float) -> xr.Dataset:
    """On the axes: `best` (a strategy's index, or -1), its `net_benefit`, and how many strategies are `unsolved`.

    It is the dearest efficient strategy whose ICER is below the threshold, so a tie goes to the cheaper one.
    """
    status, cost, icer = (by_point(appraisal, name) for name in ("status", "added_cost", "icer"))
    affordable = (status == EFFICIENT) & ~(icer >= willingness_to_pay)
    best = np.where(affordable, cost, -np.inf).argmax(axis=1)
    points = np.arange(len(best))
    columns = {
        "best": np.where(affordable.any(axis=1), best, -1),
        "net_benefit": willingness_to_pay * by_point(appraisal, "effect")[points, best] - cost[points, best],
        "unsolved": (status == UNSOLVED).sum(axis=1),
    }
    axes = axes_of(appraisal)
    shape = [appraisal.sizes[name] for name in axes]
    variables = {name: (axes, column.reshape(shape)) for name, column in columns.items()}
    return xr.Dataset(variables, {name: appraisal[name] for name in axes})


def threshold_ranges(appraisal: xr.Dataset) -> pd.DataFrame:
    """At each grid point, each strategy that is best above `lowest` and up to `highest`. The ends are the ICERs."""
    status, cost, icer = (by_point(appraisal, name) for name in ("status", "cost", "icer"))
    efficient = status == EFFICIENT
    order = np.argsort(np.where(efficient, cost, np.inf), axis=1, kind="stable")
    efficient, icer = (np.take_along_axis(array, order, axis=1) for array in (efficient, icer))
    starts = np.where(efficient, np.where(np.isnan(icer), 0.0, icer), np.inf)
    # Among collinear strategies an ICER may fall by a trace. The dearer one then takes over at its own.
    starts = np.minimum.accumulate(starts[:, ::-1], axis=1)[:, ::-1]
    ends = np.column_stack([starts[:, 1:], np.full(len(starts), np.inf)])
    kept = efficient & (ends > starts)
    columns = keys(appraisal, np.nonzero(kept)[0], order[kept])
    return pd.DataFrame(columns | {"lowest": starts[kept], "highest": ends[kept]})
