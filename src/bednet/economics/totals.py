"""A study's costs and effects, read from solved totals together with the accuracy that the solver gives them."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from bednet.economics.frontier import ROUNDING, Estimate
from bednet.study.definition import Study

# A control optimised to zero leaves a trace of cost. It counts as none below this share of the point's largest cost.
TRACE = 1e-9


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
    return [economics.counted(economics.cost), economics.counted(economics.effect), "converged", "outcome_error"]


def flat(data: xr.Dataset, name: str) -> np.ndarray:
    """A variable on (strategy, *axes) as (strategy, point)."""
    dimensions = data["converged"].transpose("strategy", ...).dims
    return data[name].transpose(*dimensions).to_numpy().reshape(data.sizes["strategy"], -1)


def totals(study: Study, data: xr.Dataset) -> Totals:
    assert study.economics
    cost, harm, converged, error = (flat(data, name) for name in variables(study))
    solved = converged.astype(bool) & np.isfinite(cost) & np.isfinite(harm)
    cost, gain = np.where(solved, cost, np.nan), np.where(solved, -harm, np.nan)
    share = np.maximum(np.where(np.isfinite(error), error, study.settings.tolerance), ROUNDING)
    trace = TRACE * np.fmax.reduce(np.abs(cost), axis=0)
    names = [str(name) for name in data["strategy"].to_numpy()]
    comparator = names.index(study.economics.comparator_name(study.model))
    return Totals(names, Estimate(cost, share * np.abs(cost) + trace), Estimate(gain, share * np.abs(gain)), comparator)
