"""A study's costs and effects, read from solved totals together with the accuracy that the solver gives them."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from bednet.economics.frontier import ROUNDING, Estimate
from bednet.study.definition import Study

# A control optimised to zero leaves a trace of cost. It counts as none below this share of the point's largest cost.
TRACE = 1e-9
ERRORS = ("outcome_error", "residual", "error")
AVERTED = 0.1  # the solver measures an outcome's error against this share of its value under `none`, or its own
HARM_ERROR = 2  # in tolerances, of the uncontrolled harm: the most seen against solves that are 50 times tighter


@dataclass(frozen=True)
class Totals:
    """Arrays of shape (strategy, point), NaN where a solve did not converge. `gain` is minus the harm."""

    strategies: list[str]
    cost: Estimate
    gain: Estimate
    comparator: int

    @property
    def solved(self) -> np.ndarray:
        return np.isfinite(self.cost.value)

    @property
    def added_cost(self) -> np.ndarray:
        return self.cost.value - self.cost.value[self.comparator]

    @property
    def effect(self) -> np.ndarray:
        """The harm averted against the comparator."""
        return self.gain.value - self.gain.value[self.comparator]

    def net_benefit(self, willingness_to_pay: float) -> Estimate:
        """The comparator's own error is left out, since it shifts all strategies alike."""
        error = willingness_to_pay * self.gain.error + self.cost.error
        return Estimate(willingness_to_pay * self.effect - self.added_cost, error)

    def select(self, strategies: np.ndarray, points: np.ndarray) -> "Totals":
        """The part chosen by two masks. It must keep the comparator."""
        chosen = np.ix_(strategies, points)
        cost, gain = (Estimate(part.value[chosen], part.error[chosen]) for part in (self.cost, self.gain))
        names = [name for name, kept in zip(self.strategies, strategies, strict=True) if kept]
        return Totals(names, cost, gain, names.index(self.strategies[self.comparator]))


def variables(study: Study) -> list[str]:
    """The variables of a dataset that `totals` reads."""
    economics = study.economics
    assert economics
    return [economics.counted(economics.cost), economics.counted(economics.effect), "converged", *ERRORS]


def flat(data: xr.Dataset, name: str) -> np.ndarray:
    """A variable on (strategy, *axes) as (strategy, point)."""
    dimensions = data["converged"].transpose("strategy", ...).dims
    return data[name].transpose(*dimensions).to_numpy().reshape(data.sizes["strategy"], -1)


def totals(study: Study, data: xr.Dataset) -> Totals:
    assert study.economics
    cost, harm, converged = (flat(data, name) for name in variables(study)[:3])
    solved = converged.astype(bool) & np.isfinite(cost) & np.isfinite(harm)
    cost, harm = np.where(solved, cost, np.nan), np.where(solved, harm, np.nan)
    names = [str(name) for name in data["strategy"].to_numpy()]
    comparator = names.index(study.economics.comparator_name(study.model))

    # The mesh and the optimiser both leave an error, and an outcome feels the optimiser's at first order.
    mesh, residual, objective = (_share(data, name) for name in ERRORS)
    share, untouched = mesh + residual + ROUNDING, names.index("none")
    cost_error = share * _size(cost, AVERTED * cost[untouched]) + TRACE * np.fmax.reduce(np.abs(cost), axis=0)
    # The worst outcome is nearly always a cost. Its error, charged to the whole harm, would hide small real effects.
    ceiling = HARM_ERROR * np.maximum(objective, study.settings.tolerance) * _size(harm, harm[untouched])
    harm_error = np.minimum(share * _size(harm, AVERTED * harm[untouched]), ceiling)
    return Totals(names, Estimate(cost, cost_error), Estimate(-harm, harm_error), comparator)


def _share(data: xr.Dataset, name: str) -> np.ndarray | float:
    return np.nan_to_num(flat(data, name), nan=0, posinf=0) if name in data else 0.0


def _size(values: np.ndarray, at_least: np.ndarray) -> np.ndarray:
    return np.fmax(np.abs(values), np.abs(at_least))
