"""The generator, against its definition and its distributions."""

import jax
import numpy as np
import pytest
from scipy import stats

from jggm._common.compat import enable_x64
from jggm._core.pairs import splitmix


def published(state, count):
    """SplitMix64 as it is published: one number after another, in Python's integers."""
    for _ in range(count):
        word = state = (state + 0x9E3779B97F4A7C15) % 2**64
        word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        word = (word ^ word >> 27) * 0x94D049BB133111EB % 2**64
        yield word ^ word >> 31


@pytest.mark.parametrize("x64", [False, True])
def test_the_bits_are_splitmix64_with_or_without_64_bit_types(x64):
    seeds = [1234567, 2**64 - 3]
    with enable_x64(x64):
        keys = jax.random.wrap_key_data(np.array([divmod(seed, 2**32) for seed in seeds], np.uint32))
        found = jax.jit(jax.vmap(lambda key: splitmix.bits(key, 50)))(keys).tolist()
    words = [[high << 32 | low for high, low in zip(*halves, strict=True)] for halves in found]
    assert words == [list(published(seed, 50)) for seed in seeds]
    assert words[0][:2] == [6457827717110365317, 3203168211198807973]


def test_streams_of_split_keys_are_uniform_normal_and_unrelated():
    keys = splitmix.split(jax.random.key(0), 40)
    uniform, normal = map(np.asarray, jax.vmap(lambda k: splitmix.uniform_and_normal(k, (5001,), "f4"))(keys))
    assert 0 < uniform.min() < uniform.max() < 1
    assert stats.kstest(uniform.ravel(), "uniform").pvalue > 1e-3
    assert stats.kstest(normal.ravel(), "norm").pvalue > 1e-3
    streams = np.concatenate([uniform, normal])
    corr = np.corrcoef(np.concatenate([streams[:, 1:], streams[:, :-1]]))[np.triu_indices(160, 1)]
    assert abs(corr).max() < 5 / 5000**0.5
