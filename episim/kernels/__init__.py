"""The compiled engine: Numba on plain arrays.

Each method is a module with the same four functions, which `loop` joins into one kernel:

- ``allocate(sim)`` makes its working arrays, in Python;
- ``start(sim, work)`` builds the pending events from the nodes' compartments and ages;
- ``propose(sim, work)`` gives the time of the next event, and a token that stands for it;
- ``fire(sim, work, time, token)`` carries that event out.

A method that needs only some of the graph's indices may say so, with ``indices(model)``.

Kernels allocate nothing and keep all their state in arrays, so they can pause after any event.
"""
