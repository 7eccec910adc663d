"""A bundle of arrays and numbers that a kernel receives as one pointer.

Numba passes a named tuple by value, seven words for each array in it, to every helper. That
doubled the time to compile. A `Struct` is used the same way, but reading a field is one load.
"""

import dataclasses
import hashlib
from functools import cache
from typing import Any, dataclass_transform

import numba
import numpy as np
from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)

_WORDS = 4  # for each field: a value or an address, and up to three dimensions


@dataclass_transform(frozen_default=True)
class Struct:
    """Subclasses list their fields: C-ordered arrays, records, structs, floats or integers."""

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, eq=False)(cls)

    def __post_init__(self) -> None:
        kinds, words = [], np.zeros((len(vars(self)), _WORDS), np.int64)
        for k, (name, value) in enumerate(vars(self).items()):
            kind: Any
            if isinstance(value, Struct):
                kind, words[k, 0] = vars(value)["_numba_type_"], vars(value)["_address"]
            elif isinstance(value, np.ndarray | np.void):
                assert value.flags.c_contiguous
                kind = value.dtype, value.ndim
                words[k, : 1 + value.ndim] = np.asarray(value).ctypes.data, *value.shape
            elif self.__annotations__[name] is float:
                kind, words[k, 0] = types.float64, np.float64(value).view(np.int64)
            else:
                kind, words[k, 0] = types.int64, value
            kinds.append((name, kind))
        vars(self).update(
            _numba_type_=_type(tuple(kinds)), _words=words, _address=words.ctypes.data
        )


class _StructType(types.Type):
    def __init__(self, fields: dict[str, Any]) -> None:
        self.fields = fields
        super().__init__(f"Struct_{hashlib.sha256(repr(fields).encode()).hexdigest()[:12]}")


@cache
def _type(kinds: tuple[tuple[str, Any], ...]) -> _StructType:
    fields = dict(kinds)
    for name, kind in kinds:
        if isinstance(kind, tuple):
            item, ndim = numba.from_dtype(kind[0]), kind[1]
            fields[name] = types.Array(item, ndim, "C") if ndim else item
    return _StructType(fields)


register_model(_StructType)(models.OpaqueModel)


@unbox(_StructType)  # type: ignore[untyped-decorator]
def _unbox(_: _StructType, struct: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(struct, "_address")
    pointer = c.pyapi.long_as_voidptr(address)
    c.pyapi.decref(address)
    return NativeValue(pointer)


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _StructType

    def generic_resolve(self, struct: _StructType, name: str) -> Any:
        return struct.fields.get(name)


@lower_getattr_generic(_StructType)  # type: ignore[untyped-decorator]
def _read(context: Any, builder: Any, struct: _StructType, pointer: Any, name: str) -> Any:
    def word(k: int, kind: Any) -> Any:
        offset = 8 * (_WORDS * list(struct.fields).index(name) + k)
        address = builder.gep(pointer, [cgutils.intp_t(offset)])
        value = builder.load(builder.bitcast(address, kind.as_pointer()))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    kind = struct.fields[name]
    if not isinstance(kind, types.Array):
        return word(0, context.get_value_type(kind))
    array = context.make_array(kind)(context, builder)
    shape = [word(1 + axis, cgutils.intp_t) for axis in range(kind.ndim)]
    strides = [cgutils.intp_t(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    data = word(0, array.data.type)
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
    )
    return array._getvalue()
