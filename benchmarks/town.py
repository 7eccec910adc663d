"""SEIR with gamma stages, and a town for it. A new process that is timed imports only this."""

from typing import Any

import numpy as np
import pandas as pd

import episim as es

LATENT, ILL = es.Gamma(3, 1), es.Gamma(4, 1.25)


def seir(rate: Any = 0.12, **options: Any) -> es.SEIR:
    return es.SEIR(rate, LATENT, ILL, **options)


def town(n: int) -> tuple[es.Compartments, es.Layers]:
    """Homes of 4, workplaces of 50 and one town, each with about a third of the infections."""
    rng = np.random.default_rng(1)
    people = pd.DataFrame({"home": rng.permutation(n) // 4, "work": rng.permutation(n) // 50})
    layers = es.Layers(
        home=es.Groups(people["home"]),
        work=es.Groups(people["work"], frequency_dependent=True),
        town=es.Groups(n, frequency_dependent=True),
    )
    rates = {"home": 0.08, "work": 0.16, "town": 0.16}
    spread = (es.Infection("I", "E", rate, layer=name) for name, rate in rates.items())
    return es.Compartments(*spread, *seir().rules[1:]), layers
