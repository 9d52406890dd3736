"""The efficient frontier, with strong and extended dominance, for many sets of strategies at once.

Arrays have the shape (strategy, point). Loops run over strategies, and each step handles every point.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bednet.errors import InputError, shortened, suggestion

STATUSES = ("efficient", "dominated", "extendedly_dominated", "equivalent", "unsolved")
EFFICIENT, DOMINATED, EXTENDEDLY_DOMINATED, EQUIVALENT, UNSOLVED = range(len(STATUSES))
COLUMNS = ("cost", "effect", "incremental_cost", "incremental_effect", "icer", "acer", "iar")

ROUNDING = 16 * np.finfo(float).eps  # relative: what a few operations on a number may leave
# However coarse the solves, an ICER may fall along the frontier by no more than this share and count as collinear.
COLLINEAR = 1e-4


@dataclass(frozen=True)
class Estimate:
    """Numbers, each with a bound on its absolute error."""

    value: np.ndarray
    error: np.ndarray

    @staticmethod
    def exact(value: np.ndarray) -> "Estimate":
        return Estimate(value, ROUNDING * np.abs(value))

    def gap(self, low: tuple, high: tuple) -> tuple[np.ndarray, np.ndarray]:
        """The rise from the entries at `low` to those at `high`, and its error."""
        return self.value[high] - self.value[low], self.error[high] + self.error[low]


@dataclass(frozen=True)
class Frontier:
    """The increments are against the next cheaper efficient strategy, and NaN off the frontier and at its start."""

    status: np.ndarray
    incremental_cost: np.ndarray
    incremental_effect: np.ndarray
    icer_error: np.ndarray  # to first order, from the errors of the four numbers behind it

    @property
    def icer(self) -> np.ndarray:
        return self.incremental_cost / self.incremental_effect


def efficient_frontier(cost: Estimate, effect: Estimate) -> Frontier:
    """Neighbours on the frontier differ in both cost and effect by more than the error, so noise makes no ICER."""
    status = np.where(np.isfinite(cost.value) & np.isfinite(effect.value), EFFICIENT, UNSOLVED).astype(np.int8)
    with np.errstate(all="ignore"):
        _mark_equivalent(cost, effect, status)
        order = np.argsort(cost.value, axis=0, kind="stable")
        _mark_dominated(cost, effect, status, order)
        cheaper = _mark_extendedly_dominated(cost, effect, status, order)
        compared = (status == EFFICIENT) & (cheaper >= 0)
        points = np.arange(status.shape[1])
        (dearer, cost_error), (better, effect_error) = (
            np.where(compared, estimate.gap((cheaper, points), (...,)), np.nan) for estimate in (cost, effect)
        )
        return Frontier(status, dearer, better, (cost_error + dearer / better * effect_error) / better)


def _mark_equivalent(cost: Estimate, effect: Estimate, status: np.ndarray) -> None:
    # A control optimised to zero duplicates a smaller strategy, up to solver error.
    for row in range(1, len(status)):
        same = status[:row] == EFFICIENT
        for estimate in (cost, effect):
            rise, error = estimate.gap((slice(row),), (row,))
            same &= np.abs(rise) <= error
        status[row, same.any(axis=0) & (status[row] == EFFICIENT)] = EQUIVALENT


class _Chain:
    """At each point, the strategies kept so far, as a stack with the dearest on top. -1 is its bottom."""

    def __init__(self, status: np.ndarray) -> None:
        self.status = status
        self.top = np.full(status.shape[1], -1)
        self.below = np.full(status.shape, -1)

    def undecided(self, rows: np.ndarray) -> np.ndarray:
        """The points at which the strategy in `rows` is still taken to be efficient."""
        return np.flatnonzero(self.status[rows, np.arange(len(rows))] == EFFICIENT)

    def push(self, rows: np.ndarray) -> None:
        points = self.undecided(rows)
        self.below[rows[points], points] = self.top[points]
        self.top[points] = rows[points]

    def pop(self, points: np.ndarray, status: int) -> None:
        self.status[self.top[points], points] = status
        self.top[points] = self.below[self.top[points], points]


def _mark_dominated(cost: Estimate, effect: Estimate, status: np.ndarray, order: np.ndarray) -> None:
    chain = _Chain(status)
    for rows in order:
        points = chain.undecided(rows)
        while len(points := points[chain.top[points] >= 0]):
            last, new = (chain.top[points], points), (rows[points], points)
            better, dearer = np.greater(*effect.gap(last, new)), np.greater(*cost.gap(last, new))
            status[rows[points[~better]], points[~better]] = DOMINATED
            points = points[better & ~dearer]
            chain.pop(points, DOMINATED)
        chain.push(rows)


def _mark_extendedly_dominated(cost: Estimate, effect: Estimate, status: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Returns, for each efficient strategy, the next cheaper one, or -1."""
    estimates, rounded = (cost, effect), (Estimate.exact(cost.value), Estimate.exact(effect.value))

    def doubt(pair: tuple[Estimate, Estimate], low: tuple, high: tuple) -> np.ndarray:
        """The relative error of the ICER from `low` to `high`."""
        return np.sum([error / rise for rise, error in (estimate.gap(low, high) for estimate in pair)], axis=0)

    chain = _Chain(status)
    for rows in order:
        points = chain.undecided(rows)
        while len(points := points[(chain.top[points] >= 0) & (chain.below[chain.top[points], points] >= 0)]):
            middle, new = (chain.top[points], points), (rows[points], points)
            steps = ((chain.below[middle], points), middle), (middle, new)
            before, after = (cost.gap(*step)[0] / effect.gap(*step)[0] for step in steps)
            noise, rounding = (doubt(pair, *steps[0]) + doubt(pair, *steps[1]) for pair in (estimates, rounded))
            points = points[before > after * (1 + np.maximum(np.minimum(noise, COLLINEAR), rounding))]
            chain.pop(points, EXTENDEDLY_DOMINATED)
        chain.push(rows)
    return chain.below


def ratio(above: np.ndarray, below: np.ndarray, noise: np.ndarray | float = 0.0) -> np.ndarray:
    """`above / below`, and NaN where `below` cannot be told from 0."""
    with np.errstate(all="ignore"):
        return np.where(np.abs(below) > noise, above / below, np.nan) + 0.0  # adding 0 turns -0.0 into 0.0


def icers(frame: pd.DataFrame) -> pd.DataFrame:
    """The cost-effectiveness table of a frame with the columns `strategy`, `cost` and `effect` (a gain).

    Rows keep their order and their other columns, and gain `incremental_cost`, `incremental_effect`, `icer`, `acer`,
    `iar` and `status`: efficient, dominated, extendedly_dominated, equivalent (to an earlier row) or unsolved (a
    missing number). Only efficient rows have an ICER, against the next cheaper one. ACER is against the row named
    `none`, or else against no cost and no effect. IAR needs a column `recoveries`.
    """
    table = _named_columns(frame)
    cost, effect = (Estimate.exact(_numbers(table, name)[:, None]) for name in ("cost", "effect"))
    frontier = efficient_frontier(cost, effect)
    solved = frontier.status != UNSOLVED
    spent, gained, noise = np.where(solved, cost.value, np.nan), np.where(solved, effect.value, np.nan), effect.error
    none = np.flatnonzero([str(name).strip().casefold() == "none" for name in table["strategy"]])
    if len(none):
        spent, gained, noise = spent - spent[none[0]], gained - gained[none[0]], noise + noise[none[0]]
    recoveries = _numbers(table, "recoveries")[:, None] if "recoveries" in table else np.full_like(gained, np.nan)
    increments = frontier.incremental_cost, frontier.incremental_effect, frontier.icer
    columns = cost.value, effect.value, *increments, ratio(spent, gained, noise), ratio(gained, recoveries)
    table = table.assign(**{name: column[:, 0] for name, column in zip(COLUMNS, columns, strict=True)})
    table["status"] = np.array(STATUSES)[frontier.status[:, 0]]
    ours = ["strategy", *COLUMNS, "status"]
    return table[[*ours, *dict.fromkeys(name for name in table.columns if name not in ours)]]


def _named_columns(frame: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"icers needs a pandas DataFrame, not {type(frame).__name__}")
    needed = ("strategy", "cost", "effect")

    def plain(name: object) -> object:
        return folded if (folded := str(name).strip().casefold()) in (*needed, "recoveries") else name

    table = frame.rename(columns=plain)
    if "strategy" not in table and plain(table.index.name) == "strategy":
        table = table.rename_axis("strategy").reset_index()
    for name in (*needed, "recoveries"):
        if list(table.columns).count(name) > 1:
            raise InputError(f"the table has two columns named '{name}'")
        if name in needed and name not in table:
            raise InputError(f"the table has no column '{name}'", hint=suggestion(name, map(str, table.columns)))
    if len(repeated := table["strategy"][table["strategy"].duplicated()]):
        hint = "Give each row its own name, and compare one setting at a time."
        raise InputError(f"the strategy '{shortened(str(repeated.iloc[0]))}' is listed twice", hint=hint)
    return table


def _numbers(table: pd.DataFrame, name: str) -> np.ndarray:
    numbers = np.full(len(table), np.nan)
    for row, (strategy, cell) in enumerate(zip(table["strategy"], table[name], strict=True)):
        try:
            if not (pd.isna(cell) or cell == ""):
                numbers[row] = float(cell)
        except (TypeError, ValueError):
            cause = f"the {name} of '{shortened(str(strategy))}' is not a number: '{shortened(str(cell))}'"
            raise InputError(cause) from None
    return numbers
