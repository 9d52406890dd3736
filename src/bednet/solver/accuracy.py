"""Solves on a mesh and on its halves, and refines the mesh until the two agree.

The answer is the finer solution, and its error estimate is the whole difference between the two. That overstates the
error by a factor of 3 to 15 where the method shows its order, and still covers it where a kink lowers the order to 1.
"""

from dataclasses import dataclass, fields

import numpy as np

from bednet.solver import meshes, stepping
from bednet.solver.newton import WARM, newton
from bednet.solver.problem import Problem
from bednet.solver.schedules import Schedules
from bednet.solver.settings import Settings
from bednet.solver.stepping import FITTED, TOO_MANY_STEPS, Fit
from bednet.solver.sweep import CONVERGED, ITERATIONS, RESIDUAL, sweep
from bednet.solver.totals import Totals, totals, width

ROUNDS = 12
MAX_OPTIMISED_STEPS = 20_000
# Multiples of the tolerance: for one step of the first mesh, for the residual on the coarser mesh of a pair, for
# outcomes, and for a control's change over one step, as `meshes.control_change` measures it.
STEP, COARSE, OUTCOMES, SHAPE = 10, 5, 20, 20
SWITCH_WEIGHT = 10  # a control that enters linearly jumps, and its change measures the error of a switching time


@dataclass
class Record:
    """What is known of each solve. `fit` is an outcome of `stepping`; unless FITTED, `state` and `time` say where."""

    table: np.ndarray  # of `Totals`
    optimal: np.ndarray
    accurate: np.ndarray
    residual: np.ndarray
    error: np.ndarray
    outcome_error: np.ndarray
    iterations: np.ndarray
    second_order: np.ndarray
    fit: np.ndarray
    state: np.ndarray
    time: np.ndarray
    disagree: np.ndarray

    @staticmethod
    def blank(problem: Problem) -> "Record":
        count = len(problem)
        flags = {name: np.zeros(count, bool) for name in ("optimal", "accurate", "second_order", "disagree")}
        numbers = {name: np.full(count, np.nan) for name in ("residual", "error", "outcome_error", "time")}
        counts = {name: np.zeros(count, int) for name in ("iterations", "fit", "state")}
        return Record(table=np.full((count, width(problem)), np.nan), **flags, **numbers, **counts)

    @property
    def totals(self) -> Totals:
        return Totals(self.table)

    @property
    def objective(self) -> np.ndarray:
        return self.totals.values[:, 0]

    @property
    def converged(self) -> np.ndarray:
        return self.optimal & self.accurate

    def take(self, rows: np.ndarray) -> "Record":
        return Record(*(getattr(self, field.name)[rows] for field in fields(self)))

    def put(self, rows: np.ndarray, other: "Record") -> None:
        for field in fields(self):
            getattr(self, field.name)[rows] = getattr(other, field.name)

    def note(self, rows: np.ndarray, fit: Fit) -> None:
        self.fit[rows], self.state[rows], self.time[rows] = fit.outcome, fit.state, fit.time


def suits_sweep(problem: Problem) -> np.ndarray:
    """Whether every free control has a quadratic cost of its own, and there is no cap."""
    if problem.capped or not problem.kernels.arithmetic.quadratic:
        return np.zeros(len(problem), bool)
    return ((problem.curvature() > 0) | ~problem.free).all(axis=1)


def descend(
    problem: Problem,
    schedules: Schedules,
    settings: Settings,
    slack: float,
    first_order: np.ndarray,
    barrier: float,
    rescue: bool = True,
) -> tuple[np.ndarray, np.ndarray]:
    """Optimise `schedules` in place on their meshes. Returns the optimisers' results, and who needed Newton's method.

    Rows that are `first_order` go to the sweep, and on to Newton's method if that fails and they are to be rescued.
    """
    results, tolerance = np.zeros((len(problem), 4)), slack * settings.tolerance
    free = problem.free.any(axis=1)
    results[~free, CONVERGED] = 1
    sweep(problem, schedules, free & first_order, results, tolerance, settings.max_iterations)
    left, passes = (results[:, CONVERGED] == 0) & (rescue | ~first_order), results[:, ITERATIONS].copy()
    newton(problem, schedules, left, results, tolerance, settings.max_iterations, barrier)
    results[left, ITERATIONS] += passes[left]
    return results, left


def settle(
    problem: Problem, coarse: Schedules, settings: Settings, floors: np.ndarray, first_order: np.ndarray
) -> tuple[Record, Schedules]:
    """From schedules that are optimal on their meshes, to ones whose discretisation error is within tolerance.

    An outcome's error is relative to its own size, or to its entry in `floors` if that is larger. Controls that
    `problem` holds are left as `coarse` has them.
    """
    record, rows, finished = Record.blank(problem), np.arange(len(problem)), []
    step_tolerance, first_order = np.full(len(rows), STEP * settings.tolerance), first_order.copy()
    weights = np.where(problem.curvature() == 0, SWITCH_WEIGHT, 1.0) / (SHAPE * settings.tolerance)
    stalled = np.zeros(len(rows), int)
    for attempt in range(ROUNDS):
        before, fine = totals(problem, coarse), meshes.halved(coarse)
        results, second_order = descend(problem, fine, settings, 1, first_order, WARM)
        after = totals(problem, fine)
        errors = differences(before, after, floors)
        change = meshes.control_change(problem, coarse, fine, weights)
        shape = np.maximum.reduceat(change, coarse.offsets[:-1])
        excess, optimal = _excess(errors, settings), results[:, CONVERGED] == 1

        record.table[rows], record.residual[rows], record.optimal[rows] = after.table, results[:, RESIDUAL], optimal
        record.error[rows], record.outcome_error[rows] = errors[:, 0], errors[:, 1:].max(axis=1, initial=0)
        record.accurate[rows] = (excess <= 1) & (shape <= 1)
        record.iterations[rows] += results[:, ITERATIONS].astype(int)
        record.second_order[rows] |= second_order
        undefined = np.isfinite(before.undefined_at) & np.isfinite(after.undefined_at) & (errors[:, 0] < 1e-2)
        stalled = np.where(optimal, 0, stalled + 1)
        hopeless = undefined | (stalled >= 3) | ((fine.steps > MAX_OPTIMISED_STEPS) & problem.free.any(axis=1))
        going = ~(record.converged[rows] | hopeless) & (attempt < ROUNDS - 1)
        finished.append((rows[~going], fine.take(~going) if going.any() else fine))
        if not going.any():
            break

        change = change[np.repeat(going, coarse.steps + 1)]
        problem, coarse, fine = problem.take(going), coarse.take(going), fine.take(going)
        rows, floors, weights, stalled, excess = (a[going] for a in (rows, floors, weights, stalled, excess))
        first_order = (first_order & ~second_order)[going]
        # With the controls unchanged, halving shows the integrator's own part of the difference.
        unchanged = totals(problem, meshes.halved(coarse))
        integration = _excess(differences(Totals(before.table[going]), unchanged, floors), settings)
        coarse_steps = integration > 0.3
        step_tolerance = step_tolerance[going] / np.where(coarse_steps, np.clip(6 * integration, 4, 300), 1)
        pieces = _pieces(coarse, change, np.where(excess > 1.5 * integration, excess, 0))
        fit = _refit(problem, coarse, fine, pieces, step_tolerance, coarse_steps | (stalled > 0))
        record.note(rows, fit)
        going = fit.outcome == FITTED
        finished.append((rows[~going], fine.take(~going)))
        record.table[rows[~going & (fit.outcome != TOO_MANY_STEPS)]] = np.nan
        problem, coarse = problem.take(going), fit.schedules.take(going)
        kept = (a[going] for a in (rows, floors, weights, stalled, first_order, step_tolerance))
        rows, floors, weights, stalled, first_order, step_tolerance = kept
        if not len(rows):
            break
        results, _ = descend(problem, coarse, settings, COARSE, first_order, WARM)
        record.iterations[rows] += results[:, ITERATIONS].astype(int)
    schedules = Schedules.concatenate([part for _, part in finished])
    return record, schedules.take(np.argsort(np.concatenate([part for part, _ in finished])))


def differences(coarse: Totals, fine: Totals, floors: np.ndarray) -> np.ndarray:
    scale = np.maximum(np.maximum(abs(fine.values), 1e-3 * fine.gross), floors)
    with np.errstate(invalid="ignore", over="ignore"):
        return np.nan_to_num(abs(fine.values - coarse.values) / (scale + 1e-300), nan=np.inf, posinf=np.inf)


def _excess(errors: np.ndarray, settings: Settings) -> np.ndarray:
    """The worst error as a multiple of what is allowed."""
    with np.errstate(over="ignore"):
        return np.maximum(errors[:, 0], errors[:, 1:].max(axis=1, initial=0) / OUTCOMES) / settings.tolerance


def _pieces(coarse: Schedules, change: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """The fewest pieces that should bring the sum of the changes down by `excess`, and each change within its limit.

    A change falls with the square of the step, so the best number of pieces goes with its cube root.
    """
    change = np.nan_to_num(change, nan=0, posinf=0)
    roots, starts = np.cbrt(change), coarse.offsets[:-1]
    wanted = np.where(excess > 0.5, np.clip(2.5 * excess, 3, 30), 0)
    scale = np.sqrt(wanted * np.add.reduceat(roots, starts) / (np.add.reduceat(change, starts) + 1e-300))
    pieces = np.maximum(roots * np.repeat(scale, coarse.steps + 1), np.where(change > 0.7, 2 * change, 0))
    return np.clip(np.rint(pieces), 1, 8)


def _refit(
    problem: Problem, coarse: Schedules, fine: Schedules, pieces: np.ndarray, tolerance: np.ndarray, grow: np.ndarray
) -> Fit:
    """The next mesh. Where the step test sees no need for it to `grow`, as with forcing of the cost alone, halve."""
    fit = stepping.fit(problem, meshes.split(coarse, fine, pieces), tolerance)
    steps = fit.schedules.steps
    stuck = np.flatnonzero((fit.outcome == FITTED) & (steps <= coarse.steps * np.where(grow, 1.1, 1)))
    if not len(stuck):
        return fit
    return Fit(
        fit.schedules.with_rows(stuck, meshes.halved(fit.schedules.take(stuck))), fit.outcome, fit.state, fit.time
    )
