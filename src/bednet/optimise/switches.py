"""Switching times of the controls that enter the Hamiltonian linearly."""

import math

import numpy as np

from bednet.compiler.jit import compiled, helper
from bednet.optimise.lazy_schedules import LazySchedules
from bednet.simulate.problem import Problem

AT_BOUND = 2e-3  # of the range
# Of the horizon, for an arc off the bounds and one on a bound. Anything shorter between two arcs is the ramp of a jump.
SHORTEST_ARC, SHORTEST_BANG = 2e-3, 5e-4
_NO_ARC = 2  # a side is -1 at the lower bound, 1 at the upper one, and 0 between them


def switching_times(problem: Problem, optima: LazySchedules, solved: np.ndarray) -> np.ndarray | None:
    """(row, control, switch), padded with NaN; None if no free control enters linearly."""
    if not problem.linear.any():
        return None
    schedules, counts = optima.take(), np.zeros(problem.linear.shape, np.int64)
    wanted = np.ascontiguousarray(np.stack([problem.linear & solved[:, None], problem["low"], problem["high"]], axis=2))
    times = np.empty(len(schedules.nodes) * len(problem.model.controls))
    _find(schedules.offsets, schedules.nodes, wanted, float(problem.model.horizon), counts, times)
    used = np.arange(counts.max(initial=1)) < counts[..., None]
    table = np.full(used.shape, np.nan)
    table[used] = times[: counts.sum()]
    return table


@compiled
def _find(
    offsets: np.ndarray, nodes: np.ndarray, wanted: np.ndarray, horizon: float, counts: np.ndarray, times: np.ndarray
) -> None:
    """An arc is a run of nodes over which a control keeps to one bound, or off both. A switch lies between two."""
    filled = 0
    for row in range(len(counts)):
        start = end = offsets[row]
        while nodes[end, 0] < horizon and end + 1 < offsets[row + 1]:
            end += 1
        for j in range(1, nodes.shape[1]):
            if not wanted[row, j - 1, 0]:
                continue
            low, high = _thresholds(nodes, start, end, j, wanted[row, j - 1, 1], wanted[row, j - 1, 2])
            first, before, left = start, _NO_ARC, start
            for k in range(start, end + 1):
                side = _side(nodes[k, j], low, high)
                if k < end and _side(nodes[k + 1, j], low, high) == side:
                    continue
                if nodes[k, 0] - nodes[first, 0] > horizon * (SHORTEST_BANG if side else SHORTEST_ARC):
                    if before != _NO_ARC and before != side:
                        times[filled] = _time(nodes, j, left, first, before, side)
                        filled, counts[row, j - 1] = filled + 1, counts[row, j - 1] + 1
                    before, left = side, k
                first = k + 1


@helper
def _thresholds(nodes: np.ndarray, start: int, end: int, j: int, low: float, high: float) -> tuple[float, float]:
    least, most = math.inf, -math.inf
    for k in range(start, start if math.isfinite(high - low) else end + 1):
        least, most = min(least, nodes[k, j]), max(most, nodes[k, j])
    margin = AT_BOUND * (high - low if math.isfinite(high - low) else most - least)
    return low + margin, high - margin


@helper
def _side(u: float, low: float, high: float) -> int:
    return -1 if u <= low else 1 if u >= high else 0


@helper
def _time(nodes: np.ndarray, j: int, end: int, start: int, before: int, after: int) -> float:
    """A jump between bounds is placed where a true step would have the same integral as the mesh's ramp."""
    if before and after:
        area = 0.0
        for k in range(end, start):
            area += (0.5 * (nodes[k, j] + nodes[k + 1, j]) - nodes[start, j]) * (nodes[k + 1, 0] - nodes[k, 0])
        return float(nodes[end, 0] + area / (nodes[end, j] - nodes[start, j]))
    edge = end if before else start - 1
    return float(0.5 * (nodes[edge, 0] + nodes[edge + 1, 0]))
