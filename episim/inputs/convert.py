"""From NetworkX graphs, matrices and data frames to a clean list of edges."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Hashable, Iterable, Set
from datetime import timedelta
from itertools import combinations, compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from episim import limits
from episim.basics import checks
from episim.basics.lazy import nx, pd, sparse
from episim.inputs import foreign, missing
from episim.networks.adjacency import Adjacency, Floats, Ints
from episim.networks.labels import Labels

# What people call the two ends of an edge, in lower case and without punctuation.
END_NAMES = (
    ("source", "target"),
    ("from", "to"),
    ("i", "j"),
    ("u", "v"),
    ("node1", "node2"),
    ("id1", "id2"),
    ("src", "dst"),
    ("fromnodeid", "tonodeid"),
    ("sourceid", "targetid"),
    ("person1", "person2"),
    ("ego", "alter"),
)
MIXING_ADVICE = (
    "Give one of those to Groups, as mixing=; or, for contacts that last, draw a network from it "
    'with networkx.stochastic_block_model. See "Mixing between groups" in docs/networks.md'
)


class EdgeList(NamedTuple):
    labels: Labels
    sources: Ints
    targets: Ints
    weights: Floats | None
    directed: bool

    def only(self, rows: Any) -> EdgeList:
        """The edges in these rows, among all the same nodes."""
        weights = None if self.weights is None else self.weights[rows]
        return EdgeList(self.labels, self.sources[rows], self.targets[rows], weights, self.directed)


def plain(name: Hashable) -> str:
    return "".join(filter(str.isalnum, str(name).casefold()))


def named_ends(names: list[Any]) -> list[int] | None:
    """The positions of the source and target columns, if their names give them away."""
    keys = [plain(name) for name in names]
    for pair in END_NAMES:
        series = pair[1].endswith("2") and pair[1][:-1] + "3" in keys  # id1, id2, id3 are no pair
        if all(keys.count(key) == 1 for key in pair) and not series:
            return [keys.index(key) for key in pair]
    return None


def number_nodes(sources: Any, targets: Any) -> tuple[Labels, Ints, Ints]:
    """Number the labels in two columns, in order of first appearance."""
    columns = [pd.Series(sources, copy=False), pd.Series(targets, copy=False)]
    kind = columns[0].dtype
    if isinstance(kind, np.dtype) and kind.kind in "iu" and kind == columns[1].dtype:
        codes, labels = pd.factorize(np.column_stack(columns).ravel())  # the usual case, and quick
    else:
        both = pd.concat(columns, ignore_index=True)
        if both.dtype.kind == "f" and (both.abs() >= 2**53).any():  # floats would merge long IDs
            both = pd.concat([column.astype(object) for column in columns], ignore_index=True)
        by_row = np.arange(len(both)).reshape(2, -1).T.ravel()
        codes, labels = pd.factorize(both.iloc[by_row])
    if (codes < 0).any():
        raise ValueError(f"the edge list lacks a node in row {np.argmax(codes < 0) // 2} (from 0)")
    return tuple(labels.tolist()), codes[0::2], codes[1::2]


def without_gaps(edges: EdgeList, masked: Any = False) -> tuple[EdgeList, Any]:
    """Drop the rows that are `masked`, or have NaN for a node. Also returns which rows stay."""
    nobody = missing.is_nan(edges.labels)
    kept = ~(nobody[edges.sources] | nobody[edges.targets] | masked)
    if kept.all():
        return edges, kept
    if not kept.any():
        raise ValueError("every row has a NaN or a masked value, so no edge is left")
    checks.warn(
        f"dropped {np.sum(~kept):,} rows with a NaN or a masked value, such as row "
        f"{kept.argmin()} (from 0). Fill them in, or drop them first."
    )
    labels = tuple(compress(edges.labels, ~nobody))
    places = np.cumsum(~nobody) - 1
    moved = edges._replace(sources=places[edges.sources], targets=places[edges.targets])
    return moved.only(kept)._replace(labels=labels), kept


def roster(nodes: Iterable[Hashable] | None) -> list[Hashable]:
    """The labels in a `nodes` argument."""
    if nodes is None:
        return []
    is_table = len(getattr(nodes, "shape", ())) > 1
    if isinstance(nodes, str) or not isinstance(nodes, Iterable) or is_table:
        raise TypeError(
            f"nodes must be a list of labels, or one column; not {foreign.type_name(nodes)}"
        )
    if hasattr(nodes, "to_pylist"):  # the items of an Arrow array do not equal their values
        nodes = nodes.to_pylist()
    listed = pd.Series(
        sorted(nodes, key=str) if isinstance(nodes, Set) else list(nodes), None, object
    )
    if listed.isna().any():
        raise ValueError(f"nodes lacks a label at position {listed.isna().argmax()}")
    return [label.item() if isinstance(label, np.number) else label for label in listed]


def with_nodes(edges: EdgeList, nodes: list[Hashable]) -> EdgeList:
    """Put `nodes` first, whether or not they have edges."""
    if not nodes:
        return edges
    index = {label: k for k, label in enumerate(dict.fromkeys([*nodes, *edges.labels]))}
    moved = np.array([index[label] for label in edges.labels], np.int64)
    return EdgeList(tuple(index), moved[edges.sources], moved[edges.targets], *edges[3:])


def check_twins(labels: Labels) -> None:
    """Warn of two labels that are probably one node, such as 2 and "2"."""
    seen: dict[str, Hashable] = {}
    for label in labels if str in set(map(type, labels)) else ():
        look = " ".join(unicodedata.normalize("NFKC", str(label)).split())
        if re.fullmatch(r"\d{1,15}(\.0+|(\.\d+)?[eE]\+\d\d)", look):  # R writes 100000 as 1e+05
            look = f"{float(look):.15g}"
        elif len(look) > 1 and not any(map(str.isdigit, look)):
            look = look.casefold().removesuffix(".")
        twin = seen.setdefault(look, label)
        if twin != label:
            problem = f"the labels {twin!a} and {label!a} look alike, but are two nodes"
            checks.warn(f"{problem}. If they are one, give them one type and spelling.")
            return


def from_any(source: Any, weight: Hashable | None) -> EdgeList:
    if isinstance(source, np.ndarray) or sparse.issparse(source):
        return from_matrix(source, weight)
    if isinstance(source, nx.Graph):
        return from_graph(source, weight)
    if isinstance(source, pd.DataFrame):
        return _from_square(source, weight) or _from_frame(source, weight)
    is_path = isinstance(source, str | Path)
    hint = " To read a file, use read_network(path)." if is_path else foreign.conversion(source)
    raise TypeError(
        "network must be a Network, a NetworkX graph, a NumPy or SciPy adjacency matrix or a "
        f"pandas edge list, not {foreign.type_name(source)}.{hint}"
    )


def from_graph(graph: nx.Graph, weight: Hashable | None) -> EdgeList:
    labels = tuple(graph)
    index = {label: position for position, label in enumerate(labels)}
    ends = np.fromiter((index[node] for edge in graph.edges() for node in edge), np.int32)
    weights = None
    if weight is not None:
        for u, v, data in graph.edges(data=True):
            if weight not in data:
                raise ValueError(
                    f"weight={weight!r}, but the edge {u!r}-{v!r} has the attributes {list(data)}"
                )
        weights = _numbers([value for *_, value in graph.edges(data=weight)], f"weight={weight!r}")
    return EdgeList(labels, ends[0::2], ends[1::2], weights, graph.is_directed())


def from_matrix(matrix: Any, weight: Hashable | None) -> EdgeList:
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(
            f"an adjacency matrix must be square, not of shape {matrix.shape}. If its rows are "
            "edges, pass them as a pandas DataFrame."
        )
    limits.check("NODES", matrix.shape[0])
    if isinstance(matrix, np.ndarray):
        matrix = np.ma.filled(matrix, 0)
        if matrix.dtype.kind not in "biu":
            matrix = _numbers(matrix, "an adjacency matrix")
        if np.isnan(matrix).any():
            raise ValueError("the adjacency matrix has missing entries. Write 0 for no edge.")
    matrix = sparse.coo_array(matrix)
    if matrix.dtype != bool:  # before repeats are added up, which small integers cannot hold
        matrix = sparse.coo_array((matrix.data.astype(float), matrix.coords), matrix.shape)
    matrix = sparse.csr_array(matrix, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    _check_mixing(matrix)
    if weight is None:
        matrix.data[:] = 1
    directed = bool((matrix != matrix.T).nnz)
    entries = (matrix if directed else sparse.triu(matrix)).tocoo()
    weights = None if weight is None else entries.data
    return EdgeList(range(matrix.shape[0]), entries.row, entries.col, weights, directed)


def _check_mixing(matrix: Any) -> None:
    """Nobody meets themselves, but the members of a group meet each other most of all."""
    n, diagonal = matrix.shape[0], matrix.diagonal()
    mostly_full = n > 1 and 2 * matrix.nnz > n * n
    if not mostly_full or (diagonal == 1).all():  # similarities and cliques have ones there
        return
    if diagonal.mean() > (matrix.sum() - diagonal.sum()) / (n * n - n):
        checks.warn(
            f"took this matrix for a network of {n:,} people, but a full matrix with a heavy "
            f"diagonal may be mixing between groups, such as ages. {MIXING_ADVICE}."
        )


def _from_square(frame: pd.DataFrame, weight: Hashable | None) -> EdgeList | None:
    """The edges of a frame whose rows and columns name the same nodes; otherwise None."""
    if frame.shape[0] != frame.shape[1] or frame.empty:
        return None
    rows, columns = list(map(str, frame.index)), {str(name): k for k, name in enumerate(frame)}
    if sorted(rows) != sorted(columns):
        return None
    entries = frame.iloc[:, [columns[row] for row in rows]].to_numpy()
    # A list of two or three edges is square by chance, and pandas numbers both of its axes.
    could_be_list = len(rows) == 2 if weight is None else len(rows) == 3 and weight in frame
    numbered = rows == ["0", "1", "2"][: len(rows)]
    if could_be_list and (numbered or (rows[0].isdecimal() and entries.diagonal().any())):
        return None
    return from_matrix(entries, weight)._replace(labels=tuple(frame.index.tolist()))


def _from_frame(frame: pd.DataFrame, weight: Hashable | None) -> EdgeList:
    levels = [name for name in frame.index.names if name is not None and name not in frame]
    if not named_ends(list(frame)) and named_ends([*levels, *frame]):
        frame = frame.reset_index(levels)
    names = list(frame.columns)
    if weight is not None and weight not in names:
        raise ValueError(f"weight={weight!r} is not a column of the edge list, which has {names}")
    others = [k for k, name in enumerate(names) if weight is None or name != weight]
    ends = named_ends(names) or others
    advice = "Name them 'source' and 'target', after reset_index() if the index holds nodes"
    if len(ends) != 2:
        raise ValueError(
            f"cannot tell which of the columns {names} hold the nodes. {advice}, or pass only "
            "those two. An adjacency matrix needs the same labels in its index as in its columns."
        )
    left, right = (frame.iloc[:, k] for k in ends)
    if not named_ends(names) and _may_not_be_ends(left, right):
        problem = f"took {left.name!r} and {right.name!r} for the two columns of nodes"
        checks.warn(f"{problem}, which they may not be. {advice}.")
    weights = None if weight is None else _numbers(frame[weight], f"weight={weight!r}")
    edges = EdgeList(*number_nodes(left, right), weights, directed=False)
    edges, _ = without_gaps(edges)
    check_twins(edges.labels)
    missing.check_nodes(edges.labels)
    return without_mirrors(edges)


def _may_not_be_ends(left: pd.Series, right: pd.Series) -> bool:
    """Whether one column looks like weights, or the index more like nodes than the columns do."""
    index = left.index
    if isinstance(index, pd.RangeIndex) and index.name is None:
        return False
    fractions = [end.dtype.kind == "f" and (end % 1 > 0).any() for end in (left, right)]
    if sum(fractions) == 1 or any("weight" in plain(end.name) for end in (left, right)):
        return True
    if index.nlevels > 1:
        pairs = combinations([index.unique(k) for k, name in enumerate(index.names) if name], 2)
        linked = any(first.isin(second).any() for first, second in pairs)
    else:
        counter = index.dtype.kind in "iu" and (index.is_unique or index.name is None)
        linked = not counter and (index.isin(left).any() or index.isin(right).any())
    sources = {"source", "from", "src", "ego", "sender"} & set(map(plain, index.names))
    return bool(sources or (linked and not left.isin(right).any()))


def _numbers(values: Any, what: str) -> Floats:
    """Lengths of time become seconds."""
    try:
        array = np.asarray(values)
        if array.dtype.kind == "m" or (
            array.dtype == object
            and all(isinstance(value, timedelta | np.timedelta64) for value in array.flat)
        ):
            return np.array(pd.to_timedelta(array.ravel()).total_seconds()).reshape(array.shape)
        if array.dtype.kind in "Mc":
            raise TypeError(f"it holds {array.dtype}")
        return np.array(array, float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{what} must give numbers: {error}") from None


def without_mirrors(edges: EdgeList) -> EdgeList:
    """Halve a list that has every undirected edge once in each direction, with one weight."""
    labels, sources, targets, weights, directed = edges
    forward, backward = np.flatnonzero(sources < targets), np.flatnonzero(sources > targets)
    if directed or len(forward) != len(backward):
        return edges
    low, high = np.minimum(sources, targets), np.maximum(sources, targets)
    keys = low.astype(np.int64) * len(labels) + high
    forward, backward = forward[np.argsort(keys[forward])], backward[np.argsort(keys[backward])]
    mirrored = np.array_equal(keys[forward], keys[backward]) and np.diff(keys[forward]).all()
    if not mirrored or (weights is not None and (weights[forward] != weights[backward]).any()):
        return edges
    return edges.only(sources <= targets)


def clean(edges: EdgeList) -> Adjacency:
    """Check the weights, drop self-loops and merge repeats, saying how many there were."""
    labels, sources, targets, weights, directed = edges
    if not labels:
        raise ValueError("the network has no nodes")
    if weights is not None and (bad := ~np.isfinite(weights) | (weights < 0)).any():
        k = bad.argmax()
        raise ValueError(
            f"a weight must be finite and zero or more, but the edge {labels[sources[k]]!r}-"
            f"{labels[targets[k]]!r} has {weights[k]}"
        )
    keep = sources != targets
    kept = None if weights is None else weights[keep]
    adjacency = Adjacency.build(len(labels), sources[keep], targets[keep], kept, directed)
    loops = len(keep) - int(keep.sum())
    repeats = len(keep) - loops - len(adjacency.targets) // (1 if directed else 2)
    if loops or repeats:
        merged = f"merged {repeats} repeated edges" + ", adding their weights" * (kept is not None)
        done = [f"dropped {loops} self-loops"] * bool(loops) + [merged] * bool(repeats)
        checks.warn(" and ".join(done))
    return adjacency
