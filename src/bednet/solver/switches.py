"""Switching times of the controls that enter the Hamiltonian linearly."""

import itertools

import numpy as np

from bednet.solver.problem import Problem
from bednet.solver.schedules import Schedules

AT_BOUND = 2e-3  # of the range
SHORTEST_ARC = 2e-3  # of the horizon; anything shorter between two arcs is the ramp of a jump


def switching_times(problem: Problem, schedules: Schedules, solved: np.ndarray) -> np.ndarray | None:
    """(row, control, switch), padded with NaN; None if no free control enters linearly."""
    linear = (problem.curvature() == 0) & problem.free
    if not linear.any():
        return None
    found = {}
    for row, j in np.argwhere(linear & solved[:, None]):
        nodes = schedules.row(row)
        nodes = nodes[: np.searchsorted(nodes[:, 0], problem.model.horizon) + 1]
        found[row, j] = switches(nodes[:, 0], nodes[:, 1 + j], problem["low"][row, j], problem["high"][row, j])
    table = np.full((*linear.shape, max([1, *map(len, found.values())])), np.nan)
    for (row, j), times in found.items():
        table[row, j, : len(times)] = times
    return table


def switches(t: np.ndarray, u: np.ndarray, low: float, high: float) -> list[float]:
    """The times at which a piecewise-linear control passes between its bounds and singular arcs.

    A jump between bounds is placed where a true step would have the same integral as the mesh's ramp.
    """
    margin = AT_BOUND * (high - low if np.isfinite(high - low) else np.ptp(u))
    side = np.where(u <= low + margin, -1, np.where(u >= high - margin, 1, 0))
    starts = np.flatnonzero(np.diff(side, prepend=2))
    runs = zip(starts, [*(starts[1:] - 1), len(t) - 1], strict=True)
    arcs: list[tuple[int, int]] = []
    for first, last in runs:
        if t[last] - t[first] > SHORTEST_ARC * t[-1] * (0.25 if side[first] else 1):
            joins = arcs and side[arcs[-1][0]] == side[first]
            arcs.append((arcs.pop()[0] if joins else first, last))
    times = []
    for (_, end), (start, _) in itertools.pairwise(arcs):
        if side[end] and side[start]:
            area = np.trapezoid(u[end : start + 1] - u[start], t[end : start + 1])
            times.append(float(t[end] + area / (u[end] - u[start])))
        else:
            edge = end if side[end] else start - 1
            times.append(float(0.5 * (t[edge] + t[edge + 1])))
    return times
