"""The error of a solution, from how far it is from that on a coarser mesh, against what is allowed.

For the objective it is the whole difference between the two. That overstates the error by a factor of 3 to 15 where
the method shows its order, and still covers it where a kink lowers the order to 1. The objective is stationary at the
optimum, but outcomes are not: theirs also has what the optimiser left, and what jumps leave open.
"""

from typing import NamedTuple

import numpy as np

from bednet.optimise.local.descent import NEWTON, Conclusion
from bednet.optimise.local.outcome import OBJECTIVE, RESIDUAL
from bednet.optimise.measures import CANCELLED
from bednet.optimise.mesh.splitting import Finer, changes
from bednet.optimise.settings import Settings
from bednet.simulate.problem import Problem
from bednet.simulate.schedules import Schedules, offsets_of
from bednet.simulate.totals import Totals

# Multiples of the tolerance: for one step of the first mesh, for outcomes, and for a control's change over one step.
STEP, OUTCOMES, SHAPE = 10, 20, 20
# An outcome's error is this many times its change with the mesh, plus this many times the residual, plus the jumps.
# With the change alone, the true error is larger in one solve in ten; `make campaign` counts what is left.
MESH_MARGIN, RESIDUAL_MARGIN = 2, 6
LEAST_CLAIMED = 15  # tolerances. Under control, an estimate below this is more often luck than accuracy
NO_JUMP = 1e-7  # less is only the tiny last step, in which a control falls to its final value
ROUNDED = 0.3  # the share of what rounding off kinks does to the objective that counts as error


class Comparison(NamedTuple):
    coarse: Schedules
    fine: Schedules
    places: np.ndarray  # of `Finer`
    before: Totals
    after: Conclusion
    errors: np.ndarray  # (row, total)
    excess: np.ndarray  # the worst of them, as a multiple of what is allowed
    jumping: np.ndarray  # the rows in which a control jumps
    change: np.ndarray  # of the controls over each coarse step, likewise
    steep: np.ndarray  # the coarse steps in which a control jumps

    @property
    def rough(self) -> np.ndarray:
        """The rows in which the controls changed too much over some step."""
        return np.maximum.reduceat(self.change, self.coarse.offsets[:-1]) > 1

    def take(self, rows: np.ndarray) -> "Comparison":
        """`rows` is a mask."""
        found, methods, after, gap = self.after
        nodes = np.repeat(rows, self.coarse.steps + 1)
        return Comparison(
            self.coarse.take(rows),
            self.fine.take(rows),
            offsets_of(np.diff(self.places)[nodes]),
            Totals(self.before.table[rows]),
            Conclusion(found[rows], methods[rows], Totals(after.table[rows]), gap[rows]),
            self.errors[rows],
            self.excess[rows],
            self.jumping[rows],
            self.change[nodes],
            self.steep[nodes],
        )


def compare(
    problem: Problem,
    coarse: Schedules,
    fine: Finer,
    before: Totals,
    after: Conclusion,
    floors: np.ndarray,
    settings: Settings,
) -> Comparison:
    errors, (change, jumps, steep) = differences(before, after.totals, floors), changes(problem, coarse, fine)
    if problem["kinks"].size:
        rounded = Totals(after.totals.table.copy())
        np.copyto(rounded.values[:, 0], after.outcome[:, OBJECTIVE], where=after.methods == NEWTON)
        errors = np.maximum(errors, ROUNDED * differences(rounded, after.totals, floors))
    # The errors of separate jumps have separate signs.
    loose = np.sqrt(np.add.reduceat(jumps**2, coarse.offsets[:-1]))
    left = RESIDUAL_MARGIN * after.outcome[:, RESIDUAL] + loose
    # A simulation leaves nothing open, but a total can agree on two meshes by chance where the objective does not.
    left, least = (
        np.where(problem.controlled, left, errors[:, 0]),
        problem.controlled * LEAST_CLAIMED * settings.tolerance,
    )
    errors[:, 1:] = np.maximum(MESH_MARGIN * errors[:, 1:] + left[:, None], least[:, None])
    change = np.maximum(change, jumps) / (SHAPE * settings.tolerance)
    return Comparison(coarse, *fine, before, after, errors, excess(errors, settings), loose > NO_JUMP, change, steep)


def differences(coarse: Totals, fine: Totals, floors: np.ndarray) -> np.ndarray:
    """Each total's, relative to its own size, or to its entry in `floors` if that is larger."""
    scale = np.maximum(np.maximum(abs(fine.values), CANCELLED * fine.gross), floors)
    with np.errstate(invalid="ignore", over="ignore"):
        return np.asfortranarray(np.fmin(abs(fine.values - coarse.values) / (scale + 1e-300), np.inf))


def excess(errors: np.ndarray, settings: Settings) -> np.ndarray:
    """The worst error as a multiple of what is allowed."""
    with np.errstate(over="ignore"):
        return np.maximum(errors[:, 0], errors[:, 1:].max(axis=1, initial=0) / OUTCOMES) / settings.tolerance
