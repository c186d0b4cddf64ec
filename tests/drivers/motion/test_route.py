import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from drivers.motion.route import assignment, shortest_route


def length(costs, route):
    return costs[[0, *route[:-1]], list(route)].sum()


@given(st.integers(0, 10_000), st.integers(1, 7))
def test_a_route_visits_every_stop_and_is_near_the_shortest(seed, stops):
    points = np.random.default_rng(seed).random((stops + 1, 2))
    costs = cdist(points, points)
    route = shortest_route(costs)
    assert sorted(route) == list(range(1, stops + 1))
    assert length(costs, route) <= 1.1 * min(
        length(costs, p) for p in itertools.permutations(route)
    )


def test_there_is_no_route_through_no_stops():
    assert shortest_route(np.zeros((1, 1))) == []


@given(st.integers(0, 10_000))
def test_targets_are_swapped_only_within_a_group_and_at_least_cost(seed):
    start, target = np.random.default_rng(seed).random((2, 6, 2))
    order = assignment(start, target, [np.array([0, 2, 3, 5])])
    assert order[[1, 4]].tolist() == [1, 4]
    least = min(
        np.sum((start - target[[a, 1, b, c, 4, d]]) ** 2)
        for a, b, c, d in itertools.permutations([0, 2, 3, 5])
    )
    assert np.sum((start - target[order]) ** 2) <= least + 1e-12
