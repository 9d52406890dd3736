"""Optimises points of a design. Every solve of a study comes this way."""

from dataclasses import dataclass, replace

import numpy as np

from bednet.model.definition import strategy_name
from bednet.optimise.batch import worth_trying
from bednet.optimise.solutions import Starts
from bednet.simulate.schedules import Schedules
from bednet.study import neighbours
from bednet.study.batches import EFFORTS, Batches, at
from bednet.study.blocks import HORIZON, Block, Totals, joined
from bednet.study.chunking import Chunks
from bednet.study.designs import Design
from bednet.study.progress import Progress, spread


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
    return blocks[0] if len(blocks) == 1 else at(joined(blocks), np.argsort(np.concatenate(places)))


def _solved(design: Design, points: np.ndarray, keep_schedules: bool, n_jobs: int, progress: Progress) -> Block:
    """At points that have the design's own horizon: first each on its own, then some from a neighbour's schedule."""
    pairs = neighbours.adjacent(design, points)
    everywhere = np.union1d(points, pairs.neighbour)
    progress.total += len(everywhere) - len(points)
    planned = bool(design.core.plan or design.core.events)  # a plan is small enough to keep, and resumes cheaply
    batches = Batches(
        design, everywhere, design.solved_parameters(everywhere), keep_schedules or planned, n_jobs, progress
    )
    places = np.arange(len(everywhere))
    block = batches.block(places, batches.solved)

    offers = _Offers.of(batches, block, neighbours.Pairs(*np.searchsorted(everywhere, pairs)))
    offers = offers if planned else offers.hopeful()
    if len(again := np.unique(offers.point)):
        progress.total += len(again)
        second = batches.block(
            again, lambda rows: batches.solved(rows, (offers.resumed if planned else offers.starts)(rows))
        )
        if planned:
            _keep_rivals(second.totals, at(block, again).totals, design.study.settings.tolerance)
        block, places[again] = joined([block, second]), len(places) + np.arange(len(again))
    del block.totals[EFFORTS]
    block = block if keep_schedules else Block(block.totals, block.switching_controls)
    return at(block, places[np.searchsorted(everywhere, points)])


@dataclass(frozen=True)
class _Offers:
    """Schedules for a `strategy` at a `point` to try: those of a `neighbour` in the first `block`."""

    batches: Batches
    block: Block
    optimised: np.ndarray  # the block's row of each strategy; its others are packages
    strategy: np.ndarray
    point: np.ndarray
    neighbour: np.ndarray

    @staticmethod
    def of(batches: Batches, block: Block, pairs: neighbours.Pairs) -> "_Offers":
        design = batches.design
        rows = np.array([design.strategy_names.index(name) for name in map(strategy_name, design.strategies)], int)
        strategy, pair = neighbours.promising(pairs, *(block.totals[n][rows] for n in ("starts_disagree", EFFORTS)))
        return _Offers(batches, block, rows, strategy, pairs.point[pair], pairs.neighbour[pair])

    def hopeful(self) -> "_Offers":
        """Those that may add to what is known. Most lead back to the point's own optimum."""
        batches, design, totals = self.batches, self.batches.design, self.block.totals

        def tried(rows: np.ndarray) -> np.ndarray:
            own = np.flatnonzero(np.isin(self.point, rows))
            solves, cap = (self.optimised[self.strategy[own]], self.point[own]), design.cap(batches.points[rows])
            best = np.where(totals["converged"][solves], totals["objective"][solves], np.nan)
            known, values = np.column_stack([best, totals["second_objective"][solves]]), batches.given(rows).values
            return own[
                worth_trying(
                    design.core, values, design.strategies, design.study.settings, cap, self.starts(rows), known
                )
            ]

        if not len(points := np.unique(self.point)):
            return self
        batches.progress.total += len(points)
        kept = np.sort(np.concatenate(list(spread(tried, batches.dealt(points), batches.n_jobs, batches.progress))))
        return replace(self, strategy=self.strategy[kept], point=self.point[kept], neighbour=self.neighbour[kept])

    def starts(self, rows: np.ndarray) -> Starts:
        own = np.isin(self.point, rows)
        strategy = self.strategy[own]
        return Starts(strategy, np.searchsorted(rows, self.point[own]), self._schedules(strategy, self.neighbour[own]))

    def resumed(self, rows: np.ndarray) -> Starts:
        """Each solve at `rows` resumes from its own optimum, and some then try a neighbour's."""
        (strategy, point), others = np.divmod(np.arange(len(self.optimised) * len(rows)), len(rows)), self.starts(rows)
        schedules = Schedules.concatenate([self._schedules(strategy, rows[point]), others.schedules])
        return Starts(np.r_[strategy, others.strategy], np.r_[point, others.point], schedules, only=True)

    def _schedules(self, strategy: np.ndarray, point: np.ndarray) -> Schedules:
        """Where they were too many to keep, the few that are needed are found again."""
        if self.block.schedules is not None and self.block.rows is not None:
            return self.block.schedules.take(self.block.rows[self.optimised[strategy], point])
        donors, donor = np.unique(point, return_inverse=True)
        return self.batches.solved(donors)[0].optima.take(strategy * len(donors) + donor)


def _keep_rivals(second: Totals, first: Totals, tolerance: float) -> None:
    """A pass that does not search forgets the next best optimum of the pass that did."""
    same = abs(second["objective"] - first["objective"]) <= tolerance * abs(first["objective"])
    forgotten = same & first["starts_disagree"] & ~(second["second_objective"] <= first["second_objective"])
    for name in ("starts_disagree", "second_objective", "second_effort"):
        second[name] = np.where(forgotten, first[name], second[name])
