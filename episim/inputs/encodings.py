"""From bytes to text, in the encoding that the user gives, the file marks, or the bytes allow."""

import codecs
import re
from collections.abc import Hashable, Iterable

from episim.basics import checks

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_SIGN = "[‚ƒ„†‡ˆ‰‹•˜›¢-¨¬¯±³¶¸¹¼-¾×÷]"  # noqa: RUF001
# What other scripts look like in Windows-1252: long runs of accents, or signs within words.
_GARBLED = re.compile(rf"[^\0-~]{{4}}|\A[^\0-~]{{2,}}\Z|[^\0-@]{_SIGN}|{_SIGN}[^\0-@]")
_ADVICE = 'Pass encoding=, such as "gbk", "shift_jis", "cp1250" or "cp1251", or save it as UTF-8.'


def decode(name: str, data: bytes, given: str | None) -> tuple[str, bool]:
    """The text, with plain line ends, and whether its encoding is a guess."""
    for encoding in _candidates(data) if given is None else [given]:
        try:
            text = data.decode(encoding)
        except LookupError:
            raise ValueError(f"{name}: {encoding!r} is no known encoding. {_ADVICE}") from None
        except UnicodeDecodeError as error:
            if given or (encoding == "utf-8" and _mostly_utf8(data)):
                line = len((data[: error.start] + b".").splitlines())
                problem = f"a byte that is not {given or 'UTF-8, as the rest is'}"
                raise ValueError(f"{name}, line {line}: {problem}. {_ADVICE}") from None
            continue
        if "\0" not in text:
            text = text.replace("\ufeff", "")  # files that were joined have a mark for each part
            if "\r" in text:
                text = text.replace("\r\n", "\n").replace("\r", "\n")
            return text.rstrip("\x1a"), given is None and encoding == "cp1252"
    tried = given or "UTF-8, UTF-16 or Windows-1252"
    raise ValueError(f"{name} is not text in {tried}, nor an archive or xlsx. {_ADVICE}")


def _candidates(data: bytes) -> list[str]:
    if marked := [encoding for mark, encoding in _MARKS.items() if data.startswith(mark)]:
        return marked[:1]
    even, odd = data[0:1000:2].count(0), data[1:1000:2].count(0)
    if abs(even - odd) > len(data[:1000]) / 4:  # UTF-16 without a mark
        return ["utf-16-le" if odd > even else "utf-16-be"]
    xml = re.match(rb"\s*<\?xml[^>]*encoding=.(?!(?i:utf|iso-8859-1\b|latin))([\w-]+)", data)
    return ["utf-8", xml[1].decode(), "cp1252"] if xml else ["utf-8", "cp1252"]


def _mostly_utf8(data: bytes) -> bool:
    text = data.decode(errors="replace")
    broken = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - broken >= broken


def check(name: str, labels: Iterable[Hashable]) -> None:
    """Warn if labels that were taken for Windows-1252 look like no Western language."""
    accented = [text for text in map(str, labels) if not text.isascii()]
    garbled = list(filter(_GARBLED.search, accented))
    if 4 * len(garbled) > len(accented):
        problem = f"{name} is not UTF-8, and in Windows-1252 it has labels such as {garbled[0]!r}"
        checks.warn(f"{problem}. {_ADVICE}")
