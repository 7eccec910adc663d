"""Whether a table says that its rows go one way only: in a comment at its top, or in a column."""

import re

from episim.basics import checks
from episim.inputs.convert import EdgeList, plain, without_mirrors
from episim.inputs.table import TextTable

_COLUMN = re.compile("(edge)?type|(is)?directed")
_ONE_WAY = {"directed", "true", "yes", "1"}
_BOTH_WAYS = {"undirected", "mutual", "false", "no", "0"}
_COMMENT = re.compile(
    r"""
    (a\s+)?((un)?weighted,?\s+)?directed,?\s+((un)?weighted\s+)?(temporal\s+)?
        (multi)?(graph|network|edges|edge\s?list|contacts)\b.*  # as the SNAP collection has it
    | (directed|asym)(\s+\w*(weighted|positive))?
    | directed\s*[:=]\s*(true|yes|1)
    | type\s*[:=]\s*directed
    """,
    re.IGNORECASE | re.VERBOSE,
)
_ADVICE = "Pass directed=True or directed=False"


def of_edges(table: TextTable, edges: EdgeList) -> bool:
    """Whether an edge list is directed. `edges` are its rows, taken as undirected."""
    if table.declared & {"asym", "directed"}:
        return True
    kinds = _kinds_of_rows(table)
    if kinds >= {"directed", "undirected"}:
        table.refuse(f"it mixes directed and undirected edges. {_ADVICE}")
    if kinds:
        return _are_one_way(table, kinds)
    if not _has_comment(table):
        return False
    # SNAP calls a file directed even if it only lists each undirected edge both ways.
    return len(without_mirrors(edges).sources) == len(edges.sources)


def of_contacts(table: TextTable) -> bool:
    if table.declared & {"asym", "directed"}:
        return True
    kinds = _kinds_of_rows(table)
    return _are_one_way(table, kinds) if kinds else _has_comment(table)


def _has_comment(table: TextTable) -> bool:
    return any(_COMMENT.fullmatch(comment.strip(' \t#%,;."')) for comment in table.preamble)


def _kinds_of_rows(table: TextTable) -> set[str]:
    """The words in a column of directions, such as Gephi's Type. Without one, there are none."""
    for k, name in enumerate(map(plain, table.header)):
        if not _COLUMN.fullmatch(name):
            continue
        kinds = {text.casefold() for text in table.distinct(k)}
        # A column Type of 0 and 1, or of "friend" and "kin", is about something else.
        if name.endswith("directed") or kinds & {"directed", "undirected"}:
            return kinds
    return set()


def _are_one_way(table: TextTable, kinds: set[str]) -> bool:
    if kinds <= _ONE_WAY:
        return True
    if not kinds <= _BOTH_WAYS:
        checks.warn(
            f"{table.name}: its column of directions holds {sorted(kinds)[:5]}, but every row is "
            f"read as going both ways. {_ADVICE}; for a mix, write the undirected rows once in "
            "each direction."
        )
    return False
