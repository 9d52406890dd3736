"""The mesh on which a solve begins."""

import numpy as np

from bednet.optimise.mesh.accuracy import STEP
from bednet.optimise.settings import Settings
from bednet.simulate import meshes, stepping
from bednet.simulate.problem import Problem
from bednet.simulate.schedules import Schedules
from bednet.simulate.stepping import FITTED, Fit

RESCUES = (1, 0.5, 30, -1)  # multiples of full effort, to try where the model breaks down without control


def fitted(problem: Problem, schedules: Schedules, settings: Settings, other: np.ndarray | None = None) -> Fit:
    return stepping.fit(problem, schedules, np.full(len(problem), STEP * settings.tolerance), other)


def refitted(problem: Problem, schedules: Schedules, settings: Settings, other: np.ndarray | None = None) -> Schedules:
    """With the further steps that their own controls need; unchanged where the model breaks down under them."""
    return fitted(problem, schedules, settings, other).schedules


def adopted(problem: Problem, schedules: Schedules, settings: Settings) -> Schedules:
    """Starts made for other parameters or controls, with this problem's forcing, and stable at full effort."""
    return refitted(problem, meshes.with_forcing(problem, schedules), settings, problem.strong)


def held_at(problem: Problem, levels: np.ndarray, settings: Settings) -> Schedules:
    return refitted(problem, meshes.first(problem, levels), settings)


def first_fit(
    problem: Problem, settings: Settings, kinds: np.ndarray, kind_of: np.ndarray, intervals: int = meshes.INTERVALS
) -> Fit:
    """A mesh that all starts share: accurate at rest, and stable at full effort. See `repeats.distinct` for `kinds`."""
    some = problem.take(kinds)
    fit = fitted(some, meshes.first(some, some.resting, intervals), settings, some.strong).take(kind_of)
    for multiple in RESCUES:
        if len(rows := np.flatnonzero((fit.outcome != FITTED) & problem.controlled)):
            some = problem.take(rows)
            again = fitted(some, meshes.first(some, some.effort(multiple), intervals), settings)
            fit.outcome[rows[again.outcome == FITTED]] = FITTED
            fit = fit._replace(schedules=fit.schedules.with_rows(rows, again.schedules))
    return fit
