"""The round-robin schedule, and the residuals that a pass carries along."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jggm._core.pairs.schedule import from_matrix, round_robin, to_matrix
from jggm._core.pairs.tournament import play


@pytest.mark.parametrize(
    ("nodes", "shape"),
    [
        *((nodes, None) for nodes in (2, 3, 4, 7, 20, 21, 41, 97, 100, 211)),
        *[(5, (2, 3)), (7, (3, 3)), (7, (4, 2)), (13, (4, 4)), (6, (6, 1))],
    ],
)
def test_each_pair_meets_once_and_no_node_plays_twice_in_a_round(nodes, shape):
    schedule = round_robin(nodes, shape)
    rounds = [ends.T[real] for ends, real in zip(schedule.ends, schedule.real, strict=True)]
    assert all(len(set(pairs.ravel())) == pairs.size for pairs in rounds)
    assert sorted(map(tuple, np.concatenate(rounds))) == list(itertools.combinations(range(nodes), 2))
    first, second = np.triu_indices(nodes, 1)
    stored = schedule.ends.swapaxes(1, 2).reshape(-1, 2)[schedule.slot[second, first]]
    np.testing.assert_array_equal(stored.T, [first, second])


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize(("nodes", "shape"), [(2, None), (7, None), (7, (3, 3)), (7, (4, 2)), (43, None)])
def test_carried_products_and_residuals_equal_dense_algebra(nodes, shape):
    schedule, rng = round_robin(nodes, shape), np.random.default_rng(0)
    padded = schedule.blocks * schedule.width
    real = np.arange(padded) < nodes
    root, residual = rng.normal(size=(2, 3, padded, 5)) * real[:, None]
    change = rng.normal(size=(3, padded, padded)) * (1 - np.eye(padded))

    @jax.jit
    def one_pass(schedule, change):
        by_pair = from_matrix(schedule, change)

        def visit(products, pair, prepared):
            return pair, products

        def nothing(key, ends):
            return jnp.zeros(schedule.width)

        after, seen = play(jax.random.key(0), schedule, root, residual, by_pair, nothing, visit)
        return after, seen, to_matrix(schedule, by_pair)

    after, seen, matrix = map(np.asarray, one_pass(schedule, change))
    np.testing.assert_array_equal(matrix, change)
    np.testing.assert_allclose(after[:, real], (residual - change @ root)[:, real], atol=1e-10)

    dense = residual.copy()
    for number, lane in np.argwhere(schedule.real):
        for side, (i, j) in enumerate(itertools.permutations(schedule.ends[number, :, lane])):
            np.testing.assert_allclose(
                seen[number, :, side, lane], (dense[:, i] * root[:, j]).sum(1), atol=1e-10
            )
            dense[:, i] -= change[:, i, j, None] * root[:, j]
