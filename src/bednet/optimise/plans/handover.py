"""Hands to collocation what the lanes do badly: a few kinds of problem outright, and the solves that they leave."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bednet import activity
from bednet.model.definition import Model, Strategy
from bednet.optimise.measures import INFEASIBLE
from bednet.optimise.plans.answers import Answers, as_schedules, columns_of
from bednet.optimise.plans.limits import BUDGET
from bednet.optimise.plans.stages import replayed
from bednet.optimise.settings import Settings
from bednet.simulate.stiff import rescued
from bednet.simulate.timelines import Calendar

MOST_LEVELS = 500  # past this, dense quadratic programmes take longer than collocation's sparse ones
_COPIED = ("status", "error", "outcome_error", "residual", "second_objective", "second_effort", "horizon")


def is_for_collocation(model: Model, strategy: Strategy, free: Strategy, settings: Settings) -> bool:
    throughout = any(limit.kind == "always" for limit in model.constraints.values())
    asked = settings.method == "collocation" and bool(strategy)
    long = settings.safeguarded and bool(strategy) and Calendar.of(model).size > MOST_LEVELS
    return asked or bool(model.free_horizon) or (model.fits_sympy and (long or (bool(free) and throughout)))


def finish(
    model: Model,
    own: Model,
    values: Mapping[str, Any],
    strategies: Sequence[Strategy],
    settings: Settings,
    found: Answers,
    start: np.ndarray | None = None,
) -> None:
    """Updates `found`. `own` is the model with its budget among the constraints, and `start` a further schedule."""
    points = len(found.status) // len(strategies)
    for row in np.flatnonzero(found.status != "converged").tolist() if settings.safeguarded else ():
        status, strategy = found.status[row], strategies[row // points]
        if status.startswith(INFEASIBLE):
            continue
        point = {name: float(np.ravel(value)[row % points % np.size(value)]) for name, value in values.items()}
        straggler = status.startswith(("not optimal", "inaccurate")) and model.fits_sympy
        stiff = status.startswith(("too many steps", "blow-up")) and rescued(
            own, point, as_schedules(found.nodes[[row]]), np.ones(1, bool)
        )
        if not status or straggler or stiff:
            activity.note(f"solving {row + 1:,} of {len(found.status):,} by collocation")
            answer = _collocated(model, own, point, strategy, settings, start)
            higher = answer.totals[0, 0] > found.totals[row, 0] + settings.tolerance * abs(answer.totals[0, 0])
            solved = answer.status[0] == "converged" and not (higher and status.startswith("inaccurate"))
            if not straggler or solved or (answer.status[0].startswith(INFEASIBLE) and not found.met[row]):
                found.put([row], answer)


def _collocated(
    model: Model, own: Model, values: dict[str, float], strategy: Strategy, settings: Settings, start: np.ndarray | None
) -> Answers:
    from bednet.optimise.direct.solving import solve_directly  # CasADi is slow to load

    cap = (own.constraints[BUDGET].value.text, values[BUDGET]) if BUDGET in values else None
    known = {name: value for name, value in values.items() if name != BUDGET}
    answer = solve_directly(model, known, strategy, settings, cap, starts=[] if start is None else [start])
    found, columns = Answers.blank(own, 1), columns_of(own)
    found.totals[0, : len(answer.totals)], found.nodes[0] = answer.totals, answer.nodes
    for name, price in (answer.prices | ({BUDGET: answer.budget_price} if cap else {})).items():
        found.prices[0, columns[name]] = price if answer.converged else np.nan
    if own.constraints and np.isfinite(answer.nodes).all():
        fixed = replace(own, horizon=answer.horizon, free_horizon=None) if own.free_horizon else own
        found.reached = replayed(fixed, values, as_schedules(found.nodes), settings).reached
    for name in _COPIED:
        getattr(found, name)[0] = getattr(answer, name)
    found.solver_iterations[0], found.solver_steps[0] = answer.iterations, answer.steps
    found.solver_method[0], found.efforts[0] = "collocation", 0
    return found
