"""The way of a batch of programmes to their answers: the search, finer knots and steps, and rounded kinks."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from bednet import activity
from bednet.model.definition import Model, Strategy
from bednet.optimise.measures import AVERTED
from bednet.optimise.mesh.accuracy import OUTCOMES
from bednet.optimise.plans import kinks, knots
from bednet.optimise.plans.answers import Answers
from bednet.optimise.plans.finishing import DENSER, finish
from bednet.optimise.plans.limits import needed_times
from bednet.optimise.plans.posed import Posed
from bednet.optimise.plans.search import Found, Further, search
from bednet.optimise.plans.sqp import INFEASIBLE, OPTIMAL
from bednet.optimise.settings import Settings
from bednet.simulate.schedules import Schedules
from bednet.simulate.stops import stops
from bednet.simulate.timelines import SEGMENTS

BATCH_BYTES = 100e6


@lru_cache(maxsize=16)
def _usual_stops(model: Model) -> int:
    return len(stops(model, {}, 1).times)


def in_batches(model: Model, points: int, rows: int, levels: int, work: Callable[[np.ndarray], Answers]) -> Answers:
    """`work` takes some points, and gives `rows` answers for each, on (row, point)."""
    nodes = SEGMENTS + levels + _usual_stops(model) + DENSER * len(needed_times(model, 1))
    size = 8 * rows * (10 * levels**2 + nodes * (40 + 4 * len(model.outcomes)) + 4 * len(model.states))
    found = Answers.blank(model, rows * points)
    for some in np.array_split(np.arange(points), min(points, 1 + int(points * size / BATCH_BYTES))):
        found.put((np.arange(rows)[:, None] * points + some).ravel(), work(some))
    return found


def replayed(model: Model, values: Mapping[str, Any], schedules: Schedules, settings: Settings) -> Answers:
    def work(rows: np.ndarray) -> Answers:
        return solved(Posed.along(model, values, rows, schedules.take(rows)), [()], settings)

    return in_batches(model, len(schedules), 1, 0, work)


@np.errstate(all="ignore")  # what is undefined is not finite, and is reported for its row
def solved(posed: Posed, strategies: Sequence[Strategy], settings: Settings, starts: Further | None = None) -> Answers:
    activity.note(f"searching {len(posed):,} plans of {posed.bounds.low.shape[1]:,} levels")
    found = search(posed, strategies, settings, starts)
    answers = _finished(found, settings)
    rows = np.flatnonzero([status.startswith("not optimal") for status in answers.status])
    if len(rows) and kinks.has_kinks(posed.course.model):
        activity.note("rounding off kinks")
        again, error = kinks.searched_again(posed.take(rows), found.state.levels[rows], settings)
        better = _finished(again, settings)
        better.error += error
        size = np.maximum(abs(better.totals[:, 0]), again.posed.least)
        worse = better.totals[:, 0] > answers.totals[rows, 0] + settings.tolerance * size
        worse &= found.posed.take(rows).violation(found.state.values[rows]) <= settings.tolerance
        kept = (error <= settings.tolerance) & np.isin(again.state.outcome, (OPTIMAL, INFEASIBLE)) & ~worse
        answers.put(rows[kept], better.take(kept))
    return answers


def _finished(found: Found, settings: Settings) -> Answers:
    (posed, state, untouched, *seconds), tolerance = found, settings.tolerance
    floors = AVERTED * np.nan_to_num(abs(untouched), nan=0, posinf=0)
    floors[:, 0] = posed.least
    activity.note("checking the steps")
    answers = finish(posed, state, floors, settings)
    for row in np.flatnonzero(np.isin(state.outcome, (OPTIMAL, INFEASIBLE))) if posed.course.calendar.linear else ():
        some, own, left = knots.refined(posed.take([row]), state.take([row]), floors[[row]], settings)
        finer, objective, outcome = finish(some, own, floors[[row]], settings), left[0, 0], left[0, 1:].max(initial=0)
        finer.error = np.maximum(finer.error + objective, tolerance)  # a short arc can lie hidden between two knots
        finer.outcome_error += outcome
        if finer.status[0] == "converged" and not (objective <= tolerance and outcome <= OUTCOMES * tolerance):
            change = f"more knots still change the totals by {left.max():.1g}"
            finer.status[0] = f"inaccurate: {change}; list the free controls under 'plan'"
        answers.put([row], finer)
    answers.second_objective, answers.second_effort = seconds
    flat = (answers.status == "converged") & (answers.outcome_error > 2 * OUTCOMES * tolerance)
    for row in np.flatnonzero(flat & (answers.solver_warning == "")):
        play = f"{answers.outcome_error[row]:.1%}"
        answers.solver_warning[row] = f"flat optimum: a plan that is as good may change an outcome by {play}"
    return answers
