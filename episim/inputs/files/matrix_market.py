"""Matrix Market. SciPy's own parser stops in silence at the comma of 0,7 and the D of 2.5D-03."""

from __future__ import annotations

import io
import re
from collections.abc import Hashable

import numpy as np

from episim import limits
from episim.basics.arrays import Floats, Ints
from episim.basics.lazy import sparse
from episim.inputs import matrix
from episim.inputs.edges import EdgeList


def edges(text: str, weight: Hashable | None) -> EdgeList:
    banner, _, text = text.lstrip().lower().partition("\n")
    body = re.sub(r"%.*", "", text).strip()
    if weight is not None and ("complex" in banner or re.search(r"\s[1-9]\d{0,2},\d{3}\b", body)):
        raise ValueError("its entries are complex, or have commas that could mark thousands")
    is_dense, is_half, is_skew = (
        "array" in banner.split(),
        "general" not in banner,
        "skew" in banner,
    )
    n, promised, body = _size(text, body.replace(",", ".").replace("d", "e"), is_dense)
    entries = np.loadtxt(io.StringIO(body), ndmin=2) if body else np.empty((0, 3))
    if promised is None:
        promised = n * (n + 1) // 2 - is_skew * n if is_half else n * n
    if len(entries) != promised:
        raise ValueError(
            f"the size line promises {promised:,} entries, but there are {len(entries):,}"
        )
    limits.check("LONE_NODES", n - 2 * len(entries))

    if is_dense:  # column by column
        targets, sources = (
            np.triu_indices(n, is_skew) if is_half else np.divmod(np.arange(n * n), n)
        )
        values = entries[:, 0]
    else:
        sources, targets = _ends(entries, n)
        is_plain = weight is None and re.search("pattern|complex", banner)
        values = entries[:, 2] if entries.shape[1] > 2 and not is_plain else np.ones(len(entries))
    found = sparse.coo_array((values, (sources, targets)), (n, n))
    if is_skew and weight is None:
        found = abs(found) + abs(found.T)
    elif is_half:
        other = -found.T if is_skew else found.T
        found = found + other - other.multiply(found != 0)  # some files list both halves
    return matrix.edges(found, weight)._replace(labels=tuple(range(1, n + 1)))


def _size(text: str, body: str, is_dense: bool) -> tuple[int, int | None, str]:
    """The nodes, the entries if it says, and the body below that line. It may be in a comment."""
    size = re.match(r"(\d+)[ \t]+(\d+)[ \t]*(\d*)[ \t]*$", body, re.MULTILINE)
    n_lines = len(re.findall(r"\n[ \t]*\S", body)) + 1
    if commented := re.search(rf"^%[ \t]*(\d+)[ \t]+(\1)[ \t]+({n_lines})\s*$", text, re.MULTILINE):
        size = commented
    elif size and (is_dense or size[3]):
        body = body[size.end() :].lstrip()
    else:
        raise ValueError("the size line is missing. Put 'nodes nodes entries' above the entries")
    if int(size[1]) != int(size[2]):
        raise ValueError(f"an adjacency matrix must be square, but its size line says {size[0]!r}")
    limits.check("NODES", int(size[1]))
    return int(size[1]), int(size[3]) if size[3] else None, body


def _ends(entries: Floats, n: int) -> Ints:
    ends = entries[:, :2]
    if (is_bad := ((ends % 1 > 0) | (ends < 1) | (ends > n)).any(axis=1)).any():
        raise ValueError(
            f"entry {is_bad.argmax() + 1} is not between two of the nodes 1 to {n}. Entries like "
            f"this: {is_bad.sum():,}"
        )
    return ends.T.astype(int) - 1
