"""Solves one strategy at one point by collocation alone, whatever its programme."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from bednet.model.definition import Model, Strategy
from bednet.optimise.direct.answers import Answer, answer_of, bad_bounds, failed, guarded, mean_effort, simulated
from bednet.optimise.direct.functions import ALONE
from bednet.optimise.direct.mesh import Mesh
from bednet.optimise.direct.replay import Path, replay
from bednet.optimise.direct.rounds import (
    MOST_UNKNOWNS,
    ROUGH_REPLAY,
    Optimum,
    TooLargeError,
    Yardsticks,
    rough,
    settled,
)
from bednet.optimise.direct.scenario import Scenario
from bednet.optimise.direct.starts import SHAPES, Horizons, first_times, shaped, simple, without_each
from bednet.optimise.measures import AVERTED
from bednet.optimise.settings import Settings

TRACE = 1e-3  # errors count against at least this share of a total at half effort
RIVALS, MOST_RIVALS = 0.02, 3  # optima this close to the best on a coarse mesh may overtake it, and are refined too
DISTINCT_OBJECTIVE, DISTINCT_OUTCOME = 5e-3, 0.1  # optima that differ by less on their coarse meshes are one
FAR = 0.25  # of full effort: simple schedules this far apart may lie in different valleys


def scenario_of(
    model: Model, values: Mapping[str, float], strategy: Strategy, cap: tuple[str, float] | None = None
) -> Scenario:
    known = {name: float(np.ravel(value)[0]) for name, value in (model.defaults | dict(values)).items()}
    free = np.array([name in strategy for name in model.controls], bool)
    return Scenario(model, known, free, cap and (cap[0], float(np.ravel(cap[1])[0])), model.horizon)


def solve_directly(
    model: Model,
    values: Mapping[str, float],
    strategy: Strategy,
    settings: Settings,
    cap: tuple[str, float] | None = None,
    starts: Sequence[np.ndarray] = (),
    shapes: Sequence[str] = tuple(SHAPES),
    most_unknowns: int = MOST_UNKNOWNS,
) -> Answer:
    """The best optimum from the `shapes` of schedule, and from any further `starts`, which are nodes."""
    scenario, horizons = scenario_of(model, values, strategy, cap), None
    with ALONE, np.errstate(all="ignore"):
        if fault := bad_bounds(scenario):
            return failed(scenario, fault)
        if model.free_horizon:
            horizons = Horizons(scenario, *scenario.numbers([*model.free_horizon]))
            scenario = horizons.at(model.horizon)
        sticks = _yardsticks(scenario, settings, most_unknowns)
        if not scenario.free.any() and not horizons:
            return simulated(scenario, sticks)
        try:
            simplest = _simplest(scenario, sticks)
            found = _searched(scenario, horizons, starts, shapes, simplest, sticks)
            if not found:
                return simulated(scenario, sticks, "not optimal: collocation failed from every start")
            return guarded(answer_of(_refined(found, sticks), sticks), simplest, sticks)
        except TooLargeError:
            remedy = "use 'method: auto', and give each control a plan"
            return failed(scenario, f"too large: collocation would need over {most_unknowns:,} unknowns; {remedy}")


def _yardsticks(scenario: Scenario, settings: Settings, most_unknowns: int) -> Yardsticks:
    rest, half = (replay(shaped(scenario, SHAPES[name]), ROUGH_REPLAY) for name in ("none", "half"))
    untouched, halfway = np.nan_to_num(abs(np.array([rest.totals, half.totals])), posinf=0)
    floors = np.maximum(AVERTED * untouched, TRACE * halfway)
    floors[0] = TRACE * min(filter(None, (untouched[0], halfway[0])), default=1)
    return Yardsticks(settings, floors, typical_sizes(scenario, [rest, half]), most_unknowns)


def typical_sizes(scenario: Scenario, paths: list[Path]) -> dict[str, float]:
    """Of each constraint that has a limit of 0."""
    typical = dict[str, float]()
    for limit in filter(lambda limit: not limit.bound, scenario.limits):
        whole = limit._replace(kind=limit.kind.replace("final", "always"), start=0.0, end=scenario.end)
        sizes = (abs(path.measured(whole._replace(sign=sign))).max() for path in paths for sign in (1, -1))
        typical[limit.name] = max([typical.get(limit.name, 0), *filter(np.isfinite, sizes)])
    return typical


def _simplest(scenario: Scenario, sticks: Yardsticks) -> list[Path]:
    """The lowest simple schedules that meet the limits: the best, and the best of those far from it in effort."""
    meshes = {mesh.nodes.tobytes(): mesh for mesh in simple(scenario)}.values()
    paths = (replay(mesh, ROUGH_REPLAY) for mesh in meshes)
    met = [path for path in paths if np.isfinite(path.totals[0]) and sticks.passed(path).max(initial=0) <= 0]
    met.sort(key=lambda path: path.totals[0])
    return met[:1] + list(
        itertools.islice((path for path in met if abs(mean_effort(path) - mean_effort(met[0])) > FAR), 1)
    )


def _searched(
    scenario: Scenario,
    horizons: Horizons | None,
    starts: Sequence[np.ndarray],
    shapes: Sequence[str],
    simplest: list[Path],
    sticks: Yardsticks,
) -> list[Optimum]:
    """The optima on coarse meshes, best first."""
    found, tried = list[Optimum](), list[np.ndarray]()

    def begin(mesh: Mesh) -> None:
        if not any(np.array_equal(mesh.nodes, nodes) for nodes in tried):
            tried.append(mesh.nodes)
            found.extend(filter(None, [rough(mesh, sticks)]))
            found.sort(key=lambda optimum: _rank(optimum, sticks))

    def moved(nodes: np.ndarray, own: Scenario) -> Mesh:
        return Mesh.laid(own, nodes, first_times(own))

    for nodes in starts:
        begin(moved(nodes, horizons.at(nodes[-1, 0] - scenario.model.follow_up) if horizons else scenario))
    for each in horizons.spread() if horizons else ():
        begin(shaped(each, SHAPES["half"]))
    scenario = found[0].path.mesh.scenario if found else scenario
    for name in shapes:
        begin(shaped(scenario, SHAPES[name]))
    for mesh in without_each(scenario):
        begin(mesh)
    for path in simplest:
        begin(path.mesh)
    spans = set[object]()
    while horizons and found and (best := found[0].path.mesh).scenario.window not in spans:
        spans.add(best.scenario.window)
        for each in horizons.beside(best.scenario):
            begin(moved(best.nodes[best.acting], each))
    return found


def _rank(optimum: Optimum, sticks: Yardsticks) -> tuple[float, float]:
    """An optimum that was not reached wins only if it is surely lower."""
    passed, sure = sticks.missed(optimum.solution), optimum.solution.converged
    if not sure:  # its states need not be those of its controls
        passed = np.fmax(sticks.passed(optimum.path), 0).sum()
    doubt = 0 if sure and optimum.accurate else (1 if sure else 2) * DISTINCT_OBJECTIVE * abs(optimum.objective)
    return passed * (passed > sticks.feasible), optimum.objective + doubt


def _refined(found: list[Optimum], sticks: Yardsticks) -> list[Optimum]:
    """The distinct optima, best first. Those that could be the best are settled."""
    distinct = list[Optimum]()
    for optimum in found:
        if all(_differ(optimum, other, sticks) for other in distinct):
            distinct.append(optimum)
    done = list[Optimum]()
    for optimum in distinct:
        best = min(done, key=lambda each: _rank(each, sticks), default=optimum)
        near = optimum.objective - best.objective <= RIVALS * abs(best.objective) and not _rank(optimum, sticks)[0]
        wanted = near or not (best.solution.converged and best.accurate)
        done.append(settled(optimum, sticks) if wanted and len(done) < MOST_RIVALS else optimum)
    best, *others = sorted(done, key=lambda each: _rank(each, sticks))
    sound = (each for each in others if each.solution.converged and not _rank(each, sticks)[0])
    best = best._replace(iterations=best.iterations + sum(each.iterations for each in found[1:]))
    return [best, *(each for each in sound if _differ(each, best, sticks))]


def _differ(one: Optimum, other: Optimum, sticks: Yardsticks) -> bool:
    apart = sticks.apart(one.path.totals, other.path.totals)
    return bool(apart[0] > DISTINCT_OBJECTIVE or apart.max() > DISTINCT_OUTCOME)
