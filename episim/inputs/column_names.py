"""What people call their columns. All names here are `plain`."""

import re
from collections.abc import Hashable, Sequence

# The two ends of an edge, source first.
_END_NAMES = (
    ("source", "target"),
    ("from", "to"),
    ("i", "j"),
    ("u", "v"),
    ("node1", "node2"),
    ("id1", "id2"),
    ("src", "dst"),
    ("fromnodeid", "tonodeid"),
    ("sourceid", "targetid"),
    ("person1", "person2"),
    ("ego", "alter"),
    ("sender", "receiver"),
    ("sender", "recipient"),
    ("origin", "destination"),
    ("caller", "callee"),
    *(("infector", case) for case in ("infectee", "case", "caseid")),
)
_NODE = "node|vertex|person|individual|actor|user|agent|student|animal|character|participant"
_ONE_OF_TWO = re.compile(rf"({_NODE}|name|id|p)(id)?[1-3abij]")
PEOPLE = re.compile(
    rf"({_NODE}|contact|source|target|sender|receiver|recipient|origin|destination|from|to|name|id"
    r"|label)+[12abij]?"
)

_SECONDS_IN = {
    "s|secs?|seconds?": 1,
    "ms|millis|milliseconds?": 0.001,
    "mins?|minutes?": 60,
    "h|hrs?|hours?": 3600,
    "days?": 86_400,
}
_UNIT = f"((in)?({'|'.join(_SECONDS_IN)}))?"
TIMES = re.compile(
    rf"t|(contact)?time(stamp)?{_UNIT}|date(time)?"
    rf"|(t|time|date)?(start|onset|begin)(date)?(time)?{_UNIT}"
)
ENDS = re.compile(rf"(t|time|date)?(end|stop|finish|terminus)(date)?(time)?{_UNIT}")
LENGTHS = re.compile(rf"(contact)?dur(ation)?{_UNIT}")
WEIGHTS = re.compile("w|(edge|tie|link)?weights?|tie|count|strength|freq(uency)?")
LIKE_WEIGHTS = re.compile(f"{WEIGHTS.pattern}|value|.*weights?")
DIRECTIONS = re.compile("(edge)?type|(is)?directed")
ROW_NUMBERS = re.compile("|unnamed0")  # as R and pandas write and read them


def plain(name: Hashable) -> str:
    """In lower case, and without punctuation."""
    return "".join(filter(str.isalnum, str(name).casefold()))


def named_ends(names: Sequence[Hashable]) -> list[int] | None:
    """The positions of the source and the target, if they have a usual pair of names."""
    keys = [plain(name) for name in names]
    for pair in _END_NAMES:
        is_series = pair[1].endswith("2") and pair[1][:-1] + "3" in keys  # such as id1, id2, id3
        if all(keys.count(key) == 1 for key in pair) and not is_series:
            return [keys.index(key) for key in pair]
    return None


def paired(names: Sequence[Hashable]) -> list[int] | None:
    """The only two columns with names such as `user_a` and `user_b`, or `tail` and `head`."""
    keys = [plain(name) for name in names]
    found = [k for k, key in enumerate(keys) if _ONE_OF_TWO.fullmatch(key)]
    if len(found) == 2 and keys[found[0]][:-1] == keys[found[1]][:-1]:
        return found
    return [keys.index("tail"), keys.index("head")] if {"tail", "head"} <= set(keys) else None


def seconds_in(text: str) -> float | None:
    """For the unit in which a name or a cell ends, as in "duration_min" and "5 min"; or None."""
    last_word = "".join(re.findall("[A-Z]?[a-z]+|[A-Z]+", text)[-1:]).lower()
    return next((size for unit, size in _SECONDS_IN.items() if re.fullmatch(unit, last_word)), None)
