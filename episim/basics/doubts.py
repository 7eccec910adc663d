"""Input that is legal, but probably not what was meant, is refused until the user says it is."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Each thread has its own value. Whoever hands a part of a call to another must hand this on too.
_AS_GIVEN = ContextVar("as_given", default=False)


class Doubt(ValueError):
    """The input is legal, but probably not what was meant; or it has two readings.

    It says what was seen, and how to ask for the other reading. To insist, use `as_given`.

    >>> import episim as es
    >>> es.simulate(es.SIR(1, 1), es.blocks(9, 3), initial={0: "R"})  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    episim.basics.doubts.Doubt: initial has nobody infected...
    """


@contextmanager
def as_given() -> Iterator[None]:
    """Inside this block no `Doubt` is raised, and input is taken at its word.

    It covers all of a call that is made inside it, also on the call's threads and workers.

    >>> import episim as es
    >>> with es.as_given():
    ...     es.simulate(es.SIR(1, 1), es.blocks(9, 3), initial={0: "R"}).final_size
    0
    """
    token = _AS_GIVEN.set(True)
    try:
        yield
    finally:
        _AS_GIVEN.reset(token)


def is_as_given() -> bool:
    return _AS_GIVEN.get()


def doubt(message: str) -> None:
    """`message` names what was seen and the other reading, in whole sentences."""
    if not is_as_given():
        raise Doubt(f"{message} To go on as it is, put the call inside `with es.as_given():`.")
