"""The same problems in CasADi, by direct methods. It shares only the parsed model file with bednet's solver."""

import functools
import operator
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from scipy.integrate import solve_ivp

from bednet.inputs.tree import Node
from bednet.model.definition import Model, Strategy

_OPERATIONS = {
    "sum": operator.add,
    "product": operator.mul,
    "quotient": operator.truediv,
    "power": operator.pow,
    "min": ca.fmin,
    "max": ca.fmax,
}
_FUNCTIONS = {"negative": operator.neg, "abs": ca.fabs}


def functions(model: Model) -> tuple[ca.Function, ca.Function]:
    """(t, x, u, p) -> the rates and the integrands, running cost first; and (t, x, p) -> the terminal cost."""
    groups = {"x": model.states, "u": model.controls, "p": model.parameters}
    t, (x, u, p) = ca.SX.sym("t"), (ca.SX.sym(letter, len(names)) for letter, names in groups.items())
    known = {
        n: vector[i] for names, vector in zip(groups.values(), (x, u, p), strict=True) for i, n in enumerate(names)
    }

    def build(node: Node) -> Any:
        if not node.arguments:
            return known[node.value] if node.kind == "name" else {"time": t, "pi": np.pi}.get(node.kind, node.value)
        arguments = [ca.SX(build(argument)) for argument in node.arguments]
        if node.kind in _OPERATIONS:
            return functools.reduce(_OPERATIONS[node.kind], arguments)
        return (_FUNCTIONS.get(node.kind) or getattr(ca, node.kind))(*arguments)

    def column(*expressions: Any) -> ca.SX:
        return ca.SX(ca.vertcat(*(build(entry.tree) if entry else 0 for entry in expressions)))

    for name, definition in model.definitions.items():
        known[name] = build(definition.tree)
    results = [column(*model.equations.values()), column(model.objective, *model.outcomes.values())]
    return ca.Function("f", [t, x, u, p], results), ca.Function("phi", [t, x, p], [column(model.terminal_cost)])


@dataclass(frozen=True)
class Method:
    solver: str = "ipopt"
    intervals: int = 200
    substeps: int = 0  # of RK4 in each interval; 0 is Radau collocation of degree 3
    linear: bool = True  # controls linear on each interval, or else constant
    grading: float = 1.0  # from an even mesh at 0 to a cosine one at 1
    tolerance: float = 1e-10
    warm: bool = False  # whether solves start from a neighbour's answer
    compiled: bool = False
    positive: bool = False  # whether states are kept from going below 0, where a model may have no minimum

    def __str__(self) -> str:
        scheme = f"{self.substeps} RK4 steps each" if self.substeps else "Radau collocation"
        controls, mesh = "linear" if self.linear else "constant", "graded" if self.grading else "even"
        code = "compiled" if self.compiled else "interpreted"
        return f"{self.intervals} {mesh} intervals, {scheme}, {controls} controls, tolerance {self.tolerance:g}, {code}"


class Peer:
    """One nonlinear programme, built once. States and the objective are scaled by a run of the model."""

    def __init__(self, model: Model, method: Method, capped: str | None = None) -> None:
        self.model, self.method = model, method
        self.rates, self.terminal = functions(model)
        even = np.linspace(0, 1, method.intervals + 1)
        self.mesh = model.horizon * (even + method.grading * ((1 - np.cos(np.pi * even)) / 2 - even))
        self.n, self.m = len(model.states), len(model.controls)
        self.inner = 0 if method.substeps else 3 * self.n
        self.width = self.n + self.m * (1 + method.linear) + self.inner  # of one interval's variables
        self.last: dict[str, Any] = {}
        self._build(capped)

    def _interval(self) -> ca.Function:
        """(t, h, variables, next state, parameters and scales) -> defects, integrals."""
        n, m = self.n, self.m
        t, h, z, after = ca.SX.sym("t"), ca.SX.sym("h"), ca.SX.sym("z", self.width), ca.SX.sym("after", n)
        p, scale = ca.SX.sym("p", len(self.model.parameters)), ca.SX.sym("scale", n)
        u0, u1 = z[n : n + m], z[n + m * self.method.linear : n + m * (1 + self.method.linear)]

        def increments(share: float, x: ca.SX) -> tuple[ca.SX, ca.SX]:
            return tuple(h * part for part in self.rates(t + share * h, x, u0 + share * (u1 - u0), p))

        total = 0
        if steps := self.method.substeps:
            x = z[:n] * scale
            for step in range(steps):
                start, slope = x, 0
                for share, weight in ((0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1, 1 / 6)):
                    slope, integrands = increments((step + share) / steps, start + share / steps * slope)
                    x, total = x + weight / steps * slope, total + weight / steps * integrands
            defects = after - x / scale
        else:
            shares = ca.collocation_points(3, "radau")
            slopes, _, weights = ca.collocation_coeff(shares)
            points = ca.horzcat(z[:n], ca.reshape(z[self.width - self.inner :], n, 3))
            stages = [increments(share, points[:, 1 + i] * scale) for i, share in enumerate(shares)]
            collocated = ca.vec(points @ slopes - ca.horzcat(*(slope / scale for slope, _ in stages)))
            defects = ca.vertcat(after - points[:, 3], collocated)  # in the order that FATROP expects
            total = ca.horzcat(*(integrands for _, integrands in stages)) @ weights
        return ca.Function("interval", [t, h, z, after, p, scale], [defects, total], {"cse": True})

    def _build(self, capped: str | None) -> None:
        method, count = self.method, self.method.intervals
        # Compiled code loops over one interval's function. Written out in full, it takes gcc many minutes.
        symbol = (ca.MX if method.compiled else ca.SX).sym
        w = symbol("w", self.width * count + self.n)
        p, scale, size = symbol("p", len(self.model.parameters)), symbol("scale", self.n), symbol("size")
        own, final = ca.reshape(w[: -self.n], self.width, count), w[-self.n :]
        after = ca.horzcat(own[: self.n, 1:], final)
        interval, arguments = self._interval(), [self.mesh[None, :-1], np.diff(self.mesh)[None], own, after, p, scale]
        defects, integrals = interval.map(count)(*arguments)
        constraints, totals = [ca.vec(defects)], ca.sum2(integrals)
        totals[0] += self.terminal(self.mesh[-1], final * scale, p)
        equalities = defects.numel()
        if capped:
            constraints.append(totals[1 + list(self.model.outcomes).index(capped)])
        options: dict[str, Any] = {"print_time": False, "calc_lam_p": False, "show_eval_warnings": False}
        inner = {"print_level": 0, "tol": method.tolerance, "max_iter": 500}
        if method.solver == "fatrop":
            options |= {"structure_detection": "auto", "equality": [True] * equalities}
        else:
            inner |= {"sb": "yes", "bound_relax_factor": 0}
        if method.warm:
            inner |= {"mu_init": max(100 * method.tolerance, 1e-7), "bound_push": 1e-4, "bound_frac": 1e-4}
            if method.solver == "ipopt":
                inner |= {"warm_start_init_point": "yes", "warm_start_bound_push": 1e-6}
        given = ca.vertcat(p, scale, size)
        problem = {"x": w, "p": given, "f": totals[0] / size, "g": ca.vertcat(*constraints)}
        if method.compiled:
            compiler = {"flags": ["-O2", "-march=native"]}
            jit = {"jit": True, "compiler": "shell", "jit_options": compiler}
            options |= jit | {"cache": self._derivatives(problem, interval, arguments, jit)}
        self.solver = ca.nlpsol("peer", method.solver, problem, options | {method.solver: inner})
        self.totals = ca.Function("totals", [w, given], [totals])
        self.limits = np.zeros(equalities), capped is not None

    def _derivatives(
        self, problem: dict[str, Any], interval: ca.Function, arguments: list[Any], jit: dict[str, Any]
    ) -> dict[str, ca.Function]:
        """The Jacobian and Hessian from one interval's sparse ones: three times quicker than differentiating a loop."""
        assert self.model.terminal_cost is None
        count, n, w, given = self.method.intervals, self.n, problem["x"], problem["p"]
        inputs = interval.sx_in()
        (defects, integrals), z = interval(*inputs), inputs[2]
        weight, multipliers = ca.SX.sym("weight"), ca.SX.sym("multipliers", defects.numel())
        hessian, gradient = ca.hessian(weight * integrals[0] + ca.dot(multipliers, defects), z)
        fatrop = self.method.solver == "fatrop"
        first = ca.Function("first", inputs, [defects, ca.jacobian(defects, z)], {"cse": True})
        results = [gradient, hessian if fatrop else ca.triu(hessian)]
        second = ca.Function("second", [*inputs, weight, multipliers], results, {"cse": True})

        def diagonal(blocks: ca.MX, rows: int) -> ca.MX:
            return ca.diagcat(*ca.horzsplit(blocks, self.width), ca.MX(rows, n))

        onward = ca.horzcat(ca.DM.eye(defects.numel())[:, :n], ca.DM(defects.numel(), self.width - n))
        onward = ca.horzcat(ca.DM(defects.numel() * count, self.width), ca.diagcat(*[onward] * count))[:, : w.numel()]
        lam_f, lam_g = ca.MX.sym("lam_f"), ca.MX.sym("lam_g", problem["g"].numel())
        g, blocks = first.map(count)(*arguments)
        slopes, bends = second.map(count)(*arguments, lam_f / given[-1], ca.reshape(lam_g, -1, count))
        slope = ca.vertcat(ca.vec(slopes), ca.DM.zeros(n)) + onward.T @ lam_g
        return {
            "nlp_jac_g": ca.Function("nlp_jac_g", [w, given], [ca.vec(g), diagonal(blocks, 0) + onward], jit),
            "nlp_hess_l": ca.Function(
                "nlp_hess_l", [w, given, lam_f, lam_g], [*[slope] * fatrop, diagonal(bends, n)], jit
            ),
        }

    def pose(self, values: Mapping[str, float], strategy: Strategy, cap: float = 0.0) -> dict[str, Any]:
        """The solver's arguments, but for the start and the scales."""
        model, n, m = self.model.with_values(values), self.n, self.m
        settings = np.array(model.evaluate(model.settings, {}), float)
        initial, (low, high, baseline) = settings[:n], settings[n:].reshape(3, m)
        free = np.array([name in strategy for name in model.controls])
        bounds = np.where(free, low, baseline), np.where(free, high, baseline)
        zeros, capped = self.limits
        lbg, ubg = (np.append(zeros, end) if capped else zeros for end in (-np.inf, cap))
        return {"p": list(model.defaults.values()), "initial": initial, "bounds": bounds, "lbg": lbg, "ubg": ubg}

    def start(self, posed: Mapping[str, Any], controls: Any) -> None:
        """Start the next solve from a run under `controls`, a function of time."""
        n, p = self.n, posed["p"]

        def rates(t: float, y: np.ndarray) -> np.ndarray:
            slope, integrands = self.rates(t, y[:n], controls(t), p)
            return np.append(slope.full(), float(integrands[0]))

        span, first = (0, self.mesh[-1]), np.append(posed["initial"], 0)
        run = solve_ivp(rates, span, first, "LSODA", dense_output=True, rtol=1e-7, atol=1e-9)
        self.scale = np.maximum(abs(run.y[:n]).max(axis=1), 1e-6 * abs(run.y[:n]).max())
        objective = run.y[n, -1] + float(self.terminal(span[1], run.y[:n, -1], p))
        self.size = (abs(objective) or 1.0) / self.method.intervals
        rows = []
        for t, h in zip(self.mesh, np.diff(self.mesh), strict=False):
            inner = [run.sol(t + share * h)[:n] / self.scale for share in (0.155, 0.645, 1) if self.inner]
            u = [controls(t), controls(t + h)] if self.method.linear else [controls(t + h / 2)]
            rows += [run.sol(t)[:n] / self.scale, *u, *inner]
        self.last = {"x0": np.concatenate([*rows, run.y[:n, -1] / self.scale])}

    def arguments(self, posed: Mapping[str, Any]) -> dict[str, Any]:
        arguments = {"p": [*posed["p"], *self.scale, self.size], "lbg": posed["lbg"], "ubg": posed["ubg"]}
        for key, bound, far in zip(("lbx", "ubx"), posed["bounds"], (-np.inf, np.inf), strict=True):
            far = -1e-6 if self.method.positive and far < 0 else far
            row = np.concatenate([np.full(self.n, far), *[bound] * (1 + self.method.linear), np.full(self.inner, far)])
            rest = np.tile(row, self.method.intervals)[self.n :]
            arguments[key] = np.concatenate([posed["initial"] / self.scale, rest, np.full(self.n, far)])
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

    def best(self, values: Mapping[str, float], strategy: Strategy, cap: float = 0.0) -> dict[str, float]:
        """The better of two starts, near no effort and near full effort."""
        posed, answers = self.pose(values, strategy, cap), []
        low, high = np.clip(posed["bounds"], -1e3, 1e3)
        for share in (0.1, 0.9):
            levels = np.where(
                np.isfinite(posed["bounds"]).all(axis=0), low + share * (high - low), np.clip(0, low, high)
            )
            self.start(posed, lambda t, levels=levels: levels)
            self.run(arguments := self.arguments(posed))
            answers.append(self.answer(arguments))
        return min(answers, key=lambda answer: np.nan_to_num(answer["objective"], nan=np.inf))


def misfit(found: Mapping[str, float], reference: Mapping[str, float], largest: Mapping[str, float]) -> float:
    """The worst disagreement as a multiple of its tolerance. `largest` is over the strategies at that setting."""
    allowed = {
        "objective": 1e-4 * abs(reference["objective"]),
        "infections": 1e-3 * largest["infections"],
        "effort_cost": 5e-3 * reference["effort_cost"] + 1e-4 * largest["effort_cost"],
    }
    return float(np.max([abs(found[name] - reference[name]) / limit for name, limit in allowed.items()]))
