"""A schedule's totals by SciPy's LSODA, straight from the model file: a check that shares nothing with the solver."""

from collections.abc import Mapping

import numpy as np
from scipy.integrate import odeint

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
    corners = np.unique(times)  # which it must not step over
    last = odeint(slope, first, corners, tcrit=corners, tfirst=True, rtol=1e-9, atol=1e-12, mxstep=10**5)[-1]
    last[n] += float(terminal(times[-1], last[:n], p))
    return dict(zip(["objective", *model.outcomes], last[n:].tolist(), strict=True))
