"""From a path to text: undo compression, archives and spreadsheets."""

import bz2
import gzip
import io
import lzma
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from episim import limits
from episim.inputs import foreign, spreadsheets
from episim.inputs.encodings import decode

_PACKERS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2,
    rb"\xfd7zXZ": lzma,
}
_DAMAGE = (
    OSError,
    EOFError,
    RuntimeError,
    zipfile.BadZipFile,
    tarfile.TarError,
    zlib.error,
    lzma.LZMAError,
)
_UNREAD = {
    b"\x28\xb5\x2f\xfd": "is packed with Zstandard. Unpack it first, with unzstd",
    b"7z\xbc\xaf": "is packed with 7-Zip. Unpack it first",
    b"\xd0\xcf\x11\xe0": "is an old or encrypted Excel file. Save it as plain xlsx or as CSV",
}
_EXTRAS = ".", "__macosx", "readme", "license", "licence"
_EDGES = re.compile(
    r"out\..*|(.*[-_. ])?edges(\.\w+)?|.*\.(mtx|gml|graphml|gexf|net|paj)", re.IGNORECASE
)
_NODES = re.compile(r"(.*[-_. ])?nodes(\.\w+)?", re.IGNORECASE)
_ABOUT = re.compile(r"(meta|ent|rel|gprops)\..*")  # from KONECT and Netzschleuder


class Content(NamedTuple):
    name: str
    text: str
    delimiter: str | None = None  # known only for a spreadsheet
    guessed: bool = False  # whether the encoding is a guess
    nodes: str = ""  # the table of nodes that an archive holds beside the edges


def unpack(path: str | os.PathLike[str], encoding: str | None) -> Content:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(
            f"path must be the path of a file, not {foreign.type_name(path)}. Data that is in "
            f"Python already goes to Network or ContactSequence.{foreign.conversion(path)}"
        )
    file = Path(path).expanduser()
    limits.check("UNPACKED_BYTES", file.stat().st_size)
    data, nodes = file.read_bytes(), b""
    try:
        for _ in range(4):  # one packing may hold another
            if packer := next((p for magic, p in _PACKERS.items() if re.match(magic, data)), None):
                data = _read(packer.open(io.BytesIO(data)))
            elif data.startswith(b"PK\x03\x04"):
                archive = zipfile.ZipFile(io.BytesIO(data))
                limits.check("UNPACKED_BYTES", sum(part.file_size for part in archive.infolist()))
                if "xl/workbook.xml" in archive.namelist():
                    return Content(file.name, spreadsheets.as_text(file.name, data), "\t")
                if {"xl/workbook.bin", "META-INF/manifest.xml"} & set(archive.namelist()):
                    raise ValueError(f"{file.name} is xlsb or ods. Save it as xlsx or as CSV.")
                data, nodes = _members(file.name, archive.namelist(), archive.read)
            elif data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in data[:257]:
                data, nodes = _untar(file.name, data)
    except _DAMAGE as error:
        raise ValueError(f"{file.name} cannot be unpacked; is it complete? {error}") from None
    if problem := _UNREAD.get(data[:4]):
        raise ValueError(f"{file.name} {problem}.")
    text, guessed = decode(file.name, data, encoding)
    return Content(file.name, text, None, guessed, decode(file.name, nodes, encoding)[0])


def _read(stream: IO[bytes]) -> bytes:
    """A compressed stream does not say how long it is, so it is measured before it is kept."""
    size = 0
    while chunk := stream.read(2**24):
        size += len(chunk)
        limits.check("UNPACKED_BYTES", size)
    stream.seek(0)
    return stream.read()


def _untar(name: str, data: bytes) -> tuple[bytes, bytes]:
    with tarfile.open(fileobj=io.BytesIO(data)) as archive:
        limits.check("UNPACKED_BYTES", sum(part.size for part in archive))
        files: dict[str, Any] = {p.name: archive.extractfile(p) for p in archive if p.isfile()}
        return _members(name, list(files), lambda member: files[member].read())


def _members(name: str, members: list[str], read: Callable[[str], bytes]) -> tuple[bytes, bytes]:
    """An archive's only data file or only file of edges; and its table of nodes, if it has one."""
    members = [
        member
        for member in members
        if not member.endswith("/")
        and not any(part.lower().startswith(_EXTRAS) for part in PurePosixPath(member).parts)
    ]
    if len(members) == 1:
        return read(members[0]), b""
    edges, nodes = (
        [member for member in members if kind.fullmatch(PurePosixPath(member).name)]
        for kind in (_EDGES, _NODES)
    )
    others = [PurePosixPath(member) for member in members if member not in nodes]
    if len(edges) != 1 or len({path.stem for path in others if not _ABOUT.match(path.name)}) > 1:
        raise ValueError(
            f"{name} must hold one data file, not {members[:10]}. Unpack the one that you want."
        )
    return read(edges[0]), read(nodes[0]) if nodes else b""
