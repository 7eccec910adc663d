"""The two workloads, as episim and as EoN run them, and how they are timed."""

import gc
import random
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import EoN
import networkx as nx
import numpy as np

import episim as es

Play = Callable[[int], tuple[int, float]]  # from a seed to the number of events and an answer


class Workload(NamedTuple):
    name: str
    model: es.Compartments
    cases: Callable[[int], int]
    until: float | None

    def episim(self, network: es.Network, **options: Any) -> Play:
        def play(seed: int) -> tuple[int, float]:
            cases = self.cases(network.n_nodes)
            run = es.simulate(
                self.model,
                network,
                cases=cases,
                until=self.until,
                seed=seed,
                progress=False,
                **options,
            )
            return run.n_events, 1 - np.count_nonzero(run.final_state.codes == 0) / network.n_nodes

        return play

    def eon(self, graph: nx.Graph) -> Play:
        nodes = list(graph)

        def play(seed: int) -> tuple[int, float]:
            rng = random.Random(seed)  # faster than NumPy's for one number at a time
            first = rng.sample(nodes, self.cases(len(nodes)))
            if self is SIS:
                times, susceptible, *_ = EoN.fast_SIS(
                    graph, 0.125, 0.25, first, tmax=self.until, rng=np.random.default_rng(seed)
                )
            else:
                times, susceptible, *_ = EoN.fast_nonMarkov_SIR(
                    graph,
                    trans_time_fxn=lambda u, v: rng.weibullvariate(5.64, 2),
                    rec_time_fxn=lambda u: rng.expovariate(0.25),
                    initial_infecteds=first,
                )
            return len(times) - 1, 1 - susceptible[-1] / len(nodes)

        return play


SIR = Workload("Weibull SIR", es.SIR(es.Weibull(2, 5.64), 0.25), lambda n: min(100, n // 10), None)
SIS = Workload("Markovian SIS", es.SIS(0.125, 0.25), lambda n: round(0.05 * n), 30)


class Timing(NamedTuple):
    cost: float  # the median, in nanoseconds per event
    answers: list[float]


def compare(*plays: Play, rounds: int, at_least: float = 0.3) -> list[Timing]:
    """Time each in turn, round after round, so that a noisy spell falls on all alike."""
    costs: list[list[float]] = [[] for _ in plays]
    answers: list[list[float]] = [[] for _ in plays]
    for _ in range(rounds):
        for k, play in enumerate(plays):
            gc.collect()  # or one would pay for the garbage that another left
            began, events = time.perf_counter(), 0
            while not events or time.perf_counter() - began < at_least:
                count, answer = play(len(answers[k]))
                events += count
                answers[k].append(answer)
            costs[k].append((time.perf_counter() - began) / events * 1e9)
    return [Timing(float(np.median(cost)), own) for cost, own in zip(costs, answers, strict=True)]
