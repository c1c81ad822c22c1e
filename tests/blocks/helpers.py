import itertools

import jax
import numpy as np
from scipy.special import logsumexp

# These programs run for a moment, so the time goes into compiling them.
QUICK = {"xla_backend_optimization_level": 0, "xla_llvm_disable_expensive_passes": True}


def jit(function):
    return jax.jit(function, compiler_options=QUICK)


def patterns(regions, periods):
    """Every pattern of one edge, in the order of `pattern_number`."""
    return np.array(list(itertools.product([0, 1], repeat=regions * periods))).reshape(-1, regions, periods)


def pattern_number(edge):
    flat = np.asarray(edge, int).reshape(*edge.shape[:-2], -1)
    return flat @ 2 ** np.arange(flat.shape[-1])[::-1]


def field_weights(evidence, eta_space, eta_time, regions, periods):
    """The log weight of every pattern, spelled out from the definition."""
    every = patterns(regions, periods)
    space = np.broadcast_to(eta_space, (regions, regions))
    time = np.broadcast_to(eta_time, periods - 1)
    weight = (every * np.asarray(evidence, float)).sum((1, 2))
    for a, b in itertools.combinations(range(regions), 2):
        weight += space[a, b] * (every[:, a] == every[:, b]).sum(1)
    for t in range(periods - 1):
        weight += time[t] * (every[:, :, t] == every[:, :, t + 1]).sum(1)
    return weight


def normalised(log_weight):
    return np.exp(log_weight - logsumexp(log_weight))


def assert_mean(replicates, expected, slack=0.0):
    """The mean of independent replicates, along the first axis, is within 5 standard errors."""
    replicates = np.asarray(replicates, float)
    error = replicates.std(0, ddof=1) / np.sqrt(len(replicates))
    np.testing.assert_array_less(np.abs(replicates.mean(0) - expected), 5 * error + slack + 1e-9)
