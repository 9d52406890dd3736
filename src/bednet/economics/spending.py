"""Where the money goes: cost by control, and what a budget buys."""

import numpy as np
import pandas as pd
import xarray as xr

from bednet.economics.acceptability import leaders
from bednet.economics.appraisal import by_point, every_row, keys
from bednet.economics.frontier import ROUNDING, UNSOLVED, Estimate, ratio
from bednet.economics.totals import flat
from bednet.study.definition import Study

OTHER = "(other costs)"
BUDGET_AXIS = "budget"
AT_THE_CAP = 1e-3  # spending this near to the cap, as a share of it, has used it up
BUDGET_STATUSES = ("within_budget", "over_budget", "unsolved")


def variables(study: Study) -> list[str]:
    """What the two tables read from the sweep."""
    parts = [*study.economics.cost_by_control.values()] if study.economics else []
    names = [*parts, *(f"discounted_{name}" for name in parts)]
    capped = [study.budget.outcome, "objective", "error", "shadow_price", "status"] if study.budget else []
    return [*names, *capped, "converged"]


def cost_by_control(study: Study, sweep: xr.Dataset, appraisal: xr.Dataset) -> pd.DataFrame:
    """Each control's cost, and the rest, which add up to the strategy's. `added_cost` is against the comparator."""
    economics = study.economics
    assert economics
    total = by_point(appraisal, "cost")
    parts = np.stack([flat(sweep, economics.counted(name)).T for name in economics.cost_by_control.values()], axis=-1)
    parts = np.where(by_point(appraisal, "status")[..., None] == UNSOLVED, np.nan, parts)
    spent = parts.sum(axis=-1)
    rest = np.where(np.abs(total - spent) <= 1e-9 * np.abs(total), 0.0, total - spent)
    costs = np.dstack([parts, rest])
    shares = np.dstack([ratio(parts, spent[..., None]), np.full_like(rest, np.nan)])
    base = list(appraisal["strategy"].to_numpy()).index(economics.comparator_name(study.model))
    points, strategies, controls = np.unravel_index(np.arange(costs.size), costs.shape)
    columns = {
        "control": pd.Categorical.from_codes(controls, [*economics.cost_by_control, OTHER]),
        "cost": costs.ravel(),
        "added_cost": (costs - costs[:, [base]]).ravel(),
        "spending_share": shares.ravel(),
    }
    return pd.DataFrame(keys(appraisal, points, strategies) | columns)


def budget(study: Study, sweep: xr.Dataset, appraisal: xr.Dataset | None) -> pd.DataFrame:
    """One row for each grid point and strategy. `best` marks the lowest objective that keeps within the cap."""
    assert study.budget
    frame = pd.DataFrame(every_row(sweep))
    if BUDGET_AXIS not in frame:
        frame.insert(frame.columns.get_loc("strategy"), BUDGET_AXIS, study.budget.cap)
    cap = frame[BUDGET_AXIS].to_numpy(float).reshape(-1, sweep.sizes["strategy"]).T
    solved = flat(sweep, "converged").astype(bool)

    def read(name: str) -> np.ndarray:
        return np.where(solved, flat(sweep, name), np.nan)

    spent, objective, price = read(study.budget.outcome), read("objective"), read("shadow_price")
    slack = AT_THE_CAP * np.abs(cap)
    # Current practice is not optimised, so nothing has held it to the cap.
    over = (spent > cap + slack) & ~np.isfinite(price)
    over |= (
        pd.Series(flat(sweep, "status").ravel()).astype(str).str.startswith("over budget").to_numpy().reshape(cap.shape)
    )
    noise = np.maximum(np.nan_to_num(read("error")), ROUNDING) * np.abs(objective)
    leading = leaders(Estimate(np.where(over, np.nan, -objective), noise))
    columns = {"spent": spent, "objective": objective}
    if appraisal is not None:
        columns["effect"] = by_point(appraisal, "effect").T
    columns |= {
        "shadow_price": price,
        "binding": (price > 0) & (spent >= cap - slack),
        "best": leading & (np.cumsum(leading, axis=0) == 1),
    }
    frame = frame.assign(**{name: column.T.ravel() for name, column in columns.items()})
    frame["status"] = pd.Categorical.from_codes(np.select([over, solved], [1, 0], 2).T.ravel(), BUDGET_STATUSES)
    for control, outcome in study.economics.cost_by_control.items() if study.economics else ():
        # The parts are discounted if the cap is on a discounted total, so that they add up to it.
        like_cap = f"discounted_{outcome}" if study.budget.outcome.startswith("discounted_") else outcome
        frame[f"spent_on_{control}"] = read(like_cap if like_cap in sweep else outcome).T.ravel()
    return frame
