"""A Numba type for arithmetic on several scenarios at once.

A `Lane` holds one float for each of `WIDTH` scenarios, and is an LLVM vector: every operation on it is a vector
instruction, whatever the auto-vectoriser would decide. Comparisons give a mask, for `where`. An index reads one.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from bednet.solver.cache import processor

# One vector register's worth. Twice that would leave too few registers for a model's arithmetic.
WIDTH = 8 if "+avx512f" in processor() else 4
VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_MASK = ir.VectorType(ir.IntType(1), WIDTH)
_INDEX = ir.IntType(64)

Lane = Any  # a vector of floats or of truth values; it exists only in compiled code


class VectorType(types.Type):
    pass


LANE, _mask = VectorType("Lane"), VectorType("Mask")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorType) -> None:
        super().__init__(manager, kind, VECTOR if kind == LANE else _MASK)


def as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """`value`, repeated for every scenario if it is a scalar."""
    if isinstance(kind, VectorType):
        return value
    truth = isinstance(kind, types.Boolean)
    scalar = value if truth else context.cast(builder, value, kind, types.float64)
    empty = ir.Constant(_MASK if truth else VECTOR, ir.Undefined)
    first = builder.insert_element(empty, scalar, _INDEX(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), [0] * WIDTH))


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *(as_vector(context, builder, *pair) for pair in zip(values, signature.args, strict=True)))

    return lower


def declare(function: Any, result: Callable[..., Any]) -> None:
    """`result` maps argument types to the result's type, or to None where this module has no say."""

    class Template(AbstractTemplate):
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            kind = result(*arguments)
            return None if kind is None else kind(*(types.unliteral(argument) for argument in arguments))

    infer_global(function, types.Function(Template))


def _operator(functions: list[Any], result: VectorType, emit: Callable[..., Any], unary: bool = False) -> None:
    for function in functions:
        declare(function, lambda *kinds: result if any(isinstance(kind, VectorType) for kind in kinds) else None)
        scalars = (types.Number, types.Boolean)
        pairs = [(VectorType, VectorType), *((VectorType, s) for s in scalars), *((s, VectorType) for s in scalars)]
        for kinds in [(VectorType,)] if unary else pairs:
            lower_builtin(function, *kinds)(_lowering(emit))


def llvm_function(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        kind = ir.FunctionType(VECTOR, [VECTOR] * len(values))
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64"), values)

    return emit


def _arithmetic(name: str) -> Callable[..., Any]:
    # Fused multiply-add is the only liberty taken: NaN and infinity must survive, since they signal a failed solve.
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=["contract"])


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)


EMIT: dict[str, Callable[..., Any]] = {
    "add": _arithmetic("fadd"),
    "subtract": _arithmetic("fsub"),
    "multiply": _arithmetic("fmul"),
    "divide": _arithmetic("fdiv"),
    "negative": lambda builder, a: builder.fneg(a),
    "minimum": lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b),
    "maximum": lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b),
    "absolute": llvm_function("fabs"),
    "power": llvm_function("pow"),
    **{name: llvm_function(name) for name in ("exp", "log", "sqrt", "sin", "cos")},
}

_operator([operator.add, operator.iadd], LANE, EMIT["add"])
_operator([operator.sub, operator.isub], LANE, EMIT["subtract"])
_operator([operator.mul, operator.imul], LANE, EMIT["multiply"])
_operator([operator.truediv, operator.itruediv], LANE, EMIT["divide"])
_operator([operator.neg], LANE, EMIT["negative"], unary=True)
_operator([abs], LANE, EMIT["absolute"], unary=True)
_operator([operator.and_, operator.iand], _mask, lambda builder, a, b: builder.and_(a, b))
_operator([operator.or_, operator.ior], _mask, lambda builder, a, b: builder.or_(a, b))
_operator([operator.invert], _mask, lambda builder, a: builder.xor(a, ir.Constant(_MASK, [1] * WIDTH)), unary=True)
for _sign, _function in {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}.items():
    _operator([_function], _mask, _comparison(_sign))


declare(operator.getitem, lambda vector, index: {LANE: types.float64, _mask: types.boolean}.get(vector))


@lower_builtin(operator.getitem, VectorType, types.Integer)
def _element(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    if signature.args[0] == LANE:
        return builder.extract_element(*values)
    bits = builder.zext(builder.bitcast(values[0], ir.IntType(WIDTH)), _INDEX)
    return builder.trunc(builder.lshr(bits, values[1]), ir.IntType(1))


@intrinsic
def spread(typing: Any, value: Any) -> Any:
    """The same number, or truth value, for every scenario."""
    return (_mask if isinstance(value, types.Boolean) else LANE)(value), _lowering(lambda builder, vector: vector)


@intrinsic
def where(typing: Any, mask: Any, a: Any, b: Any) -> Any:
    return LANE(mask, a, b), _lowering(lambda builder, *values: builder.select(*values))


@intrinsic
def minimum(typing: Any, a: Any, b: Any) -> Any:
    """`b` where either is NaN; likewise `maximum`."""
    return LANE(a, b), _lowering(EMIT["minimum"])


@intrinsic
def maximum(typing: Any, a: Any, b: Any) -> Any:
    return LANE(a, b), _lowering(EMIT["maximum"])


@intrinsic
def sqrt(typing: Any, a: Any) -> Any:
    return LANE(a), _lowering(EMIT["sqrt"])


@intrinsic
def log(typing: Any, a: Any) -> Any:
    return LANE(a), _lowering(EMIT["log"])


@intrinsic
def finite(typing: Any, a: Any) -> Any:
    infinity = ir.Constant(VECTOR, [float("inf")] * WIDTH)
    return _mask(a), _lowering(lambda builder, v: builder.fcmp_ordered("<", EMIT["absolute"](builder, v), infinity))


@intrinsic
def some(typing: Any, mask: Any) -> Any:
    """Whether the mask holds for any scenario."""
    bits = ir.IntType(WIDTH)
    return types.boolean(mask), _lowering(lambda b, value: b.icmp_unsigned("!=", b.bitcast(value, bits), bits(0)))
