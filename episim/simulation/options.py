"""The options that `simulate`, `ensemble` and `sweep` share, as one checked value."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any, Self, TypeAlias

from episim import methods
from episim.basics import checks
from episim.emitters import EmitterModel
from episim.engines.protocol import NO_LIMIT
from episim.models import Compartments
from episim.results.state import State

AnyModel: TypeAlias = Compartments | EmitterModel
Initial: TypeAlias = State | Mapping[Any, str] | Iterable[Hashable] | None
Cases: TypeAlias = int | Mapping[str, int] | None
Changes: TypeAlias = Mapping[float, Any] | None

_METHODS = "auto", *methods.METHODS
_ENGINES = "auto", *methods.ENGINES


@dataclass(frozen=True)
class Options:
    """`simulate` says what each means. What depends on the model or the network, `plan` checks."""

    cases: Cases = None
    prevalence: float | None = None
    initial: Initial = None
    until: float = math.inf  # None is taken for these two as well
    max_events: int = NO_LIMIT
    method: str = "auto"
    engine: str = "auto"
    changes: Changes = None
    policy: Callable[[Any], Any] | None = None

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """From a function's arguments, such as its `locals()`."""
        return cls(**{name: arguments[name] for name in NAMES})

    def __post_init__(self) -> None:
        checks.one_of("method", self.method, _METHODS)
        checks.one_of("engine", self.engine, _ENGINES)
        if self.cases is not None and self.prevalence is not None:
            raise ValueError("give cases or prevalence, not both")
        if not (self.policy is None or callable(self.policy)):
            raise TypeError(
                f"policy must be a function that takes the outbreak, not {self.policy!r}"
            )
        if not (self.changes is None or isinstance(self.changes, Mapping)):
            raise TypeError(f"changes must map times to models or networks, not {self.changes!r}")

        until = math.inf if self.until is None else checks.moment("until", self.until)
        most = NO_LIMIT if self.max_events is None else checks.whole("max_events", self.max_events)
        vars(self).update(until=until, max_events=min(most, NO_LIMIT))  # although it is frozen
        if isinstance(self.initial, list | Iterator):  # a sweep reads it for each of its models
            vars(self).update(initial=tuple(self.initial))


NAMES = tuple(field.name for field in fields(Options))
