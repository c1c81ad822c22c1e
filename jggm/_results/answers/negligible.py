"""How large a difference the data rule out: what tells "no change" from "no power".

The posterior alone would overstate it. From a handful of samples a sparse prior leaves most edges absent on
both sides, and sharing makes the others alike, so that every difference seems to be 0. A difference is
therefore ruled out only if the groups' own samples could also have shown it.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from jaxtyping import Float, Int
from scipy.special import erf

from jggm._common.pair_order import pack
from jggm._results.answers.empty import ERRORS
from jggm._results.answers.groups import Groups
from jggm._results.answers.joint import count_draws, drawn_pairs

LEVEL = 0.95


class Gaps:
    """The widest gap between any two of the groups, for every pair. NaN where fewer than two have data."""

    def __init__(self, groups: Groups) -> None:
        self.groups, self.record = groups, groups.record

    @cached_property
    def error(self) -> Float[np.ndarray, " pair"]:
        """The standard error of the difference between the two groups that know least, from their samples."""
        record, data = self.record, self.record.dataset
        largest = np.full((2, record.pairs), -np.inf)
        for terms in self.groups.terms:
            variance = np.zeros(record.pairs)
            for _, side in terms:
                # In a mean over cells, a small one counts as much as a large one.
                active, df = data.active[side.cells].astype(float), data.effective_df[side.cells]
                cells, noise = (pack(active.T * x @ active) for x in (1, 1 / np.maximum(df, 1e-6)))
                size = record.mean_over(side.cells, record.samples.partial_corr)
                variance += (1 - size**2) ** 2 * noise / np.where(cells > 0, cells, np.nan) ** 2
            largest = np.stack([np.fmax(largest[0], variance), largest[1]])
            largest.sort(axis=0)
        return np.sqrt(np.where(np.isfinite(largest[0]), largest.sum(axis=0), np.nan))

    def _draws(self, least: float) -> Iterator[tuple[Int[np.ndarray, " k"], Float[np.ndarray, "draw k"]]]:
        """The gaps of the pairs that are edges in at least this share of the draws."""
        for pair in drawn_pairs(self.record, self.groups.cells, least * count_draws(self.record)):
            values = self.groups.read(pair)
            high = values.unshrunk.max(axis=1, where=values.known, initial=-np.inf)
            low = values.unshrunk.min(axis=1, where=values.known, initial=np.inf)
            yield pair, np.maximum(high - low, 0)

    @cached_property
    def ruled_out(self) -> Float[np.ndarray, " pair"]:
        """The size that the gap stays under, with 95% probability."""
        bound = ERRORS * self.error
        for pair, gaps in self._draws(1 - LEVEL):
            bound[pair] = np.maximum(bound[pair], np.quantile(gaps, LEVEL, axis=0))
        return bound

    def prob_within(self, size: float) -> Float[np.ndarray, " pair"]:
        prob = erf(size / np.maximum(self.error, 1e-12) / np.sqrt(2))
        for pair, gaps in self._draws(0):
            prob[pair] = np.minimum(prob[pair], (gaps <= size).mean(axis=0))
        return prob

    def verdict(self, noun: str, size: float) -> str:
        """Sentences on what it means that no `noun` of more than `size` was found."""
        bound = self.ruled_out[~np.isnan(self.ruled_out)]
        if not len(bound):
            return f"No pair has data on both sides, so no {noun} could have been found."
        typical, largest = np.ceil(100 * np.array([np.median(bound), bound.max()])) / 100
        if typical >= 1:
            whose = "the smallest groups have" if len(self.groups.terms) > 2 else "there are"
            return f"Power is lacking: {whose} too few samples to rule out even a {noun} of 1."
        ruled_out = (
            f"With 95% probability each, the data rule out a {noun} of more than {largest:.2f} in any pair"
        )
        if largest <= size:
            return f"{ruled_out}, so power is not lacking."
        if typical < 0.8 * largest:
            ruled_out += f", and of more than {typical:.2f} in half of them"
        return f"{ruled_out}. Smaller ones may have been missed."
