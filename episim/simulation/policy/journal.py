"""The log's rows on their way from the engine to the recorder, where a policy can read them."""

from time import monotonic

import numpy as np
from numpy.typing import NDArray

from episim.engines.protocol import Recorder
from episim.results.log import ROW, Rows
from episim.simulation.policy.tracing import Infections

# A policy's step may have only a few events, and a recorder's work is much the same for a thousand.
# So rows are held back; but not for long, as the recorder also moves the progress bar, and is where
# a worker learns that it is to stop.
_MANY_ROWS = 1000  # so many at once are worth passing on
_LONGEST_HOLD = 0.05  # seconds


class Journal:
    """It keeps rows as bytes, which are far quicker to copy and to join than NumPy's records."""

    def __init__(self, record: Recorder, is_infected: NDArray[np.bool_]) -> None:
        self._record = record
        self._infections = Infections(is_infected)
        self._held: list[bytes] = []
        self._time = 0.0
        self._due = monotonic() + _LONGEST_HOLD
        self._latest: list[bytes] = []
        self._is_advancing = False

    def add(self, rows: Rows, time: float) -> None:
        """This is the engine's `Recorder` while a policy runs."""
        data = rows.tobytes()
        self._held.append(data)
        self._time = time
        if self._is_advancing:
            self._latest.append(data)
        if len(rows) > _MANY_ROWS or monotonic() > self._due:
            self.pass_on()

    def pass_on(self) -> None:
        if self._held:
            rows = _as_rows(self._held)
            self._held = []
            self._due = monotonic() + _LONGEST_HOLD
            self._infections.add(rows)
            self._record(rows, self._time)

    def begin_advance(self) -> None:
        self._latest = []
        self._is_advancing = True

    def end_advance(self) -> None:
        self._is_advancing = False

    def latest(self) -> Rows:
        """The events of the last advance."""
        return _as_rows(self._latest)

    def infections(self) -> Infections:
        self.pass_on()
        return self._infections


def _as_rows(parts: list[bytes]) -> Rows:
    return np.frombuffer(bytearray().join(parts), ROW)
