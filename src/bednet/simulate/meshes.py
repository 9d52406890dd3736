"""The first mesh of a scenario, with nodes where its forcing needs them."""

from typing import Any, NamedTuple

import numpy as np

from bednet.compiler.jit import compiled
from bednet.model.definition import Model
from bednet.model.timing.switches import HAIR, Marks, merged
from bednet.simulate import stops
from bednet.simulate.problem import Problem
from bednet.simulate.schedules import Schedules, offsets_of

INTERVALS = 12  # few, since steps are split where the states or the controls need it
LAYER = (0.001, 0.004, 0.01, 0.02, 0.035)  # more nodes, at these shares of the horizon from its ends
# And before the horizon. A cheap control lets go only in its last instants, which the objective hardly notices, but in
# which a good share of the infections may fall. The last step lets it reach its final value in any case.
LAST_STEPS = (3e-4, 1e-4, 2e-5, 1e-9)
LONGEST_FOLLOW_UP = 10  # horizons; a longer one gets no more steps, since it has no controls to follow
NEAR = 0.3  # of the distance to its neighbours: a node this close to a time that forcing needs will do instead
BESIDE = 1e-10  # of the run: a jump has a node this far before it and one after, so no long step reads the wrong side
STEEP = 1e-5  # of the run: a ramp between kinks this close is like a jump, since it magnifies the rounding of times


class _Needed(NamedTuple):
    """As `forcing.Times`. A node within `near` of one of the times will do instead."""

    kinds: np.ndarray
    offsets: np.ndarray
    times: np.ndarray
    near: np.ndarray


def first(problem: Problem, levels: np.ndarray, intervals: int = INTERVALS) -> Schedules:
    """Each scenario's own first mesh, with its controls at `levels` until the horizon."""
    return with_forcing(problem, constant(problem, _graded(problem.model, intervals), levels))


def _graded(model: Model, intervals: int) -> np.ndarray:
    """Even steps, graded towards both ends, where optimal controls have thin layers that a long step would hide."""
    layer = np.array([share for share in LAYER if share < 0.5 / intervals])
    return np.sort(
        np.r_[_even(model, intervals), model.horizon * np.r_[layer[1:], 1 - layer, 1 - np.array(LAST_STEPS)]]
    )


def _even(model: Model, intervals: int) -> np.ndarray:
    times = model.horizon * np.linspace(0, 1, intervals + 1)
    after = np.linspace(
        0, model.follow_up, 2 + int(intervals * min(model.follow_up / model.horizon, LONGEST_FOLLOW_UP))
    )
    return np.r_[times, model.horizon + after] if model.follow_up else times


def with_forcing(problem: Problem, schedules: Schedules) -> Schedules:
    """The same controls, with more nodes where a scenario's functions of time need them. Every given node is kept."""
    if not len(problem) or not stops.is_forced(problem.model):
        return schedules
    needed = _needed(problem)
    most = len(schedules.nodes) + np.diff(needed.offsets)[needed.kinds].sum()
    counts, nodes = np.zeros(len(problem), np.int64), np.empty((most, schedules.nodes.shape[1]))
    _insert(schedules.offsets, schedules.nodes, needed, counts, nodes)
    return schedules.remeshed(counts, nodes[: counts.sum()])


def forcing_kinds(problem: Problem) -> np.ndarray:
    """Equal for scenarios whose functions of time need the same nodes."""
    if not stops.is_forced(problem.model):
        return np.zeros(len(problem))
    return stops.inputs_of(problem.model, _values(problem), len(problem)).kinds


def _values(problem: Problem) -> dict[str, Any]:
    settings = problem["setting"][:, 0].astype(np.int64)
    return {name: np.ravel(x)[settings] if np.size(x) > 1 else x for name, x in problem.parameters.items()}


def _needed(problem: Problem) -> _Needed:
    model = problem.model
    found = stops.find(model, _values(problem), len(problem), given=np.unique(_even(model, INTERVALS)))
    assert found
    end, (kind, time, jump) = model.horizon + model.follow_up, found.switches
    # Rounding decides whether a jump at either end of the run lies inside it.
    jump = jump | (np.isin(time, [0, end]) & stops.has_jumps(model))
    gaps = abs(np.diff(time, prepend=-end, append=-end))
    steep = jump | (np.minimum(gaps[:-1], gaps[1:]) < STEEP * end)
    sides = np.r_[time[steep] - BESIDE * end, time[steep] + BESIDE * end, time[~jump]]
    kinds, inside = np.r_[kind[steep], kind[steep], kind[~jump]], (sides > 0) & (sides < end)
    # Here `jump` marks the times that must be met closely.
    exact = Marks(kinds[inside], sides[inside], np.ones(inside.sum(), bool))
    loose = ~found.nodes.jump | np.isin(found.nodes.time, [0, end])
    marks = merged([exact, Marks(*(column[loose] for column in found.nodes))], end)
    gaps = np.diff(marks.time, prepend=0.0, append=0.0)
    near = np.where(marks.jump, 10 * HAIR * end, NEAR * np.minimum(gaps[:-1], gaps[1:]))
    return _Needed(found.kinds, offsets_of(np.bincount(marks.kind)), marks.time, near)


@compiled
def _insert(offsets: np.ndarray, nodes: np.ndarray, needed: _Needed, counts: np.ndarray, result: np.ndarray) -> None:
    filled, times = 0, needed.times
    for row in range(len(counts)):
        before, at, last = filled, needed.offsets[needed.kinds[row]] + 1, needed.offsets[needed.kinds[row] + 1] - 1
        for k in range(offsets[row], offsets[row + 1]):
            while k > offsets[row] and at < last and times[at] < nodes[k, 0]:
                start, end = nodes[k - 1, 0], nodes[k, 0]
                if min(times[at] - start, end - times[at]) > needed.near[at]:
                    share, result[filled, 0] = (times[at] - start) / (end - start), times[at]
                    for j in range(1, nodes.shape[1]):
                        result[filled, j] = nodes[k - 1, j] + share * (nodes[k, j] - nodes[k - 1, j])
                    filled += 1
                at += 1
            for j in range(nodes.shape[1]):
                result[filled, j] = nodes[k, j]
            filled += 1
        counts[row] = filled - before


def constant(problem: Problem, times: np.ndarray, levels: np.ndarray) -> Schedules:
    """Each scenario's controls at its `levels` until the horizon, and at baseline afterwards."""
    count = len(problem)
    nodes = np.empty((count, len(times), 1 + levels.shape[1]))
    nodes[:, :, 0] = times
    controlled = np.searchsorted(times, problem.model.horizon) + 1
    nodes[:, :controlled, 1:], nodes[:, controlled:, 1:] = levels[:, None], problem["baseline"][:, None]
    offsets = offsets_of(np.full(count, len(times)))
    return Schedules(offsets, nodes.reshape(-1, nodes.shape[2]), np.zeros(count, bool), np.zeros(count))


def with_levels(problem: Problem, schedules: Schedules, levels: np.ndarray) -> Schedules:
    """The same meshes with constant controls until the horizon."""
    result = schedules.remeshed(schedules.steps + 1, schedules.nodes.copy())
    _level(result.offsets, result.nodes, np.ascontiguousarray(levels), float(problem.model.horizon))
    return result


@compiled
def _level(offsets: np.ndarray, nodes: np.ndarray, levels: np.ndarray, horizon: float) -> None:
    for row in range(len(levels)):
        for k in range(offsets[row], offsets[row + 1]):
            for j in range(levels.shape[1]):
                nodes[k, 1 + j] = levels[row, j]
            if nodes[k, 0] >= horizon:
                break


def halved(coarse: Schedules) -> Schedules:
    counts = 2 * coarse.steps + 1
    fine = coarse.remeshed(counts, np.empty((counts.sum(), coarse.nodes.shape[1])))
    _halve(coarse.offsets, coarse.nodes, fine.nodes)
    return fine


@compiled
def _halve(offsets: np.ndarray, nodes: np.ndarray, result: np.ndarray) -> None:
    for row in range(len(offsets) - 1):
        for j in range(nodes.shape[1]):
            before = result[2 * offsets[row] - row, j] = nodes[offsets[row], j]
            for k in range(offsets[row] + 1, offsets[row + 1]):
                value = result[2 * k - row, j] = nodes[k, j]
                result[2 * k - row - 1, j], before = 0.5 * (before + value), value
