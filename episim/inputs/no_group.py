"""Notices a group that is really everyone who has none, under a code such as X, 0 or -1.

Some codes are also ordinary names: households often count from 0, and a class may be called X. Such
a name is suspect only if it does not fit in with the others, or if its group dwarfs theirs.
"""

from __future__ import annotations

import re

import numpy as np

from episim.basics.arrays import Floats, Ints
from episim.basics.doubts import doubt
from episim.basics.lazy import pd
from episim.inputs import missing_codes

_NINES = [10**digits - 1 for digits in range(2, 10)]
_NUMBERS = [0, -1, -2, -9, *_NINES, *(-nines for nines in _NINES)]
_WHOLE = re.compile(r"-?[0-9]+(\.0)?")
_WORDS = re.compile(r"x+|no|not applicable|no (group|school|class|work(place)?|employer)")

# A group dwarfs the others if it is this many times as large as any. The largest of a country's
# cities, among the most uneven of ordinary groups, is typically twice the second.
_DWARFS = 3
_FEWEST_TO_DWARF = 10  # with fewer members, that happens by chance
# A number fits in if its gap to the others is at most this many times their range: the age band 0
# does beside 50 and 65, but the school 0 beside 101 to 104 does not.
_WIDEST_GAP = 5


def check(names: pd.Index, sizes: Ints) -> None:
    """`sizes` are those of the groups with these `names`."""
    if names.dtype.kind in "iuf":  # there may be millions, so spare them the way through text
        numbers = names.to_numpy(float)
        texts = []
    else:
        texts = [str(name).strip() for name in names.tolist()]
        numbers = np.array([float(text) if _WHOLE.fullmatch(text) else np.nan for text in texts])
    suspects = np.flatnonzero(np.isin(numbers, _NUMBERS)).tolist()
    if np.sum(numbers < 0) <= missing_codes.MOST_NEGATIVES:
        suspects += np.flatnonzero(numbers < 0).tolist()
    words = enumerate(map(str.casefold, texts))
    suspects += [
        k for k, word in words if word in missing_codes.NO_NUMBER or _WORDS.fullmatch(word)
    ]
    for k in suspects:
        if sizes[k] < 2:  # it links nobody
            continue
        fits_in = (
            _number_fits_in(k, numbers) if np.isfinite(numbers[k]) else _word_fits_in(k, texts)
        )
        if not fits_in or _dwarfs_the_others(k, sizes):
            (name,) = names[[k]].tolist()
            doubt(
                f'the group {name!r} may be a code for "no group", but its {sizes[k]:,} members '
                "would all meet. If so, make it a missing value, as in "
                f"column.mask(column == {name!r}), or None in a dict. If not, rename it."
            )


def _number_fits_in(k: int, numbers: Floats) -> bool:
    """`numbers` has NaN for the names that are words."""
    if numbers[k] < 0:
        return False
    others = np.delete(numbers, k)
    others = others[np.isfinite(others)]
    if len(others) < 2:  # too few for a range; but 0 among words alone is no name
        return len(others) == 1 or len(numbers) == 1
    gap = abs(others - numbers[k]).min()
    return bool(gap <= _WIDEST_GAP * np.ptp(others))


def _word_fits_in(k: int, texts: list[str]) -> bool:
    """X fits in with the classes A and B, NA with the regions EU and AS, and no with yes."""
    word, others = texts[k], texts[:k] + texts[k + 1 :]
    if not (word.isalpha() and len(word) <= 2):
        return False
    if not others or "yes" in map(str.casefold, others):
        return True
    return any(other.isalpha() and len(other) == len(word) for other in others)


def _dwarfs_the_others(k: int, sizes: Ints) -> bool:
    others = np.delete(sizes, k)
    if len(others) < 2:  # a population may be split in two in any proportion
        return False
    return bool(sizes[k] >= max(_DWARFS * others.max(), _FEWEST_TO_DWARF))
