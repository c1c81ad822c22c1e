"""Order claims by their probability, and cut the list."""

from typing import Protocol

import numpy as np
from jaxtyping import Bool, Float, Int

# The default selection. The threshold keeps a list of certain edges from being padded with hopeless ones to
# use up the rate.
DEFAULT_FDR, DEFAULT_THRESHOLD = 0.1, 0.5


class Correction(Protocol):
    """For probabilities that were counted in the same draws that chose the claims."""

    def expected_false(self, length: int) -> Float[np.ndarray, " length"]: ...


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


def list_rates(
    prob: Float[np.ndarray, " claim"], holdout: Correction | None = None
) -> Float[np.ndarray, " k"]:
    """The expected share of false claims in the list of the best one, the best two, and so on.

    Probabilities that were counted in the joint draws come with the `holdout` that corrects them.
    """
    false = np.cumsum(np.sort(1 - prob[prob > 0]))
    if holdout is not None:
        false = np.maximum(false, holdout.expected_false(len(false)))
    # Rounding must not push a list that is exactly at the rate over it.
    return false / np.arange(1, len(false) + 1) - 1e-12


def within_fdr(
    prob: Float[np.ndarray, " claim"],
    size: Float[np.ndarray, " claim"],
    fdr: float,
    holdout: Correction | None = None,
) -> np.ndarray:
    """The longest list of the best claims whose expected share of false ones is at most `fdr`."""
    return best(prob, size, int(np.count_nonzero(list_rates(prob, holdout) <= fdr)))


def listed(prob: Float[np.ndarray, " claim"]) -> Bool[np.ndarray, " claim"]:
    """The default selection, where there are no sizes to break ties."""
    chosen = np.zeros(len(prob), bool)
    chosen[within_fdr(np.where(prob >= DEFAULT_THRESHOLD, prob, 0), prob, DEFAULT_FDR)] = True
    return chosen
