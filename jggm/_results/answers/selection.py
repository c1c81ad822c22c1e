"""The rules that turn probabilities into a list of edges."""

from dataclasses import dataclass
from functools import cached_property, reduce
from typing import TypedDict

import numpy as np
import pandas as pd
from jaxtyping import Int

from jggm._choice import check_choice
from jggm._errors import InputError
from jggm._results.answers.ranking import best, rank, within_fdr
from jggm._results.arguments import check_count, check_number
from jggm._results.record import Record

# The threshold keeps a list of certain edges from being padded with hopeless ones to use up the rate.
DEFAULT_FDR, DEFAULT_THRESHOLD = 0.1, 0.5


class RuleOptions(TypedDict, total=False):
    """The selection keywords of `Fit.edges`, which plots and exports take too."""

    fdr: float | None
    threshold: float | None
    top: int | None
    criterion: str | None
    ridge: float


@dataclass(frozen=True)
class Rule:
    """An edge is selected if it passes every rule that is given."""

    fdr: float | None = None
    threshold: float | None = None
    top: int | None = None
    criterion: str | None = None
    ridge: float = 0.0

    def __post_init__(self) -> None:
        if self.fdr is not None:
            check_number("fdr", self.fdr, 0, 1, 0.1)
        if self.threshold is not None:
            check_number("threshold", self.threshold, 0, 1, 0.5)
        if self.top is not None:
            check_count("top", self.top)
        if self.criterion is not None:
            check_choice("criterion", self.criterion, ("bic", "ebic"))
        check_number("ridge", self.ridge, 0, 100, 0.1)
        if (self.fdr, self.threshold, self.top, self.criterion) == (None,) * 4:
            object.__setattr__(self, "fdr", DEFAULT_FDR)
            object.__setattr__(self, "threshold", DEFAULT_THRESHOLD)

    def __str__(self) -> str:
        ridge = f" with ridge {self.ridge:g}" if self.ridge else ""
        parts = [
            self.fdr is not None and f"false discovery rate {100 * self.fdr:g}%",
            self.threshold is not None and f"probability at least {self.threshold:g}",
            self.top is not None and f"top {self.top} of each graph",
            self.criterion is not None and f"lowest {self.criterion.upper()}{ridge}",
        ]
        return ", ".join(part for part in parts if part)


@dataclass(frozen=True, eq=False)
class Selection:
    """A rule applied to a fit. It is worked out once, however many tables and figures use it."""

    record: Record
    rule: Rule

    @cached_property
    def path(self) -> pd.DataFrame:
        """The criterion along each cell's threshold path."""
        from jggm._results.answers.bic import threshold_path

        return threshold_path(self.record, self.rule.criterion or "bic", self.rule.ridge)

    @cached_property
    def entries(self) -> Int[np.ndarray, " edge"]:
        """The selected entries, most probable first."""
        record, rule = self.record, self.rule
        prob, size = record.prob.ravel(), record.samples.partial_corr.ravel()
        passed = []
        if rule.fdr is not None:
            passed.append(within_fdr(prob, size, rule.fdr))
        if rule.threshold is not None:
            passed.append(np.flatnonzero(prob >= rule.threshold))
        if rule.top is not None:
            passed.append(self._best_of_each(dict.fromkeys(range(record.cells), rule.top)))
        if rule.criterion is not None:
            chosen = self.path[self.path["selected"]]
            passed.append(self._best_of_each(dict(zip(chosen["cell"], chosen["n_edges"], strict=True))))
        return rank(prob, size, reduce(np.intersect1d, passed))

    def pairs_of(self, cell: int) -> Int[np.ndarray, " edge"]:
        cells, pairs = np.divmod(self.entries, self.record.pairs)
        return pairs[cells == cell]

    def _best_of_each(self, counts: dict[int, int]) -> Int[np.ndarray, " edge"]:
        record = self.record
        entries = [
            cell * record.pairs + best(record.prob[cell], record.samples.partial_corr[cell], count)
            for cell, count in counts.items()
        ]
        return np.concatenate([np.zeros(0, dtype=np.intp), *entries])


def make_rule(options: RuleOptions) -> Rule:
    """For the methods that pass their keywords on, and fit no precision matrix of their own."""
    unknown = sorted(set(options) - set(RuleOptions.__annotations__))
    if unknown:
        raise InputError(
            f"Unknown option {unknown[0]!r}. Select edges with fdr, threshold, top or criterion."
        )
    rule = Rule(**options)
    if rule.ridge and rule.criterion is None:
        raise InputError("ridge has no effect on this selection. Leave it out, or add the criterion 'bic'.")
    return rule


def select(record: Record, options: RuleOptions) -> Selection:
    return Selection(record, make_rule(options))
