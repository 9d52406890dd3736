"""A study's costs and effects, read from solved totals together with the accuracy that the solver gives them."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from bednet.economics.dominance import ROUNDING, TRACE, Estimate
from bednet.optimise.measures import AVERTED
from bednet.study.definition import Study
from bednet.study.failures import infeasible
from bednet.study.sections.economics import CURRENT_PRACTICE

BUDGET_AXIS = "budget"
AT_THE_CAP = 1e-3  # spending this near to the cap, as a share of it, has used it up
TOLERANCE = "solver_tolerance"  # a variable of the sweep, once some of its solves have been tightened
ERRORS = ("outcome_error", "residual", "error")


@dataclass(frozen=True)
class Totals:
    """Arrays of shape (strategy, point), NaN where a strategy is unsolved or infeasible. `gain` is minus the harm.

    Costs and effects are measured from `base_cost` and `base_gain`, which are the comparator's at each point. It
    keeps them where it is infeasible, though it is not ranked there.
    """

    strategies: list[str]
    cost: Estimate
    gain: Estimate
    infeasible: np.ndarray
    comparator: str
    base_cost: Estimate
    base_gain: Estimate

    @staticmethod
    def of(strategies: list[str], cost: Estimate, gain: Estimate, comparator: str) -> "Totals":
        base = strategies.index(comparator)
        return Totals(strategies, cost, gain, np.zeros(cost.value.shape, bool), comparator, cost[base], gain[base])

    @property
    def solved(self) -> np.ndarray:
        return np.isfinite(self.cost.value)

    @property
    def added_cost(self) -> np.ndarray:
        return self.cost.value - self.base_cost.value

    @property
    def effect(self) -> np.ndarray:
        """The harm averted against the comparator."""
        return self.gain.value - self.base_gain.value

    def without(self, missed: np.ndarray) -> "Totals":
        """With more strategies marked as infeasible."""
        cost, gain = (Estimate(np.where(missed, np.nan, part.value), part.error) for part in (self.cost, self.gain))
        return replace(self, cost=cost, gain=gain, infeasible=self.infeasible | missed)

    def net_benefit(self, willingness_to_pay: float) -> Estimate:
        """The comparator's own error is left out, since it shifts all strategies alike."""
        error = willingness_to_pay * self.gain.error + self.cost.error
        return Estimate(willingness_to_pay * self.effect - self.added_cost, error)

    def select(self, strategies: np.ndarray, points: np.ndarray) -> "Totals":
        """The part chosen by two masks."""
        chosen = np.ix_(strategies, points)
        names = [name for name, kept in zip(self.strategies, strategies, strict=True) if kept]
        base = self.base_cost[points], self.base_gain[points]
        return Totals(names, self.cost[chosen], self.gain[chosen], self.infeasible[chosen], self.comparator, *base)


def variables(study: Study) -> list[str]:
    """The variables of a dataset that `totals` reads."""
    economics = study.economics
    assert economics
    limited = ["status"] * is_limited(study) + ([study.budget.outcome] if study.budget else [])
    return [economics.counted(economics.cost), economics.counted(economics.effect), "converged", *ERRORS, *limited]


def is_limited(study: Study) -> bool:
    """Whether a strategy can be infeasible."""
    return bool(study.budget or study.model.constraints)


def flat(data: xr.Dataset, name: str) -> np.ndarray:
    """A variable on (strategy, *axes) as (strategy, point)."""
    dimensions = data["converged"].transpose("strategy", ...).dims
    return data[name].transpose(*dimensions).to_numpy().reshape(data.sizes["strategy"], -1)


def caps(study: Study, sweep: xr.Dataset) -> np.ndarray:
    """The budget's cap at each point."""
    assert study.budget
    cap = sweep[BUDGET_AXIS] if BUDGET_AXIS in sweep.coords else xr.DataArray(study.budget.cap)
    return flat(sweep.assign(cap=cap.broadcast_like(sweep["converged"])), "cap")[0]


def over_budget(study: Study, data: xr.Dataset) -> np.ndarray:
    """On (strategy, point): where a strategy cannot keep within the cap, or meet the constraints."""
    missed = ~flat(data, "converged").astype(bool)
    if not is_limited(study):
        return np.zeros_like(missed)
    missed[missed] = infeasible(flat(data, "status")[missed])
    # Current practice is not optimised, so nothing has held it to the cap. In a draw, any fixed schedule may overspend.
    if study.budget and study.current_practice and "draw" not in data.dims:
        row, cap = list(data["strategy"].to_numpy()).index(CURRENT_PRACTICE), caps(study, data)
        spent = np.where(flat(data, "converged")[row], flat(data, study.budget.outcome)[row], np.nan)
        missed[row] |= spent > cap + AT_THE_CAP * np.abs(cap)
    return missed


def totals(study: Study, data: xr.Dataset) -> Totals:
    assert study.economics
    cost, harm, converged = (flat(data, name) for name in variables(study)[:3])
    missed = over_budget(study, data)
    solved = (converged.astype(bool) | missed) & np.isfinite(cost) & np.isfinite(harm)
    cost, harm = np.where(solved, cost, np.nan), np.where(solved, harm, np.nan)
    names = [str(name) for name in data["strategy"].to_numpy()]

    # The mesh and the optimiser both leave an error, and an outcome feels the optimiser's at first order.
    share, untouched = _share(data, "outcome_error") + _share(data, "residual") + ROUNDING, names.index("none")
    cost_error = share * _size(cost, AVERTED * cost[untouched]) + TRACE * np.fmax.reduce(np.abs(cost), axis=0)
    harm_error = share * _size(harm, AVERTED * harm[untouched])
    comparator = study.economics.comparator_name(study.model)
    return Totals.of(names, Estimate(cost, cost_error), Estimate(-harm, harm_error), comparator).without(missed)


def _share(data: xr.Dataset, name: str) -> np.ndarray | float:
    return np.nan_to_num(flat(data, name), nan=0, posinf=0) if name in data else 0.0


def _size(values: np.ndarray, at_least: np.ndarray) -> np.ndarray:
    return np.fmax(np.abs(values), np.abs(at_least))
