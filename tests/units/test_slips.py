"""A beginner's slips get an answer, and what is meant gets none: a warning fails any test."""

import warnings

import pytest

import episim as es
from episim.simulation import slips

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
def test_a_policy_without_its_loop_gets_one_warning_at_the_users_line(callback):
    for call in run, lambda p: es.ensemble(SIR, NETWORK, runs=9, workers=2, policy=p):
        with pytest.warns(UserWarning, match=r"only looked.*outbreak\.every") as caught:
            call(callback)
        assert [warning.filename for warning in caught] == [__file__]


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
    with warnings.catch_warnings(record=True, action="always") as caught:
        run(policy, until=until)
    assert caught == []


def test_a_generator_is_told_what_to_write():
    def policy(outbreak):
        while outbreak.count("I"):
            yield 1

    with pytest.raises(TypeError, match=r"generator.*outbreak\.every"):
        run(policy)


@pytest.mark.parametrize(
    ("each_time", "n_warnings"),
    [
        (lambda outbreak: None, 1),
        (lambda outbreak: outbreak.advance(1), 1),  # which does nothing once `until` is reached
        (lambda outbreak: outbreak.advance(1e-6), 0),
        (lambda outbreak: outbreak.scale(1), 0),
    ],
)
def test_a_loop_that_stands_still_gets_one_warning_and_goes_on(each_time, n_warnings, monkeypatch):
    monkeypatch.setattr(slips, "_MANY_LOOKS", 100)

    def policy(outbreak):
        looks = 0
        while outbreak.count("I") and looks < 500:
            each_time(outbreak)
            looks += 1
        return {"looks": looks}

    with warnings.catch_warnings(record=True, action="always") as caught:
        assert run(policy, until=1).notes == {"looks": 500}
    assert ["stands still" in str(warning.message) for warning in caught] == [True] * n_warnings


def test_a_look_at_each_node_of_a_large_network_is_no_endless_loop(monkeypatch):
    monkeypatch.setattr(slips, "_MANY_LOOKS", 20)
    notes = run(lambda o: {"ill": sum(o.is_in(node, "I")[0] for node in range(100))}).notes
    assert notes == {"ill": 5}


def seir(latent="E", ill="I", *more):
    return es.Compartments(
        es.Infection("I", "E", 0.3),
        es.Transition(latent, "I", es.Fixed(1)),
        es.Transition(ill, "R", es.Fixed(1)),
        *more,
        infected="I",
    )


@pytest.mark.parametrize(
    ("model", "wrong", "right"),
    [
        (seir(latent="Ex"), "Ex", "E"),
        (seir(ill="i"), "i", "I"),
        (seir(ill="I "), "I ", "I"),
        (seir("E", "I", es.Infection("Ee", "I", 0.1)), "Ee", "E"),
        (seir("E", "I", es.Infection("I", "E", 0.1, of="Rr")), "Rr", "R"),
    ],
)
def test_a_misspelt_compartment_is_named_beside_the_right_one(model, wrong, right):
    with pytest.warns(UserWarning, match=f"into '{wrong}'.*same as '{right}'"):
        es.simulate(model, NETWORK, until=5)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("V", {}),
        ("R0", {}),  # it leads to R, so it cannot be meant for it
        ("Ex", {"cases": {"I": 1, "Ex": 0}}),
        ("Ex", {"initial": {0: "I", 1: "Ex"}}),
        ("Ex", {"policy": lambda outbreak: None}),
        ("Ex", {"changes": {1: NETWORK}}),
    ],
)
def test_a_compartment_that_may_be_filled_or_is_like_no_other_gets_no_warning(name, options):
    model = seir("E", "I", es.Transition(name, "R", es.Fixed(1)))
    with warnings.catch_warnings(record=True, action="always") as caught:
        state = es.simulate(model, NETWORK, until=5, **options).final_state
        es.simulate(model, NETWORK, initial=state, until=9)
    assert caught == []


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
