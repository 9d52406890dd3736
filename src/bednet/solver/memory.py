"""How compiled code sees memory: blocks of lanes, plain arrays, and named tuples of them, all as bare pointers.

Numba's own arrays and tuples travel by value, with a reference count and wrap-around indices. Leaving those out makes
the solver several times quicker to compile. Nothing here checks an index.
"""

import copy
import math
import operator
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, intrinsic, lower_builtin, lower_getattr_generic, models, register_model, unbox

from bednet.solver.lanes import LANE, VECTOR, WIDTH, as_vector, declare

_WORD = ir.IntType(64)


class Block:
    """Zeros of the given shape for each scenario. The scenario is the last axis: one more index picks one."""

    def __init__(self, *shape: int) -> None:
        size = math.prod(shape) * WIDTH
        memory = np.zeros(size + 8)
        start = -memory.ctypes.data % 64 // 8  # aligned to a cache line
        self.array, self.shape = memory[start : start + size].reshape(*shape, WIDTH), shape

    def part(self, rows: slice) -> "Block":
        """Some rows, in the same memory."""
        part = copy.copy(self)
        part.array = self.array[rows]
        part.shape = part.array.shape[:-1]
        return part

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> Any:
        return self.array[index]

    def __setitem__(self, index: Any, value: Any) -> None:
        self.array[index] = value


class BlockType(types.Type):
    """An address and a shape."""

    def __init__(self, item: types.Type, ndim: int) -> None:
        self.item, self.ndim = item, ndim
        super().__init__(f"Block({item}, {ndim})")


class StructType(types.Type):
    """The address of a table of words that holds a named tuple's fields."""

    def __init__(self, name: str, fields: tuple[tuple[str, types.Type], ...]) -> None:
        self.fields, offset = {}, 0
        for field, kind in fields:
            self.fields[field] = kind, offset
            offset += 1 + getattr(kind, "ndim", 0)
        super().__init__(name)


_block_type, _struct_type = cache(BlockType), cache(StructType)
_ITEMS = {np.dtype(float): types.float64, np.dtype(np.int64): types.int64}


def _words(value: Any) -> tuple[types.Type, list[int]]:
    if isinstance(value, Block):
        return _block_type(LANE, len(value.shape)), [value.array.ctypes.data, *value.shape]
    if isinstance(value, np.ndarray):
        if not value.flags.c_contiguous:
            raise ValueError("compiled code needs contiguous arrays")
        return _block_type(_ITEMS[value.dtype], value.ndim), [value.ctypes.data, *value.shape]
    if isinstance(value, float):
        return types.float64, [int(np.float64(value).view(np.int64))]
    return types.int64, [operator.index(value)]


def packed(value: Any) -> tuple[types.Type, Any]:
    """An argument's type, and the form in which it is passed. The caller must keep `value` alive."""
    if isinstance(value, tuple):
        kinds, words = zip(*map(_words, value), strict=True)
        named: Any = type(value)
        struct = _struct_type(f"{named.__module__}.{named.__name__}", tuple(zip(named._fields, kinds, strict=True)))
        return struct, np.array([word for field in words for word in field], np.int64)
    kind, own = _words(value)
    return kind, np.array(own, np.int64) if isinstance(kind, BlockType) else value


@register_model(BlockType)
class _BlockModel(models.StructModel):
    def __init__(self, manager: Any, kind: BlockType) -> None:
        shape = [(f"size{i}", types.int64) for i in range(kind.ndim)]
        super().__init__(manager, kind, [("data", types.CPointer(kind.item)), *shape])


@register_model(StructType)
class _StructModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: StructType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


def _read(context: Any, builder: Any, table: Any, kind: types.Type, offset: int) -> Any:
    def word(index: int, target: Any) -> Any:
        value = builder.load(builder.bitcast(builder.gep(table, [_WORD(offset + index)]), target.as_pointer()))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))  # lets LLVM move it out of loops
        return value

    if not isinstance(kind, BlockType):
        return word(0, context.get_value_type(kind))
    data = word(0, context.get_value_type(kind.item).as_pointer())
    return cgutils.pack_struct(builder, [data, *(word(1 + i, _WORD) for i in range(kind.ndim))])


@unbox(BlockType)
@unbox(StructType)
def _unbox(kind: types.Type, words: Any, c: Any) -> NativeValue:
    array = types.int64[::1]
    table = c.context.make_array(array)(c.context, c.builder, c.unbox(array, words).value).data
    return NativeValue(table if isinstance(kind, StructType) else _read(c.context, c.builder, table, kind, 0))


@infer_getattr
class _Fields(AttributeTemplate):
    key = StructType

    def generic_resolve(self, struct: StructType, field: str) -> Any:
        return struct.fields[field][0]


@lower_getattr_generic(StructType)
def _field(context: Any, builder: Any, struct: StructType, table: Any, field: str) -> Any:
    return _read(context, builder, table, *struct.fields[field])


@infer_getattr
class _Shape(AttributeTemplate):
    key = BlockType

    def resolve_shape(self, block: BlockType) -> Any:
        return types.UniTuple(types.int64, block.ndim)


@lower_getattr_generic(BlockType)
def _shape(context: Any, builder: Any, kind: BlockType, block: Any, field: str) -> Any:
    return cgutils.pack_array(builder, [builder.extract_value(block, 1 + i) for i in range(kind.ndim)])


def _item_type(block: Any, index: Any) -> Any:
    if not isinstance(block, BlockType):
        return None
    left = block.ndim - (len(index) if isinstance(index, types.BaseTuple) else 1)
    return BlockType(block.item, left) if left > 0 else block.item if left == 0 else types.float64


def _locate(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, list[Any]]:
    """The address of an item, and the shape that is left."""
    (kind, index_kind), (block, index) = signature.args[:2], values[:2]
    several = isinstance(index_kind, types.BaseTuple)
    pairs = zip(cgutils.unpack_tuple(builder, index), index_kind, strict=True) if several else [(index, index_kind)]
    indices = [context.cast(builder, value, source, types.int64) for value, source in pairs]
    pointer, *shape = (builder.extract_value(block, i) for i in range(1 + kind.ndim))
    offset = indices[0]
    for axis in range(1, kind.ndim):
        offset = builder.mul(offset, shape[axis])
        offset = builder.add(offset, indices[axis]) if axis < len(indices) else offset
    pointer = builder.gep(pointer, [offset])
    if len(indices) > kind.ndim:
        pointer = builder.gep(builder.bitcast(pointer, ir.DoubleType().as_pointer()), indices[-1:])
    return pointer, shape[len(indices) :]


declare(len, lambda block: types.int64 if isinstance(block, BlockType) else None)
declare(operator.getitem, _item_type)
declare(operator.setitem, lambda block, index, value: types.none if isinstance(block, BlockType) else None)


@lower_builtin(len, BlockType)
def _length(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.extract_value(values[0], 1)


@lower_builtin(operator.getitem, BlockType, types.Any)
def _get(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pointer, shape = _locate(context, builder, signature, values)
    return cgutils.pack_struct(builder, [pointer, *shape]) if shape else builder.load(pointer, align=8)


@lower_builtin(operator.setitem, BlockType, types.Any, types.Any)
def _set(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pointer, _ = _locate(context, builder, signature, values)
    target, source = _item_type(*signature.args[:2]), signature.args[2]
    if target == LANE:
        builder.store(as_vector(context, builder, values[2], source), pointer, align=8)
    else:
        builder.store(context.cast(builder, values[2], source, target), pointer)
    return context.get_dummy_value()


@intrinsic
def call(typing: Any, address: Any, arguments: Any) -> Any:
    """Run the model kernel at `address` on a tuple of blocks and lanes. Each is passed as a pointer."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointers = [
            cgutils.alloca_once_value(builder, value) if kind == LANE else builder.extract_value(value, 0)
            for value, kind in zip(cgutils.unpack_tuple(builder, values[1]), arguments, strict=True)
        ]
        kind = ir.FunctionType(ir.VoidType(), [VECTOR.as_pointer()] * len(pointers))
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), pointers)
        return context.get_dummy_value()

    return types.none(address, arguments), lower


@intrinsic
def flat(typing: Any, block: Any) -> Any:
    """A block of two axes as one of a single axis."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data, rows, columns = cgutils.unpack_tuple(builder, values[0], 3)
        return cgutils.pack_struct(builder, [data, builder.mul(rows, columns)])

    return BlockType(block.item, 1)(block), lower
