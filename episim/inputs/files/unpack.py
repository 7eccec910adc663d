"""From a path to text, through any compression, archive or workbook."""

import io
import os
import re
import tarfile
import zipfile
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from episim import limits
from episim.inputs import other_libraries
from episim.inputs.files import workbook
from episim.inputs.files.decoding import decode

_MOST_PACKINGS = 4  # one may hold another
_CHUNK = 2**24  # bytes
_EXTRAS = ".", "__macosx", "readme", "license", "licence"
_EDGES = re.compile(
    r"out\..*|(.*[-_. ])?edges(\.\w+)?|.*\.(mtx|gml|graphml|gexf|net|paj)", re.IGNORECASE
)
_NODES = re.compile(r"(.*[-_. ])?nodes(\.\w+)?", re.IGNORECASE)
_ABOUT = re.compile(r"(meta|ent|rel|gprops)\..*")  # from KONECT and Netzschleuder


class Content(NamedTuple):
    name: str
    text: str
    delimiter: str | None = None  # known only for a workbook
    nodes: str = ""  # the table of nodes that an archive holds beside the edges
    verbatim: Path | None = None  # the file, if the text is just what it holds


def unpack(path: str | os.PathLike[str], encoding: str | None, sheet: str | int | None) -> Content:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(
            f"path must be the path of a file, not {other_libraries.type_name(path)}. Data that "
            "is in Python already goes to Network or ContactSequence."
            f"{other_libraries.conversion(path)}"
        )
    file = Path(path).expanduser()
    limits.check("UNPACKED_BYTES", file.stat().st_size)
    name, as_stored = file.name, file.read_bytes()
    data, nodes = as_stored, b""

    for _ in range(_MOST_PACKINGS):
        size, data = len(data), _uncompressed(name, data)
        members = _members(name, data)
        if book := workbook.opened(data):
            return Content(name, *workbook.as_text(name, book, sheet, members))
        if members is not None:
            data, nodes = _edges_and_nodes(name, members)
        elif len(data) == size:
            break
    if sheet is not None:
        raise ValueError(f"{name} is no workbook, so sheet={sheet!r} does not apply")
    text = decode(name, data, encoding)
    is_unchanged = data is as_stored and len(text) == len(data) and text.isascii()
    verbatim = file if is_unchanged and b"\r" not in data and file.is_file() else None
    return Content(name, text, None, decode(name, nodes, encoding), verbatim)


def _undamaged(name: str, step: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return step(*arguments)
    except Exception as error:  # each packer has errors of its own
        raise ValueError(f"{name} cannot be unpacked; is it complete? {error}") from None


def _uncompressed(name: str, data: bytes) -> bytes:
    """A compressed stream does not say how long it is, so it is measured as it is read."""
    from xopen import xopen

    source = io.BytesIO(data)
    stream = xopen(source, "rb", threads=0)
    if stream is source:
        return data
    unpacked = io.BytesIO()
    while unpacked.write(_undamaged(name, stream.read, _CHUNK)):
        limits.check("UNPACKED_BYTES", unpacked.tell())
    return unpacked.getvalue()


def _members(name: str, data: bytes) -> workbook.Members | None:
    """None unless it is an archive."""
    source = io.BytesIO(data)
    if zipfile.is_zipfile(source):
        zipped = _undamaged(name, zipfile.ZipFile, source)
        limits.check("UNPACKED_BYTES", sum(part.file_size for part in zipped.infolist()))
        parts = {part.filename: part for part in zipped.infolist() if not part.is_dir()}
        return workbook.Members(list(parts), lambda one: _undamaged(name, zipped.read, parts[one]))
    try:
        tarred: Any = tarfile.TarFile(fileobj=io.BytesIO(data))
    except tarfile.TarError:
        return None
    files = [part for part in _undamaged(name, tarred.getmembers) if part.isfile()]
    limits.check("UNPACKED_BYTES", sum(part.size for part in files))
    names = [part.name for part in files]
    return workbook.Members(names, lambda one: _undamaged(name, tarred.extractfile(one).read))


def _edges_and_nodes(name: str, archive: workbook.Members) -> tuple[bytes, bytes]:
    """An archive's only data file or only file of edges; and its table of nodes, if it has one."""
    paths = {member: PurePosixPath(member) for member in archive.names}
    members = [
        member
        for member, path in paths.items()
        if not any(part.lower().startswith(_EXTRAS) for part in path.parts)
    ]
    if len(members) == 1:
        return archive.read(members[0]), b""
    edges = [member for member in members if _EDGES.fullmatch(paths[member].name)]
    nodes = [member for member in members if _NODES.fullmatch(paths[member].name)]
    others = [paths[member] for member in members if member not in nodes]
    if len(edges) != 1 or len({path.stem for path in others if not _ABOUT.match(path.name)}) > 1:
        raise ValueError(
            f"{name} must hold one data file, not {members[:10]}. Unpack the one that you want."
        )
    return archive.read(edges[0]), archive.read(nodes[0]) if nodes else b""
