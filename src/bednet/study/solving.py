"""Optimises points of a design. Every solve of a study comes this way."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from joblib import effective_n_jobs

from bednet.model.definition import strategy_name
from bednet.optimise.batch import first_steps, follow, optimise, robust, worth_trying
from bednet.optimise.solutions import Cap, Solutions, Starts
from bednet.simulate.problem import take
from bednet.simulate.schedules import Schedules
from bednet.study import neighbours
from bednet.study.blocks import HORIZON, SOLVED, Block, Totals, joined
from bednet.study.chunking import Chunks, batch_points, cut
from bednet.study.designs import Design
from bednet.study.givens import Given
from bednet.study.packages import levels_at
from bednet.study.progress import Progress, spread
from bednet.study.sections.economics import CURRENT_PRACTICE

SAMPLE = 8  # points that show how long a chunk's meshes are
_KNOWN = "objective", "second_objective", "converged"
_EFFORTS = "(efforts)"  # among a block's totals until its neighbours have been compared


def solve_chunk(chunks: Chunks, index: int, n_jobs: int, progress: Progress, keep_schedules: bool) -> Block:
    return solve_points(chunks.design, np.asarray(chunks.solved[index]), keep_schedules, n_jobs, progress)


def solve_points(
    design: Design, points: np.ndarray, keep_schedules: bool, n_jobs: int = 1, progress: Progress | None = None
) -> Block:
    """Every strategy at some points of the solved axes, in increasing order. No answer depends on which others are."""
    progress, blocks, places = progress or Progress(design.study.name, len(points)), [], []
    for part, rows in design.by_horizon(points):
        blocks.append(block := _solved(part, points[rows], keep_schedules, n_jobs, progress))
        places.append(rows)
        if design.study.horizon_axis:
            block.totals[HORIZON] = np.full(block.totals["converged"].shape, part.core.horizon)
    return blocks[0] if len(blocks) == 1 else _at(joined(blocks), np.argsort(np.concatenate(places)))


def _solved(design: Design, points: np.ndarray, keep_schedules: bool, n_jobs: int, progress: Progress) -> Block:
    """At points that have the design's own horizon."""
    pairs = neighbours.adjacent(design, points)
    everywhere = np.union1d(points, pairs.neighbour)
    parameters = design.solved_parameters(everywhere)
    progress.total += len(everywhere) - len(points)
    small = bool(design.core.plan or design.core.events)  # whether schedules can be kept for the neighbours' sake

    def solved(rows: np.ndarray, starts: Starts | None = None) -> tuple[Solutions, Given]:
        settings, cap = design.study.settings, design.cap(everywhere[rows])
        given = design.given(take(parameters, rows), len(rows))
        if design.robust:
            return _robust(design, cap), given
        return optimise(design.core, given.values, design.strategies, settings, cap, starts), given

    def in_batches(rows: np.ndarray, solve: Callable[[np.ndarray], tuple[Solutions, Given]]) -> Block:
        def work(some: np.ndarray) -> Block:
            solutions, given = solve(some)
            block = _block(solutions, keep_schedules or small)
            block = _with_packages(design, block, given.values, design.cap(everywhere[some]))
            return replace(block, totals=with_given(block.totals, given))

        batches = dealt(rows)
        return _at(joined(list(spread(work, batches, n_jobs, progress))), np.argsort(np.concatenate(batches)))

    def dealt(rows: np.ndarray) -> list[np.ndarray]:
        """Some corners of a grid are far dearer than others. Batches dealt at random take equally long."""
        mixed = np.random.default_rng(0).permutation(rows)
        length = batch_points(
            design,
            len(rows),
            effective_n_jobs(n_jobs),
            lambda: first_steps(design.core, design.solved_values(everywhere[mixed[:SAMPLE]]), design.study.settings),
        )
        return [np.sort(mixed[part.start : part.stop]) for part in cut(range(len(rows)), length)]

    block, places = in_batches(np.arange(len(everywhere)), solved), np.arange(len(everywhere))
    pairs = neighbours.Pairs(*np.searchsorted(everywhere, pairs))
    optimised = [design.strategy_names.index(name) for name in map(strategy_name, design.strategies)]
    strategy, pair = neighbours.promising(pairs, *(block.totals[n][optimised] for n in ("starts_disagree", _EFFORTS)))
    point, neighbour = pairs.point[pair], pairs.neighbour[pair]

    def offered(rows: np.ndarray) -> tuple[np.ndarray, Starts]:
        """The pairs whose point is among `rows`, and their neighbours' schedules."""
        own = np.flatnonzero(np.isin(point, rows))
        if block.schedules is not None and block.rows is not None:
            schedules = block.schedules.take(block.rows[optimised][strategy[own], neighbour[own]])
        else:  # they were too many to keep, so the few that are needed are found again
            donors, donor = np.unique(neighbour[own], return_inverse=True)
            schedules = solved(donors)[0].optima.take(strategy[own] * len(donors) + donor)
        return own, Starts(strategy[own], np.searchsorted(rows, point[own]), schedules)

    def hopeful(rows: np.ndarray) -> np.ndarray:
        (own, starts), values = offered(rows), design.given(take(parameters, rows), len(rows)).values
        best, second, converged = (block.totals[name][optimised][strategy[own], point[own]] for name in _KNOWN)
        known, cap = np.column_stack([np.where(converged, best, np.inf), second]), design.cap(everywhere[rows])
        return own[worth_trying(design.core, values, design.strategies, design.study.settings, cap, starts, known)]

    def from_neighbours(rows: np.ndarray) -> tuple[Solutions, Given]:
        starts = offered(rows)[1]
        return solved(rows, _after_own_optima(block, optimised, rows, starts) if small else starts)

    if len(point) and not small:
        progress.total += len(rows := np.unique(point))
        kept = np.sort(np.concatenate(list(spread(hopeful, dealt(rows), n_jobs, progress))))
        strategy, point, neighbour = strategy[kept], point[kept], neighbour[kept]
    if len(again := np.unique(point)):
        progress.total += len(again)
        second = in_batches(again, from_neighbours)
        if small:
            _keep_rivals(second.totals, _at(block, again).totals, design.study.settings.tolerance)
        block, places[again] = joined([block, second]), len(places) + np.arange(len(again))
    del block.totals[_EFFORTS]
    block = block if keep_schedules else Block(block.totals, block.switching_controls)
    return _at(block, places[np.searchsorted(everywhere, points)])


def _after_own_optima(block: Block, optimised: list[int], points: np.ndarray, others: Starts) -> Starts:
    """Each solve at `points` resumes from its own optimum, and some then try `others`."""
    assert block.schedules is not None and block.rows is not None
    strategy, point = np.divmod(np.arange(len(optimised) * len(points)), len(points))
    schedules = Schedules.concatenate(
        [block.schedules.take(block.rows[optimised][strategy, points[point]]), others.schedules]
    )
    return Starts(np.r_[strategy, others.strategy], np.r_[point, others.point], schedules, only=True)


def _keep_rivals(second: Totals, first: Totals, tolerance: float) -> None:
    """A pass that does not search forgets the next best optimum of the pass that did."""
    same = abs(second["objective"] - first["objective"]) <= tolerance * abs(first["objective"])
    forgotten = same & first["starts_disagree"] & ~(second["second_objective"] <= first["second_objective"])
    for name in ("starts_disagree", "second_objective", "second_effort"):
        second[name] = np.where(forgotten, first[name], second[name])


def _robust(design: Design, cap: Cap) -> Solutions:
    """A draw that has no start is left out, as it is when the plan is judged."""
    given = design.training()
    sound = np.flatnonzero((given.failure == "") | (given.failure != "").all())
    return robust(design.core, take(given.values, sound), design.strategies, design.study.settings, cap)


def with_given(totals: Totals, given: Given) -> Totals:
    """With the parameters that were solved for. At a point that has no start, every solve has failed."""
    shape, failed = totals["converged"].shape, given.failure != ""
    totals = totals | {SOLVED + name: np.broadcast_to(given.values[name], shape).astype(float) for name in given.shown}
    if (given.warning != "").any():
        totals["solver_warning"] = np.where(given.warning != "", given.warning, totals["solver_warning"])
    if not failed.any():
        return totals
    marked = {name: array.copy() for name, array in totals.items()}
    for array in marked.values():
        array[:, failed] = {"f": np.nan, "O": ""}.get(array.dtype.kind, 0)
    marked["status"][:, failed] = given.failure[failed]
    return marked


def _with_packages(design: Design, block: Block, values: dict[str, Any], cap: Cap) -> Block:
    """With the packages, if the design has any, after the first strategy."""
    if not design.packages:
        return block
    last, count = block.totals["converged"].shape
    given = [followed(design, name, values, count, cap, block.schedules is not None) for name in design.packages]
    return _selected(joined([block, *given], axis=0), [0, *range(last, last + len(given)), *range(1, last)])


def followed(design: Design, package: str, values: dict[str, Any], count: int, cap: Cap, keep_schedules: bool) -> Block:
    """One package at `count` points. A comparator that is given by its levels is not held to the budget."""
    levels = levels_at(design.packages[package], design.core, values, count)
    cap = None if package == CURRENT_PRACTICE and design.study.current_practice else cap
    block = _block(follow(design.core, values, levels, design.study.settings, cap), keep_schedules)
    return _at(block, np.arange(count) % block.totals["converged"].shape[1])


def _block(solutions: Solutions, keep_schedules: bool) -> Block:
    totals, controls = solutions.arrays | {_EFFORTS: solutions.efforts}, solutions.switching_controls
    if not keep_schedules:
        return Block(totals, controls)
    rows = np.arange(len(solutions.schedules)).reshape(totals["converged"].shape)
    return Block(totals, controls, solutions.schedules, rows)


def _at(block: Block, points: np.ndarray) -> Block:
    return _selected(block, (slice(None), points))


def _selected(block: Block, index: Any) -> Block:
    totals = {name: array[index] for name, array in block.totals.items()}
    return Block(totals, block.switching_controls, block.schedules, None if block.rows is None else block.rows[index])
