import pytest

from tests.mixer import built_up_requests, framed_requests, serve_and_check, tracked_requests


@pytest.mark.parametrize("first_seed", range(0, 60, 10))
def test_mixed_requests_get_feasible_answers_with_true_claims(client, first_seed):
    refused = sum(serve_and_check(client, seed, 8) for seed in range(first_seed, first_seed + 10))
    assert refused < 20


@pytest.mark.parametrize("first_seed", range(103, 200, 48))
def test_cramped_networks_under_a_watch(client, first_seed):
    assert sum(serve_and_check(client, seed, 4) for seed in range(first_seed, first_seed + 48, 4)) < 12


@pytest.mark.parametrize("first_seed", range(300, 340, 10))
def test_networks_with_a_frame(client, first_seed):
    seeds = range(first_seed, first_seed + 10)
    assert sum(serve_and_check(client, seed, 4, framed_requests) for seed in seeds) < 15


@pytest.mark.parametrize("first_seed", range(400, 420, 10))
def test_networks_among_buildings(client, first_seed):
    seeds = range(first_seed, first_seed + 10)
    assert sum(serve_and_check(client, seed, 4, built_up_requests) for seed in seeds) < 15


@pytest.mark.parametrize("first_seed", range(500, 520, 10))
def test_targets_with_priors(client, first_seed):
    seeds = range(first_seed, first_seed + 10)
    assert sum(serve_and_check(client, seed, 4, tracked_requests) for seed in seeds) < 15


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(1345, id="a cut whose constant meets the requirement"),
        pytest.param(2296, id="the same with known heights"),
        pytest.param(1310, id="probing in an evaluation"),
        pytest.param(2238, id="a hole that a site's other sector closes"),
    ],
)
def test_rare_requests_with_priors(client, seed):
    assert serve_and_check(client, seed, 4, tracked_requests) < 4


def test_floors_that_take_the_whole_budget_are_kept_to_the_last_digit(client):
    assert serve_and_check(client, 3513, 1) == 0
