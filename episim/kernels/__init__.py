"""The compiled engine: Numba on plain arrays.

`engine` drives a run from Python. For each leg, `setups` has `arrays` fill a `Sim`. Each of the
`methods` is a module with the same four functions, which `loop` joins into one kernel:

- ``allocate(sim)`` makes its working arrays, in Python;
- ``start(sim, work)`` builds the pending events from the nodes' compartments and ages;
- ``propose(sim, work)`` gives the time of the next event, and notes in `sim.clock` which it is;
- ``fire(sim, work, time)`` carries that event out.

A method that needs only some of the graph's indices may say so, with ``indices(leg)``.

Kernels allocate nothing and keep all their state in arrays, so they can pause after any event.
"""

from episim.kernels._compiler import internals

internals.check()  # before any module here imports what may be gone
