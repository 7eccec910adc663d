"""Collects the warnings of one job, while other threads of its process do other jobs.

Python's own `catch_warnings` is for a whole process. So the first job to begin enters it for all,
the last to end leaves it, and each warning goes to the job in whose context it came up.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any, TypeAlias

# Each warning once: its message, category, file and line.
Heard: TypeAlias = dict[tuple[str, type[Warning], str, int], None]

_HEARD: ContextVar[Heard | None] = ContextVar("heard", default=None)
_LOCK = threading.Lock()
_CATCHING = ExitStack()
_n_jobs = 0


@contextmanager
def overhearing() -> Iterator[Heard]:
    global _n_jobs
    heard: Heard = {}
    token = _HEARD.set(heard)
    with _LOCK:
        if not _n_jobs:
            _begin_catching()
        _n_jobs += 1
    try:
        yield heard
    finally:
        _HEARD.reset(token)
        with _LOCK:
            _n_jobs -= 1
            if not _n_jobs:
                _CATCHING.close()


def _begin_catching() -> None:
    _CATCHING.enter_context(warnings.catch_warnings(action="always"))
    show_as_usual = warnings.showwarning

    def show(message: Any, category: type[Warning], file: str, line: int, *more: Any) -> None:
        if (heard := _HEARD.get()) is None:
            show_as_usual(message, category, file, line, *more)
        else:
            heard[str(message), category, file, line] = None

    warnings.showwarning = show  # type: ignore[assignment]
