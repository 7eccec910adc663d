"""A beginner's slips get an answer, and what is meant gets none."""

from contextlib import nullcontext

import pytest

import episim as es

SIR, NETWORK = es.SIR(0.3, 0.25), es.erdos_renyi(100, 5, seed=1)


def run(policy, **options):
    return es.simulate(SIR, NETWORK, cases=5, seed=1, policy=policy, **options)


def by_count(outbreak):
    if outbreak.count("I") > 20:
        outbreak.scale(0)


def by_time(outbreak):
    if outbreak.time > 3:
        outbreak.scale(0)


def with_else(outbreak):
    outbreak.scale(0.2 if outbreak.count("I") > 20 else 1)


def isolating(outbreak):
    outbreak.isolate(outbreak.entered("I"), 7)


def tracing(outbreak):
    outbreak.move(outbreak.neighbours(outbreak.entered("I")), "R")


def without_for(outbreak):
    outbreak.every(1)


@pytest.mark.parametrize(
    "callback", [by_count, by_time, with_else, isolating, tracing, without_for]
)
def test_a_policy_without_its_loop_is_a_doubt(callback):
    for call in run, lambda p: es.ensemble(SIR, NETWORK, runs=9, workers=2, policy=p):
        with pytest.raises(es.Doubt, match=r"only looked.*outbreak\.every"):
            call(callback)


@pytest.mark.parametrize(
    "policy",
    [
        lambda outbreak: None,
        lambda outbreak: {"first": outbreak.count("I")},
        lambda outbreak: outbreak.move(outbreak.nodes("R"), "S"),
        lambda outbreak: outbreak.isolate(outbreak.nodes("S")[:0], 7),  # a coverage of 0
        lambda outbreak: outbreak.scale(1),
        lambda outbreak: outbreak.count("I") and outbreak.scale(0.5),
        lambda outbreak: outbreak.count("I") and outbreak.stop(),
        lambda outbreak: [outbreak.count("I") for _ in outbreak.every(1)].clear(),
    ],
)
@pytest.mark.parametrize("until", [0, 5])
def test_a_policy_that_does_more_or_nothing_at_all_gets_none(policy, until):
    assert run(policy, until=until).final_size >= 5


def test_a_generator_is_told_what_to_write():
    def policy(outbreak):
        while outbreak.count("I"):
            yield 1

    with pytest.raises(TypeError, match=r"generator.*outbreak\.every"):
        run(policy)


@pytest.mark.parametrize(
    ("each_time", "stands_still"),
    [
        (lambda outbreak: None, True),
        (lambda outbreak: outbreak.advance(1), True),  # which does nothing once `until` is reached
        (lambda outbreak: outbreak.advance(1e-6), False),
        (lambda outbreak: outbreak.scale(1), False),
    ],
)
def test_a_loop_that_stands_still_is_a_doubt(each_time, stands_still):
    def policy(outbreak):
        looks = 0
        while outbreak.count("I") and looks < 120_000:
            each_time(outbreak)
            looks += 1
        return {"looks": looks}

    with pytest.raises(es.Doubt, match="stands still") if stands_still else nullcontext():
        assert run(policy, until=1).notes == {"looks": 120_000}


def test_a_look_at_each_node_of_a_large_network_is_no_endless_loop():
    def policy(outbreak):
        return {"ill": sum(outbreak.is_in(node, "I")[0] for node in range(120_000))}

    assert es.simulate(SIR, es.blocks(120_000, 1), cases=5, policy=policy).notes == {"ill": 5}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: es.SIR(beta=1, gamma=1),
            "'beta' .ours is 'infection'.*'gamma' .ours is 'recovery'",
        ),
        (lambda: es.SIS(1, 1, gamma=1), r"SIS\(\) has no keyword 'gamma'"),
        (lambda: es.SEIR(1, sigma=1, recovery=1), "ours is 'incubation'"),
        (lambda: es.SIRS(1, 1, wanning=1), "ours is 'waning'"),
        (lambda: es.RewiringSIS(1, 1, w=1), "ours is 'rewiring'"),
        (lambda: es.SI(1, gamma=1), "'gamma'. It takes infection, clock"),
    ],
)
def test_an_unknown_keyword_is_named_beside_ours(call, message):
    with pytest.raises(TypeError, match=message):
        call()
