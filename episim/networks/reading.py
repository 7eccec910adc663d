"""Networks from files. What a file holds is told by its content, not by its name."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterable, Sequence
from datetime import date, time, timedelta

from episim.inputs import columns as which
from episim.inputs import convert, direction, graphs, matrices, ties, timing, values
from episim.inputs.columns import Column
from episim.inputs.table import TextTable
from episim.inputs.unpack import unpack
from episim.networks import ContactSequence, Network

__all__ = ["read_contacts", "read_network"]


def read_network(
    path: str | os.PathLike[str],
    columns: Sequence[Column] | None = None,
    weight: Column | None = None,
    directed: bool | None = None,
    *,
    encoding: str | None = None,
    nodes: Iterable[Hashable] | None = None,
) -> Network:
    """Read an edge list or a matrix (text or xlsx), GraphML, GML, GEXF, Pajek or Matrix Market.

    `columns` is (source, target) and `weight` a column or attribute, each by name or by position
    from 0. Without `columns`, the header decides, or the only reading that makes sense.
    `directed=None` follows the file where it says, and is otherwise undirected. `nodes` adds people
    who may have no edge. `encoding` is for text that is neither Unicode nor Windows-1252.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "edges.csv")
    ...     _ = path.write_text("From;To;Hours\\nAnn;Bo;1,5\\nBo;Cy;2")
    ...     read_network(path, weight="hours").labels
    ('Ann', 'Bo', 'Cy')
    """
    _check_directed(directed)
    asked, people = which.names_in(columns, "(source, target)", weight), convert.roster(nodes)
    content = graphs.without_dl_header(unpack(path, encoding))
    if edges := graphs.read(content, weight, directed):
        if columns is not None:
            raise ValueError(
                f"{content.name} is not a table, so columns={columns!r} does not apply"
            )
    elif columns is None and (matrix := matrices.in_table(content, weight)):
        edges = graphs.turned(matrix, directed)
    else:
        edges = _edge_list(TextTable(content, asked), columns, weight, directed, people)
    edges = values.with_everyone(edges, content, people)
    convert.check_twins(edges.labels)
    return Network._of(edges.labels, convert.clean(edges))


def _check_directed(directed: object) -> None:
    if directed not in (None, True, False):
        raise TypeError(f"directed must be True, False or None, not {directed!r}")


def _edge_list(
    table: TextTable,
    columns: Sequence[Column] | None,
    weight: Column | None,
    directed: bool | None,
    people: list[Hashable],
) -> convert.EdgeList:
    weighing = None if weight is None else which.find(table, weight, "weight")
    ends = which.ends(table, weighing) if columns is None else which.find_all(table, columns)
    weights = None if weighing is None else values.weights(table, weighing)
    edges = values.edges(table, ends[0], ends[1], people)._replace(weights=weights)
    if directed is None:
        directed = direction.of_edges(table, edges)
    if weight is None:
        ties.check(table, ends, len(edges.labels))
    edges = convert.without_mirrors(edges._replace(directed=directed))
    return edges if edges.weights is None else edges.only(edges.weights > 0)  # 0 is "no tie"


def read_contacts(
    path: str | os.PathLike[str],
    columns: Sequence[Column] | None = None,
    duration: float | timedelta | str | None = None,
    *,
    encoding: str | None = None,
    nodes: Iterable[Hashable] | None = None,
    origin: float | str | date | time | None = None,
    directed: bool | None = None,
) -> ContactSequence:
    """Read a table in which each row is a contact during ``[time, time + duration)``.

    `columns` is (time, source, target) or (start, source, target, end), by name or by position
    from 0. `duration` is one length for all, or the name of a column; by default a column of ends
    or durations, and failing that the smallest gap between distinct times. Numbers stay in the
    file's own unit, and date-times become seconds. `origin` is the time that becomes 0, by default
    the first contact's. A `directed` contact carries infection only from its source to its target;
    None follows the file where it says. `encoding` and `nodes` are as for `read_network`.

    >>> import episim.paper
    >>> read_contacts(episim.paper.data("synthetic_school.csv")).unit
    'seconds'
    """
    _check_directed(directed)
    form = "(time, source, target) or (start, source, target, end)"
    asked, people = which.names_in(columns, form, duration), convert.roster(nodes)
    content = unpack(path, encoding)
    if graphs.format_of(content):
        raise ValueError(
            f"{content.name} is a graph file, not a table of contacts. Use read_network."
        )
    table = TextTable(content, asked)
    found = which.contact(table) if columns is None else which.find_all(table, columns)
    which.check_time(table, found[0], found[1:3])
    clock = timing.read(table, found, duration, origin)
    edges = values.with_everyone(values.edges(table, found[1], found[2], people), content, people)
    is_directed = direction.of_contacts(table) if directed is None else bool(directed)
    edges = edges.only(clock.rows)._replace(directed=is_directed)
    return ContactSequence._of(edges, clock.times, clock.duration, clock.unit, clock.origin)
