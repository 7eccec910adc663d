"""Whether a table says that its rows go one way only."""

from episim.networks.convert import plain
from episim.readers.table import Table


def of_edges(table: Table) -> bool:
    """Whether the first line, or Gephi's column Type, says that the edges are directed."""
    if table.declared & {"asym", "directed"}:
        return True
    for k, name in enumerate(table.header):
        if plain(name) == "type":
            kinds = set(map(plain, table.distinct(k)))
            if kinds >= {"directed", "undirected"}:
                table.refuse(
                    "it mixes directed and undirected edges. Pass directed=True or directed=False"
                )
            return kinds == {"directed"}
    return False
