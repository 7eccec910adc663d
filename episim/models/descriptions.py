"""A model's rules in short words: the labels of its diagram, and the rows of its table."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from episim.models.rules import Contagion, Rule

if TYPE_CHECKING:
    from episim.plotting.diagram import Arrow

COLUMNS = "from", "to", "how", "wait"


def row(rule: Rule) -> tuple[str, ...]:
    """An entry for each of `COLUMNS`."""
    olds = [old if factor == 1 else f"{old} (× {factor:g})" for old, factor in rule.of.items()]
    news = [new + f" ({_percent(p)})" * (p != 1) for new, p in rule.outcomes.items()]
    how = ", ".join([_cause(rule) or "by itself", *_among(rule)])
    return " or ".join(olds), " or ".join(news), how, ", ".join(rule.wait._in_lines())


def arrows(rule: Rule) -> Iterator[Arrow]:
    """One from each compartment that the rule takes nodes from, to each that it leads to."""
    from episim.plotting.diagram import Arrow  # importing Matplotlib takes a while

    by = rule.compartment if isinstance(rule, Contagion) else None
    for old, factor in rule.of.items():
        for new, chance in rule.outcomes.items():
            lines = [_cause(rule), *_among(rule), *rule.wait._in_lines()]
            if factor != 1:
                lines.append(f"hazard × {factor:.3g}")
            if chance != 1:
                lines.append(f"{_percent(chance)} go here")
            yield Arrow(old, new, "\n".join(filter(None, lines)), by)


def _cause(rule: Rule) -> str:
    if not isinstance(rule, Contagion):
        return ""
    where = f" in {' and '.join(rule.layers)}" if rule.layers else ""
    return f"{'infected' if rule.infects else 'influenced'} by {rule.compartment}{where}"


def _among(rule: Rule) -> list[str]:
    return [] if rule._n_among is None else [f"among {rule._n_among:,} nodes"]


def _percent(chance: float) -> str:
    return f"{100 * chance:.3g}%"
