import pytest
from ruamel.yaml import YAML

from bednet.model.loading import load_model

SIR = {
    "time": {"horizon": 50},
    "states": {"S": 990, "I": 10, "R": 0},
    "parameters": {"Pi": 20, "mu": 0.02, "beta": 0.5, "gamma": 0.1, "A": 2, "B": 30, "C": 5},
    "controls": {"u": {}, "v": {"max": 0.8}},
    "definitions": {"N": "S + I + R", "infection": "(1 - u) * beta * S * I / N"},
    "equations": {"S": "Pi - infection - mu*S", "I": "infection - (mu + gamma + v)*I", "R": "(gamma + v)*I - mu*R"},
    "objective": "A*I + B/2*u^2 + C/2*v^2",
    "reproduction": {"new_infections": {"I": "infection"}},
}


@pytest.fixture
def saved(tmp_path):
    def save(name, data):
        YAML().dump(data, tmp_path / name)
        return tmp_path / name

    return save


@pytest.fixture
def sir(saved):
    """An SIR model with protection u and treatment v, with any top-level keys replaced."""
    return lambda **changes: load_model(saved("model.yaml", SIR | changes))
