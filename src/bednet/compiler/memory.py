"""How compiled code sees memory: blocks of lanes, plain arrays, and named tuples of them, all as bare pointers.

Numba's own arrays and tuples travel by value, with a reference count and wrap-around indices. Leaving those out makes
the solver several times quicker to compile. Nothing here checks an index: `plain` does.
"""

import ctypes
import itertools
import math
import operator
import struct
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, lower_builtin, lower_getattr_generic, models, register_model, unbox

from bednet.compiler import plain
from bednet.compiler.lanes import DOUBLE, SINGLE, VectorType, as_vector, declare, primitive

_WORD = ir.IntType(64)
_BYTES = 8 * DOUBLE.width  # of a lane
_CACHE_LINE = 64  # bytes; blocks are aligned to it, so that no lane lies across two


class Block:
    """Zeros of the given shape for each scenario. The scenario is the last axis: one more index picks one."""

    def __init__(self, *shape: int, kind: VectorType = DOUBLE) -> None:
        self._memory = bytearray(math.prod(shape) * _BYTES + _CACHE_LINE)
        first = ctypes.addressof(ctypes.c_char.from_buffer(self._memory))
        self._offset = -first % _CACHE_LINE
        self.address = first + self._offset
        self.shape, self.kind = shape, kind

    def part(self, rows: slice) -> "Block":
        """Some rows of a block of one axis, in the same memory."""
        part = object.__new__(Block)
        part._memory, part.kind, part.shape = self._memory, self.kind, (rows.stop - rows.start,)
        part._offset, part.address = self._offset + rows.start * _BYTES, self.address + rows.start * _BYTES
        return part

    @property
    def array(self) -> np.ndarray:
        return np.ndarray((*self.shape, self.kind.width), self.kind.dtype, self._memory, self._offset)  # type: ignore[arg-type]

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
        super().__init__(name + "32" * any(is_single(kind) for _, kind in fields))


def is_single(kind: Any) -> bool:
    """Whether the type holds lanes in single precision."""
    if isinstance(kind, StructType):
        return any(is_single(field) for field, _ in kind.fields.values())
    return isinstance(kind, BlockType) and kind.item == SINGLE


_Form = tuple[Any, int]  # a key of _ITEMS, and the number of axes. It hashes much faster than a Numba type
_ITEMS = {DOUBLE.name: DOUBLE, SINGLE.name: SINGLE, float: types.float64, int: types.int64}
_ITEMS |= {np.dtype(float): types.float64, np.dtype(np.int64): types.int64}


def _words(value: Any) -> tuple[_Form, tuple[int, ...]]:
    if type(value) is int:
        return (int, 0), (value,)
    if isinstance(value, Block):
        return (value.kind.name, len(value.shape)), (value.address, *value.shape)
    if isinstance(value, np.ndarray):
        if not value.flags.c_contiguous:
            raise ValueError("compiled code needs contiguous arrays")
        return (value.dtype, value.ndim), (value.ctypes.data, *value.shape)
    if isinstance(value, float):
        return (float, 0), struct.unpack("q", struct.pack("d", value))
    return (int, 0), (operator.index(value),)


@cache
def _type(form: _Form) -> types.Type:
    item, axes = form
    return BlockType(_ITEMS[item], axes) if axes else _ITEMS[item]


@cache
def _struct_type(named: Any, forms: tuple[_Form, ...]) -> StructType:
    return StructType(f"{named.__module__}.{named.__name__}", tuple(zip(named._fields, map(_type, forms), strict=True)))


def packed(value: Any) -> tuple[types.Type, Any]:
    """An argument's type, and the form in which it is passed. The caller must keep `value` alive."""
    if isinstance(value, tuple):
        forms, words = zip(*map(_words, value), strict=True)
        return _struct_type(type(value), forms), np.fromiter(itertools.chain(*words), np.int64)
    form, own = _words(value)
    return _type(form), np.array(own, np.int64) if form[1] else value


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

    def generic_resolve(self, kind: StructType, field: str) -> Any:
        return kind.fields[field][0]


@lower_getattr_generic(StructType)
def _field(context: Any, builder: Any, kind: StructType, table: Any, field: str) -> Any:
    return _read(context, builder, table, *kind.fields[field])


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
        pointer = builder.gep(builder.bitcast(pointer, kind.item.llvm.element.as_pointer()), indices[-1:])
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
    if shape:
        return cgutils.pack_struct(builder, [pointer, *shape])
    value = builder.load(pointer)
    return builder.fpext(value, ir.DoubleType()) if signature.return_type == types.float64 else value


@lower_builtin(operator.setitem, BlockType, types.Any, types.Any)
def _set(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pointer, _ = _locate(context, builder, signature, values)
    target, source = _item_type(*signature.args[:2]), signature.args[2]
    if isinstance(target, VectorType):
        builder.store(as_vector(context, builder, values[2], source, target.bits), pointer)
    else:
        value, item = context.cast(builder, values[2], source, target), signature.args[0].item
        builder.store(builder.fptrunc(value, item.llvm.element) if isinstance(item, VectorType) else value, pointer)
    return context.get_dummy_value()


@primitive(plain.call)
def call(typing: Any, address: Any, arguments: Any) -> Any:
    """Run the model kernel at `address` on a tuple. Blocks and lanes are passed as pointers."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def passed(value: Any, kind: types.Type) -> Any:
            if isinstance(kind, VectorType):
                return cgutils.alloca_once_value(builder, value)
            return builder.extract_value(value, 0) if isinstance(kind, BlockType) else value

        given = list(map(passed, cgutils.unpack_tuple(builder, values[1]), arguments))
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in given])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), given)
        return context.get_dummy_value()

    return types.none(address, arguments), lower


@primitive(plain.call)
def call_compiled(typing: Any, address: Any, arguments: Any) -> Any:
    """Run the function at `address`, from `jit.compiled.address`, on a tuple of the types that it was compiled for."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        convention, kinds = context.call_conv, tuple(arguments)
        callee = builder.inttoptr(values[0], convention.get_function_type(types.none, kinds).as_pointer())
        convention.call_function(builder, callee, types.none, kinds, cgutils.unpack_tuple(builder, values[1]))
        return context.get_dummy_value()

    return types.none(address, arguments), lower


@primitive(plain.tail)
def tail(typing: Any, block: Any, start: Any) -> Any:
    """A block of one axis from `start` on, for a kernel to step through. Its length is not adjusted."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.insert_value(values[0], _locate(context, builder, signature, values)[0], 0)

    return block(block, start), lower
