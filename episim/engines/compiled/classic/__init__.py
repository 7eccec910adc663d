"""The paper's methods, and the structures that only they use.

As in the paper, an *emitter* is one pending event: a transition of a node, or an infection along an
*active* edge, which leads from an infectious node to a susceptible one. N is the number of
emitters, and k a node's degree. `episim.emitters.algorithms` has the same methods in plain Python.
"""
