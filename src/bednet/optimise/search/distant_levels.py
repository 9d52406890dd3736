"""Starts again where the Hamiltonian is lower at a distant level of the controls than at the optimum found."""

import numpy as np

from bednet.optimise.local import hamiltonian
from bednet.optimise.local.descent import over_cap
from bednet.optimise.results import Results
from bednet.optimise.search.rivals import restart
from bednet.optimise.settings import Settings
from bednet.simulate.problem import Problem

WORTHWHILE = 3  # tolerances that jumps must promise
JUMPS = (0.1, 2)  # a node jumps where it gains this many times the mean gain: nearly everywhere, then at the best few
ROUNDS = 2
MOST_STEPS = 1000  # a longer mesh already follows pulses, and gains nothing from more


def jump_where_better(problem: Problem, results: Results, settings: Settings, floors: np.ndarray) -> None:
    """Updates `results`, whose `gap` keeps what is left to gain."""
    hopeful = ~over_cap(problem, results.totals)
    for _ in range(ROUNDS):
        hopeful &= results.schedules.column(lambda part: part.steps) <= MOST_STEPS
        rows = np.flatnonzero(hopeful & results.converged & (results.gap > WORTHWHILE * settings.tolerance))
        if not len(rows):
            return
        before, twice = results.objective.copy(), np.tile(rows, len(JUMPS))
        some, starts = problem.take(twice), results.schedules.take(twice)
        hamiltonian.check(some, starts, np.ones(len(twice), bool), np.outer(JUMPS, results.gap[rows]).ravel())
        restart(problem, results, twice, starts, settings, floors)
        hopeful = results.objective < before - settings.tolerance * abs(before)
