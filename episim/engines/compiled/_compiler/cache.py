"""Compiled kernels on disk. Trouble with these files costs time, but never the simulation.

Numba numbers a function's files, and keeps an index of which holds what. Two processes that add to
it at the same moment take the same number, and the index can then lead one processor to the code of
another. So there is no index here. A file's name stands for all that its code depends on, and the
file appears whole or not at all. Any machines can then share a folder, without a lock.
"""

import hashlib
import pickle
import warnings
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from episim.basics.writing import replacing


def short_hash(content: bytes) -> str:
    """The same in every process, unlike `hash`. Two of these agree by chance once in 2**64."""
    return hashlib.blake2b(content, digest_size=8).hexdigest()


def warn_unwritable(cause: Exception | str) -> None:
    warnings.warn(
        f"Numba's cache cannot be written ({cause}), so each process compiles episim anew. "
        "Set NUMBA_CACHE_DIR to a writable folder with free space to save those seconds.",
        stacklevel=1,
    )


class ForgivingCache(FunctionCache):  # type: ignore[misc]
    """Replaces files that cannot be read, and warns of those that cannot be written.

    Numba still chooses the folder, and turns a kernel into something that can be pickled.
    """

    def load_overload(self, signature: Any, context: Any) -> Any:
        # This tells LLVM of the last C functions that the code may call. Numba's own cache would
        # import the whole compiler for that, which takes longer than all the rest of loading.
        rtsys.initialize(context)
        file = self._file(signature, context.codegen())
        try:
            return self._impl.rebuild(context, pickle.loads(file.read_bytes()))
        except Exception:  # there is no file yet, or a damaged one, which can raise anything
            return None  # Numba then compiles the kernel, and saves it

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not self._impl.check_cachable(compiled):
            return
        file = self._file(signature, compiled.codegen)
        try:
            file.parent.mkdir(parents=True, exist_ok=True)  # it may have been cleared meanwhile
            with replacing(file) as scratch:
                scratch.write_bytes(dumps(self._impl.reduce(compiled)))
        except Exception as error:
            warn_unwritable(getattr(error, "strerror", None) or error)

    def _file(self, signature: Any, codegen: Any) -> Path:
        kernel = self._impl.filename_base  # its name, with the hash of the sources, and Python's
        processor = codegen.magic_tuple()  # the system, the model and its instruction sets
        versions = numba.__version__, llvmlite.__version__, np.__version__
        settings = numba.config.BOUNDSCHECK, numba.config.OPT
        build = short_hash(repr((signature, processor, versions, settings)).encode())
        return Path(self.cache_path, f"{kernel}.{build}.nbc")
