"""Networks from files. What a file holds is told by its content, not by its name."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from datetime import timedelta

from episim.networks import ContactSequence, Network, convert
from episim.readers import columns as which
from episim.readers import graphs, values
from episim.readers.columns import Column
from episim.readers.table import Table
from episim.readers.unpack import unpack

__all__ = ["read_contacts", "read_network"]


def read_network(
    path: str | os.PathLike[str],
    columns: Sequence[Column] | None = None,
    weight: Column | None = None,
    directed: bool | None = None,
) -> Network:
    """Read an edge list (text or xlsx), GraphML, GML, GEXF, Pajek or Matrix Market; packed or not.

    `columns` is (source, target) and `weight` a column or attribute, each by name or by position
    from 0. Without `columns`, the header decides, or the only reading that makes sense.
    `directed=None` follows the file where it says, and is otherwise undirected.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "edges.csv")
    ...     _ = path.write_text("From;To;Hours\\nAnn;Bo;1,5\\nBo;Cy;2")
    ...     read_network(path, weight="hours").labels
    ('Ann', 'Bo', 'Cy')
    """
    if directed not in (None, True, False):
        raise TypeError(f"directed must be True, False or None, not {directed!r}")
    content = unpack(path)
    edges = graphs.read(content, weight, directed)
    if edges is None:
        table = Table(content, which.names_in(columns, 2, weight))
        weighing = None if weight is None else which.find(table, weight, "weight")
        ends = which.ends(table, weighing) if columns is None else which.find_all(table, columns)
        weights = None if weighing is None else values.weights(table, weighing)
        directed = values.direction(table) if directed is None else directed
        edges = convert.without_mirrors(
            convert.EdgeList(*values.nodes(table, *ends), weights, directed)
        )
    elif columns is not None:
        raise ValueError(f"{content.name} is not a table, so columns={columns!r} does not apply")
    return Network._of(edges.labels, convert.clean(edges))


def read_contacts(
    path: str | os.PathLike[str],
    columns: Sequence[Column] | None = None,
    duration: float | timedelta | None = None,
) -> ContactSequence:
    """Read a table in which each row is a contact during ``[time, time + duration)``.

    `columns` is (time, source, target), by name or by position from 0. Numbers stay in the file's
    own unit, and date-times become seconds; the first contact is at time 0. `duration=None` is the
    smallest gap between distinct times.

    >>> import episim.paper
    >>> read_contacts(episim.paper.data("synthetic_school.csv")).unit
    'seconds'
    """
    content = unpack(path)
    if graphs.format_of(content):
        raise ValueError(
            f"{content.name} is a graph file, not a table of contacts. Use read_network."
        )
    table = Table(content, which.names_in(columns, 3))
    time, *ends = which.contact(table) if columns is None else which.find_all(table, columns)
    which.check_time(table, time, ends)
    times, unit = values.times(table, time)
    if isinstance(duration, timedelta):
        if unit is None:
            raise ValueError(
                f"the times in {content.name} have no unit, so duration must be a number"
            )
        duration = duration.total_seconds()
    if duration is None and (ignored := which.named(table, which.LENGTHS)):
        message = (
            f"the column {table.header[ignored[0]]!r} is not used: all contacts last `duration`"
        )
        warnings.warn(message, stacklevel=2)
    labels, sources, targets = values.nodes(table, *ends)
    left, right = ([labels[k] for k in end.tolist()] for end in (sources, targets))
    return ContactSequence(times, left, right, duration, unit=unit)
