"""Libraries that are imported on first use, so that a plain simulation starts quickly."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = ["nx", "optimize", "pd", "picture", "plt", "require", "sparse", "special"]


def require(module: str, extra: str) -> Any:
    """Import a module that only an extra installs."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"{error.name} is not installed. It comes with episim's extra {extra!r}: "
            f'run pip install "episim-networks[{extra}]"',
            name=error.name,
        ) from None


def picture(module: str) -> Any:
    """The module of that name in `episim.plotting`, for a method such as `Run.plot`.

    `plotting` stands above what it draws: it imports runs, networks and models, and none of them
    imports it. So a method finds its picture by name, when it is called.
    """
    return import_module(f"episim.plotting.{module}")


class _Deferred:
    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # pickle and inspect probe for such names
            raise AttributeError(name)
        value = getattr(import_module(self._module), name)
        setattr(self, name, value)
        return value


if TYPE_CHECKING:
    import matplotlib.pyplot as plt
    import networkx as nx
    import pandas as pd
    from scipy import optimize, sparse, special
else:
    nx = _Deferred("networkx")
    optimize = _Deferred("scipy.optimize")
    pd = _Deferred("pandas")
    plt = _Deferred("matplotlib.pyplot")
    sparse = _Deferred("scipy.sparse")
    special = _Deferred("scipy.special")
