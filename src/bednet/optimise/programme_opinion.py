"""The second opinion of a solve with a plan, events or constraints: a replay, and a new solve if its size allows."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bednet.model.definition import Model, Strategy
from bednet.optimise.batch import optimise, simulate
from bednet.optimise.direct.functions import ALONE
from bednet.optimise.direct.mesh import Mesh
from bednet.optimise.direct.replay import replay
from bednet.optimise.direct.scenario import Scenario
from bednet.optimise.direct.solving import scenario_of, solve_directly, typical_sizes
from bednet.optimise.measures import INFEASIBLE
from bednet.optimise.opinions import AGREES, DIFFERS, NO_ANSWER, REPLAY_AGREES
from bednet.optimise.second_opinion import Opinion, judged
from bednet.optimise.settings import Settings
from bednet.simulate.schedules import Schedules

MOST_STATES, MOST_UNKNOWNS = 60, 12_000  # at which collocation takes about ten seconds
SHAPES = ("half", "early", "late")  # its starts, beside the answer itself
STEPS = 50  # of the replay, each of which is sampled for the peaks of `always` constraints
ACCURACY = 1e-3  # of the replay, in tolerances


class Solved(NamedTuple):
    """What the first method says of one strategy at one point."""

    schedule: Schedules
    totals: np.ndarray
    feasible: bool
    collocated: bool


def programme_opinion(
    model: Model,
    values: Mapping[str, Any],
    strategy: Strategy,
    cap: tuple[str, Any] | None,
    first: Solved,
    floors: np.ndarray,
    settings: Settings,
) -> Opinion:
    """Another optimum refutes the first only if it is lower, or meets constraints that the first does not."""
    nodes, scenario = first.schedule.row(0), scenario_of(model, values, strategy, cap)
    if model.free_horizon:
        scenario = replace(scenario, horizon=float(nodes[-1, 0]) - model.follow_up)
    totals, meets = _by_lanes(scenario, first, settings) if first.collocated else _by_scipy(scenario, nodes, settings)
    checked = judged([totals] if np.isfinite(totals).all() else [], first.totals, floors, settings)
    if checked.verdict == NO_ANSWER:
        return checked
    if checked.verdict != AGREES or (first.feasible and not meets):
        return checked._replace(verdict=DIFFERS)
    other, checked = None, checked._replace(verdict=REPLAY_AGREES)
    if settings.method == "collocation":
        found = optimise(model, values, [strategy], settings.model_copy(update={"method": "auto"}), cap).arrays
        if not found["solver_method"].item().startswith("collocation"):
            other = found["status"].item(), np.array([found[name].item() for name in ("objective", *model.outcomes)])
    elif not first.collocated and len(model.states) <= MOST_STATES:
        answer = solve_directly(model, values, strategy, settings, cap, [nodes], SHAPES, MOST_UNKNOWNS)
        other = answer.status, answer.totals
    if other is None or not (other[0] == "converged" or is_infeasible(other[0])):
        return checked
    if is_infeasible(other[0]):
        return checked if first.feasible else checked._replace(verdict=AGREES)
    opinion = judged([other[1]], first.totals, floors, settings)
    if not first.feasible:
        return opinion._replace(verdict=DIFFERS)
    return checked if opinion.verdict == DIFFERS and opinion.objective > first.totals[0] else opinion


def is_infeasible(status: str) -> bool:
    return status.startswith(INFEASIBLE)


def _by_scipy(scenario: Scenario, nodes: np.ndarray, settings: Settings) -> tuple[np.ndarray, bool]:
    """The totals, and whether every constraint is met to the tolerance."""
    with ALONE, np.errstate(all="ignore"):
        mesh = Mesh.laid(scenario, nodes, np.r_[nodes[:, 0], np.linspace(0, scenario.end, STEPS + 1)])
        path = replay(mesh, max(ACCURACY * settings.tolerance, 1e-12))
        typical = typical_sizes(scenario, [path])
        sizes = (abs(limit.bound) or typical[limit.name] or 1 for limit in scenario.limits)
        passed = [path.excess(limit).max() / size for limit, size in zip(scenario.limits, sizes, strict=True)]
        return path.totals, max(passed, default=0) <= settings.tolerance


def _by_lanes(scenario: Scenario, first: Solved, settings: Settings) -> tuple[np.ndarray, bool]:
    """Collocation's answers have been through SciPy's replay already, constraints and all."""
    model = replace(scenario.model, horizon=scenario.horizon, free_horizon=None, constraints={})
    found = simulate(model, scenario.values, first.schedule, settings)
    return np.array([found[name].item() for name in ("objective", *model.outcomes)]), True
