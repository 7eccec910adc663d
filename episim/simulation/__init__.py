"""One way through a run:

    simulate -> a Simulation, with its schedule -> engine.advance -> kernel -> recorder -> Run

    options      what the user asked for, checked once
    plan         all that is known before the first event: the `start`, and the `schedule`
    simulation   the one thing that runs
    ending       whether it is over, and why
    outbreak     what a policy sees of it; `tracing` looks back, and `slips` warns beginners
    recorder     from its rows to a Run

An ensemble goes the same way, with a tally for a recorder: `ensembles` cuts its runs into
`batches`, and `workers` spreads those over threads or a `cluster`.
"""
