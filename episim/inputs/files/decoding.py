"""From bytes to text."""

_ADVICE = 'Pass encoding=, such as "gbk", "shift_jis", "cp1250" or "cp1251", or save it as UTF-8.'
_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]  # only these put zero bytes into text


def decode(name: str, data: bytes, encoding: str | None) -> str:
    """With plain line ends."""
    try:
        text: str | None = data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"{name}: {encoding!r} is no known encoding. {_ADVICE}") from None
    except UnicodeDecodeError as error:
        if encoding:
            line = len((data[: error.start] + b".").splitlines())
            problem = f"{name}, line {line}: a byte that is not {encoding}"
            raise ValueError(f"{problem}. {_ADVICE}") from None
        text = None

    # UTF-8 is not left to the library, which takes some sound files of it for Windows-1252.
    if not encoding and (text is None or "\0" in text):
        from charset_normalizer import from_bytes

        found = from_bytes(data, cp_isolation=_WIDE if b"\0" in data else ["cp1252"]).best()
        text = None if found is None else str(found)
    if text is None and b"\0" not in data:
        raise ValueError(f"{name} is neither UTF-8 nor Windows-1252. {_ADVICE}")
    if text is None or "\0" in text:
        raise ValueError(
            f"{name} is not text, nor a whole archive or workbook that episim opens. If it is a "
            "table in a format such as Parquet or R's, load it with a library, and pass the data "
            "frame to Network or its columns to ContactSequence. If it is packed, unpack it."
        )

    text = text.replace("\ufeff", "")  # files that were joined have a mark for each part
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.rstrip("\x1a")  # with which old Windows programs end a file
