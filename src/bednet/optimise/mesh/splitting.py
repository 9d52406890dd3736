"""Cuts the steps of meshes into pieces, and measures what the controls did with the freedom."""

import math
from typing import NamedTuple

import numpy as np

from bednet.compiler.jit import compiled, helper
from bednet.simulate.meshes import LAYER
from bednet.simulate.passes import SMALLEST_CONTROL
from bednet.simulate.problem import Problem
from bednet.simulate.schedules import Schedules, offsets_of

AT_BOUND = 2e-3  # of a control's size
# Where a control meets a bound, its corner can hide inside a step of both meshes. The steps on each side of it are cut
# into this many pieces, unless the most that could hide there is below this share of the control's integral.
CORNER_PIECES, CORNER_AREA = 6, 1e-4
LETS_GO = 0.1  # of its peak. A control that falls this fast in its last instants gets the pieces in any case
MOST_CORNERS = 40  # steps. With more the control pulses, and halving shows the errors of enough of them
STEEP = 0.25  # of a control's peak: a change in one step that counts as a jump
RAMP = 0.01  # of the horizon: a linear control that would reach its peak sooner is jumping too, over several steps
TRACE = 1e-6  # of its range: a mean effort below this is not told from none
SWITCH_WEIGHT = 10  # a control that enters linearly jumps, and its change measures the error of a switching time


class Finer(NamedTuple):
    schedules: Schedules
    places: np.ndarray  # of each coarse node among its nodes, and one past the end


class _Controls(NamedTuple):
    """On (row, control)."""

    low: np.ndarray
    high: np.ndarray
    resting: np.ndarray
    weight: np.ndarray
    horizon: float

    @staticmethod
    def of(problem: Problem) -> "_Controls":
        arrays = problem["low"], problem["high"], problem.resting, np.where(problem.curvature == 0, SWITCH_WEIGHT, 1.0)
        low, high, resting, weight = map(np.ascontiguousarray, arrays)
        return _Controls(low, high, resting, weight, float(problem.model.horizon))


def finer(problem: Problem, coarse: Schedules) -> Finer:
    """The same controls, with every step halved and the corners cut finer."""
    pieces = np.full(len(coarse.nodes), 2)
    _mark_corners(coarse.offsets, coarse.nodes, _Controls.of(problem), pieces)
    crowded = np.add.reduceat(pieces > 2, coarse.offsets[:-1]) > MOST_CORNERS
    pieces[np.repeat(crowded, coarse.steps + 1)] = 2
    fine = split(coarse, Finer(coarse, np.arange(len(pieces) + 1)), pieces)
    return Finer(fine, offsets_of(pieces))


@helper
def _sizes(nodes: np.ndarray, first: int, last: int, c: _Controls, row: int, j: int) -> tuple[float, float, float]:
    """A control's root mean square, within reason, and the peak and the integral of its distance from rest."""
    width, squares, peak, area = c.high[row, j] - c.low[row, j], 0.0, 0.0, 0.0
    for k in range(first, last):
        length, middle = nodes[k + 1, 0] - nodes[k, 0], 0.5 * (nodes[k, 1 + j] + nodes[k + 1, 1 + j])
        squares, area = squares + length * middle * middle, area + length * abs(middle - c.resting[row, j])
        peak = max(peak, abs(nodes[k, 1 + j] - c.resting[row, j]))
    unit = min(width, 1.0)
    size = min(max(math.sqrt(squares / c.horizon), SMALLEST_CONTROL * unit), width)
    return size, peak, max(area, TRACE * unit * c.horizon)


@compiled
def _mark_corners(offsets: np.ndarray, nodes: np.ndarray, c: _Controls, pieces: np.ndarray) -> None:
    for row in range(len(offsets) - 1):
        for j in range(nodes.shape[1] - 1):
            low, high, first, last = c.low[row, j], c.high[row, j], offsets[row], offsets[row + 1] - 1
            if low >= high:
                continue
            size, peak, _ = _sizes(nodes, first, last, c, row, j)
            for k in range(first + 1, last):
                u, t = nodes[k, 1 + j], nodes[k, 0]
                if t >= c.horizon:
                    break
                fall, rise = abs(u - nodes[k - 1, 1 + j]), abs(nodes[k + 1, 1 + j] - u)
                if fall + rise > 0 and min(u - low, high - u) < AT_BOUND * size:
                    slope = fall / (t - nodes[k - 1, 0]) + rise / (nodes[k + 1, 0] - t)
                    lets_go = t > (1 - LAYER[0]) * c.horizon and fall + rise > LETS_GO * peak
                    for step in range(k - 1, k + 1):
                        length = nodes[step + 1, 0] - nodes[step, 0]
                        if lets_go or min(slope * length, high - low) * length > CORNER_AREA * size * c.horizon:
                            pieces[step] = CORNER_PIECES


def expected_changes(problem: Problem, coarse: Schedules) -> np.ndarray:
    """The larger measure of `changes` for each step, as the bends and jumps of the coarse controls foretell it."""
    found = np.zeros(len(coarse.nodes))
    _expect(coarse.offsets, coarse.nodes, _Controls.of(problem), found)
    return found


@compiled
def _expect(offsets: np.ndarray, nodes: np.ndarray, c: _Controls, found: np.ndarray) -> None:
    for row in range(len(offsets) - 1):
        for j in range(nodes.shape[1] - 1):
            low, high, first, last = c.low[row, j], c.high[row, j], offsets[row], offsets[row + 1] - 1
            if low >= high:
                continue
            size, peak, area = _sizes(nodes, first, last, c, row, j)
            for k in range(first + 1, last):
                if nodes[k, 0] >= c.horizon:
                    break
                u, before, after = nodes[k, 1 + j], nodes[k, 0] - nodes[k - 1, 0], nodes[k + 1, 0] - nodes[k, 0]
                fall, rise = u - nodes[k - 1, 1 + j], nodes[k + 1, 1 + j] - u
                bend = abs(rise * before - fall * after) / (before * after * (before + after) * size * c.horizon)
                bend *= c.weight[row, j] if min(u - low, high - u) < AT_BOUND * size else 1.0
                for step in range(k - 1, k + 1):
                    length, height = (before, abs(fall)) if step < k else (after, abs(rise))
                    jump = 0.5 * height * length / (CORNER_PIECES * area) if height > STEEP * peak else 0.0
                    found[step] = max(found[step], jump, bend * length**3 / 8)


def split(coarse: Schedules, fine: Finer, pieces: np.ndarray) -> Schedules:
    """The step from each coarse node cut into `pieces`, with the controls of `fine`. A row's last node gets 1."""
    pieces[coarse.offsets[1:] - 1] = 1
    counts = np.add.reduceat(pieces, coarse.offsets[:-1])
    result = fine.schedules.remeshed(counts, np.empty((counts.sum(), coarse.nodes.shape[1])))
    _split(pieces, fine.places, fine.schedules.nodes, result.nodes)
    return result


@compiled
def _split(pieces: np.ndarray, places: np.ndarray, fine: np.ndarray, result: np.ndarray) -> None:
    filled = 0
    for k in range(len(pieces)):
        for j in range(fine.shape[1]):
            result[filled, j] = fine[places[k], j]
        for piece in range(1, pieces[k]):
            place = (places[k + 1] - places[k]) * piece / pieces[k]
            at, share = places[k] + int(place), place - int(place)
            for j in range(fine.shape[1]):
                result[filled + piece, j] = fine[at, j] + share * (fine[at + 1, j] - fine[at, j])
        filled += pieces[k]


def changes(problem: Problem, coarse: Schedules, fine: Finer) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Two measures of the step that starts at each coarse node, for the worst control, and whether it is on a ramp.

    The first is the step's share of the horizon, times how far the control moved in it, relative to its size. The
    second is what its jumps would add to the control's integral, relatively, if they were half a fine step off: two
    meshes can put a jump at the same wrong time.
    """
    found = np.zeros((3, len(coarse.nodes)))
    _changes(coarse.offsets, coarse.nodes, fine.places, fine.schedules.nodes, _Controls.of(problem), found)
    return found[0], found[1], found[2] > 0


@compiled
def _changes(
    offsets: np.ndarray, coarse: np.ndarray, places: np.ndarray, fine: np.ndarray, c: _Controls, found: np.ndarray
) -> None:
    for row in range(len(offsets) - 1):
        for j in range(coarse.shape[1] - 1):
            low, high, first, last = c.low[row, j], c.high[row, j], offsets[row], offsets[row + 1] - 1
            if low >= high:
                continue
            size, peak, area = _sizes(fine, places[first], places[last], c, row, j)
            for k in range(first, last):
                if coarse[k, 0] >= c.horizon:
                    break
                at, pieces, start, end = places[k], places[k + 1] - places[k], coarse[k, 1 + j], coarse[k + 1, 1 + j]
                inside, jumps, share = 0.0, 0.0, 1 / pieces
                for piece in range(pieces):
                    u = fine[at + piece, 1 + j]
                    inside += abs(u - start - piece * share * (end - start)) * (piece > 0)
                    height = abs(fine[at + piece + 1, 1 + j] - u)
                    jumps += height * (height > STEEP * peak)
                ends = abs(fine[at, 1 + j] - start) + abs(fine[at + pieces, 1 + j] - end)
                move, length = max(0.5 * ends, 2 * share * inside), coarse[k + 1, 0] - coarse[k, 0]
                if min(start, end) - low < AT_BOUND * size or high - max(start, end) < AT_BOUND * size:
                    move *= c.weight[row, j]
                found[0, k] = max(found[0, k], length * move / (size * c.horizon))
                if jumps > 0:
                    found[1, k] = max(found[1, k], 0.5 * jumps * share * length / area)
                rise = abs(fine[at + pieces, 1 + j] - fine[at, 1 + j]) if c.weight[row, j] > 1 else 0.0
                if jumps > 0 or rise * RAMP * c.horizon > peak * length:
                    found[2, k] = 1.0
