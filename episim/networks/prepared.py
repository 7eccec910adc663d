"""A network is prepared once, and the engines read only what was prepared."""

from copy import copy
from typing import Any, ClassVar, Self


class Frozen:
    """Refuses an assignment that no run would see. Its `_ATTRIBUTES` can each be set once."""

    _ATTRIBUTES: ClassVar[tuple[str, ...]] = "labels", "adjacency"

    def __setattr__(self, name: str, value: Any) -> None:
        is_subclass = not type(self).__module__.startswith("episim.")  # it may have more of its own
        is_unset = name not in vars(self)
        if not (is_unset if name in self._ATTRIBUTES else is_subclass):
            kind = type(self).__name__
            raise AttributeError(f"{kind}.{name} cannot be set; make a new {kind} instead")
        super().__setattr__(name, value)

    def _with(self, **attributes: Any) -> Self:
        """A copy, in which these differ."""
        other = copy(self)
        vars(other).update(attributes)
        return other
