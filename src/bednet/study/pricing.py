"""Runs solved schedules through the whole model: for outcomes with prices in them, and for draws."""

from typing import Any

import numpy as np

from bednet.optimise.batch import simulate
from bednet.simulate.problem import take
from bednet.study import grid
from bednet.study.batches import with_given
from bednet.study.blocks import Block, Totals, joined
from bednet.study.chunking import BATCH_SECONDS, FEWEST_BATCH_ROWS, Chunks, cut, pass_seconds
from bednet.study.designs import Design
from bednet.study.progress import Progress, spread
from bednet.study.replays import Run, replayed

_CHECKS = ("converged", "status", "error", "outcome_error", "solver_warning")

BATCH_ROWS = 2048


def price_chunk(chunks: Chunks, index: int, solved: Block, n_jobs: int, progress: Progress) -> Block:
    """All totals at the points of a priced chunk. `solved` is the chunk `chunks.source(index)`."""
    design, points = chunks.design, np.asarray(chunks.priced[index])
    parameters = design.priced_parameters(points)
    sources = points // grid.size(design.priced_axes) - chunks.solved[chunks.source(index)].start

    def price_batch(batch: range) -> Block:
        own, given = sources[batch.start : batch.stop], design.given(take(parameters, np.asarray(batch)), len(batch))
        data = rerun(
            design, given.values, solved, own, design.study.settings.safeguarded and not design.fixed_schedules
        )
        again = {name: data[name] for name in (*design.priced_totals, *_CHECKS)}
        if design.fixed_schedules:
            again |= {name: data[name] for name in map("constraint_{}".format, design.core.constraints)}
        first = {name: array[:, own] for name, array in solved.totals.items()}
        return Block(with_given(_merged(first, again), given), solved.switching_controls)

    rows = min(BATCH_ROWS, max(FEWEST_BATCH_ROWS, int(BATCH_SECONDS / pass_seconds(design.study.model))))
    batches = cut(range(len(points)), max(1, rows // chunks.rows))
    return joined(list(spread(price_batch, batches, n_jobs, progress)))


def rerun(design: Design, values: dict[str, Any], block: Block, points: np.ndarray, fits: bool = False) -> Totals:
    """The whole model's totals and verdicts, on (strategy, point), for the schedules at some points of a block.

    `fits` is that of `simulate`.
    """

    def totals(run: Run) -> Totals:
        data = simulate(run.design.whole, run.values, run.schedules, design.study.settings, fits)
        wanted = (name for name in data.data_vars if data[name].ndim == 1 or design.fixed_schedules)
        return {str(name): data[name].values for name in wanted}

    return replayed(design, values, block, points, totals)


def _merged(first: Totals, again: Totals) -> Totals:
    """A row is sound only if both its solve and its second run are. A failed solve has no schedule to price."""
    failed, warned = np.isnan(first["objective"]), first["solver_warning"] != ""
    priced = {name: np.where(failed.T, np.nan, array.T).T for name, array in again.items() if name not in _CHECKS}
    checks = {
        "converged": first["converged"] & again["converged"],
        "status": np.where(first["converged"] & ~again["converged"], again["status"], first["status"]),
        "error": np.maximum(first["error"], again["error"]),
        "outcome_error": np.maximum(first["outcome_error"], again["outcome_error"]),
        "solver_warning": np.where(warned | failed, first["solver_warning"], again["solver_warning"]),
    }
    return first | priced | checks
