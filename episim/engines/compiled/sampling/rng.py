"""Random numbers from SFC64, the generator that NumPy offers under that name.

It is written out because a NumPy Generator cannot be seeded inside a kernel, and making one takes
longer than a whole run on a small network. Here every run has a seed of its own.
"""

import math
from typing import Any

import numpy as np

from episim.engines.compiled.jit import inline, outline, wide

GENERATOR = np.dtype([("a", "u8"), ("b", "u8"), ("c", "u8"), ("counter", "u8")], align=True)


def _ziggurat(layers: int, base: float) -> tuple[Any, Any]:
    """Widths and floors of layers of equal area under exp(-x). The lowest includes the tail."""
    area = (base + 1) * math.exp(-base)
    widths = [base + 1, base]
    while len(widths) < layers:
        widths.append(-math.log(math.exp(-widths[-1]) + area / widths[-1]))
    edges = np.array([*widths, 0.0])
    return edges, np.exp(-edges)


# With this width of the base, from Marsaglia and Tsang (2000), the top layer ends at height 1.
_WIDTHS, _FLOORS = _ziggurat(256, 7.69711747013104972)


@inline
def bits(rng: Any) -> Any:
    """The next 64 random bits."""
    a = rng.a
    b = rng.b
    c = rng.c
    result = a + b + rng.counter
    rng.counter += np.uint64(1)
    rng.a = b ^ (b >> np.uint64(11))
    rng.b = c + (c << np.uint64(3))
    rng.c = ((c << np.uint64(24)) | (c >> np.uint64(40))) + result
    return result


@inline
def seed(rng: Any, value: int) -> None:
    rng.a = rng.b = rng.c = np.uint64(value)
    rng.counter = np.uint64(1)
    for _ in range(12):  # as in NumPy; enough that neighbouring seeds have nothing in common
        bits(rng)


@inline
def as_uniform(word: Any) -> float:
    """The middle of one of 2**52 equal steps from 0 to 1, chosen by a word's upper bits."""
    return (np.int64(word >> np.uint64(12)) + 0.5) * 2.0**-52


@inline
def uniform(rng: Any) -> float:
    """Strictly between 0 and 1."""
    return as_uniform(bits(rng))


@inline
def hashed(word: Any, part: int) -> Any:
    """Random bits that follow from a word and a whole number, by the mixer of SplitMix64."""
    word = (word ^ np.uint64(part)) + np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inline
def below(rng: Any, count: int) -> int:
    """A whole number from 0 to `count` - 1."""
    return wide(uniform(rng) * count)


@inline
def exponential(rng: Any) -> float:
    """By the ziggurat method: nearly 98 times in 100, one word and one comparison are enough."""
    word = bits(rng)
    layer = word & np.uint64(255)  # the lowest bits, which `as_uniform` leaves alone
    x = as_uniform(word) * _WIDTHS[layer]
    if x < _WIDTHS[layer + np.uint64(1)]:  # then the whole layer is under the curve there
        return x
    return _at_the_edge(rng, np.int64(layer), x)


@outline
def _at_the_edge(rng: Any, layer: Any, x: float) -> float:
    if layer == 0:  # the tail has no memory
        return _WIDTHS[1] - math.log(uniform(rng))
    height = _FLOORS[layer] + uniform(rng) * (_FLOORS[layer + 1] - _FLOORS[layer])
    return x if height < math.exp(-x) else -math.log(uniform(rng))  # any fresh draw will do


@inline
def normal(rng: Any) -> float:
    """By the method of Box and Muller."""
    return math.sqrt(2 * exponential(rng)) * math.cos(2 * math.pi * uniform(rng))


@outline
def gamma(rng: Any, shape: float) -> float:
    """By the method of Marsaglia and Tsang (2000), and in their letters."""
    shrink = 1.0
    if shape < 1:  # it needs a shape of 1 or more, and this factor undoes the difference
        shrink = uniform(rng) ** (1 / shape)
        shape += 1
    d = shape - 1 / 3
    while True:
        z = normal(rng)
        v = 1 + z / math.sqrt(9 * d)
        v = v * v * v
        if v > 0 and -exponential(rng) < z * z / 2 + d * (1 - v + math.log(v)):
            return d * v * shrink
