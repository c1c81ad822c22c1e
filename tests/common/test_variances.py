import numpy as np
import pytest

from jggm._data.pooling import moderated_variances


@pytest.mark.parametrize("spread", [0.0, 0.5, 2.0])
def test_moderated_variances_beat_both_the_own_and_the_pooled_ones(spread):
    rng, df = np.random.default_rng(0), np.tile([3, 8, 12, 100], 10)[:, None] * np.ones(50)
    true = np.exp(rng.normal(size=50) + spread * rng.normal(size=df.shape))
    squares = true * rng.chisquare(df)
    found = (moderated_variances(squares, df, df[:, 0]), squares / df, squares.sum(0) / df.sum(0))
    moderated, own, pooled = (np.mean(np.log(each / true) ** 2) for each in found)
    # Where one of the two is the truth, it can only be matched.
    assert moderated < min(own, pooled) + 0.002
