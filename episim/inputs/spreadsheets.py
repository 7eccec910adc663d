"""From an Excel workbook to text."""

import csv
import io
import re
import zipfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from importlib import import_module
from typing import Any

from episim import limits
from episim.basics import checks

ERROR_CELL = re.compile(r"#(N/A|NAME\?|(NULL|DIV/0|VALUE|REF|NUM|SPILL|CALC)!)")
# Excel's "Strict Open XML" is the usual format under namespaces that openpyxl does not know.
_STRICT = re.compile(rb"""((?:xmlns(?::\w+)?|Type)=["'])http://purl\.oclc\.org/ooxml/(\w+)/""")
_USUAL = rb"\1http://schemas.openxmlformats.org/\2/2006/"
# It also writes times as text, and openpyxl would cut 08:59:59.9999999 to 08:59:59.999.
_LONG_TIME = re.compile(rb'( t="d"[^<]*<v>)([^<]*\.\d{4}[^<]*)')


def as_text(name: str, data: bytes) -> str:
    """A sheet as tab-separated text, with its rows on the lines of the same number."""
    openpyxl = import_module("openpyxl")
    try:
        sheets = openpyxl.load_workbook(
            _usual_form(data), read_only=True, data_only=True
        ).worksheets
        book = {sheet.title: list(_rows(sheet)) for sheet in sheets}
    except (KeyError, SyntaxError, ValueError) as error:
        raise ValueError(f"{name} cannot be read as a spreadsheet: {error}") from None
    if not book:
        raise ValueError(f"{name} has no sheet that can be read. Save it as plain xlsx or as CSV.")
    filled = [t for t, rows in book.items() if any(len(row) > 1 for row in rows)] or list(book)
    title = next((t for t in filled if t.casefold() in ("edges", "contacts")), filled[0])
    if len(filled) > 1:
        checks.warn(f"{name} has the sheets {filled}; only {title!r} is read")
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(book[title])
    return text.getvalue()


def _usual_form(data: bytes) -> io.BytesIO:
    archive = zipfile.ZipFile(io.BytesIO(data))
    if not _STRICT.search(archive.read("xl/workbook.xml")):
        return io.BytesIO(data)
    usual = io.BytesIO()
    with zipfile.ZipFile(usual, "w") as writer:
        for member in archive.namelist():
            xml = _STRICT.sub(_USUAL, archive.read(member))
            xml = _LONG_TIME.sub(lambda cell: cell[1] + _rounded(cell[2].decode()).encode(), xml)
            writer.writestr(member, xml)
    return usual


def _rounded(text: str) -> str:
    """An ISO 8601 date-time, time of day or duration, to the nearest millisecond."""
    if text.startswith("P"):
        return re.sub(r"\d+\.\d+(?=S)", lambda seconds: f"{float(seconds[0]):.3f}", text)
    dated = "-" in text
    moment = datetime.fromisoformat(text if dated else f"2000-01-01T{text.lstrip('T')}")
    moment += timedelta(microseconds=500)  # since isoformat rounds down
    return (moment if dated else moment.time()).isoformat(timespec="milliseconds")


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # or one far cell would pad every row to its column
    empty = 0
    for cells in sheet.iter_rows(values_only=True):
        if blanks := cells.count(None):
            empty += blanks
            limits.check("EMPTY_CELLS", empty)
        row = ["" if cell is None else _cell(cell) for cell in cells]
        while row and not row[-1]:
            row.pop()
        yield row


def _cell(value: Any) -> str:
    text = str(int(value) if isinstance(value, float) and value.is_integer() else value)
    return "" if ERROR_CELL.fullmatch(text) else re.sub("[\r\n]+", " ", text)
