"""Every pair of method and engine, for parametrised tests."""

import pytest

import episim as es
from episim import methods


def ways(*needs, exact=True):
    """Parametrise a test over all pairs that meet these needs. `way` plays an ensemble."""
    pairs = [
        (name, engine)
        for name, method in methods.METHODS.items()
        for engine in ("compiled", "python")
        if (method.exact or not exact) and getattr(method, engine) is not None
        if set(needs) <= getattr(method, engine)
    ]
    return pytest.mark.parametrize("way", [Way(*pair) for pair in pairs], ids=repr)


class Way:
    def __init__(self, method, engine):
        self.options = {"method": method, "engine": engine}
        self.runs = 100_000 if engine == "compiled" else 1000 if method == "nmga-exact" else 2500

    def __repr__(self):
        return "{method}-{engine}".format(**self.options)

    def ensemble(self, model, network, **options):
        runs = min(self.runs, 3000) if "changes" in options else self.runs  # these loop in Python
        return es.ensemble(model, network, runs=runs, seed=1, **self.options, **options)

    def simulate(self, model, network, seed=1, **options):
        return es.simulate(model, network, seed=seed, **self.options, **options)
