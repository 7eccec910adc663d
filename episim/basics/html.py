"""The small tables as which objects show themselves in a notebook."""

from collections.abc import Iterable, Sequence
from html import escape

_MOST_ROWS = 40
# Jupyter would set the text between two dollar signs as mathematics, but for these classes.
_NO_MATHEMATICS = "tex2jax_ignore mathjax_ignore"


def table(
    title: str, rows: Sequence[Sequence[object]], header: Sequence[str] = (), below: str = ""
) -> str:
    """Everything is escaped, since names and labels are the user's."""
    lines = [_row("th", header)] if header else []
    lines += [_row("td", row) for row in rows[:_MOST_ROWS]]
    if len(rows) > _MOST_ROWS:
        lines.append(_row("td", [f"and {len(rows) - _MOST_ROWS:,} more"]))
    body = "\n".join(lines)
    return (
        f'<div class="{_NO_MATHEMATICS}"><b>{escape(title)}</b>\n'
        f'<table style="margin: 0.3em 0">\n{body}\n</table>{escape(below)}</div>'
    )


def _row(tag: str, cells: Iterable[object]) -> str:
    texts = (f"{cell:,}" if isinstance(cell, int) else str(cell) for cell in cells)
    inside = "".join(f'<{tag} style="text-align: left">{escape(text)}</{tag}>' for text in texts)
    return f"<tr>{inside}</tr>"
