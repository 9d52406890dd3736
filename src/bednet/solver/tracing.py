"""Turns plain Python arithmetic into one vector kernel, by running it on values that emit LLVM instructions.

Numba's own type inference takes about a millisecond an operation, which a whole Runge-Kutta step of a large model
cannot afford.
"""

import inspect
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir

from bednet.solver.lanes import EMIT, VECTOR, WIDTH


class Tracer:
    def __init__(self, builder: ir.IRBuilder) -> None:
        self.builder, self.numbers = builder, itertools.count()
        self.known: dict[tuple[Any, ...], Value] = {}

    def vector(self, value: Any) -> Any:
        return value.vector if isinstance(value, Value) else ir.Constant(VECTOR, [float(value)] * WIDTH)

    def apply(self, name: str, *values: Any) -> Any:
        if name == "multiply":
            for a, b in (values, values[::-1]):
                if not isinstance(a, Value) and a in (0, 1):
                    return b if a else 0.0
        if name == "add":
            for a, b in (values, values[::-1]):
                if not isinstance(a, Value) and a == 0:
                    return b
        if name == "power" and not isinstance(values[1], Value) and 2 * values[1] % 1 == 0 and abs(values[1]) <= 64:
            return self.small_power(*values)
        if name == "tanh":
            return 1 - 2 / (np.exp(2 * values[0]) + 1)
        if name == "heaviside":
            return (np.sign(values[0]) + 1) * 0.5
        key = (name, *(value.number if isinstance(value, Value) else (value,) for value in values))
        if key not in self.known:
            emit = self.sign if name == "sign" else EMIT[name]
            self.known[key] = Value(self, emit(self.builder, *map(self.vector, values)))
        return self.known[key]

    def sign(self, builder: ir.IRBuilder, vector: Any) -> Any:
        above, below = (builder.fcmp_ordered(side, vector, self.vector(0)) for side in "><")
        return builder.select(above, self.vector(1), builder.select(below, self.vector(-1), self.vector(0)))

    def small_power(self, base: Any, exponent: float) -> Any:
        """Whole and half powers by multiplication. All negative powers of a base share one division."""
        if exponent < 0:
            return self.small_power(1 / base, -exponent)
        if exponent % 1:
            return np.sqrt(base) * self.small_power(base, exponent - 0.5)
        if exponent == 0:
            return 1.0
        half = self.small_power(base, exponent // 2)
        return half * half * (base if exponent % 2 else 1.0)


class Value(np.lib.mixins.NDArrayOperatorsMixin):
    def __init__(self, tracer: Tracer, vector: Any) -> None:
        self.tracer, self.vector, self.number = tracer, vector, next(tracer.numbers)

    def __array_ufunc__(self, function: np.ufunc, method: str, *values: Any, **_: Any) -> Any:
        return self.tracer.apply(function.__name__, *values)


class Pointer:
    """A kernel's argument: consecutive lanes in memory."""

    def __init__(self, tracer: Tracer, address: Any) -> None:
        self.tracer, self.address = tracer, address

    def _at(self, index: int) -> Any:
        return self.tracer.builder.gep(self.address, [ir.IntType(64)(index)])

    def __getitem__(self, index: int) -> Value:
        """Read again after any write, so that values come from their own place rather than being spilled."""
        key = "load", self.address.name, index
        if key not in self.tracer.known:
            self.tracer.known[key] = Value(self.tracer, self.tracer.builder.load(self._at(index), align=8))
        return self.tracer.known[key]

    def part(self, start: int) -> "Pointer":
        return Pointer(self.tracer, self._at(start))

    def read(self, count: int) -> list[Value]:
        return [self[i] for i in range(count)]

    def write(self, values: list[Any], start: int = 0) -> None:
        for i, value in enumerate(values):
            self.tracer.builder.store(self.tracer.vector(value), self._at(start + i), align=8)
        self.tracer.known.clear()


def trace(module: ir.Module, name: str, body: Callable[..., None]) -> ir.Function:
    """Add a function to `module` that does what `body` does with one `Pointer` for each of its arguments."""
    count = len(inspect.signature(body).parameters)
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), [VECTOR.as_pointer()] * count), name)
    function.linkage = "internal"
    builder = ir.IRBuilder(function.append_basic_block())
    tracer = Tracer(builder)
    body(*(Pointer(tracer, argument) for argument in function.args))
    builder.ret_void()
    return function
