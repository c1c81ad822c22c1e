"""The posterior of the lagged effects, in which groups borrow from each other.

As an edge does, each effect has a pattern whose share is learned. It is *absent*, *steady*, *varying* (a
common value plus a normal term in each group) or *scattered* (there or not in each group, with a value of its
own). The estimates are normal about the effects, so all of that integrates out.
"""

from functools import cached_property

import numpy as np
from jaxtyping import Float, Int
from scipy.special import expit, ndtr, softmax

ABSENT, STEADY, VARYING, SCATTERED = range(4)
# The prior on the patterns' shares counts as so many effects.
_CONCENTRATION = np.array([2.0, 2.0, 0.5, 0.5])
# A narrower slab would let noise pass for effects: in their own units, and in standard errors of all cells.
_LEAST_SCALE, _LEAST_ERRORS = 0.1, 5.0
# A group's own term, in units of the slab's scale
_DEVIATION = 0.5
_ROUNDS = 30

ByCell = Float[np.ndarray, "cell effect"]
Parts = Float[np.ndarray, "pattern cell effect"]


def _log_ratio(
    score: np.ndarray, information: np.ndarray, mean: np.ndarray, variance: np.ndarray
) -> np.ndarray:
    """The log of exp(score × x − information × x²/2), averaged over x ~ N(mean, variance)."""
    rest, widened = score - information * mean, 1 + information * variance
    return mean * (score + rest) / 2 + (variance * rest**2 / widened - np.log(widened)) / 2


class Effects:
    """Effects are numbered `target × nodes + source`. An infinite variance stands for no estimate.

    A variable's effects on itself have a slab and shares of their own, and that slab a mean.
    """

    def __init__(
        self, estimate: Float[np.ndarray, "cell node node"], variance: Float[np.ndarray, "cell node node"]
    ) -> None:
        cells, nodes, _ = estimate.shape
        self.information = 1 / variance.reshape(cells, -1)
        self.score = estimate.reshape(cells, -1) * self.information
        own = np.eye(nodes, dtype=bool).ravel()
        self.centre, self.scale = np.zeros(nodes**2), np.full(nodes**2, 2 * _LEAST_SCALE)
        together = self.information.sum(axis=0)
        self._least = float(np.clip(_LEAST_ERRORS / np.sqrt(np.median(together) + 1), _LEAST_SCALE, 0.5))
        self.pattern = np.zeros((4, nodes**2))
        prior = _CONCENTRATION * (np.arange(4) <= (SCATTERED if cells > 1 else STEADY))
        for _ in range(_ROUNDS):
            likelihood = softmax(self._evidence(), axis=0) + 1e-300
            for kind in (own, ~own):
                # No effect counts toward its own prior.
                others = self.pattern[:, kind].sum(axis=1, keepdims=True) - self.pattern[:, kind]
                weight = likelihood[:, kind] * (prior[:, None] + others)
                self.pattern[:, kind] = weight / weight.sum(axis=0)
                self._learn_slab(kind, centred=kind is not own)

    def _common(self, pattern: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The score and information of the common value, and how much each cell counts in those."""
        shrink = 1 / (1 + self.information * (_DEVIATION * self.scale) ** 2 * (pattern == VARYING))
        return (shrink * self.score).sum(axis=0), (shrink * self.information).sum(axis=0), shrink

    def _alone(self) -> ByCell:
        return _log_ratio(self.score, self.information, self.centre, self.scale**2)

    def _evidence(self) -> Float[np.ndarray, "pattern effect"]:
        steady, varying = (
            _log_ratio(*self._common(k)[:2], self.centre, self.scale**2) for k in (STEADY, VARYING)
        )
        varying += _log_ratio(self.score, self.information, np.zeros(()), (_DEVIATION * self.scale) ** 2).sum(
            axis=0
        )
        scattered = (np.logaddexp(0, self._alone()) - np.log(2)).sum(axis=0)
        return np.stack([np.zeros_like(steady), steady, varying, scattered])

    def _given(self, score: np.ndarray, information: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of a value from the slab."""
        variance = 1 / (information + self.scale**-2)
        return variance * (score + self.centre / self.scale**2), variance

    def _learn_slab(self, kind: np.ndarray, centred: bool) -> None:
        """A step of EM, on the common values."""
        mean, variance = (x[kind] for x in self._given(*self._common(VARYING)[:2]))
        weight = self.pattern[STEADY:SCATTERED, kind].sum(axis=0) + 1e-9
        self.centre[kind] = centre = 0.0 if centred else np.average(mean, weights=weight)
        self.scale[kind] = max(
            np.average((mean - centre) ** 2 + variance, weights=weight) ** 0.5, self._least
        )

    @cached_property
    def _parts(self) -> tuple[Parts, Parts, Parts]:
        """The probability, mean and deviation of a cell's effect under each pattern in which it is there."""
        found = []
        for k in (STEADY, VARYING):
            score, information, shrink = self._common(k)
            (mean, variance), own = (
                self._given(score, information),
                (_DEVIATION * self.scale) ** 2 * (k == VARYING),
            )
            weight = np.broadcast_to(self.pattern[k], shrink.shape)
            found.append((weight, shrink * (mean + own * self.score), shrink**2 * variance + shrink * own))
        found.append(
            (self.pattern[SCATTERED] * expit(self._alone()), *self._given(self.score, self.information))
        )
        weight, mean, variance = np.swapaxes(found, 0, 1)
        return weight + 1e-300, mean, np.sqrt(variance)

    def prob(self, least: float = 0.0) -> ByCell:
        """That the effect is there, and larger than `least`."""
        weight, mean, sd = self._parts
        # A cell's own term can cancel the common value. As with an edge, what is then left is no effect.
        faint = np.minimum(self.scale / 3, 2 / np.sqrt(self.information + 1e-12))
        bound = np.stack(np.broadcast_arrays(least, np.maximum(faint, least), least))
        return (weight * (ndtr((mean - bound) / sd) + ndtr((-mean - bound) / sd))).sum(axis=0).clip(0, 1)

    @property
    def mean(self) -> ByCell:
        """Counting an absent effect as 0."""
        return (self._parts[0] * self._parts[1]).sum(axis=0)

    @property
    def size(self) -> ByCell:
        """The mean, given that the effect is there."""
        return self.mean / self._parts[0].sum(axis=0)

    def quantile(
        self, level: float, cell: Int[np.ndarray, " k"], effect: Int[np.ndarray, " k"]
    ) -> Float[np.ndarray, " k"]:
        """Given that the effect is there, by bisection."""
        weight, mean, sd = (x[:, cell, effect] for x in self._parts)
        low, high = (mean - 9 * sd).min(axis=0), (mean + 9 * sd).max(axis=0)
        for _ in range(30):
            middle = (low + high) / 2
            below = (weight * ndtr((middle - mean) / sd)).sum(axis=0) < level * weight.sum(axis=0)
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return middle

    def draws(self, effect: Int[np.ndarray, " k"], count: int) -> Float[np.ndarray, "draw cell k"]:
        """All effects share their random numbers, so that none depends on which others are asked for."""
        rng, cells = np.random.default_rng(0), len(self.score)
        level, (common, *each) = (np.arange(count) + 0.5) / count, rng.normal(size=(1 + cells, count))
        normal, uniform = np.transpose(each)[..., None], rng.random((count, cells, 1))
        pattern = (level[:, None, None] > self.pattern[:-1, effect].cumsum(axis=0)).sum(axis=1, keepdims=True)
        mean, variance = (x[:, effect] for x in self._given(self.score, self.information))
        drawn = (
            (pattern == SCATTERED)
            * (uniform < expit(self._alone()[:, effect]))
            * (mean + variance**0.5 * normal)
        )
        for k in (STEADY, VARYING):
            score, information, shrink = self._common(k)
            mean, variance = (x[effect] for x in self._given(score, information))
            value, spread = (
                mean + variance**0.5 * common[:, None, None],
                (_DEVIATION * self.scale[effect]) ** 2 * (k == VARYING),
            )
            shrink = shrink[:, effect]
            drawn += (pattern == k) * (
                shrink * (value + spread * self.score[:, effect]) + (shrink * spread) ** 0.5 * normal
            )
        return drawn
