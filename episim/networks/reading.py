"""The two readers of files. `episim.inputs.files` does their work."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterable, Sequence
from datetime import date, time, timedelta

from episim.inputs.files import by_format
from episim.inputs.files.unpack import unpack
from episim.inputs.wishes import CONTACT_COLUMNS, EDGE_COLUMNS, Missing, Wishes
from episim.networks.contacts import ContactSequence
from episim.networks.static import Network, adjacency_of


def read_network(
    path: str | os.PathLike[str],
    columns: Sequence[str | int] | None = None,
    weight: str | int | None = None,
    directed: bool | None = None,
    *,
    encoding: str | None = None,
    nodes: Iterable[Hashable] | None = None,
    missing: Missing = None,
    sheet: str | int | None = None,
) -> Network:
    """Read an edge list or a matrix (text or workbook), GraphML, GML, GEXF, Pajek or Matrix Market.

    `columns` is (source, target) and `weight` a column or attribute, each by name or by position
    from 0. Without `columns`, the header decides, or the only reading that makes sense. Weights are
    used only if `weight` names them, but a row whose weight is 0 is no edge in any case.
    `directed=None` follows the file where it says, and is otherwise undirected.

    `nodes` adds people who may have no edge. `missing` is a code that means nobody, or a list of
    them, in place of the usual ones such as NA and NULL; a blank always does. `sheet` picks one of
    a workbook. `encoding` is for text that is neither Unicode nor Windows-1252.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "edges.csv")
    ...     _ = path.write_text("From;To;Hours\\nAnn;Bo;1,5\\nBo;Cy;2")
    ...     read_network(path, weight="hours").labels
    ('Ann', 'Bo', 'Cy')
    """
    wishes = Wishes.checked(EDGE_COLUMNS, columns, directed, nodes, missing)
    edges = by_format.edges(unpack(path, encoding, sheet), weight, wishes)
    return Network._of(edges.labels, adjacency_of(edges))


def read_contacts(
    path: str | os.PathLike[str],
    columns: Sequence[str | int] | None = None,
    duration: float | timedelta | str | None = None,
    *,
    encoding: str | None = None,
    nodes: Iterable[Hashable] | None = None,
    origin: float | str | date | time | None = None,
    directed: bool | None = None,
    missing: Missing = None,
    sheet: str | int | None = None,
) -> ContactSequence:
    """Read a table whose rows are contacts during ``[time, time + duration)``, or a dynamic GEXF.

    `columns` is (time, source, target) or (start, source, target, end), by name or by position
    from 0. `duration` is one length for all, or the name of a column; by default a column of ends
    or durations, and failing that the smallest gap between distinct times, if it is a usual one.
    Numbers stay in the file's own unit, and date-times become seconds. `origin` is the time that
    becomes 0, by default the first contact's. A `directed` contact carries infection only from its
    source to its target; None follows the file where it says. The rest is as for `read_network`.

    >>> import episim.paper
    >>> read_contacts(episim.paper.data("synthetic_school.csv")).unit
    'seconds'
    """
    wishes = Wishes.checked(CONTACT_COLUMNS, columns, directed, nodes, missing)
    content = unpack(path, encoding, sheet)
    return ContactSequence._of(by_format.contacts(content, duration, origin, wishes))
