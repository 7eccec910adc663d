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


class _Memo(Generic[F]):
    def __init__(self, parts: list[Any], frozen: F) -> None:
        self._kinds = list(map(type, vars(parts[0]).values()))
        self._copies = list(map(copied, parts))
        self.frozen = frozen

    def holds_for(self, parts: list[Any]) -> bool:
        # The types come first, since a Series in the place of a dict would answer with a Series.
        if list(map(type, vars(parts[0]).values())) != self._kinds:
            return False
        try:
            return list(map(vars, parts)) == self._copies
        except (TypeError, ValueError):  # a subclass has put one array in the place of another
            return False


class Freezable(Generic[F]):
    __slots__ = "__dict__", "__weakref__", "_memo"  # so the memo is not among what it compares
    _memo: _Memo[F]
    _FIELDS: ClassVar[tuple[str, ...]] = ()  # that a user may edit

    def _freeze(self) -> F:
        """Check the fields, and make a value that shares no dict or list with them."""
        raise NotImplementedError

    def _parts(self) -> list[Any]:
        """Itself, and those of its waits that can be edited."""
        return [self]

    def _frozen(self) -> F:
        memo = getattr(self, "_memo", None)
        if memo and memo.holds_for(self._parts()):
            return memo.frozen
        return self._freeze_again()

    def _freeze_again(self) -> F:
        """After an edit, which may have put anything into a field."""
        attributes = vars(self)
        fields = attributes.keys() & self._FIELDS
        for name in fields:
            if isinstance(attributes[name], Iterator):
                attributes[name] = list(attributes[name])  # or it would be empty the next time
        frozen = self._freeze()
        # An array or a Series may be edited in place, and is not compared. So it is read each time.
        if all(_is_comparable(attributes[name]) for name in fields):
            self._keep(frozen)
        return frozen

    def _keep(self, frozen: F) -> None:
        self._memo = _Memo(self._parts(), frozen)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)  # a copy or a pickle has no need of the memo


def own_copy(value: Any) -> Any:
    return value.copy() if hasattr(value, "copy") else value


def copied(part: Any) -> dict[str, Any]:
    """Its attributes, as they are now."""
    attributes = vars(part).copy()
    for name in part._FIELDS:
        if hasattr(attributes.get(name), "copy"):
            attributes[name] = attributes[name].copy()
    return attributes


def _is_comparable(value: Any) -> bool:
    return isinstance(value, _COMPARABLE) or not hasattr(value, "__iter__")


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
