"""How the kernels are compiled."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable

from episim.kernels._compiler.cache import ForgivingCache, short_hash, warn_unwritable
from episim.kernels._compiler.inlining import Inlined, Outlined

F = TypeVar("F", bound=Callable[..., Any])
# To a type checker these are all Any, as Numba types them itself.
Floats: TypeAlias = Any
Ints: TypeAlias = Any
Records: TypeAlias = Any  # an array with named fields
Record: TypeAlias = Any  # one such record, which a kernel can change in place

# Numba compiles a helper anew for each width of integer that it is given.
wide: Callable[[Any], int] = np.int64  # type: ignore[assignment]

# Without Numba's runtime, handing an array to a helper costs no atomic reference count.
_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}

# Every file that a kernel takes code or a constant from. Their hash is part of each kernel's name,
# so that no kernel from before an edit is loaded from the cache.
_PACKAGE = Path(__file__).parents[1]
_SOURCES = [
    *sorted(_PACKAGE.glob("kernels/**/*.py")),
    _PACKAGE / "results/log.py",
    _PACKAGE / "results/curves.py",
    _PACKAGE / "distributions/quadrature.py",
]
_DIGEST = short_hash(b"".join(path.read_bytes() for path in _SOURCES))


def inline(function: F) -> F:
    """A helper that is compiled into its callers. It stays a plain Python function as well."""
    return register_jitable(pipeline_class=Inlined, **_OPTIONS)(function)


def outline(function: F) -> F:
    """A helper that is too long or too rare to copy into every caller."""
    return register_jitable(pipeline_class=Outlined, **_OPTIONS)(function)


def summing(function: F) -> F:
    """A helper whose sum may be added up in any order, so that it can use vector instructions."""
    return register_jitable(pipeline_class=Inlined, fastmath={"reassoc"}, **_OPTIONS)(function)


def kernel(function: F, name: str) -> F:
    """An entry point from Python, which releases the GIL and is cached on disk.

    No other kernel may have this `name`: it is what tells their files and their symbols apart.
    """
    if numba.config.DISABLE_JIT:
        raise RuntimeError("the kernels need Numba's compiler: unset NUMBA_DISABLE_JIT")
    function.__qualname__ = f"{name}_{_DIGEST}"
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    try:
        compiled._cache = ForgivingCache(function)  # where enable_caching() puts Numba's own
    except (RuntimeError, OSError):
        warn_unwritable("no folder takes it")
    return compiled


def record_of(dtype: np.dtype[Any]) -> Any:
    """A single record, in which a kernel can keep scalars between calls."""
    return np.zeros(1, dtype)[0]


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask the processor to start loading ``array.flat[index]``. Any index is safe."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        offset = context.cast(builder, arguments[1], index, numba.int64)
        address = builder.bitcast(builder.gep(data, [offset]), cgutils.voidptr_t)
        int32 = cgutils.int32_t
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, int32, int32, int32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, int32(0), int32(3), int32(1)])  # read, keep, data

    return numba.void(array, index), generate


@intrinsic  # type: ignore[untyped-decorator]
def select(_: Any, condition: Any, chosen: Any, other: Any) -> Any:
    """``chosen if condition else other``, which the compiler is told not to make a branch of."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = builder.select(*arguments)
        value.set_metadata("unpredictable", builder.module.add_metadata([]))
        return value

    return chosen(numba.boolean, chosen, chosen), generate
