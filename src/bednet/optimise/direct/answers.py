"""What collocation has found for one strategy at one point, with the verdict on it."""

from dataclasses import dataclass, field, replace

import numpy as np

from bednet.optimise.direct.replay import Path, replay
from bednet.optimise.direct.rounds import Optimum, Yardsticks
from bednet.optimise.direct.scenario import BUDGET, Limit, Scenario
from bednet.optimise.direct.starts import SHAPES, shaped
from bednet.optimise.measures import INFEASIBLE

ZERO = 1e-12  # objectives as close as this are equal
SLACK = 1e-6  # a limit whose price, times its size, is less of the objective does not bind


@dataclass(frozen=True)
class Answer:
    """A price is the fall of the objective for each unit that a limit is eased, or that `equals` is raised."""

    status: str
    totals: np.ndarray  # the objective, then each outcome, from the replay
    nodes: np.ndarray  # a row of `Schedules`
    horizon: float
    prices: dict[str, np.ndarray] = field(default_factory=dict)  # of each constraint, in each of its periods
    budget_price: float = np.nan
    error: float = np.nan
    outcome_error: float = np.nan
    residual: float = np.nan
    iterations: int = 0
    steps: int = 0
    second_objective: float = np.nan
    second_effort: float = np.nan  # its mean effort, less that of the answer

    @property
    def converged(self) -> bool:
        return self.status == "converged"


def guarded(answer: Answer, simplest: list[Path], sticks: Yardsticks) -> Answer:
    """Nothing counts as the optimum, or as infeasible, if a simple schedule does better."""
    for lowest in (path.totals[0] for path in simplest[:1]):
        beaten = answer.converged and answer.totals[0] > lowest + 2 * sticks.settings.tolerance * abs(lowest) + ZERO
        if beaten or answer.status.startswith(INFEASIBLE):
            return replace(
                answer, status=f"not optimal: collocation misses a simple schedule that reaches {lowest:.6g}"
            )
    return answer


def answer_of(optima: list[Optimum], sticks: Yardsticks) -> Answer:
    path, solution, iterations, error, outcome_error, accurate = optima[0]
    status = _verdict(path, sticks) if solution.converged and accurate else ""
    if not solution.converged:
        status = f"not optimal: collocation's residual is {solution.residual:.2g} after {iterations} iterations; "
        status += "check that the objective has a minimum, or raise solver.max_iterations"
    elif not accurate:
        status = f"inaccurate: finer meshes still change the totals by {max(error, outcome_error):.1g}; "
        status += "give each control a plan, or loosen solver.tolerance"
    scenario = path.mesh.scenario
    binding = abs(solution.prices) * sticks.sizes(scenario) > SLACK * max(abs(path.totals[0]), sticks.floors[0])
    found = _priced(path, status, np.where(binding, solution.prices, 0))
    found = replace(found, error=error, outcome_error=outcome_error, residual=solution.residual, iterations=iterations)
    if len(optima) == 1 or not found.converged:
        return found
    second = optima[1]
    return replace(found, second_objective=second.objective, second_effort=mean_effort(second.path) - mean_effort(path))


def simulated(scenario: Scenario, sticks: Yardsticks, failure: str = "") -> Answer:
    path = replay(shaped(scenario, SHAPES["none"]), sticks.replayed)
    error = sticks.apart(path.totals, replay(path.mesh, 10 * sticks.replayed).totals)
    status = _undefined(path) or failure or _verdict(path, sticks)
    found = _priced(path, status, np.zeros(len(scenario.limits)))
    return replace(found, error=error[0], outcome_error=error[1:].max(initial=0), residual=0.0)


def failed(scenario: Scenario, status: str) -> Answer:
    nodes = np.array([[time, *scenario.baseline] for time in (0, scenario.end)])
    prices = {name: np.full(count, np.nan) for name, count in _periods(scenario).items()}
    return Answer(status, np.full(1 + len(scenario.model.outcomes), np.nan), nodes, scenario.horizon, prices)


def _periods(scenario: Scenario) -> dict[str, int]:
    model = scenario.model
    longest = model.evaluate(model.free_horizon[1:], {})[0] if model.free_horizon else model.horizon
    return {name: len(each.per.before(longest)) if each.per else 1 for name, each in model.constraints.items()}


def _priced(path: Path, status: str, prices: np.ndarray) -> Answer:
    scenario = path.mesh.scenario
    found = {name: np.zeros(count) for name, count in (_periods(scenario) | {BUDGET: 1}).items()}
    for limit, price in zip(scenario.limits, prices, strict=True):
        # Where a cap forbids all spending, any large multiplier will do, so none is the price.
        forbids = limit.kind == "total" and not limit.bound and not limit.equals and price
        found[limit.name][limit.period : limit.period + 1] += np.nan if forbids else price
    found = {name: own if status == "converged" else own * np.nan for name, own in found.items()}
    budget, steps = found.pop(BUDGET).item() if scenario.cap else found.pop(BUDGET).item() * np.nan, len(path.mesh.h)
    return Answer(status, path.totals, path.mesh.schedule(), scenario.horizon, found, budget, steps=steps)


def bad_bounds(scenario: Scenario) -> str:
    low, high = scenario.bounds(np.linspace(0, scenario.horizon, 100, endpoint=False))
    for at, j in np.argwhere(~(low <= high) & scenario.free):
        name = list(scenario.model.controls)[j]
        return f"bad bounds: the control {name} has min {low[at, j]:g} above max {high[at, j]:g}"
    for least, most in [scenario.numbers([*scenario.model.free_horizon])] if scenario.model.free_horizon else ():
        if not 0 < least <= most < np.inf:
            return f"bad bounds: the horizon has min {least:g} and max {most:g}"
    return ""


def _undefined(path: Path) -> str:
    if np.isfinite(path.totals).all():
        return ""
    time = np.append(path.mesh.t, path.mesh.scenario.end)[
        np.r_[np.isfinite(path.table).all(axis=(1, 2)), False].argmin()
    ]
    return f"undefined: a state or a total grows without bound, or is not a number, at or after t = {time:.6g}"


def _verdict(path: Path, sticks: Yardsticks) -> str:
    passed = sticks.passed(path)
    if passed.max(initial=0) <= sticks.feasible:
        return _undefined(path) or "converged"
    return _shortfall(path, path.mesh.scenario.limits[np.nan_to_num(passed, nan=np.inf).argmax()])


def _shortfall(path: Path, limit: Limit) -> str:
    """Which constraint fails, and how near it gets."""
    scenario, worst = path.mesh.scenario, path.excess(limit).argmax()
    value, bound = limit.sign * path.measured(limit)[worst], limit.sign * limit.bound
    if scenario.cap and limit.name == BUDGET:
        return f"over budget: the lowest {scenario.cap[0]} found is {value:.6g}, above the cap of {bound:.6g}"
    when = f" from t = {limit.start:g} to {limit.end:g}" if scenario.model.constraints[limit.name].per else ""
    side = "and not" if limit.equals else "above its max of" if limit.sign > 0 else "below its min of"
    return f"infeasible: the nearest that '{limit.name}' gets{when} is {value:.6g}, {side} {bound:.6g}"


def mean_effort(path: Path) -> float:
    """The mean over time and over the free controls, as a share of full effort."""
    mesh, scenario = path.mesh, path.mesh.scenario
    rest, full = (shaped(scenario, SHAPES[name]) for name in ("none", "full"))
    own, least, most = (np.trapezoid(each.nodes[:, 1:], each.nodes[:, :1], axis=0) for each in (mesh, rest, full))
    return float(np.nan_to_num(abs((own - least) / (most - least)), posinf=0).sum() / max(scenario.free.sum(), 1))
