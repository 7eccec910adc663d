"""A model or a rule is a plain object, which keeps its frozen form for as long as it is not edited.

No hook would see an edit inside a dict or a list. So its fields are copied, and compared at each
use.
"""

import inspect
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from typing import Any, ClassVar, Generic, TypeVar

F = TypeVar("F")

_COMPARABLE = dict, list, set, str, tuple, range, frozenset
_LIKE_OURS = 0.75  # difflib's ratio, from which a name is taken for a misspelling


class Freezable(Generic[F]):
    __slots__ = "__dict__", "__weakref__", "_memo"  # so the memo is not among what it compares
    _memo: tuple[list[dict[str, Any]], F]  # the attributes of its parts, and what was made of them
    _FIELDS: ClassVar[tuple[str, ...]] = ()  # that a user may edit

    def _freeze(self) -> F:
        """Check the fields, and make a value that shares no dict or list with them."""
        raise NotImplementedError

    def _parts(self) -> list[Any]:
        """Itself, and those of its waits that can be edited."""
        return [self]

    def _frozen(self) -> F:
        if (memo := getattr(self, "_memo", None)) and _are_as_copied(self._parts(), memo[0]):
            return memo[1]
        for name, value in vars(self).items():
            if name in self._FIELDS and isinstance(value, Iterator):
                vars(self)[name] = list(value)  # or it would be empty the next time
        return self._keep(self._freeze())

    def _keep(self, frozen: F) -> F:
        fields = map(vars(self).get, self._FIELDS)
        # An array or a Series that was assigned may be edited in place, so it is read each time.
        if all(isinstance(one, _COMPARABLE) or not hasattr(one, "__iter__") for one in fields):
            self._memo = list(map(copied, self._parts())), frozen
        return frozen

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)  # a copy or a pickle has no need of the memo


def own_copy(value: Any) -> Any:
    return value.copy() if hasattr(value, "copy") else value


def copied(part: Any) -> dict[str, Any]:
    """Its attributes, as they are now."""
    attributes = vars(part).items()
    return {name: own_copy(one) if name in part._FIELDS else one for name, one in attributes}


def _are_as_copied(parts: list[Any], copies: list[dict[str, Any]]) -> bool:
    try:
        return list(map(vars, parts)) == copies
    except (TypeError, ValueError):  # an array has taken the place of something else
        return False


def editable_waits(wait: Any) -> list[Any]:
    """A `Maybe` or a `Hazard`, with any that is inside it."""
    if not getattr(wait, "_FIELDS", None):
        return []
    return [wait, *editable_waits(getattr(wait, "wait", None))]


def assigned_in_vain(parts: Iterable[Any]) -> Iterator[str]:
    """The message of a doubt for each attribute that nothing reads, such as `model.beta`."""
    for part in parts:
        kind = type(part)
        if not kind.__module__.startswith("episim."):  # a subclass may use any name for itself
            continue
        for name in sorted(vars(part).keys() - kind._FIELDS):
            if not (name.startswith("_") or _is_only_a_label(part, name)):
                yield (
                    f"{kind.__name__}.{name} was assigned, which has no effect. Undo that, and "
                    f"edit one of {', '.join(kind._FIELDS)}."
                )


def _is_only_a_label(part: Any, name: str) -> bool:
    """Text under a name unlike any of ours, as in `model.name = "flu"`."""
    ours = [*part._FIELDS, *inspect.signature(type(part)).parameters, "of"]
    is_like_ours = get_close_matches(name, ours, cutoff=_LIKE_OURS)
    return isinstance(vars(part)[name], str) and not is_like_ours
