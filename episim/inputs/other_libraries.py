"""Advice for the tables and graphs of other libraries, which episim neither takes nor imports."""

_TABLES = "polars", "pyarrow"


def conversion(given: object) -> str:
    """A sentence to end an error with, on how to convert `given`; empty if no way is known."""
    library = type(given).__module__.partition(".")[0]
    if library == "igraph":
        return (
            " Convert an igraph graph with graph.to_networkx(), adding "
            "vertex_attr_hashable='name' to label its nodes by name."
        )
    if library == "polars" and hasattr(given, "collect"):
        return " Convert a lazy Polars frame with frame.collect().to_pandas()."
    if library in _TABLES or hasattr(given, "to_pandas"):
        return " Convert it to pandas with its to_pandas()."
    return ""


def type_name(given: object) -> str:
    """With its library, since Polars has a DataFrame too, and igraph a Graph."""
    kind = type(given)
    library = kind.__module__.partition(".")[0]
    return kind.__name__ if library in ("builtins", "episim") else f"{library}.{kind.__name__}"
