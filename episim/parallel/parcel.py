"""Numbered jobs, packed once for all workers; and the replies that come back from them."""

from __future__ import annotations

import pickle
import secrets
import sys
import threading
import warnings
from collections.abc import Generator
from contextlib import closing, nullcontext
from traceback import format_exception, format_exception_only
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias
from weakref import WeakValueDictionary

from episim import limits
from episim.basics.doubts import as_given, is_as_given
from episim.parallel.overhearing import Heard, overhearing
from episim.parallel.workload import Report, Workload

if TYPE_CHECKING:
    from episim.parallel.pickling import Contents

Replies: TypeAlias = Generator[tuple[int, bytes], None, None]  # each with the number of its job

_OUTER_GENERATOR = (
    "a generator from outside the function was drawn from. Each worker has a copy of it, so the "
    "runs would repeat each other's draws. Take all chance from a study's `rng`, or a policy's "
    "`outbreak.rng`; for a SciPy distribution, pass that as random_state=. Give a study the values "
    "of an iterator with over=."
)
_IMPORTED_ANEW = (
    "a worker imported your module {!r} from its file, which may differ from the module that you "
    "have loaded. Import it with a plain `import` statement."
)

# Dask's workers may be threads of the very process that made a parcel. They need no copy.
_MADE_HERE: WeakValueDictionary[str, Parcel] = WeakValueDictionary()
_OPENING = threading.Lock()


class _Reply(NamedTuple):
    results: list[Any]  # up to the error, if there was one
    heard: Heard
    error: BaseException | None
    # Pickling leaves these two behind: the error's traceback, and the errors that led to it.
    trace: Any = None
    causes: str = ""


class _OnWorker(Exception):
    """Shows what led to an error there."""


class Parcel:
    """If the work cannot be pickled, the error names the user's part that is at fault."""

    def __init__(self, work: Workload) -> None:
        from episim.parallel import pickling  # importing cloudpickle takes a while

        own = pickling.own_modules()
        try:
            self._packed, contents = pickling.pack(work, own)
        except Exception:  # pickling runs the user's code, which may raise anything
            for name, part in work.users_parts():
                try:
                    pickling.pack(part, own)
                except Exception as error:
                    problem = f"{name} cannot be pickled for the workers: {error}"
                    raise TypeError(f"{problem}. {work.ADVICE}") from None
            raise
        self._own_modules = set(own)
        self._limits = limits.current()
        self._as_given = is_as_given()
        self._key = secrets.token_hex()
        self._opened: tuple[Contents, bytes] | None = contents, pickle.dumps(contents.generators)
        _MADE_HERE[self._key] = self

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_opened": None}

    def results(self, replies: Replies) -> Generator[tuple[int, list[Any]], None, None]:
        """Each job's number and its results. A job's error comes after the results that it got."""
        from episim.parallel import pickling

        contents, _ = self._open()
        heard: Heard = {}
        try:
            with closing(replies):
                for job, packed in replies:
                    reply = pickling.unpack_reply(packed, contents.classes)
                    heard |= reply.heard
                    yield job, reply.results
                    if reply.error is not None:
                        trace = reply.trace and reply.trace.as_traceback()
                        cause = _OnWorker(reply.causes) if reply.causes else None
                        raise reply.error.with_traceback(trace) from cause
        finally:
            for warning in heard:  # a notebook does not show a worker's
                warnings.warn_explicit(*warning)

    # On a worker.

    def do(self, job: int, report: Report) -> tuple[int, bytes]:
        from episim.parallel import pickling

        vars(limits).update(self._limits)
        contents, first_states = self._open()
        results, error = [], None
        with overhearing() as heard, as_given() if self._as_given else nullcontext():
            try:
                for result in contents.thing.do(job, report):
                    results.append(result)  # one by one, so that an error keeps the earlier ones
            except Exception as raised:
                error = raised
        if fault := self._why_unsound(contents, first_states):
            results, error = [], ValueError(fault)

        reply = _Reply(results, heard, None)
        if error is not None:
            reply = _with_error(reply, error, contents.classes)
        return job, pickling.pack_reply(reply, contents.classes)

    def _open(self) -> tuple[Contents, bytes]:
        """Its contents, and the first states of their generators."""
        from episim.parallel import pickling

        parcel = _MADE_HERE.get(self._key, self)
        with _OPENING:
            if parcel._opened is None:
                for name in pickling.own_modules():  # they are left from an earlier call
                    del sys.modules[name]
                contents = pickling.unpack(parcel._packed)
                sys.modules.update(contents.imported)
                parcel._opened = contents, pickle.dumps(contents.generators)
            return parcel._opened

    def _why_unsound(self, contents: Contents, first_states: bytes) -> str | None:
        if pickle.dumps(contents.generators) != first_states:
            return _OUTER_GENERATOR
        from_files = (self._own_modules - contents.imported.keys()) & sys.modules.keys()
        if from_files and self._key not in _MADE_HERE:
            return _IMPORTED_ANEW.format(min(from_files))
        return None


def _with_error(reply: _Reply, error: Exception, classes: list[type]) -> _Reply:
    from tblib import Traceback

    from episim.parallel import pickling

    cause = error.__cause__ or (None if error.__suppress_context__ else error.__context__)
    causes = "".join(format_exception(cause)) if cause else ""
    reply = reply._replace(trace=error.__traceback__ and Traceback(error.__traceback__))
    try:
        pickling.unpack_reply(pickling.pack_reply(error, classes), classes)
    except Exception:  # as when its class takes other arguments than it passes on
        error = RuntimeError("".join(format_exception_only(error)))
    return reply._replace(error=error, causes=causes)
