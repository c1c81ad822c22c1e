"""Order claims by their probability, and cut the list."""

import numpy as np
from jaxtyping import Float, Int


def rank(
    prob: Float[np.ndarray, " claim"], size: Float[np.ndarray, " claim"], among: Int[np.ndarray, " k"]
) -> Int[np.ndarray, " k"]:
    """`among`, most probable first. Many probabilities round to 1, so the larger effect breaks ties."""
    return among[np.lexsort((-np.abs(size[among]), -prob[among]))]


def best(prob: Float[np.ndarray, " claim"], size: Float[np.ndarray, " claim"], count: int) -> np.ndarray:
    """The first `count` claims in the order of `rank`. One of probability 0 or NaN is never among them."""
    possible = prob[prob > 0]
    count = min(count, len(possible))
    if count == 0:
        return np.zeros(0, dtype=np.intp)
    lowest = np.partition(possible, -count)[-count]
    return rank(prob, size, np.flatnonzero(prob >= lowest))[:count]


def within_fdr(
    prob: Float[np.ndarray, " claim"], size: Float[np.ndarray, " claim"], fdr: float
) -> np.ndarray:
    """The longest list of the best claims whose expected share of false ones is at most `fdr`."""
    excess = np.cumsum(np.sort(1 - prob[prob > 0]) - fdr)
    return best(prob, size, int(np.count_nonzero(excess <= 1e-12)))
