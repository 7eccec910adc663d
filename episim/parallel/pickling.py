"""Pickling that takes the user's own modules along, as they are at this moment.

By default a module travels as its name. The worker would import it from its file, and miss an
assignment such as ``config.RATE = 0.3``. Installed libraries still travel that way.
"""

import dis
import io
import pickle
import random
import sys
import sysconfig
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

# What gives something else at each draw, and so must not be drawn from in copies.
_GENERATORS = np.random.BitGenerator, np.random.SeedSequence, random.Random, Iterator
_LIBRARY_FOLDERS = "site-packages", "dist-packages"
_NOT_OWN = "episim", "__main__", "__mp_main__"  # cloudpickle takes a script's code along by itself
_OF_IMPORTING = "__builtins__", "__loader__", "__spec__"
_CACHED = type(cache(len))


class Contents(NamedTuple):
    thing: Any
    imported: dict[str, ModuleType]  # the user's modules that its code imports as it runs
    generators: list[Any]  # that it refers to
    classes: list[type]  # that it refers to, so that a result can name them


def own_modules() -> dict[str, ModuleType]:
    """Those that are loaded, and are neither Python's nor installed."""
    standard = sysconfig.get_path("stdlib")
    files = {}
    for name, module in list(sys.modules.items()):
        file = vars(module).get("__file__") if isinstance(module, ModuleType) else None
        is_library = not isinstance(file, str) or file.startswith(standard)
        if not (is_library or any(folder in str(file) for folder in _LIBRARY_FOLDERS)):
            files[name] = Path(str(file))
    # A package with compiled parts cannot be taken along, so it counts as installed.
    left_out = {*_NOT_OWN, *(_package(name) for name in files if files[name].suffix != ".py")}
    return {name: sys.modules[name] for name in files if _package(name) not in left_out}


def _package(module: str) -> str:
    return module.partition(".")[0]


def pack(thing: Any, own: dict[str, ModuleType]) -> tuple[bytes, Contents]:
    file = io.BytesIO()
    packer = _Packer(file, own)
    imported: dict[str, ModuleType] = {}
    # One pickler writes all the parts, so that what they share is still shared when unpacked.
    with _by_value(own):
        packer.dump(thing)
        while further := {name: own[name] for name in sorted(packer.imports - imported.keys())}:
            imported |= further
            packer.dump(further)
        contents = Contents(thing, imported, list(packer.generators), list(packer.classes))
        packer.dump(contents)
    return file.getvalue(), contents


def unpack(packed: bytes) -> Contents:
    unpickler = pickle.Unpickler(io.BytesIO(packed))
    while type(part := unpickler.load()) is not Contents:
        pass
    return part


@contextmanager
def _by_value(own: dict[str, ModuleType]) -> Iterator[None]:
    already = cloudpickle.list_registry_pickle_by_value()
    modules = {module for module in own.values() if module.__name__ in own.keys() - already}
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


class _Call:
    """Unpickles as the result of this call, with these attributes."""

    def __init__(self, *reduced: Any) -> None:
        self._reduced = reduced

    def __reduce__(self) -> tuple[Any, ...]:
        return self._reduced


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO, own: dict[str, ModuleType]) -> None:
        super().__init__(file)
        self.imports: set[str] = set()
        self.generators: list[Any] = []
        self.classes: list[type] = []
        self._own = own
        # An empty module for each. It is made first, since modules may refer to each other.
        self._shells = {id(vars(module)): _shell(module) for module in own.values()}

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, _GENERATORS):
            self.generators.append(thing)
        elif isinstance(thing, type) and thing.__module__ in (*self._own, "__main__"):
            self.classes.append(thing)
        elif isinstance(thing, CodeType):
            self.imports |= self._imported_by(thing)
        elif isinstance(thing, _CACHED) and thing.__module__ in self._own:
            return _cached, (thing.__wrapped__, thing.cache_parameters())
        elif type(thing).__name__ == "CPUDispatcher" and thing.__module__ in self._own:
            return _compiled, (thing.py_func, thing.targetoptions)  # Numba would pickle by name
        elif isinstance(thing, ModuleType) and id(vars(thing)) in self._shells:
            kept = {name: value for name, value in vars(thing).items() if name not in _OF_IMPORTING}
            return _itself, (self._shells[id(vars(thing))],), kept
        elif isinstance(thing, FunctionType) and id(thing.__globals__) in self._shells:
            return self._in_its_module(thing)
        return super().reducer_override(thing)

    def _in_its_module(self, function: FunctionType) -> Any:
        """cloudpickle gives it globals of its own, in which it would not see a later assignment."""
        reduced = super().reducer_override(function)
        if reduced is NotImplemented:  # it travels by name, as a library's decorator may have it
            return reduced
        make, arguments, *rest = reduced
        namespace = _Call(vars, (self._shells[id(function.__globals__)],))
        return make, tuple(namespace if type(one) is dict else one for one in arguments), *rest

    def _imported_by(self, code: CodeType) -> set[str]:
        """The whole of each package that it names in an import, as far as that is loaded."""
        steps = [step for step in dis.get_instructions(code) if step.opname == "IMPORT_NAME"]
        packages = {_package(step.argval) for step in steps}
        if steps:  # one may be relative
            of_code = [n for n, one in self._own.items() if one.__file__ == code.co_filename]
            packages |= {_package(name) for name in of_code if self._own[name].__package__}
        return {name for name in self._own if _package(name) in packages}


def _shell(module: ModuleType) -> _Call:
    about = {name: vars(module).get(name) for name in ("__package__", "__file__")}
    return _Call(ModuleType, (module.__name__,), about)


def _itself(module: ModuleType) -> ModuleType:
    return module


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return lru_cache(**parameters)(function)


def _compiled(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    import numba

    return numba.jit(**options)(function)


def pack_reply(reply: Any, classes: list[type]) -> bytes:
    """A class that came with the jobs goes back as its place, or its copy would replace it."""
    places = {id(kind): place for place, kind in enumerate(classes)}

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def persistent_id(self, thing: Any) -> int | None:
            return places.get(id(thing))

    file = io.BytesIO()
    Pickler(file).dump(reply)
    return file.getvalue()


def unpack_reply(packed: bytes, classes: list[type]) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, place: int) -> type:
            return classes[place]

    return Unpickler(io.BytesIO(packed)).load()
