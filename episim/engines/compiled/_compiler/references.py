"""Lets kernels read the named tuples that `packing` has laid out, and hand them on by address.

Numba passes a tuple by value: some two hundred words for a `Sim`, at every call. That makes a call
slow unless it is inlined, and the compiler slow if it is.

An array that is reached through such a reference takes no negative index. Counting from the end
would cost three instructions at every access, and about a tenth of a kernel's time.
"""

import operator
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, typing
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    NativeValue,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)
from numba.np.numpy_support import as_dtype

from episim.engines.compiled._compiler.cache import short_hash

_WORD = ir.IntType(64)


class Reference(types.Type):  # type: ignore[misc]
    """To a named tuple. A field that is a named tuple comes as a reference too."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"&{_in_full(target)}")

    @property
    def mangling_args(self) -> tuple[str, tuple[Any, ...]]:
        """For the symbols of helpers, in which the whole name would take thousands of letters."""
        return f"{self.target.instance_class.__name__}_{short_hash(self.name.encode())}", ()


def _in_full(kind: Any) -> str:
    """With the fields' names: references of one name are one type, and many tuples are a `Work`."""
    if not isinstance(kind, types.BaseNamedTuple):
        return str(kind)
    fields = [f"{name}: {_in_full(part)}" for name, part in zip(kind.fields, kind, strict=True)]
    return f"{kind.instance_class.__name__}({', '.join(fields)})"


class _Forward(types.Array):  # type: ignore[misc]
    def __init__(self, plain: Any) -> None:
        super().__init__(
            plain.dtype, plain.ndim, plain.layout, not plain.mutable, f"forward {plain}"
        )
        self.plain = plain

    @property
    def key(self) -> Any:
        return "forward", super().key


register_model(_Forward)(models.ArrayModel)


def _access(operation: Any) -> Any:
    """Get or set an item, with the index taken as unsigned."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (array, index, *rest), values = signature.args, list(arguments)
        parts = index if isinstance(index, types.BaseTuple) else [index]
        if all(isinstance(part, types.Integer) for part in parts):
            index = types.UniTuple(types.uintp, len(parts)) if parts is index else types.uintp
            values[1] = context.cast(builder, values[1], signature.args[1], index)
            if len(parts) == array.ndim and not context.enable_boundscheck:
                return _access_directly(context, builder, (array, index, *rest), values)
        plain = typing.signature(signature.return_type, array.plain, index, *rest)
        return context.get_function(operation, plain)(builder, values)

    return generate


def _access_directly(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    """Numba's own code for one item is ten times as long, and LLVM would have to cut it down."""
    model = context.data_model_manager[kinds[0]]
    array, index = values[:2]
    offset, *further = [index] if kinds[1] == types.uintp else cgutils.unpack_tuple(builder, index)
    for axis, part in enumerate(further, 1):
        length = builder.extract_value(model.get(builder, array, "shape"), axis)
        offset = builder.add(builder.mul(offset, length), part)
    address = builder.gep(model.get(builder, array, "data"), [offset])

    dtype = kinds[0].dtype
    if len(values) == 2:
        return context.unpack_value(builder, dtype, address)
    context.pack_value(builder, dtype, context.cast(builder, values[2], kinds[2], dtype), address)
    return context.get_dummy_value()


for _index in types.Integer, types.BaseTuple:
    lower_builtin(operator.getitem, _Forward, _index)(_access(operator.getitem))
    lower_builtin(operator.setitem, _Forward, _index, types.Any)(_access(operator.setitem))


def _referred(kind: Any) -> Any:
    if isinstance(kind, types.Array):
        return _Forward(kind)
    return Reference(kind) if isinstance(kind, types.BaseNamedTuple) else kind


@register_model(Reference)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@unbox(Reference)  # type: ignore[untyped-decorator]
def _from_python(_: Reference, address: Any, call: Any) -> Any:
    return NativeValue(
        call.builder.inttoptr(call.pyapi.long_as_longlong(address), _WORD.as_pointer())
    )


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:
        if name in kind.target.fields:
            return _referred(kind.target.types[kind.target.fields.index(name)])
        return None


@lower_getattr_generic(Reference)  # type: ignore[untyped-decorator]
def _field(context: Any, builder: Any, kind: Reference, address: Any, name: str) -> Any:
    place = kind.target.fields.index(name)
    field = kind.target.types[place]
    offset = sum(map(_count_words, kind.target.types[:place]))
    if isinstance(field, types.BaseNamedTuple):
        return cgutils.gep_inbounds(builder, address, offset)
    if field == types.none:
        return context.get_dummy_value()

    words = [_load(builder, address, offset + k) for k in range(_count_words(field))]
    if isinstance(field, types.Array):
        return _array(context, builder, field, words[0], shape=words[1:])
    if isinstance(field, types.Record):
        return builder.inttoptr(words[0], context.get_value_type(field))
    if field == types.float64:
        return builder.bitcast(words[0], ir.DoubleType())
    return context.cast(builder, words[0], types.int64, field)


def _count_words(kind: Any) -> int:
    if isinstance(kind, types.BaseNamedTuple):
        return sum(map(_count_words, kind))
    if isinstance(kind, types.Array):
        return 1 + kind.ndim
    return 0 if kind == types.none else 1


def _load(builder: Any, address: Any, offset: int) -> Any:
    """The word is marked as never changing, so that it is read once and not in each loop."""
    word = builder.load(cgutils.gep_inbounds(builder, address, offset))
    word.set_metadata("invariant.load", builder.module.add_metadata([]))
    return word


def _array(context: Any, builder: Any, kind: Any, address: Any, shape: list[Any]) -> Any:
    item = context.get_data_type(kind.dtype)
    strides = [_WORD(as_dtype(kind.dtype).itemsize)]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    members = {
        "nitems": reduce(builder.mul, shape),
        "itemsize": strides[-1],
        "data": builder.inttoptr(address, item.as_pointer()),
        "shape": cgutils.pack_array(builder, shape),
        "strides": cgutils.pack_array(builder, strides),
    }
    model = context.data_model_manager[kind]
    array = model.get_value_type()(None)  # with no owner
    for name, member in members.items():
        array = model.set(builder, array, member, name)
    return array
