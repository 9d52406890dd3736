"""The same problems in CasADi, by direct methods. It shares only the parsed model file with bednet's solver."""

from collections.abc import Callable, Mapping
from typing import Any

import casadi as ca
import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import interp1d

from bednet.model.definition import Model, Strategy
from benchmarks.peer_code import compiled_functions
from benchmarks.transcription import Method, collocation_shares, functions, phases, programme

__all__ = ["Method", "Peer", "functions", "misfit"]

OfTime = Callable[[float], np.ndarray]


def _running(model: Model, capped: str | None) -> ca.Function:
    """Time, states, controls and parameters in one vector -> the rates of the states, of spending and of the cost."""
    rates = functions(model)[0]
    inputs = rates.sx_in()
    slope, integrands = rates(*inputs)
    counted = [1 + list(model.outcomes).index(capped), 0] if capped else [0]
    return ca.Function("running", [ca.vertcat(*inputs)], [ca.densify(ca.vertcat(slope, integrands[counted]))])


class Peer:
    """One nonlinear programme, built once. States and the objective are scaled by a run of the model."""

    def __init__(self, model: Model, method: Method, capped: str | None = None) -> None:
        self.model, self.method, self.capped = model, method, capped
        self.running, self.terminal = _running(model, capped), functions(model)[1]
        self.phases = phases(model, method, capped)
        self.n, self.m = len(model.states), len(model.controls)
        self.carried = self.n + bool(capped)
        self.last: dict[str, Any] = {}
        self.objective = np.nan  # of the last answer
        problem, self.totals = programme(model, self.phases, (ca.MX if method.compiled else ca.SX).sym)
        self.solver = ca.nlpsol("peer", method.solver, problem, self._options(problem))

    def _options(self, problem: dict[str, Any]) -> dict[str, Any]:
        method, fatrop = self.method, self.method.solver == "fatrop"
        options: dict[str, Any] = {"print_time": False, "show_eval_warnings": False}
        options |= {"calc_lam_x": False, "calc_lam_p": False}
        inner = {"print_level": 0, "tol": method.tolerance, "max_iter": 500}
        if fatrop:
            options |= {"structure_detection": "auto", "equality": [True] * problem["g"].numel()}
        else:
            inner |= {"sb": "yes", "bound_relax_factor": 0}
        if method.warm:
            inner |= {"mu_init": max(method.barrier * method.tolerance, 1e-7), "bound_push": 1e-4, "bound_frac": 1e-4}
            if not fatrop:
                inner |= {"warm_start_init_point": "yes", "warm_start_bound_push": 1e-6}
        if method.compiled:
            assert self.model.terminal_cost is None
            options["cache"] = compiled_functions(self.phases, problem, fatrop)
        return options | {method.solver: inner}

    def pose(self, values: Mapping[str, float], strategy: Strategy, cap: float = 0.0) -> dict[str, Any]:
        """The solver's arguments, but for the start and the scales."""
        model, n, m = self.model.with_values(values), self.n, self.m
        settings = np.array(model.evaluate(model.settings, {}), float)
        initial, (low, high, baseline) = np.pad(settings[:n], (0, self.carried - n)), settings[n:].reshape(3, m)
        free = np.array([name in strategy for name in model.controls])
        bounds = np.where(free, low, baseline), np.where(free, high, baseline)
        p = list(model.defaults.values())
        return {"p": p, "initial": initial, "bounds": bounds, "baseline": baseline, "cap": cap}

    def start(self, posed: Mapping[str, Any], controls: OfTime) -> None:
        """Start the next solve from a run under `controls`, a function of time."""
        n, p, carried = self.n, posed["p"], self.carried
        buffer, evaluate = self.running.buffer()  # an ordinary call from Python takes twenty times as long
        point, slope = np.concatenate([np.zeros(1 + n + self.m), p]), np.zeros(carried + 1)
        buffer.set_arg(0, memoryview(point))
        buffer.set_res(0, memoryview(slope))

        def rates(t: float, y: np.ndarray, u: OfTime) -> np.ndarray:
            point[0], point[1 : 1 + n], point[1 + n : 1 + n + self.m] = t, y[:n], u(t)
            evaluate()
            return slope.copy()

        runs, y = [], np.append(posed["initial"], 0)
        for phase, u in zip(self.phases, (controls, lambda t: posed["baseline"]), strict=False):
            span = phase.mesh[[0, -1]]
            runs.append(solve_ivp(rates, span, y, "LSODA", dense_output=True, args=(u,), rtol=1e-7, atol=1e-9))
            y = runs[-1].y[:, -1]
        largest = abs(np.hstack([run.y[:carried] for run in runs])).max(axis=1)
        self.scale = np.maximum(largest, 1e-6 * largest[:n].max())
        self.scale[n:] = abs(posed["cap"]) or self.scale[n:]
        objective = y[-1] + float(self.terminal(span[1], y[:n], p))
        self.size = (abs(objective) or 1.0) / self.method.intervals
        self._place([lambda t, run=run: run.sol(t)[:carried].T / self.scale for run in runs], controls)

    def start_from(self, other: "Peer") -> None:
        """Start the next solve from another peer's last answer, on whatever mesh."""
        x, carried, m = other.last["x0"].full().ravel(), self.carried, self.m
        ends = np.cumsum([phase.width * phase.count for phase in other.phases])
        tables = [part.reshape(phase.count, -1) for phase, part in zip(other.phases, np.split(x, ends), strict=False)]
        times = np.unique(np.concatenate([phase.mesh for phase in other.phases]))
        states = interp1d(times, np.vstack([*(table[:, :carried] for table in tables), x[-carried:]]), axis=0)
        mesh, levels = other.phases[0].mesh, tables[0][:, carried : carried + other.phases[0].controls]
        means = (levels[:, :m] + levels[:, -m:]) / 2
        middles = (mesh[:-1] + mesh[1:]) / 2
        self.scale, self.size = other.scale, (abs(other.objective) or 1.0) / self.method.intervals
        self._place(
            [lambda t: states(np.minimum(t, times[-1]))] * len(self.phases),
            lambda t: np.array([np.interp(t, middles, level) for level in means.T]),
        )

    def _place(self, states: list[Callable[[np.ndarray], np.ndarray]], controls: OfTime) -> None:
        """`states` gives each phase's scaled states, on (time, state)."""
        tables = []
        for phase, path in zip(self.phases, states, strict=True):
            t, h = phase.mesh[:-1], np.diff(phase.mesh)
            moments = ([t, t + h] if self.method.linear else [t + h / 2]) if phase.controls else []
            levels = [np.array([controls(time) for time in times]) for times in moments]
            inner = [path(t + share * h)[:, : self.n] for share in collocation_shares(self.method)]
            tables.append(np.hstack([path(t), *levels, *inner]).ravel())
        self.last = {"x0": np.concatenate([*tables, path(phase.mesh[-1:])[0]])}

    def arguments(self, posed: Mapping[str, Any]) -> dict[str, Any]:
        arguments = {"p": [*posed["p"], *posed["baseline"], *self.scale, self.size], "lbg": 0, "ubg": 0}
        for key, bound, far in zip(("lbx", "ubx"), posed["bounds"], (-np.inf, np.inf), strict=True):
            state = np.full(self.carried, far)
            state[: self.n] = -1e-6 if self.method.positive and far < 0 else far
            inner = np.tile(state[: self.n], len(collocation_shares(self.method)))
            rows = [np.tile([*state, *np.resize(bound, part.controls), *inner], part.count) for part in self.phases]
            arguments[key] = np.concatenate([*rows, state])
            arguments[key][: self.carried] = posed["initial"] / self.scale
        if self.capped:
            arguments["ubx"][-1] = posed["cap"] / self.scale[-1]
        return {key: ca.DM(value) for key, value in arguments.items()}

    def run(self, arguments: Mapping[str, Any]) -> None:
        """Solve, from the last answer."""
        found = self.solver(**arguments, **self.last)
        self.last = {"x0": found["x"], "lam_x0": found["lam_x"], "lam_g0": found["lam_g"]}

    def answer(self, arguments: Mapping[str, Any]) -> dict[str, float]:
        """The last run's objective and outcomes: NaN if it failed."""
        totals = self.totals(self.last["x0"], arguments["p"]).full().ravel()
        totals = totals if self.solver.stats()["success"] else totals * np.nan
        return dict(zip(["objective", *self.model.outcomes], totals.tolist(), strict=True))

    def solve(self, posed: Mapping[str, Any]) -> dict[str, float]:
        self.run(arguments := self.arguments(posed))
        answer = self.answer(arguments)
        self.objective = answer["objective"]
        return answer

    def best(self, values: Mapping[str, float], strategy: Strategy, cap: float = 0.0) -> dict[str, float]:
        """The better of two starts, near no effort and near full effort. It becomes the last answer."""
        posed, found = self.pose(values, strategy, cap), []
        low, high = np.clip(posed["bounds"], -1e3, 1e3)
        for share in (0.1, 0.9):
            levels = np.where(
                np.isfinite(posed["bounds"]).all(axis=0), low + share * (high - low), np.clip(0, low, high)
            )
            self.start(posed, lambda t, levels=levels: levels)
            found.append((self.solve(posed), self.last, self.scale))
        answer, self.last, self.scale = min(found, key=lambda each: np.nan_to_num(each[0]["objective"], nan=np.inf))
        self.objective = answer["objective"]
        return answer


def allowed_errors(reference: Mapping[str, float], largest: Mapping[str, float]) -> dict[str, float]:
    """The tolerances of docs/performance.md. `largest` is over the strategies at that setting."""
    allowed = {"objective": 1e-4 * abs(reference["objective"])}
    if "infections" in largest:
        allowed["infections"] = 1e-3 * largest["infections"]
    if "effort_cost" in largest:
        allowed["effort_cost"] = 5e-3 * reference["effort_cost"] + 1e-4 * largest["effort_cost"]
    return allowed


def misfit(found: Mapping[str, float], reference: Mapping[str, float], largest: Mapping[str, float]) -> float:
    """The worst disagreement as a multiple of its tolerance."""
    allowed = allowed_errors(reference, largest)
    return float(np.max([abs(found[name] - reference[name]) / (limit + 1e-300) for name, limit in allowed.items()]))
