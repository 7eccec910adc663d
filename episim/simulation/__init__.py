"""One way through a run:

    simulate -> a Simulation, with its schedule -> engine.advance -> kernel -> recorder -> Run

    options      what the user asked for, checked once
    plan         all that is known before the first event: the `start`, and the `schedule`.
                 `refusals`, `spelling`, `recovery` and `resuming` each look for one kind of fault
    simulation   the one thing that runs. It moves the `overdue` as a new model takes over
    ending       whether it is over, and why
    outbreak     what a policy sees of it; `tracing` looks back; `slips` and `edit_watch` guard it
    recorder     from its rows to a Run

An ensemble goes the same way, with a tally for a recorder: `ensembles` cuts its runs into
`batches`, and `workers` spreads those over threads or a `cluster`, to which they `travel`.
`unfinished` counts the cases that its `times` cut off.
"""
