"""Keeps a thread's last live run for the next call of `simulate`, if that asks for the same.

On a small network, setting up takes longer than a run, and a loop over seeds is common.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from episim.basics.editable import refresh
from episim.models import Compartments
from episim.networks import AnyNetwork
from episim.simulation.plan import make_plan
from episim.simulation.simulation import LiveRun

_SMALL = 200_000  # nodes and edges
_last = threading.local()


@contextmanager
def live_run(model: Any, network: Any, options: dict[str, Any]) -> Iterator[tuple[LiveRun, bool]]:
    """Yields a live run, and whether it will be used again. One that fails is not kept."""
    stamp = refresh(model)
    if not _is_small_and_plain(model, network, options):
        yield LiveRun(make_plan(model, network, **options)), False
        return
    # An edit gives the model a new stamp. Of a network, users may assign `attendance` and the like.
    parts = [model, stamp, network, *vars(network).values()]
    call = repr(options), list(map(id, parts))
    known, run, _ = vars(_last).pop("kept", (None, None, None))
    if call != known:
        run = LiveRun(make_plan(model, network, **options))
    yield run, True
    _last.kept = call, run, parts  # while the parts are held, no other object gets their IDs


def _is_small_and_plain(model: Any, network: Any, options: dict[str, Any]) -> bool:
    if not (isinstance(network, AnyNetwork) and isinstance(model, Compartments)):
        return False
    if network.n_nodes + len(network.adjacency.targets) > _SMALL or options["engine"] == "python":
        return False
    initial = options["initial"]
    values = [
        *(options | {"initial": None}).values(),
        *(initial if type(initial) is list else [initial]),
    ]
    plain = set(map(type, values)) <= {type(None), int, float, str}
    return plain and not (model.susceptibility or model.infectiousness)
