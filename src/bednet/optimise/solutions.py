"""What goes into the optimisers beside a model, and what comes out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bednet.model.definition import Strategy, strategy_name
from bednet.optimise.lazy_schedules import LazySchedules
from bednet.simulate.schedules import Schedules

Cap = tuple[str, Any] | None  # an outcome, and its limit: a number, or an array with one entry a point


def count_points(values: Mapping[str, Any], cap: Cap = None) -> int:
    return max(np.size(value) for value in (*values.values(), cap[1] if cap else 0))


def labelled(name: str, array: np.ndarray, first: tuple[str, ...]) -> tuple[tuple[str, ...], np.ndarray]:
    """A variable of a dataset. A constraint's further axis is its periods."""
    period = "period_" + name.removeprefix("shadow_price_" if name.startswith("shadow") else "constraint_")
    more = ("switching_control", "switching_index") if name == "switching_times" else (period,)
    return (*first, *more)[: array.ndim], array


@dataclass(frozen=True)
class Solutions:
    strategies: Sequence[Strategy]
    arrays: dict[str, np.ndarray]  # on (strategy, point), and some on further axes
    switching_controls: list[str]
    optima: LazySchedules
    effort_of_rows: Callable[[], np.ndarray]
    capped: str = ""

    @cached_property
    def data(self) -> xr.Dataset:
        labels = {"strategy": [*map(strategy_name, self.strategies)], "switching_control": self.switching_controls}
        variables = {name: labelled(name, array, ("strategy", "point")) for name, array in self.arrays.items()}
        return xr.Dataset(variables, {name: np.array(texts, object) for name, texts in labels.items() if texts})

    @property
    def efforts(self) -> np.ndarray:
        """On (strategy, point, control): the mean level, as a share of the way from rest to full effort."""
        found = self.effort_of_rows()
        return found.reshape(*self.arrays["converged"].shape, found.shape[1])

    @cached_property
    def schedules(self) -> Schedules:
        """Row = strategy * points + point."""
        return replace(self.optima.take(), capped=self.capped)


class Starts(NamedTuple):
    """Further schedules to start from, each for one strategy at one point."""

    strategy: np.ndarray  # indices
    point: np.ndarray
    schedules: Schedules
    only: bool = False  # for a plan: search no further, since each solve's former optimum is its first start
