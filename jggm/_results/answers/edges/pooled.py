"""The mean graph of a set of cells."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jggm._common.errors import InputError
from jggm._common.ranking import best, rank, within_fdr
from jggm._results.answers.edges.selection import Selection
from jggm._results.answers.edges.strong import strong_share
from jggm._results.answers.edges.tables import central_interval, range_columns
from jggm._results.answers.empty import explained, likeliest, weakest_visible
from jggm._results.answers.joint import Block, drawn_pairs
from jggm._results.arguments import check_number
from jggm._results.record import Record

# An edge has both signs if one cell's mean lies this far above 0, and another's this far below.
CLEAR_SIGN = 0.1


@dataclass(frozen=True, eq=False)
class Pooled:
    """A selection's rule, applied to the means over those `cells` that have evidence on each pair."""

    selection: Selection
    cells: Int[np.ndarray, " cell"]

    def __post_init__(self) -> None:
        if self.selection.rule.criterion:
            raise InputError(
                "criterion judges each group's own graph. Select pooled edges with fdr, threshold or top."
            )

    @classmethod
    def of_all(cls, selection: Selection) -> "Pooled":
        return cls(selection, np.arange(selection.record.cells))

    @property
    def record(self) -> Record:
        return self.selection.record

    @cached_property
    def prob(self) -> Float[np.ndarray, " pair"]:
        record, rule = self.record, self.selection.rule
        prob = record.mean_over(self.cells, record.prob)
        if not rule.min_strength:
            return prob
        # The selection's own probabilities will not do: they are 0 in the cells where a pair is unlikely.
        strong = prob * 0
        for drawn in drawn_pairs(record, self.cells):
            block = Block.of(record, self.cells, drawn[prob[drawn] >= (rule.threshold or 0) / 2])
            each = record.prob[self.cells[:, None], block.pair] * strong_share(block.draws, rule.min_strength)
            strong[block.pair] = each.sum(axis=0, where=block.evidence) / block.evidence.sum(axis=0)
        return strong

    @cached_property
    def value(self) -> Float[np.ndarray, " pair"]:
        return self.record.mean_over(self.cells, self.record.samples.partial_corr)

    @cached_property
    def pairs(self) -> Int[np.ndarray, " edge"]:
        """The selected pairs, most probable first."""
        rule, passed = self.selection.rule, []
        if rule.fdr is not None:
            passed.append(within_fdr(self.prob, self.value, rule.fdr))
        if rule.threshold is not None:
            passed.append(np.flatnonzero(self.prob >= rule.threshold))
        if rule.top is not None:
            passed.append(best(self.prob, self.value, rule.top))
        return rank(self.prob, self.value, reduce(np.intersect1d, passed))

    def table(self, interval: float = 0.95) -> pd.DataFrame:
        check_number("interval", interval, 0, 1, 0.95)
        record, pair = self.record, self.pairs
        spread = np.full((3, len(pair)), np.nan)
        for span in record.blocks(len(pair) if record.draw_count else 0, len(self.cells)):
            draws = Block.of(record, self.cells, pair[span]).mean()
            spread[:, span] = [draws.std(axis=0), *central_interval(draws, interval)]
        evidence = record.evidence(self.cells, pair)
        table = pd.DataFrame(
            {
                **record.pair_columns(pair),
                "prob": self.prob[pair],
                "partial_corr": self.value[pair],
                "partial_corr_sd": spread[0],
                "partial_corr_lower": spread[1],
                "partial_corr_upper": spread[2],
                **range_columns(record, self.cells, pair),
                "n_cells": evidence.sum(axis=0),
                "n_samples": record.dataset.n[self.cells] @ evidence,
            }
        )
        return explained(table, self.why_empty)

    def why_empty(self) -> str:
        record = self.record
        if np.isnan(self.prob).all():
            return "These groups have too few samples to give evidence on any pair."
        df = record.dataset.effective_df[self.cells].sum()
        return (
            f"No pair passes the rule ({self.selection.rule}) in the mean of these graphs. "
            f"{likeliest(record, np.arange(record.pairs), self.prob)} "
            f"{weakest_visible(df, 'these graphs together')}"
        )


def has_both_signs(low: Float[np.ndarray, " k"], high: Float[np.ndarray, " k"]) -> np.ndarray:
    return (low < -CLEAR_SIGN) & (high > CLEAR_SIGN)
