"""For a notebook that is given only a path: read the file as what its header says that it is."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from episim.inputs import column_guessing as which
from episim.inputs import column_names, numerals
from episim.inputs.files import formats, written_matrix
from episim.inputs.files.delimited import FileTable
from episim.inputs.files.unpack import unpack
from episim.inputs.table import Table
from episim.networks import ContactSequence, Network
from episim.networks.reading import read_contacts, read_network

_DAY = 86_400  # seconds
_AMOUNTS = re.compile("seconds|minutes|hours|contacts|value")  # of contact


class OwnFile(NamedTuple):
    network: Network | ContactSequence
    weight: str | int | None  # the column or attribute that was used
    day: float  # in the unit of its times: seconds, unless the header says otherwise


def read(
    path: str | os.PathLike[str],
    columns: Sequence[str | int] | None,
    weight: str | int | bool | None,
    **options: Any,
) -> OwnFile:
    """As contacts if it has times. Weights are used if it has any, unless `weight` is False."""
    content = unpack(path, options.get("encoding"), options.get("sheet"))
    kind = formats.format_of(content)
    if kind is None and (columns is not None or not written_matrix.edges(content, None)):
        asked = [name for name in (*(columns or ()), weight) if isinstance(name, str)]
        table = FileTable(content, asked)
        if (time := _time_column(table, columns, weight)) is not None:
            contacts = read_contacts(path, columns, **options)
            unit = None if contacts.unit else column_names.seconds_in(table[time].name)
            return OwnFile(contacts, None, _DAY / (unit or 1))
        weight = _weight_column(table, columns) if weight is None else weight
    elif kind == "GEXF" and weight is None and re.search(r"<spell\b", content.text):
        return OwnFile(read_contacts(path, columns, **options), None, _DAY)
    elif weight is None and formats.has_weights(kind, content):
        weight = "weight"
    chosen = None if weight is False else weight
    return OwnFile(read_network(path, columns, chosen, **options), chosen, day=1)


def _time_column(table: Table, columns: Sequence[str | int] | None, weight: object) -> int | None:
    if columns is not None:
        return which.find(table, columns[0], "columns") if len(columns) > 2 else None
    if weight is not None or table.width < 3:
        return None
    dated = [k for k in range(table.width) if _all_are(numerals.DATE, table, k)]
    return next(iter(which.named(table, column_names.TIMES) or dated), None)


def _weight_column(table: Table, columns: Sequence[str | int] | None) -> str | None:
    if columns is None and not table.header and table.width > 2:
        table.refuse(
            "it has no header to say what its columns are. If they are 'i j weight', set "
            "columns = [0, 1] and weight = 2. If they are 't i j', set columns = [0, 1, 2]"
        )
    ends = which.ends(table, None) if columns is None else which.find_all(table, columns)
    if (k := which.of_weights(table, ends)) is not None:
        return str(table.header[k])
    if amounts := [k for k in which.named(table, column_names.LENGTHS, _AMOUNTS) if k not in ends]:
        return str(table.header[amounts[0]])
    unnamed = () if table.header else range(max(ends) + 1, table.width)
    if later := [k for k in unnamed if _all_are(numerals.PLAIN, table, k)]:
        table.doubt(
            f"its column {later[0]} may hold weights. Set weight = {later[0]} to use them, or "
            "weight = False not to"
        )
    return None


def _all_are(form: re.Pattern[str], table: Table, k: int) -> bool:
    return bool(table[k].glance) and all(map(form.fullmatch, table[k].glance))
