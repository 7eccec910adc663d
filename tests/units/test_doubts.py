"""`as_given` silences the doubts of the calls inside it, and of no others."""

from concurrent.futures import ThreadPoolExecutor

import pytest

import episim as es

NETWORK = es.erdos_renyi(50, 4, seed=1)
MISSPELT = es.Compartments(es.Infection("I", "I", 1), es.Transition("i", "R", es.Fixed(1)))


def test_a_doubt_is_a_value_error_that_names_the_way_out():
    with pytest.raises(ValueError, match=r"'i'.*es\.as_given\(\)") as caught:
        es.simulate(MISSPELT, NETWORK)
    assert caught.type is es.Doubt


def test_it_ends_with_its_block_although_a_simulation_is_kept():
    with es.as_given():
        with pytest.raises(ZeroDivisionError), es.as_given():
            _ = 1 / 0
        assert es.simulate(MISSPELT, NETWORK, seed=1).stopped == "exhausted"
    with pytest.raises(es.Doubt):
        es.simulate(MISSPELT, NETWORK, seed=1)


def test_it_covers_the_threads_of_an_ensemble():
    def policy(outbreak):
        outbreak.move([0, 1] * 25, "R")

    options = {"runs": 20, "workers": 2, "policy": policy, "cases": 0}
    with pytest.raises(es.Doubt, match="a 0 or a 1"):
        es.ensemble(es.SIR(1, 1), NETWORK, **options)
    with es.as_given():
        assert es.ensemble(es.SIR(1, 1), NETWORK, **options).mean()["R"].tolist() == [2]


def test_it_does_not_reach_a_thread_that_was_there_before():
    with ThreadPoolExecutor(1) as pool:
        pool.submit(int).result()
        with es.as_given(), pytest.raises(es.Doubt):
            pool.submit(es.simulate, MISSPELT, NETWORK).result()


def test_it_silences_no_error():
    with es.as_given(), pytest.raises(ValueError, match="only 50 susceptible"):
        es.simulate(MISSPELT, NETWORK, cases=51)
