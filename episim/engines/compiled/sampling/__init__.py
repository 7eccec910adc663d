"""From random numbers to times.

rng            the generator
waits          when a wait ends; `special` has the functions that gamma and log-normal ones need
factors        what multiplies the hazard on an edge: weights, isolations and the like
in_contact     when an edge is open, in a contact sequence
transmission   when an edge transmits, given all of those
coins          whether a `Maybe` of a fixed wait comes
"""
