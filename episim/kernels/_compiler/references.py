"""Lets kernels hand their named tuples to helpers by address.

Numba passes a tuple by value: some two hundred words for a `Sim`, at every call. That makes a call
slow unless it is inlined, and the compiler slow if it is.

An array that is reached through such a reference takes no negative index. Counting from the end
would cost three instructions at every access, and about a tenth of a kernel's time.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, typing
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, lower_builtin, lower_getattr_generic, models, register_model

from episim.kernels._compiler.cache import short_hash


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


def _unsigned(access: Any) -> Any:
    """Numba's own way to get or set an item, with the index taken as unsigned."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (array, index, *rest), values = signature.args, list(arguments)
        parts = index if isinstance(index, types.BaseTuple) else [index]
        if all(isinstance(part, types.Integer) for part in parts):
            index = types.UniTuple(types.uintp, len(parts)) if parts is index else types.uintp
            values[1] = context.cast(builder, values[1], signature.args[1], index)
        plain = typing.signature(signature.return_type, array.plain, index, *rest)
        return context.get_function(access, plain)(builder, values)

    return generate


for _index in types.Integer, types.BaseTuple:
    lower_builtin(operator.getitem, _Forward, _index)(_unsigned(operator.getitem))
    lower_builtin(operator.setitem, _Forward, _index, types.Any)(_unsigned(operator.setitem))


def _referred(kind: Any) -> Any:
    if isinstance(kind, types.Array):
        return _Forward(kind)
    return Reference(kind) if isinstance(kind, types.BaseNamedTuple) else kind


@register_model(Reference)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, manager[kind.target].get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:
        if name in kind.target.fields:
            return _referred(kind.target[kind.target.fields.index(name)])
        return None


@lower_getattr_generic(Reference)  # type: ignore[untyped-decorator]
def _field(_: Any, builder: Any, kind: Reference, address: Any, name: str) -> Any:
    place = kind.target.fields.index(name)
    address = cgutils.gep_inbounds(builder, address, 0, place)
    if isinstance(kind.target[place], types.BaseNamedTuple):
        return address
    return _load(builder, address)


def _load(builder: Any, address: Any) -> Any:
    """Word by word, each marked as never changing, so that it is read once and not in each loop."""
    kind = address.type.pointee
    if not isinstance(kind, ir.Aggregate):
        word = builder.load(address)
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
        return word
    value = kind(ir.Undefined)
    for k in range(len(kind.elements)):
        part = _load(builder, cgutils.gep_inbounds(builder, address, 0, k))
        value = builder.insert_value(value, part, k)
    return value


@intrinsic  # type: ignore[untyped-decorator]
def refer(_: Any, kind: Any) -> Any:
    """A reference that holds until the calling function returns."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return Reference(kind)(kind), generate
