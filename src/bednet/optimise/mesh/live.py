"""What each solve that is still being refined carries from one mesh to the next."""

from dataclasses import dataclass, fields

import numpy as np

from bednet.optimise.mesh.accuracy import STEP
from bednet.optimise.settings import Settings
from bednet.simulate.schedules import Schedules

# A solve is given up when its mesh has grown past this many steps, at the default tolerance, plus this many
# times the first mesh. Only controls that pulse ever faster get there.
MOST_STEPS, MOST_GROWTH = 4000, 16


@dataclass
class Live:
    row: np.ndarray
    floors: np.ndarray
    methods: np.ndarray
    step_tolerance: np.ndarray
    most_steps: np.ndarray
    retry_steps: np.ndarray  # the longest mesh on which the optimiser may fail and go on
    excess: np.ndarray  # the last round's worst error, as a multiple of what is allowed
    play: np.ndarray  # that of the last stretch
    setbacks: np.ndarray  # the refinements that failed to halve it
    calm: np.ndarray  # rounds in a row in which the totals were accurate
    failures: np.ndarray  # and in which the optimiser failed
    stretches: np.ndarray
    moves: np.ndarray

    @staticmethod
    def of(first: Schedules, floors: np.ndarray, methods: np.ndarray, settings: Settings) -> "Live":
        count, tighter = len(first), max(Settings().tolerance / settings.tolerance, 1) if settings.thorough else 1
        return Live(
            np.arange(count),
            floors,
            methods,
            np.full(count, STEP * settings.tolerance),
            MOST_STEPS * tighter**0.5 + MOST_GROWTH * first.steps,
            (MOST_STEPS + MOST_GROWTH * first.steps) * settings.thorough,
            np.full(count, np.inf),
            np.full(count, np.nan),
            *np.zeros((5, count), int),
        )

    def take(self, rows: np.ndarray) -> "Live":
        return Live(*(getattr(self, field.name)[rows] for field in fields(self)))

    def note(self, excess: np.ndarray, optimal: np.ndarray) -> np.ndarray:
        """The result of a round. Returns where it was a setback."""
        setback, self.excess = excess > np.maximum(0.5 * self.excess, 1), excess
        self.setbacks += setback
        self.failures, self.calm = np.where(optimal, 0, self.failures + 1), np.where(excess <= 1, self.calm + 1, 0)
        return np.asarray(setback)

    @property
    def erratic(self) -> np.ndarray:
        """An error that has twice failed to fall can also dip by chance, so it must then stay low for two rounds."""
        return self.setbacks >= 2
