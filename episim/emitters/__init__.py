"""The paper's formalism in plain Python: a model is a set of event emitters.

Subclass `Emitter` for each kind of event and `EmitterModel` for the whole, and `simulate`,
`ensemble` and `steps` run it under any of the paper's methods. The built-in models are written
this way too, as the reference that the compiled kernels are held to.
"""

from episim.emitters.core import Emitter, EmitterModel, IntegrityError
from episim.emitters.world import World

__all__ = ["Emitter", "EmitterModel", "IntegrityError", "World"]
