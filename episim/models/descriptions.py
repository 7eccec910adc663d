"""A model in short words: the rows of its table, and the labels of its diagram."""

from episim.models.frozen import CLOCKS, FrozenModel, FrozenRule

COLUMNS = "from", "to", "how", "wait"


def row(rule: FrozenRule) -> tuple[str, ...]:
    """An entry for each of `COLUMNS`."""
    olds = [old if factor == 1 else f"{old} (× {factor:g})" for old, factor in rule.of.items()]
    news = [new + f" ({_percent(p)})" * (p != 1) for new, p in rule.outcomes.items()]
    how = ", ".join([_cause(rule) or "by itself", *_among(rule)])
    return " or ".join(olds), " or ".join(news), how, ", ".join(rule.wait._in_lines())


def label(rule: FrozenRule, old: str, new: str) -> str:
    """For the rule's arrow between these two compartments."""
    lines = [_cause(rule), *_among(rule), *rule.wait._in_lines()]
    if rule.of[old] != 1:
        lines.append(f"hazard × {rule.of[old]:.3g}")
    if rule.outcomes[new] != 1:
        lines.append(f"{_percent(rule.outcomes[new])} go here")
    return "\n".join(filter(None, lines))


def unusual(model: FrozenModel) -> str:
    """The settings that are not the default."""
    return ", ".join(one for one in model.settings if one != f"clock {CLOCKS[0]}")


def _cause(rule: FrozenRule) -> str:
    if not rule.is_contagion:
        return ""
    where = f" in {' and '.join(rule.layers)}" if rule.layers else ""
    return f"{'infected' if rule.infects else 'influenced'} by {rule.compartment}{where}"


def _among(rule: FrozenRule) -> list[str]:
    return [] if rule.among is None else [f"among {len(rule.among):,} nodes"]


def _percent(chance: float) -> str:
    return f"{100 * chance:.3g}%"
