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

    def _controls(self, u0: Pointer, u1: Pointer) -> list[Any]:
        middle = [0.5 * (u0[j] + u1[j]) for j in range(self.m)]
        return [u0, middle, middle, u1]

    def step(
        self, t: Pointer, h: Pointer, stages: Pointer, u0: Pointer, u1: Pointer, c: Pointer, result: Pointer
    ) -> None:
        x = total = y = stages.read(self.n + 1)
        for s, u in enumerate(self._controls(u0, u1)):
            rates = self.model.rates(t[0] + NODES[s] * h[0], y, u, c)
            total = [value + WEIGHTS[s] * h[0] * rate for value, rate in zip(total, rates, strict=True)]
            if s < 3:
                y = [x[i] + NODES[s + 1] * h[0] * rates[i] for i in range(self.n)]
                stages.write(y, (s + 1) * (self.n + 1))
        result.write(total)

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
        n, controls = self.n, self._controls(u0, u1)
        after: list[Any] = costate.read(n)
        before, pull = after, [0.0] * n
        by_control = []
        for s in reversed(range(4)):
            weight = WEIGHTS[s] * h[0]
            onward = NODES[s + 1] * h[0] if s < 3 else 0.0
            a = [weight * after[i] + onward * pull[i] for i in range(n)]
            point = t[0] + NODES[s] * h[0], stages.read(n, s * (n + 1)), controls[s], c
            gradient = self.model.gradient(*point, [*a, weight])
            pull = gradient[:n]
            by_control.append(gradient[n:])
            before = [value + change for value, change in zip(before, pull, strict=True)]
            if s == 2:
                curvature.write([h[0] * value for value in self.model.curvature(*point, [*after, 1.0])])
        costate.write(before)
        last, third, second, first = by_control
        shared = [0.5 * (a + b) for a, b in zip(second, third, strict=True)]
        slope0.write([first[j] + shared[j] for j in range(self.m)])
        slope1.write([slope1[j] + last[j] + shared[j] for j in range(self.m)])
