"""How large a difference the data rule out: what tells "no change" from "no power".

The posterior alone would overstate it. From a handful of samples a sparse prior leaves most edges absent on
both sides, and sharing makes the others alike, so that every difference seems to be 0. A difference is
therefore ruled out only if the groups' own rows rule it out as well, under a flat prior.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from jaxtyping import Float, Int
from scipy.special import chndtrix, ndtr

from jggm._results.answers.contrasts.comparison import Comparison
from jggm._results.answers.joint import count_draws, drawn_pairs
from jggm._results.answers.observed import has_own_evidence

LEVEL = 0.95
# Beyond this many standard errors, an estimate's far tail no longer counts.
_ONE_SIDED = 4.0
CANNOT_TELL = "The data cannot tell the groups apart"


class Gaps:
    """The widest gap between any two of the groups, for every pair. NaN where fewer than two have data."""

    def __init__(self, comparison: Comparison) -> None:
        self.comparison, self.groups, self.record = comparison, comparison.groups, comparison.record

    def _own(self) -> Iterator[tuple[Float[np.ndarray, "later pair"], Float[np.ndarray, "later pair"]]]:
        """The size and the error of the difference between each group and all later ones."""
        value, variance = self.groups.own
        variance = np.where(np.isfinite(variance), variance, np.nan)
        for k in range(len(value) - 1):
            yield np.abs(value[k + 1 :] - value[k]), np.sqrt(variance[k + 1 :] + variance[k])

    def _draws(self, least: float) -> Iterator[tuple[Int[np.ndarray, " k"], Float[np.ndarray, "draw k"]]]:
        """The gaps of the pairs that are edges, or move, in at least this share of the draws."""
        record, moved = self.record, self.comparison.moved(least)
        for pair in drawn_pairs(record, self.groups.cells, least * count_draws(record), moved):
            values = self.comparison.read(pair)
            high = values.unshrunk.max(axis=1, where=values.known, initial=-np.inf)
            low = values.unshrunk.min(axis=1, where=values.known, initial=np.inf)
            yield pair, np.maximum(high - low, 0)

    @cached_property
    def ruled_out(self) -> Float[np.ndarray, " pair"]:
        """The size that the gap stays under, with 95% probability."""
        bound, (places, margins) = np.full(self.record.pairs, np.nan), folded_margins()
        for size, error in self._own():
            bound = np.fmax(bound, np.fmax.reduce(size + error * np.interp(size / error, places, margins)))
        for pair, gaps in self._draws(1 - LEVEL):
            bound[pair] = np.maximum(bound[pair], np.quantile(gaps, LEVEL, axis=0))
        return bound

    def prob_within(self, size: float) -> Float[np.ndarray, " pair"]:
        prob = np.full(self.record.pairs, np.nan)
        for seen, error in self._own():
            prob = np.fmin(prob, np.fmin.reduce(ndtr((size - seen) / error) - ndtr((-size - seen) / error)))
        for pair, gaps in self._draws(0):
            prob[pair] = np.minimum(prob[pair], (gaps <= size).mean(axis=0))
        return prob

    def excludes(self, size: float) -> bool:
        """Whether every pair that has data stays within this size."""
        # Among many small groups the first two settle it, which spares trying all against each other.
        if any((seen + error > size).any() for seen, error in self._own()):
            return False
        return bool(np.fmax.reduce(self.ruled_out) <= size)

    def verdict(self, noun: str, size: float) -> str:
        """Sentences on what it means that no `noun` of more than `size` was found."""
        if not has_own_evidence(self.record):
            return (
                "This fit was saved by an earlier release, without what the groups' own ratings show, so it "
                f"rules out no {noun}. Fit it again."
            )
        bound = self.ruled_out[~np.isnan(self.ruled_out)]
        if not len(bound):
            return f"No pair has data on both sides, so no {noun} could have been found."
        typical, largest = np.ceil(100 * np.array([np.median(bound), bound.max()])) / 100
        if typical >= 1:
            whose = "the smallest groups have" if len(self.groups.terms) > 2 else "there are"
            return f"Power is lacking: {whose} too few samples to rule out even a {noun} of 1. {CANNOT_TELL}."
        listed = " on the shortlist" * (self.record.order.listed is not None)
        ruled_out = f"a {noun} of more than {largest:.2f} in any pair{listed}"
        if self.excludes(size):
            return f"With 95% probability each, the data rule out {ruled_out}, so power is not lacking."
        if typical < 0.8 * largest:
            ruled_out += f", and of more than {typical:.2f} in half of them"
        return (
            f"{CANNOT_TELL}. With 95% probability each, their own rows rule out only {ruled_out}. "
            "Smaller ones may have been missed."
        )


def folded_margins() -> tuple[Float[np.ndarray, " place"], Float[np.ndarray, " place"]]:
    """For some z, how far the quantile of |N(z, 1)| lies above z: from 1.96 down to 1.64."""
    places = np.linspace(0, _ONE_SIDED, 41)
    return places, np.sqrt(chndtrix(LEVEL, 1, places**2)) - places
