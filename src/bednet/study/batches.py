"""Calls the solver on batches of a design's points, and puts its answers and the packages' into blocks."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from joblib import effective_n_jobs

from bednet.optimise.batch import first_steps, follow, optimise, robust
from bednet.optimise.solutions import Cap, Solutions, Starts
from bednet.simulate.problem import take
from bednet.study.blocks import SOLVED, Block, Totals, joined
from bednet.study.chunking import batch_points, cut
from bednet.study.designs import Design
from bednet.study.givens import Given
from bednet.study.packages import levels_at
from bednet.study.progress import Progress, spread
from bednet.study.sections.economics import CURRENT_PRACTICE

SAMPLE = 8  # points that show how long a chunk's meshes are
EFFORTS = "(efforts)"  # among a block's totals until its neighbours have been compared


@dataclass(frozen=True)
class Batches:
    """The methods' `rows` index `points`, which are points of the solved axes."""

    design: Design
    points: np.ndarray
    parameters: dict[str, Any]  # at those points
    keep_schedules: bool
    n_jobs: int
    progress: Progress

    def given(self, rows: np.ndarray) -> Given:
        return self.design.given(take(self.parameters, rows), len(rows))

    def solved(self, rows: np.ndarray, starts: Starts | None = None) -> tuple[Solutions, Given]:
        design, given, cap = self.design, self.given(rows), self.design.cap(self.points[rows])
        if design.robust:
            return _robust(design, cap), given
        return optimise(design.core, given.values, design.strategies, design.study.settings, cap, starts), given

    def block(self, rows: np.ndarray, solve: Callable[[np.ndarray], tuple[Solutions, Given]]) -> Block:
        def work(some: np.ndarray) -> Block:
            solutions, given = solve(some)
            block = _block(solutions, self.keep_schedules)
            block = _with_packages(self.design, block, given.values, self.design.cap(self.points[some]))
            return replace(block, totals=with_given(block.totals, given))

        batches = self.dealt(rows)
        return at(joined(list(spread(work, batches, self.n_jobs, self.progress))), np.argsort(np.concatenate(batches)))

    def dealt(self, rows: np.ndarray) -> list[np.ndarray]:
        """Some corners of a grid are far dearer than others. Batches dealt at random take equally long."""
        design, mixed = self.design, np.random.default_rng(0).permutation(rows)
        length = batch_points(
            design,
            len(rows),
            effective_n_jobs(self.n_jobs),
            lambda: first_steps(design.core, design.solved_values(self.points[mixed[:SAMPLE]]), design.study.settings),
        )
        return [np.sort(mixed[part.start : part.stop]) for part in cut(range(len(rows)), length)]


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
    return at(block, np.arange(count) % block.totals["converged"].shape[1])


def _block(solutions: Solutions, keep_schedules: bool) -> Block:
    totals, controls = solutions.arrays | {EFFORTS: solutions.efforts}, solutions.switching_controls
    if not keep_schedules:
        return Block(totals, controls)
    rows = np.arange(len(solutions.schedules)).reshape(totals["converged"].shape)
    return Block(totals, controls, solutions.schedules, rows)


def at(block: Block, points: np.ndarray) -> Block:
    return _selected(block, (slice(None), points))


def _selected(block: Block, index: Any) -> Block:
    totals = {name: array[index] for name, array in block.totals.items()}
    return Block(totals, block.switching_controls, block.schedules, None if block.rows is None else block.rows[index])
