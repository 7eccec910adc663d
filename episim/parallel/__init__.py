"""How a user's code gets to another process, so that it does there what it would do here.

parcel       the jobs, with the limits and `as_given`; and their results, warnings and errors
packing      the user's own modules as they are now, and any generators that the code refers to
overhearing  the warnings of one thread among several
"""

from episim.parallel.parcel import Jobs, Parcel, Parts, Report

__all__ = ["Jobs", "Parcel", "Parts", "Report"]
