"""Runs solved schedules again, each for its own horizon: for prices, draws, trajectories and totals by period."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bednet.simulate.problem import take
from bednet.simulate.schedules import Schedules
from bednet.study.batches import followed
from bednet.study.blocks import HORIZON, Block
from bednet.study.designs import Design
from bednet.study.packages import expressions

Arrays = dict[str, np.ndarray]


class Run(NamedTuple):
    """Rows that have one horizon, which is that of the design's models."""

    design: Design
    values: dict[str, Any]
    schedules: Schedules


def replayed(
    design: Design, values: dict[str, Any], block: Block, points: np.ndarray, work: Callable[[Run], Arrays]
) -> Arrays:
    """`work`'s arrays on (strategy, point, ...). `values` has an entry for each of `points`, which index the block."""
    lengths, found = horizons(design, block)[:, points], Arrays()
    schedules = _with_drawn_levels(design, values, block.schedules_at(points), len(points))
    for horizon in (distinct := np.unique(lengths)):
        rows = np.flatnonzero(lengths == horizon)
        own = schedules if len(distinct) == 1 else schedules.take(rows)
        for name, array in work(Run(design.at_horizon(float(horizon)), take(values, rows % len(points)), own)).items():
            found.setdefault(name, np.empty((lengths.size, *array.shape[1:]), array.dtype))[rows] = array
    return {name: array.reshape(*lengths.shape, *array.shape[1:]) for name, array in found.items()}


def horizons(design: Design, block: Block) -> np.ndarray:
    """Each solve's own, on (strategy, point)."""
    model = design.study.model
    own = block.totals.get("optimal_horizon" if model.free_horizon else HORIZON)
    return (
        np.full(block.totals["converged"].shape, model.horizon)
        if own is None
        else np.nan_to_num(own, nan=model.horizon)
    )


def padded(array: np.ndarray, length: int) -> np.ndarray:
    """On (row, time), with NaN for the times after a horizon that is not the longest."""
    missing = length - array.shape[1]
    return np.pad(array, ((0, 0), (0, missing)), constant_values=np.nan) if missing else array


def _with_drawn_levels(design: Design, values: dict[str, Any], schedules: Schedules, count: int) -> Schedules:
    """A fixed schedule is a decision, made before the draws are known. A package's uncertain level is no decision."""
    drawn = {name for axis in design.axes for name in axis.columns} if design.fixed_schedules else set()
    for place, (name, package) in enumerate(design.packages.items(), start=1):
        if drawn & design.study.model.used_by(expressions({name: package})):
            own = followed(design, name, values, count, None, keep_schedules=True).schedules_at(np.arange(count))
            schedules = schedules.with_rows(place * count + np.arange(count), own)
    return schedules
