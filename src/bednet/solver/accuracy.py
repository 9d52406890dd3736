"""Solves on a mesh and on its halves, and refines the mesh until the two agree.

The answer is the finer solution, and its error estimate is the whole difference between the two. That overstates the
error by a factor of 3 to 15 where the method shows its order, and still covers it where a kink lowers the order to 1.
"""

from dataclasses import dataclass

import numpy as np

from bednet.solver import meshes, stepping
from bednet.solver.descent import COARSE, FINE, descend
from bednet.solver.newton import WARM
from bednet.solver.problem import Problem
from bednet.solver.record import Record, Rows
from bednet.solver.schedules import Schedules
from bednet.solver.settings import Settings
from bednet.solver.sliding import slide, steep
from bednet.solver.stepping import FITTED, TOO_MANY_STEPS, Fit
from bednet.solver.sweep import CONVERGED, ITERATIONS, OBJECTIVE, RESIDUAL
from bednet.solver.totals import Totals, totals

ROUNDS = 14
CALM_ROUNDS = 5  # with accurate totals, after which controls that keep changing are left as they are
# Multiples of the tolerance: for one step of the first mesh, for outcomes, and for a control's change over one step,
# as `meshes.control_change` measures it.
STEP, OUTCOMES, SHAPE = 10, 20, 20
SWITCH_WEIGHT = 10  # a control that enters linearly jumps, and its change measures the error of a switching time
ROUNDED = 0.3  # the share of what rounding off kinks does to the objective that counts as error
# From the third round on, an outcome's error counts against at least this share of its largest value among the
# strategies. A trace of effort in a flat optimum would otherwise be refined without end.
AMONG_STRATEGIES = 0.02
# A solve is given up when its mesh has grown past this many steps plus this many times the first mesh,
MOST_STEPS, MOST_GROWTH = 4000, 16
NEWTON_WORK = 0.2  # or when Newton's iterations times steps pass this share of that, times `max_iterations`


@dataclass
class _Progress(Rows):
    row: np.ndarray
    floors: np.ndarray
    first_order: np.ndarray
    weights: np.ndarray
    step_tolerance: np.ndarray
    most_steps: np.ndarray
    work: np.ndarray
    stalled: np.ndarray  # rounds in a row in which the optimiser failed
    calm: np.ndarray  # and in which the totals were accurate
    excess: np.ndarray  # this round's worst error, as a multiple of what is allowed
    sliding: np.ndarray  # whether a jump has yet to come to rest
    misled: np.ndarray  # how many refinements failed to halve the excess

    @staticmethod
    def start(
        problem: Problem, coarse: Schedules, settings: Settings, floors: np.ndarray, first_order: np.ndarray
    ) -> "_Progress":
        count = len(problem)
        return _Progress(
            row=np.arange(count),
            floors=floors,
            first_order=first_order.copy(),
            weights=np.where(problem.curvature() == 0, SWITCH_WEIGHT, 1.0),
            step_tolerance=np.full(count, STEP * settings.tolerance),
            most_steps=MOST_STEPS * max(1e-4 / settings.tolerance, 1) ** 0.5 + MOST_GROWTH * coarse.steps,
            excess=np.full(count, np.inf),
            sliding=np.zeros(count, bool),
            **{name: np.zeros(count, int) for name in ("work", "stalled", "calm", "misled")},
        )

    def spent(self, fine: Schedules, settings: Settings) -> np.ndarray:
        tired = self.work > NEWTON_WORK * settings.max_iterations * self.most_steps
        return (fine.steps > self.most_steps) | tired | (self.stalled >= 3)


def settle(
    problem: Problem,
    coarse: Schedules,
    settings: Settings,
    floors: np.ndarray,
    first_order: np.ndarray,
    owner: np.ndarray | None = None,
) -> tuple[Record, Schedules]:
    """From schedules that are optimal on their meshes, to ones whose discretisation error is within tolerance.

    An outcome's error is relative to its own size, or to its entry in `floors` if that is larger. Controls that
    `problem` holds are left as `coarse` has them. Rows with the same `owner` are rivals, and one that is surely beaten
    is not refined further.
    """
    record, live = Record.blank(problem), _Progress.start(problem, coarse, settings, floors, first_order)
    found, latest = list[Schedules](), live.row.copy()  # each round's schedules, and each row's answer among them
    points = problem["setting"][:, 0].astype(int)

    def optimise(schedules: Schedules, slack: float) -> np.ndarray:
        nonlocal problem
        problem = problem.sharper()
        results, second_order = descend(problem, schedules, settings, slack, live.first_order, WARM)
        iterations = results[:, ITERATIONS].astype(int)
        record.iterations[live.row] += iterations
        record.second_order[live.row] |= second_order
        live.work += second_order * iterations * schedules.steps * (1 + schedules.implicit)
        live.first_order &= ~second_order
        return results

    for attempt in range(ROUNDS):
        before, fine = totals(problem, coarse), meshes.halved(coarse)
        results = optimise(fine, FINE)
        after, optimal = totals(problem, fine), results[:, CONVERGED] == 1
        if attempt == 2:
            live.floors = np.maximum(live.floors, AMONG_STRATEGIES * _largest(record, points)[live.row])
        errors = differences(before, after, live.floors)
        if problem["kinks"].size:
            rounded = Totals(after.table.copy())
            np.copyto(rounded.values[:, 0], results[:, OBJECTIVE], where=~live.first_order & problem.free.any(axis=1))
            errors = np.maximum(errors, ROUNDED * differences(rounded, after, live.floors))
        excess = _excess(errors, settings)
        change = meshes.control_change(problem, coarse, fine, live.weights) / (SHAPE * settings.tolerance)
        rough = np.maximum.reduceat(change, coarse.offsets[:-1]) > 1
        misled, live.excess = excess > np.maximum(0.5 * live.excess, 1), excess
        live.misled += misled
        live.stalled, live.calm = np.where(optimal, 0, live.stalled + 1), np.where(excess <= 1, live.calm + 1, 0)
        # An error that has twice failed to fall can also dip by chance.
        accurate = live.calm >= np.where(live.misled >= 2, 2, 1)

        # An accurate answer stands if the optimiser then fails on a finer mesh, and finds nothing better.
        with np.errstate(invalid="ignore"):
            lower = record.objective[live.row] - after.values[:, 0] > settings.tolerance * abs(after.values[:, 0])
        new = optimal | lower | ~record.converged[live.row]
        rows = live.row[new]
        record.table[rows], record.residual[rows] = after.table[new], results[new, RESIDUAL]
        record.error[rows], record.outcome_error[rows] = errors[new, 0], errors[new, 1:].max(axis=1, initial=0)
        record.optimal[rows], record.accurate[rows], record.rough[rows] = optimal[new], accurate[new], rough[new]
        latest[rows] = sum(map(len, found)) + np.flatnonzero(new)
        found.append(fine)

        # Sliding costs more than a sweep, so a sweep's ramp counts as a jump only if it is still steep once refined.
        jumps = (attempt > 0) | ~live.first_order
        jumps &= steep(problem, fine) if jumps.any() and not problem.capped else False
        live.sliding |= jumps & live.first_order & (attempt == 1)
        settled = record.converged[live.row] & (~(rough & new | live.sliding) | (live.calm >= CALM_ROUNDS))
        undefined = np.isfinite(before.undefined_at) & np.isfinite(after.undefined_at) & (errors[:, 0] < 1e-2)
        going = ~(settled | undefined | live.spent(fine, settings))
        if owner is not None:
            going &= ~_beaten(record, owner, settings)[live.row]
        if not going.any() or attempt == ROUNDS - 1:
            break

        change, halve = change[np.repeat(going, coarse.steps + 1)], (misled | (live.misled >= 2))[going]
        jumps = jumps[going]
        problem, coarse, fine, live = problem.take(going), coarse.take(going), fine.take(going), live.take(going)
        fit = _next_mesh(problem, coarse, fine, Totals(before.table[going]), change, halve, live, settings)
        record.note(live.row, fit)
        coarse, going = fit.schedules, fit.outcome == FITTED
        coarse, live.sliding = slide(problem, coarse, going & jumps)
        if not going.all():
            record.table[live.row[~going & (fit.outcome != TOO_MANY_STEPS)]] = np.nan
            problem, coarse, live = problem.take(going), coarse.take(going), live.take(going)
            if not going.any():
                break
        optimise(coarse, COARSE)
    return record, found[0] if len(found) == 1 else Schedules.concatenate(found).take(latest)


def _largest(record: Record, points: np.ndarray) -> np.ndarray:
    """For each row, the largest of each outcome among the settled rows at its point; 0 for the objective."""
    largest = np.zeros((points.max() + 1, record.totals.values.shape[1]))
    np.fmax.at(largest[:, 1:], points[record.converged], abs(record.totals.values[record.converged, 1:]))
    return largest[points]


def _beaten(record: Record, owner: np.ndarray, settings: Settings) -> np.ndarray:
    doubt, best = record.doubt(settings.tolerance), np.full(len(owner), np.inf)
    np.fmin.at(best, owner, np.where(record.optimal, record.objective + doubt, np.inf))
    return record.optimal & (record.objective - doubt > best[owner])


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
    wanted = np.where(excess > 0.5, 2.5 * np.clip(excess, 1.2, 12), 0)
    scale = np.sqrt(wanted * np.add.reduceat(roots, starts) / (np.add.reduceat(change, starts) + 1e-300))
    pieces = np.maximum(roots * np.repeat(scale, coarse.steps + 1), np.where(change > 0.7, 2 * change, 0))
    return np.clip(np.rint(pieces), 1, 8)


def _next_mesh(
    problem: Problem,
    coarse: Schedules,
    fine: Schedules,
    before: Totals,
    change: np.ndarray,
    halve: np.ndarray,
    live: _Progress,
    settings: Settings,
) -> Fit:
    # With the controls unchanged, halving shows the integrator's own part of the difference.
    integration = _excess(differences(before, totals(problem, meshes.halved(coarse)), live.floors), settings)
    too_long = integration > 0.3
    live.step_tolerance /= np.where(too_long, np.clip(6 * np.minimum(integration, 50), 4, 300), 1)
    pieces = _pieces(coarse, change, np.where(live.excess / 1.5 > integration, live.excess, 0))
    # Controls may change in one place through an error made in another; then only halving everything helps.
    pieces[np.repeat(halve, coarse.steps + 1)] = 2
    fit = stepping.fit(problem, meshes.split(coarse, fine, pieces), live.step_tolerance)
    # The step test can miss the cause, as it does with forcing of the cost alone.
    least = coarse.steps * np.where(too_long | (live.stalled > 0), 1.1, 1)
    stuck = np.flatnonzero((fit.outcome == FITTED) & (fit.schedules.steps <= least))
    if len(stuck):
        return fit._replace(schedules=fit.schedules.with_rows(stuck, meshes.halved(fit.schedules.take(stuck))))
    return fit
