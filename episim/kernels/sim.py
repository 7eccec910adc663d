"""The arrays that every kernel works on."""

from typing import Any, NamedTuple

import numpy as np

from episim.kernels.jit import Floats, Ints, Record, Records

SUSCEPTIBLE = 0
# The other compartment of SIS and its two rules, for the kernels of its variants.
INFECTIOUS, RECOVERY, INFECTION = 1, 0, 1

# What no longer holds of a method's pending events, as bits: those at the nodes in `acted_on`,
# those on all edges, and all. With the last a run begins.
SOME_NODES, EDGES, EVERYTHING, NEW_RUN = 1, 2, 4, 8
# How a rule acts in a layer: not at all, by a time for each edge, or by attempts.
ABSENT, TIMED, TRIED = range(3)
UNTIL, FACTOR = range(2)  # the columns of an isolation

CLOCK = np.dtype(
    [
        ("time", "f8"),
        ("n_events", "i8"),
        ("logged", "i8"),  # rows of the log in use
        ("touched", "i8"),  # nodes that were added to that list, even if it was full
        ("fuel", "i8"),  # roughly the memory reads left before the next pause
        ("stale", "i8"),
        # The next event: its time, NaN until it is drawn, and what a method notes about it.
        ("proposed", "f8"),
        ("node", "i8"),
        ("source", "i8"),
        ("rule", "i8"),
        ("value", "f8"),
        ("pause", "f8"),  # no event after this time is to be fired yet
        ("change", "f8"),  # the first instant after this leg
        ("horizon", "f8"),  # from this time on, every edge will be drawn anew
        ("settled", "f8"),  # the events at this time were fired before waits were drawn again
        ("seed", "i8"),
        ("changes", "i8"),  # of the model or the network, since the kernel began this run
        ("run", "i8"),
        ("begun", "i8"),
        ("half", "i8"),  # commuting switches so far
        ("phase", "i8"),  # which step nMGA is in, for a sampling profiler to read
        # From `Measures`; and how many of `acted_on` were moved, and how many there are.
        ("isolated_until", "f8"),
        ("boost", "f8"),
        ("boosted_until", "f8"),
        ("acted", "f8"),
        ("moved", "i8"),
        ("acted_on", "i8"),
    ],
    align=True,
)


class Model(NamedTuple):
    rules: Records  # of waits.RULE: the transitions by compartment, then the contagions
    tables: Any  # waits.Tables; None if every wait has a closed-form inverse
    chances: Floats  # for each rule, the cumulative chance of each new compartment
    exits: Ints  # compartment c is left by rules[exits[c]:exits[c + 1]]
    spreads: Ints  # and in the same way, the rules by which it moves its neighbours
    receptive: Floats  # by rule and compartment: `of`
    modes: Ints  # by rule and layer
    pulls: Ints  # by compartment: whether any TIMED rule can move a node out of it
    timed: Ints  # by layer: whether any rule is TIMED there
    layers: Ints  # for each layer, its number in the whole run
    memoryless: bool  # whether every wait is exponential
    rewiring: float  # its rate
    sigma: float
    step: float  # of the quadrature, or 0


class Graph(NamedTuple):
    """An `Adjacency`. Arrays that the run does not need are empty."""

    starts: Ints
    stops: Ints
    targets: Ints
    weights: Floats
    heaviest: Floats
    factors: Floats  # by node: its infectiousness and its susceptibility
    sources: Ints
    in_starts: Ints
    in_stops: Ints
    in_sources: Ints
    in_edges: Ints
    ends: Ints


class Indices(NamedTuple):
    """Which of a `Graph`'s costly arrays a method reads."""

    sources: bool = True
    incoming: bool = True  # the edges into a node
    in_edges: bool = True  # their numbers, even where each is like its mirror
    ends: bool = False


class Places(NamedTuple):
    """Where commuters are, and since when."""

    at_school: Ints
    arrived: Floats
    period: float
    attendance: float


class Contacts(NamedTuple):
    """A `ContactSequence`."""

    first_spell: Ints
    spells: Floats
    met: Floats  # by spell: its edge's time in contact, up to its end
    totals: Floats  # by edge, in one playing: its time in contact, and when that ends
    period: float
    repeats: int


class Extras(NamedTuple):
    """What only the node queue reads, and only beyond the textbook's models."""

    scales: Floats  # these two are those of `Measures`
    isolation: Floats
    acted_on: Ints  # nodes that a policy has just moved, and then those that it has isolated
    among: Any  # a row of truths for each rule that has one
    tries: Floats  # by rule of the source and edge: the last try, and the next
    recorded: Floats  # the last tries before a run that is resumed
    makes_attempts: bool  # whether any rule is TRIED


class Sim(NamedTuple):
    model: Model
    graph: Graph
    places: Any  # Places; or None, and then the code that needs them is not even compiled
    contacts: Any  # the same for Contacts
    extras: Any  # and for Extras
    clock: Record
    random: Record
    state: Ints  # each node's compartment
    since: Floats  # and when it got there
    moves: Ints  # and how often it has moved, for the `coins`; empty if the run tosses none
    touched: Ints  # the nodes at which anything is or was going on, unless they are too many
    log: Records
    found: Ints  # what `active_edges` found: rows of (edge, source, target)
