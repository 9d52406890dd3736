"""Numba types for arithmetic on several scenarios at once.

A `Lane` value holds one float for each of `WIDTH` scenarios, and is an LLVM vector: every operation on it is a vector
instruction, whatever the auto-vectoriser would decide. Comparisons give a mask, for `where`. A `Block` is an array of
such values. Its NumPy array has the scenario as the last axis, and in compiled code one more index reads one scenario.
"""

import copy
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import NativeValue, intrinsic, lower_builtin, models, register_model, unbox

WIDTH = 8
VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_MASK = ir.VectorType(ir.IntType(1), WIDTH)
_INDEX = ir.IntType(64)

Lane = Any  # a vector of floats or of truth values; it exists only in compiled code

# Helpers allocate nothing, so they need no reference counts, and Python never calls them.
_HELPER = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
helper: Callable[[Callable[..., Any]], Any] = njit(**_HELPER)
inlined: Callable[[Callable[..., Any]], Any] = njit(forceinline=True, **_HELPER)


class VectorType(types.Type):
    pass


class BlockType(types.Type):
    def __init__(self, ndim: int) -> None:
        self.ndim = ndim
        super().__init__(f"Block{ndim}")


_lane, _mask = VectorType("Lane"), VectorType("Mask")


class Block:
    """Zeros of the given shape for each scenario, aligned to a cache line."""

    def __init__(self, *shape: int) -> None:
        size = math.prod(shape) * WIDTH
        memory = np.zeros(size + 8)
        start = -memory.ctypes.data % 64 // 8
        self.array = memory[start : start + size].reshape(*shape, WIDTH)
        self.layout = (self.array.ctypes.data, *(math.prod(shape[i:]) for i in range(1, len(shape))))
        self._numba_type_ = BlockType(len(shape))

    def part(self, rows: slice) -> "Block":
        """Some rows of a one-dimensional block, in the same memory."""
        part = copy.copy(self)
        part.array, part.layout = self.array[rows], (self.layout[0] + rows.start * WIDTH * 8,)
        return part

    def __getitem__(self, index: Any) -> Any:
        return self.array[index]

    def __setitem__(self, index: Any, value: Any) -> None:
        self.array[index] = value


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorType) -> None:
        super().__init__(manager, kind, VECTOR if kind == _lane else _MASK)


@register_model(BlockType)
class _BlockModel(models.StructModel):
    def __init__(self, manager: Any, kind: BlockType) -> None:
        strides = [(f"stride{i}", types.int64) for i in range(kind.ndim - 1)]
        super().__init__(manager, kind, [("data", types.CPointer(_lane)), *strides])


@unbox(BlockType)
def _unbox(kind: BlockType, block: Any, c: Any) -> NativeValue:
    layout = c.pyapi.object_getattr_string(block, "layout")
    address, *strides = (c.pyapi.long_as_longlong(c.pyapi.tuple_getitem(layout, i)) for i in range(kind.ndim))
    c.pyapi.decref(layout)
    return NativeValue(cgutils.pack_struct(c.builder, [c.builder.inttoptr(address, VECTOR.as_pointer()), *strides]))


def _vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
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
        return emit(builder, *(_vector(context, builder, *pair) for pair in zip(values, signature.args, strict=True)))

    return lower


def _declare(function: Any, result: Callable[..., Any]) -> None:
    """`result` maps argument types to the result's type, or to None where this module has no say."""

    @infer_global(function)
    class Template(AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            kind = result(*arguments) if any(isinstance(a, VectorType | BlockType) for a in arguments) else None
            return None if kind is None else kind(*(types.unliteral(argument) for argument in arguments))


def _operator(functions: list[Any], result: VectorType, emit: Callable[..., Any], unary: bool = False) -> None:
    for function in functions:
        _declare(function, lambda *kinds: None if any(isinstance(kind, BlockType) for kind in kinds) else result)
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

_operator([operator.add, operator.iadd], _lane, EMIT["add"])
_operator([operator.sub, operator.isub], _lane, EMIT["subtract"])
_operator([operator.mul, operator.imul], _lane, EMIT["multiply"])
_operator([operator.truediv, operator.itruediv], _lane, EMIT["divide"])
_operator([operator.neg], _lane, EMIT["negative"], unary=True)
_operator([abs], _lane, EMIT["absolute"], unary=True)
_operator([operator.and_, operator.iand], _mask, lambda builder, a, b: builder.and_(a, b))
_operator([operator.or_, operator.ior], _mask, lambda builder, a, b: builder.or_(a, b))
_operator([operator.invert], _mask, lambda builder, a: builder.xor(a, ir.Constant(_MASK, [1] * WIDTH)), unary=True)
for _sign, _function in {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}.items():
    _operator([_function], _mask, _comparison(_sign))


def _depth(index: Any) -> int:
    return len(index) if isinstance(index, types.BaseTuple) else 1


def _item_type(container: Any, index: Any) -> Any:
    if isinstance(container, VectorType):
        return types.float64 if container == _lane else types.boolean
    if not isinstance(container, BlockType):
        return None
    left = container.ndim - _depth(index)
    return BlockType(left) if left > 0 else _lane if left == 0 else types.float64


def _locate(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, list[Any]]:
    """The address of an item, and the strides of the axes that are left."""
    (kind, index_kind), (block, index) = signature.args[:2], values[:2]
    several = isinstance(index_kind, types.BaseTuple)
    pairs = zip(cgutils.unpack_tuple(builder, index), index_kind, strict=True) if several else [(index, index_kind)]
    indices = [context.cast(builder, value, source, types.int64) for value, source in pairs]
    pointer, *strides = (builder.extract_value(block, i) for i in range(kind.ndim))
    for value, stride in zip(indices, [*strides, _INDEX(1)], strict=False):
        pointer = builder.gep(pointer, [builder.mul(value, stride)])
    if len(indices) > kind.ndim:
        pointer = builder.gep(builder.bitcast(pointer, ir.DoubleType().as_pointer()), indices[-1:])
    return pointer, strides[len(indices) :]


_declare(operator.getitem, _item_type)
_declare(operator.setitem, lambda block, index, value: types.none if isinstance(block, BlockType) else None)


@lower_builtin(operator.getitem, BlockType, types.Any)
def _get(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pointer, strides = _locate(context, builder, signature, values)
    if isinstance(signature.return_type, BlockType):
        return cgutils.pack_struct(builder, [pointer, *strides])
    return builder.load(pointer, align=8)


@lower_builtin(operator.setitem, BlockType, types.Any, types.Any)
def _set(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pointer, _ = _locate(context, builder, signature, values)
    if _item_type(*signature.args[:2]) == _lane:
        builder.store(_vector(context, builder, values[2], signature.args[2]), pointer, align=8)
    else:
        builder.store(context.cast(builder, values[2], signature.args[2], types.float64), pointer)
    return context.get_dummy_value()


@lower_builtin(operator.getitem, VectorType, types.Integer)
def _element(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    if signature.args[0] == _lane:
        return builder.extract_element(*values)
    bits = builder.zext(builder.bitcast(values[0], ir.IntType(WIDTH)), _INDEX)
    return builder.trunc(builder.lshr(bits, values[1]), ir.IntType(1))


@intrinsic
def spread(typing: Any, value: Any) -> Any:
    """The same number, or truth value, for every scenario."""
    return (_mask if isinstance(value, types.Boolean) else _lane)(value), _lowering(lambda builder, vector: vector)


@intrinsic
def where(typing: Any, mask: Any, a: Any, b: Any) -> Any:
    return _lane(mask, a, b), _lowering(lambda builder, *values: builder.select(*values))


@intrinsic
def minimum(typing: Any, a: Any, b: Any) -> Any:
    """`b` where either is NaN; likewise `maximum`."""
    return _lane(a, b), _lowering(EMIT["minimum"])


@intrinsic
def maximum(typing: Any, a: Any, b: Any) -> Any:
    return _lane(a, b), _lowering(EMIT["maximum"])


@intrinsic
def sqrt(typing: Any, a: Any) -> Any:
    return _lane(a), _lowering(EMIT["sqrt"])


@intrinsic
def log(typing: Any, a: Any) -> Any:
    return _lane(a), _lowering(EMIT["log"])


@intrinsic
def finite(typing: Any, a: Any) -> Any:
    infinity = ir.Constant(VECTOR, [float("inf")] * WIDTH)
    return _mask(a), _lowering(lambda builder, v: builder.fcmp_ordered("<", EMIT["absolute"](builder, v), infinity))


@intrinsic
def some(typing: Any, mask: Any) -> Any:
    """Whether the mask holds for any scenario."""
    bits = ir.IntType(WIDTH)
    return types.boolean(mask), _lowering(lambda b, value: b.icmp_unsigned("!=", b.bitcast(value, bits), bits(0)))


@intrinsic
def call(typing: Any, address: Any, arguments: Any) -> Any:
    """Run the model kernel at `address` on a tuple of blocks and lanes. Each is passed as a pointer."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointers = [
            builder.extract_value(value, 0)
            if isinstance(kind, BlockType)
            else cgutils.alloca_once_value(builder, value)
            for value, kind in zip(cgutils.unpack_tuple(builder, values[1]), arguments, strict=True)
        ]
        kind = ir.FunctionType(ir.VoidType(), [VECTOR.as_pointer()] * len(pointers))
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), pointers)
        return context.get_dummy_value()

    return types.none(address, arguments), lower
