"""The rows in which the engines report events, and how each run ended."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Rows: TypeAlias = NDArray[Any]

# `layer` counts from 1 for an event that a rule brought along an edge, and is otherwise 0.
ROW = np.dtype(
    [
        ("time", "f8"),
        ("node", "i4"),
        ("source", "i4"),
        ("old", "u1"),
        ("new", "u1"),
        ("layer", "u2"),
    ]
)
# What stands in a row's source when no node infected it.
NOBODY, FIRST_CASE, END_OF_RUN = -1, -2, -3

OUTCOME = np.dtype([("time", "f8"), ("n_events", "i8"), ("stop", "i8")])
NOTHING_LEFT, UNTIL, MAX_EVENTS, POLICY = range(4)
EXTINCT = -1  # nothing is left, and nobody is infected
STOPPED = np.array(["exhausted", "until", "max_events", "policy", "extinct"])


def is_infection(row: Any, infected: NDArray[np.bool_]) -> Any:
    """Whether a row, or each of several, infects a node. The tally compiles this function too.

    An `Infection`'s event always does. A user's emitter may name a source for other reasons.
    """
    old, sourced = row["old"], row["source"] >= 0
    from_outside = ~infected[old] & (infected[row["new"]] | (sourced & (old == 0)))
    return from_outside | (sourced & (row["layer"] > 0))
