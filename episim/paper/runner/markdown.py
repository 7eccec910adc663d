"""Tables in Markdown."""

import pandas as pd


def table(frame: pd.DataFrame) -> str:
    def line(cells: list[object]) -> str:
        texts = (f"{cell:,}" if isinstance(cell, int) else str(cell) for cell in cells)
        return "| " + " | ".join(text.replace("|", r"\|") for text in texts) + " |\n"

    rows = frame.astype(object).to_numpy().tolist()
    return "".join(map(line, [list(frame.columns), ["---"] * frame.shape[1], *rows]))
