"""One way through a run. Begin with `simulate`.

simulate -> planning/ -> a Simulation, played -> engine.advance -> recorder -> Run

options          what the user asked for, checked once
planning/        all that is known, and all that is refused, before the first event
simulation       the one thing that runs: it is advanced, and acted on
playing          takes it to its end, for each seed
policy/          what a policy sees of it
stopping         whether a run is over, and why
recorder         from its rows to a Run; `gaps` are what its final state cannot hold
reuse            keeps the last few simulations, for a loop of `simulate`
event_by_event   `steps`
many/            ensembles, sweeps and `replicate`
"""
