"""How often claims fail on draws that did not choose them.

Among many claims, those that top a few draws have been lucky, so the same draws understate their errors.
Here each stretch of the draws in turn is held out: the rest choose and rank the claims, and it scores them.
Whole stretches are held out, since neighbouring draws of a chain are alike.
"""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.optimize import isotonic_regression

FOLDS = 16
# Claims are ranked to one part in this many.
LEVELS = 1024

# Arrays with one row a claim.
Claims = dict[str, np.ndarray]


def folds(draws: int) -> list[slice]:
    count = min(FOLDS, draws)
    return [slice(*ends) for ends in pairwise(np.arange(count + 1) * draws // count)]


def count_by_fold(holds: Bool[np.ndarray, "draw *claim"]) -> Int[np.ndarray, "fold *claim"]:
    return np.stack([holds[fold].sum(axis=0, dtype=np.int32) for fold in folds(len(holds))])


def weigh(versions: Iterable[Int[np.ndarray, "fold version k"]], draws: int) -> Claims:
    """The support of claims that may each be made in several versions, such as a rise or a fall.

    `versions` counts the draws in which each holds, a batch at a time. The result has the best `version`
    and its `prob`. For each fold it has the count that the other folds give to their own best version,
    `trained`, and that version's count in the fold, `held`.
    """
    best, offset = None, 0
    for counts in versions:
        # A last row with nothing held out stands for the choice made on all draws.
        held = np.concatenate([counts, np.zeros_like(counts[:1])])
        trained = counts.sum(axis=0) - held
        choice = trained.argmax(axis=1, keepdims=True)
        found = [np.take_along_axis(x, choice, axis=1) for x in (trained, held)]
        batch = np.stack([*found, choice + offset])[:, :, 0]
        best = batch if best is None else np.where(batch[0] > best[0], batch, best)
        offset += counts.shape[1]
    assert best is not None
    trained, held, version = best
    return {
        "version": version[-1],
        "prob": trained[-1] / draws,
        "trained": trained[:-1].T,
        "held": held[:-1].T,
    }


def weigh_draws(*versions: Bool[np.ndarray, "draw k"]) -> Claims:
    """`weigh`, from the draws in which each version holds."""
    return weigh([np.stack([count_by_fold(holds) for holds in versions], axis=1)], len(versions[0]))


class Holdout:
    """A tally of held-out trials and failures, by the probability that the other draws gave the claim."""

    def __init__(self, draws: int) -> None:
        self.draws = draws
        self.sizes = np.array([fold.stop - fold.start for fold in folds(draws)])
        self.trials, self.failures = np.zeros((2, LEVELS + 1))

    def add(self, claims: Claims) -> None:
        doubt = (LEVELS - claims["trained"] * LEVELS // (self.draws - self.sizes)).ravel()
        sizes = np.broadcast_to(self.sizes, claims["held"].shape)
        self.trials += np.bincount(doubt, sizes.ravel(), LEVELS + 1)
        self.failures += np.bincount(doubt, (sizes - claims["held"]).ravel(), LEVELS + 1)

    def expected_false(self, count: int) -> Float[np.ndarray, " count"]:
        """The false claims to expect among the best one, the best two, and so on."""
        seen = self.trials > 0
        if not seen.any():
            return np.zeros(count)
        weight = self.trials[seen] / self.draws
        # A claim ranks higher in just the folds where it fails. Only a rising error rate undoes that.
        rate = isotonic_regression(self.failures[seen] / self.trials[seen], weights=weight).x
        return np.interp(
            np.arange(1, count + 1), np.r_[0, weight.cumsum()], np.r_[0, (rate * weight).cumsum()]
        )
