import numpy as np
import pytest
import xarray as xr

from bednet.study.loading import load_study

# The number ill is x0 exp(-k t) without control, so that totals have closed forms.
MODEL = """\
time: {unit: UNIT, horizon: 10}
states: {x: x0}
parameters: {x0: 100, k: {value: 0.2, range: [0.1, 0.5]}, price: 3, rate: 0.05, weight: 0.25}
controls: {a: , b: }
definitions: {dying: 0.01 * x}
equations: {x: -(k + 0.5 * a + 0.2 * b) * x}
objective: x + 100 * (a^2 + b^2)
outcomes:
  infections: x
  effort_cost: 100 * (a^2 + b^2)
  a_cost: price * a
  b_cost: 2 * b
  money: price * a + 2 * b + 0.1 * x
"""


@pytest.fixture
def study_of(tmp_path):
    """Loads a study of the model above from the lines that follow `model:`."""

    def load(text="", unit="year"):
        (tmp_path / "decay.yaml").write_text(MODEL.replace("UNIT", unit))
        (tmp_path / "study.yaml").write_text(f"model: decay.yaml\n{text}\n", encoding="utf-8")
        return load_study(tmp_path / "study.yaml")

    return load


@pytest.fixture
def solved():
    """Makes a dataset like the solver's from made-up totals on (strategy, *coordinates)."""

    def dataset(study, coordinates=None, **totals):
        if coordinates is None:
            coordinates = {axis.name: axis.values for axis in study.axes}
        shape = np.shape(next(iter(totals.values())))
        converged = np.broadcast_to(totals.pop("converged", True), shape)
        status = np.where(converged, "converged", "not converged: the residual is 0.1").astype(object)
        variables = {"outcome_error": 1e-7, "error": 1e-7, "converged": converged, "status": status} | totals
        dimensions = ("strategy", *coordinates)
        return xr.Dataset(
            {name: (dimensions, np.broadcast_to(values, shape).copy()) for name, values in variables.items()},
            {"strategy": study.strategy_names, **coordinates},
        )

    return dataset
