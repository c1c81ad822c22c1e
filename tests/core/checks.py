"""Comparisons in Monte Carlo standard errors, and the field written out from its definition."""

import itertools

import numpy as np
from scipy import stats

# The chance that one comparison fails a correct sampler, whatever the random stream
FALSE_ALARM = 1e-4


def assert_agrees(replicates, expected, *, resolution, expected_error=0.0, name="estimate"):
    """The mean of independent replicates (the first axis) must be `expected`, within its error.

    `resolution` is the largest discrepancy that may pass, so that a noisy sampler fails too.
    """
    replicates = np.asarray(replicates, float)
    count, mean = len(replicates), replicates.mean(0)
    error = np.sqrt(replicates.var(0, ddof=1) / count + np.square(expected_error))
    # The last term is for events too rare to show in the replicates' spread.
    allowed = stats.t.isf(FALSE_ALARM / 2 / mean.size, count - 1) * error + np.divide(resolution, 100)
    excess = np.abs(mean - expected) / allowed
    worst = np.unravel_index(np.argmax(excess), excess.shape)
    assert np.all(excess <= 1), (
        f"{name}{list(map(int, worst))} is {mean[worst]:.4f} ± {error[worst]:.4f}, "
        f"not {np.broadcast_to(expected, mean.shape)[worst]:.4f}"
    )
    assert np.all(allowed <= resolution), f"{name} is known only to within {np.max(allowed):.4f}"


def patterns(*shape):
    """Every array of zeros and ones of this shape."""
    size = int(np.prod(shape))
    return (np.arange(2**size)[:, None] >> np.arange(size) & 1).astype(np.int8).reshape(-1, *shape)


def field_statistics(pattern, space=None, time=None, member=None):
    """What η1, ηs and ηt multiply: the cells with the edge, and the agreeing pairs in space and in time.

    The last two axes of `pattern` are region and period.
    """
    regions, periods = pattern.shape[-2:]
    space = np.ones((regions, regions)) if space is None else space
    time = np.ones(periods - 1) if time is None else time
    member = np.ones((regions, periods), bool) if member is None else member
    total = np.zeros((*pattern.shape[:-2], 3))
    cells = [tuple(cell) for cell in np.argwhere(member)]
    for b, t in cells:
        total[..., 0] += pattern[..., b, t]
    for (b, t), (c, u) in itertools.combinations(cells, 2):
        agree = pattern[..., b, t] == pattern[..., c, u]
        if t == u:
            total[..., 1] += space[b][c] * agree
        elif b == c and u == t + 1:
            total[..., 2] += time[t] * agree
    return total


def normalised(log_weight, axis=None):
    weight = np.exp(log_weight - log_weight.max(axis, keepdims=True))
    return weight / weight.sum(axis, keepdims=True)
