"""A schedule's totals by SciPy's LSODA, straight from the model file: a check that shares nothing with the solver."""

from collections.abc import Mapping

import numpy as np
from scipy.integrate import solve_ivp

from bednet.model.definition import Model
from benchmarks.peer import functions


def integrate(model: Model, values: Mapping[str, float], times: np.ndarray, controls: np.ndarray) -> dict[str, float]:
    """The objective and the outcomes under `controls`, on (time, control) and linear in between."""
    model, n = model.with_values(values), len(model.states)
    (rates, terminal), p = functions(model), list(model.defaults.values())

    def slope(t: float, y: np.ndarray) -> np.ndarray:
        u = [np.interp(t, times, control) for control in controls.T]
        return np.concatenate([part.full().ravel() for part in rates(t, y[:n], u, p)])

    first = np.append(model.evaluate(model.settings[:n], {}), np.zeros(1 + len(model.outcomes)))
    span = (0, times[-1])
    last = solve_ivp(slope, span, first, "LSODA", rtol=1e-9, atol=1e-12, max_step=times[-1] / 200).y[:, -1]
    last[n] += float(terminal(times[-1], last[:n], p))
    return dict(zip(["objective", *model.outcomes], last[n:].tolist(), strict=True))
