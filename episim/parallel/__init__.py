"""Who does the jobs of an ensemble or of `replicate`. Nothing in here knows about epidemics.

    workload       what a caller hands over
    spreading      the one way in: chooses a crew, and moves the progress bar
    on_threads, on_processes, on_dask      the crews beside the caller's own thread

For the last two, a user's code must do in another process what it would do here:

    parcel         the jobs, with the limits and `as_given`; and their results, warnings and errors
    pickling       the user's own modules as they are now, and any generators that they refer to
    overhearing    the warnings of one thread among several
"""

from episim.parallel.spreading import Crew, crew, spread
from episim.parallel.workload import Report, Workload

__all__ = ["Crew", "Report", "Workload", "crew", "spread"]
