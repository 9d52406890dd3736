"""What a solve's results mean, in words and as the variables of a dataset."""

from typing import Any

import numpy as np

from bednet.optimise.local.descent import NAMES, over_cap
from bednet.optimise.mesh.accuracy import OUTCOMES
from bednet.optimise.results import Results
from bednet.optimise.search.rivals import overall_effort
from bednet.optimise.settings import Settings
from bednet.simulate.problem import Problem
from bednet.simulate.stepping import BLOW_UP, MAX_STEPS, UNDEFINED

PULSES = 10  # tolerances that fast switching must promise, before it is worth a warning
IDLE = 1e-6  # controls this near rest are what a barrier leaves of no effort


def variables(problem: Problem, results: Results, settings: Settings) -> dict[str, np.ndarray]:
    """Totals, and the verdict on them."""
    values = results.totals.values
    converged = (
        results.converged & np.isfinite(values).all(axis=1) & ~over_cap(problem, results.totals) & _ordered(problem)
    )
    status, warning = (np.array([text], object).repeat(len(problem)) for text in ("converged", ""))
    for row in np.flatnonzero(~converged):
        status[row] = _status(problem.take([row]), results.take(np.array([row])), settings)
    for row in np.flatnonzero(results.totals.negative[:, 0] >= 0):
        state, time = results.totals.negative[row]
        warning[row] = f"negative compartment: {_name(problem, int(state))} is below 0 at t = {time:.4g}"
    for row in np.flatnonzero(converged & (results.gap > PULSES * settings.tolerance) & (warning == "")):
        warning[row] = f"pulses may do better: switching rapidly between levels could gain up to {results.gap[row]:.1%}"
    for row in np.flatnonzero(converged & (results.play > OUTCOMES * settings.tolerance) & (warning == "")):
        warning[row] = f"flat optimum: a schedule that is as good changes an outcome by {results.play[row]:.1%}"
    warning[converged & results.rough & (warning == "")] = (
        "unsettled controls: the totals are accurate, but the optimum is so flat that its controls change with the mesh"
    )
    if settings.classic:
        for row in np.flatnonzero(converged & (results.error > settings.tolerance) & (warning == "")):
            warning[row] = f"coarse scheme: the objective is off by {results.error[row]:.1g}; raise solver.steps"
    values = np.where(np.isfinite(values) & _ordered(problem)[:, None], values, np.nan)
    return {
        **dict(zip(["objective", *problem.model.outcomes], values.T, strict=True)),
        "converged": converged,
        "status": status,
        "error": results.error,
        "outcome_error": np.where(results.play > results.outcome_error, results.play, results.outcome_error),
        "solver_warning": warning,
    }


def diagnostics(problem: Problem, results: Results, settings: Settings) -> dict[str, np.ndarray]:
    """How each optimum was found."""
    methods = ["simulation", *NAMES] if settings.safeguarded else [settings.method] * (1 + len(NAMES))
    names = np.array([*methods, *(f"{method}, implicit" for method in methods)], object)
    kind = problem.controlled * (1 + results.method) + len(methods) * results.schedules.column(
        lambda part: part.implicit
    )
    found: dict[str, Any] = {
        "residual": results.residual,
        "solver_method": names[kind],
        "solver_iterations": results.iterations.astype(np.int32),
        "solver_steps": results.schedules.column(lambda part: part.steps).astype(np.int32),
        "starts_disagree": np.isfinite(results.second_objective),
        "second_objective": results.second_objective,
        "second_effort": np.full(len(problem), np.nan),
    }
    if len(rows := np.flatnonzero(found["starts_disagree"])):
        own = overall_effort(problem.take(rows), results.schedules[rows])
        found["second_effort"][rows] = results.second_effort[rows] - own
    if problem.capped:
        # Where the cap forbids all effort, any large multiplier will do, so none is the price.
        schedules = results.schedules.take()
        effort = abs(schedules.nodes[:, 1:] - np.repeat(problem.resting, schedules.steps + 1, axis=0))
        idle = np.maximum.reduceat(effort.max(axis=1, initial=0), schedules.offsets[:-1]) < IDLE
        known = results.converged & ~over_cap(problem, results.totals) & ~(idle & (schedules.multiplier > 0))
        found["shadow_price"] = np.where(known, schedules.multiplier, np.nan)
    return found


def _ordered(problem: Problem) -> np.ndarray:
    return np.asarray((problem["low"] <= problem["high"]).all(axis=1))


def _name(problem: Problem, state: int) -> str:
    names = [*problem.model.states, "the objective"]
    return problem.capped if problem.capped and state == len(names) - 2 else names[state]


def _status(problem: Problem, results: Results, settings: Settings) -> str:
    """Why one solve has not converged, as 'kind: detail'."""
    model, values = problem.model, results.totals.values[0]
    for name, low, high in zip(model.controls, problem["low"][0], problem["high"][0], strict=True):
        if not low <= high:
            return f"bad bounds: the control {name} has min {low:g} above max {high:g}"
    for name, initial in zip(model.states, problem["initial"][0], strict=True):
        if not np.isfinite(initial):
            return f"undefined: the initial value of {name} is not finite at t = 0"
    if settings.classic:
        if results.optimal[0] or not np.isfinite(results.residual[0]):
            return (
                f"inaccurate: {settings.method} is unstable or far off with {settings.steps} steps; raise solver.steps"
            )
        return (
            f"not optimal: {settings.method} has not settled in {results.iterations[0]} passes; lower solver.relaxation"
        )
    if results.bottomless[0]:
        return "no minimum: the objective falls without bound; bound the controls, or give them a cost"
    if results.fit[0] in (BLOW_UP, UNDEFINED):
        name, when = _name(problem, results.state[0]), f"at t = {results.time[0]:.6g}"
        if results.fit[0] == BLOW_UP:
            return f"blow-up: {name} or its rate grows without bound {when}"
        return f"undefined: the rate of {name} divides by zero, or takes the root or log of a negative number, {when}"
    if results.fit[0]:
        return f"too many steps: {MAX_STEPS:,} reach only t = {results.time[0]:.6g}; shorten the horizon"
    if not np.isfinite(values[0]):
        return f"undefined: the objective or the terminal cost is not finite at t = {model.horizon + model.follow_up:g}"
    for name, value in zip(model.outcomes, values[1:], strict=True):
        if not np.isfinite(value):
            return f"undefined: the outcome {name} is not finite from t = {results.totals.undefined_at[0]:.6g}"
    if over_cap(problem, results.totals)[0]:
        spent = values[problem.capped_total]
        cap = problem["cap"][0, 0]
        return f"over budget: the lowest {problem.capped} found is {spent:.6g}, above the cap of {cap:.6g}"
    if not results.optimal[0]:
        if results.residual[0] <= settings.tolerance:
            return "not optimal: the controls are stationary, but other controls do better or have not settled"
        return (
            f"not optimal: the residual is {results.residual[0]:.2g} after {results.iterations[0]} iterations; "
            "check that the objective has a minimum, or raise solver.max_iterations"
        )
    worst = max(results.error[0], results.outcome_error[0])
    remedy = "loosen solver.tolerance"
    if problem.linear.any():
        remedy = "a control with a linear cost may be pulsing: add a small quadratic cost, or " + remedy
    return f"inaccurate: finer meshes still change the controls, and the totals by {worst:.1g}; {remedy}"
