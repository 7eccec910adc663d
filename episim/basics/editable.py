"""Objects that a user may edit, and that then check and derive their attributes anew.

A model, its rules and some waits hold plain attributes, dicts and lists. A user can assign to them
or change them in place, and no hook sees the second kind of edit. So each object remembers what
it held when it was last checked, and `refresh` compares. Every run begins with that.

What stays true: after `refresh(thing)`, it and all its parts are as their constructors would have
made them from the present values. A cache of anything that follows from them must be keyed by the
stamp that `refresh` returns.

>>> class Square(Editable):
...     def _derive(self, edited):
...         self.area = self.side**2
>>> square = Square()
>>> square.side = 3
>>> refresh(square) is refresh(square), square.area
(True, 9)
"""

import inspect
import threading
from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, ClassVar

from episim.basics.doubts import doubt


@dataclass(frozen=True, eq=False)
class Stamp:
    """What an object held when it was last checked. Each edit gives it a new one."""

    attributes: dict[str, Any]
    parts: list["Stamp"]  # those of its editable parts


_PARTS = "its parts"  # stands among the names of edited attributes for an edit inside a part
_ABSENT = object()
_CONTAINERS = dict, list, set
_DERIVING = threading.RLock()  # another thread would take a half-done `_derive` for edits


class Editable:
    """A subclass's constructor stores its arguments and calls `_check_as_new`."""

    _stamp: Stamp | None = None
    _EDITABLE: ClassVar[tuple[str, ...]] = ()  # any other attribute would be assigned in vain

    def _parts(self) -> Iterable[object]:
        """What it holds that may itself be `Editable`."""
        return ()

    def _derive(self, edited: set[str]) -> None:
        """Check and convert the attributes, refresh the parts, and set all that follows from them.

        `edited` names the attributes that have changed, and is empty for a new object.
        """
        raise NotImplementedError

    def _check_as_new(self) -> None:
        self._stamp = None
        refresh(self)


class Folded:
    """Stands for a list or a dict that is long, and slow to make. It cannot be edited."""

    def unfold(self) -> Any:
        raise NotImplementedError


class Unfolding:
    """An attribute of an `Editable` that may hold something `Folded`, which a user never sees.

    To read the attribute puts the list or the dict in its place. The package itself uses `held`.
    """

    def __set_name__(self, _: type, name: str) -> None:
        self._name = name

    def __set__(self, thing: Editable, value: Any) -> None:
        vars(thing)[self._name] = value

    def __get__(self, thing: Editable | None, _: type) -> Any:
        if thing is None:
            return self
        with _DERIVING:
            if isinstance(folded := held(thing, self._name), Folded):
                vars(thing)[self._name] = value = folded.unfold()
                if thing._stamp and thing._stamp.attributes.get(self._name) is folded:
                    thing._stamp.attributes[self._name] = copy(value)  # for it is no edit
        return held(thing, self._name)


def held(thing: Editable, name: str) -> Any:
    """An attribute as it is, even if `Folded`."""
    if name not in vars(thing):
        raise AttributeError(f"{type(thing).__name__!r} object has no attribute {name!r}")
    return vars(thing)[name]


def refresh(thing: object) -> Any:
    """Take up any edits. Returns the same `Stamp` until the next; None if it cannot be edited."""
    if not isinstance(thing, Editable):
        return None
    if _is_stale(thing):
        with _DERIVING:
            if _is_stale(thing):  # another thread may have come first
                _take_up_edits(thing)
    return thing._stamp


def is_edited_since(thing: Editable, stamp: Stamp) -> bool:
    """Attributes that have only been added, such as a subclass's cached ones, do not count."""
    return not _edited(thing, stamp).isdisjoint({*stamp.attributes, _PARTS})


def _is_stale(thing: Editable) -> bool:
    return thing._stamp is None or bool(_edited(thing, thing._stamp))


def _edited(thing: Editable, stamp: Stamp) -> set[str]:
    """The attributes that differ from the stamp; and `_PARTS` if a part differs from its own."""
    names = set()
    for name, value in vars(thing).items():
        old = stamp.attributes.get(name, _ABSENT)
        if value is not old and name != "_stamp" and not _is_equal(value, old):
            names.add(name)
    # If a part has come or gone, the attribute that holds it has been found above.
    if any(map(_edited, _editable_parts(thing), stamp.parts)):
        names.add(_PARTS)
    return names


def _editable_parts(thing: Editable) -> list[Editable]:
    return [part for part in thing._parts() if isinstance(part, Editable)]


def _is_equal(value: object, other: object) -> bool:
    try:
        return type(value) is type(other) and bool(value == other)
    except (TypeError, ValueError):  # arrays give no plain answer
        return False


def _take_up_edits(thing: Editable) -> None:
    given = dict(vars(thing))
    old = thing._stamp
    edited = set() if old is None else _edited(thing, old)
    for name in sorted(edited - {_PARTS}):
        _check_has_effect(thing, name)
    try:
        thing._derive(edited)
    except BaseException:
        vars(thing).update(given)  # or what was derived so far would count as edits the next time
        raise
    if old is not None:
        _keep_containers(thing, given)

    attributes = {name: _copied(value) for name, value in vars(thing).items() if name != "_stamp"}
    thing._stamp = Stamp(attributes, list(map(refresh, _editable_parts(thing))))


def _check_has_effect(thing: Editable, name: str) -> None:
    kind = type(thing)
    is_subclass = not kind.__module__.startswith("episim.")  # it may use any name for itself
    if is_subclass or name.startswith("_") or name in kind._EDITABLE:
        return
    # Text under a name unlike any of ours, as in `model.name = "flu"`, is only a label.
    ours = [*kind._EDITABLE, *inspect.signature(kind).parameters, "of"]
    if isinstance(vars(thing)[name], str) and not get_close_matches(name, ours, cutoff=0.75):
        return
    doubt(
        f"{kind.__name__}.{name} was assigned, which has no effect. Undo that, and edit one of "
        f"{', '.join(kind._EDITABLE)}."
    )


def _keep_containers(thing: Editable, given: dict[str, Any]) -> None:
    """Checking makes new dicts and lists, but the user may hold the old ones, to edit again."""
    for name, as_given in given.items():
        checked = vars(thing).get(name)
        if isinstance(as_given, list | set) and isinstance(checked, list | set | tuple):
            unchanged = _is_equal(list(as_given), list(checked))
        else:
            unchanged = isinstance(as_given, dict) and _is_equal(dict(as_given), checked)
        if unchanged:
            vars(thing)[name] = as_given


def _copied(value: object) -> object:
    return copy(value) if isinstance(value, _CONTAINERS) else value
