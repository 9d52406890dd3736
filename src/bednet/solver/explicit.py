"""The classical Runge-Kutta step and its exact adjoint, written for tracing into one kernel each.

`stages` holds a step's four stage states, each followed by a slot for the cost so far; the first is the state itself.
The control is linear from `u0` to `u1`.
"""

from types import ModuleType
from typing import Any

from bednet.solver.tableaux import B, C
from bednet.solver.tracing import Pointer

NODES, WEIGHTS = C[0].tolist(), B[0].tolist()


class RungeKutta:
    def __init__(self, arithmetic: ModuleType, states: int, controls: int) -> None:
        self.model, self.n, self.m = arithmetic, states, controls

    def _controls(self, u0: Pointer, u1: Pointer, stage: int) -> Any:
        return {0: u0, 3: u1}.get(stage) or [0.5 * (u0[j] + u1[j]) for j in range(self.m)]

    def step(
        self, t: Pointer, h: Pointer, stages: Pointer, u0: Pointer, u1: Pointer, c: Pointer, result: Pointer
    ) -> None:
        size = self.n + 1
        for s in range(4):
            rates = self.model.rates(t[0] + NODES[s] * h[0], stages.part(s * size), self._controls(u0, u1, s), c)
            weight, onward = WEIGHTS[s] * h[0], NODES[s + 1] * h[0] if s < 3 else 0.0
            for i, rate in enumerate(rates):  # each is stored at once, to free its register
                if s < 3 and i < self.n:
                    stages.write([stages[i] + onward * rate], (s + 1) * size + i)
                result.write([(result if s else stages)[i] + weight * rate], i)

    def adjoint(
        self,
        t: Pointer,
        h: Pointer,
        stages: Pointer,
        u0: Pointer,
        u1: Pointer,
        c: Pointer,
        costate: Pointer,
        slope0: Pointer,
        slope1: Pointer,
        curvature: Pointer,
    ) -> None:
        """Takes `costate` back over the step, sets the gradient by `u0`, and adds to that by `u1`."""
        n, m = self.n, self.m
        before: Any = costate
        pull = [0.0] * n
        for s in reversed(range(4)):
            weight = WEIGHTS[s] * h[0]
            onward = NODES[s + 1] * h[0] if s < 3 else 0.0
            a = [weight * costate[i] + onward * pull[i] for i in range(n)]
            point = t[0] + NODES[s] * h[0], stages.part(s * (n + 1)), self._controls(u0, u1, s), c
            gradient = self.model.gradient(*point, [*a, weight])
            pull, by_control = gradient[:n], gradient[n:]
            before = [before[i] + pull[i] for i in range(n)]
            if s == 2:
                curvature.write([h[0] * value for value in self.model.curvature(*point, [*costate.read(n), 1.0])])
            if s < 3:
                slope0.write([(slope0[j] if s < 2 else 0.0) + (1 - NODES[s]) * by_control[j] for j in range(m)])
            if s > 0:
                slope1.write([slope1[j] + NODES[s] * by_control[j] for j in range(m)])
        costate.write(before)
