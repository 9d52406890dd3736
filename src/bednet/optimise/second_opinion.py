"""Solves one scenario again by the other method, and says whether the two agree."""

from typing import NamedTuple

import numpy as np

from bednet.optimise.direct.rounds import MOST_UNKNOWNS
from bednet.optimise.local import collocation
from bednet.optimise.local.descent import FINE
from bednet.optimise.opinions import AGREES, DIFFERS, NO_ANSWER, SAME_OBJECTIVE
from bednet.optimise.search.starts import solve_all
from bednet.optimise.settings import Settings
from bednet.simulate import meshes
from bednet.simulate.passes import SMALLEST_CONTROL
from bednet.simulate.problem import Problem
from bednet.simulate.schedules import Schedules
from bednet.simulate.totals import totals as run

# In tolerances: each method may be one off in the objective. Outcomes may differ as they may from the reference optima.
OBJECTIVE, OUTCOMES = 2, 50
FIRST_STEPS = 100  # collocation begins on this many of the solve's steps, and takes them all only where it disagrees
ITERATIONS = 150


class Opinion(NamedTuple):
    verdict: str
    objective: float
    outcome: int  # the index of the outcome that differs most,
    difference: float  # and by how much, relatively


def second_opinion(
    problem: Problem, optimum: Schedules, totals: np.ndarray, floors: np.ndarray, settings: Settings
) -> Opinion:
    """`totals` are those of `optimum`: the objective, then each outcome. `floors` are as in `mesh.rounds.settle`.

    Collocation starts from half effort, which may lead to a better optimum, and from the optimum itself.
    """
    floors = np.maximum(floors, _traces(problem, optimum))
    if settings.method == "collocation":
        other = solve_all(problem, settings.model_copy(update={"method": "auto"}), floors[None])
        return judged(list(other.totals.values[other.converged]), totals, floors, settings)
    opinion, thinned = judged([], totals, floors, settings), _thinned(optimum, problem.model.horizon)
    thinned = meshes.with_forcing(problem, thinned) if thinned is not optimum else optimum
    for mesh in [thinned, optimum][: 1 + (thinned.steps[0] < optimum.steps[0])]:
        if 3 * mesh.steps[0] * len(problem.model.states) > MOST_UNKNOWNS:
            # A coarse mesh can show a better optimum, but cannot refute an accurate one.
            lower = opinion.objective < totals[0]
            return opinion if lower or opinion.verdict != DIFFERS else opinion._replace(verdict=NO_ANSWER)
        starts = [mesh, meshes.with_levels(problem, mesh, problem.effort(0.5))]
        if mesh is not thinned and not (opinion.verdict == DIFFERS and opinion.objective < totals[0]):
            starts.pop()  # half effort found nothing better on the coarse mesh
        found = [collocation.nearest_optimum(problem, start, FINE * settings.tolerance, ITERATIONS) for start in starts]
        opinion = judged([each for each in found if each is not None], totals, floors, settings)
        if opinion.verdict == AGREES:
            break
    return opinion


def _traces(problem: Problem, mesh: Schedules) -> np.ndarray:
    """Floors for outcomes that are 0 at rest: their totals under the least effort that is told from none.

    An interior-point method leaves such a trace of every control.
    """
    none, trace = (
        np.nan_to_num(run(problem, meshes.with_levels(problem, mesh, problem.effort(share))).gross[0], posinf=0)
        for share in (0, SMALLEST_CONTROL)
    )
    return np.r_[0, np.where(none == 0, trace, 0)[1:]]


def _thinned(schedule: Schedules, horizon: float) -> Schedules:
    """About `FIRST_STEPS` of its nodes: evenly among them, and more where the controls bend."""
    nodes = schedule.row(0)
    if len(nodes) <= FIRST_STEPS:
        return schedule
    bends = abs(np.diff(nodes[:, 1:], 2, axis=0) / (np.ptp(nodes[:, 1:], axis=0) + 1e-300)).sum(axis=1) ** 0.5
    progress = np.cumsum(1 / len(bends) + bends / (bends.sum() or 1))
    kept = np.r_[True, np.diff(np.floor(0.5 * FIRST_STEPS * progress), prepend=0) > 0, True]
    return schedule.like([0], [nodes[kept | (nodes[:, 0] == horizon)]])


def judged(answers: list[np.ndarray], totals: np.ndarray, floors: np.ndarray, settings: Settings) -> Opinion:
    """By the lowest answer; among those as low as the first method's, by the nearest."""
    if not answers:
        return Opinion(NO_ANSWER, np.nan, 0, np.nan)
    found = np.array(answers)
    apart = abs(found - totals) / (np.maximum(abs(totals), floors) + 1e-300)
    worst, close = apart[:, 1:].max(axis=1, initial=0), apart[:, 0] <= OBJECTIVE * settings.tolerance
    best = found[:, 0].argmin()
    best = np.where(close, worst, np.inf).argmin() if close[best] else best
    verdict = DIFFERS if not close[best] else AGREES if worst[best] <= OUTCOMES * settings.tolerance else SAME_OBJECTIVE
    return Opinion(verdict, found[best, 0], int(np.append(apart[best, 1:], -1).argmax()), worst[best])
