"""Our dealings with Numba's insides, which make compiling quick and its cache safe.

Nobody need read this to follow or change a kernel. `compiled.jit` is all that kernels use.
"""

from episim.engines.compiled._compiler import internals

internals.check()  # before any module here imports what may be gone
