"""The rules that turn probabilities into a list of edges."""

from dataclasses import dataclass
from functools import cached_property, reduce
from typing import TypedDict

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jggm._common.choice import check_choice
from jggm._common.errors import InputError
from jggm._common.ranking import DEFAULT_FDR, DEFAULT_THRESHOLD, best, rank, within_fdr
from jggm._results.answers.edges.strong import strong_edges, strong_mcse
from jggm._results.answers.edges.tables import edge_table
from jggm._results.answers.empty import explained, likeliest, weakest_in_a_graph
from jggm._results.answers.holdout import Holdout
from jggm._results.arguments import check_count, check_number
from jggm._results.record import Record


class RuleOptions(TypedDict, total=False):
    """The selection keywords of `Fit.edges`, which plots and exports take too."""

    fdr: float | None
    threshold: float | None
    top: int | None
    criterion: str | None
    ridge: float
    min_strength: float | None


@dataclass(frozen=True)
class Rule:
    """An edge is selected if it passes every rule that is given."""

    fdr: float | None = None
    threshold: float | None = None
    top: int | None = None
    criterion: str | None = None
    ridge: float = 0.0
    min_strength: float | None = None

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
        if self.min_strength is not None:
            check_number("min_strength", self.min_strength, 0, 1, 0.1)
        if self.min_strength and self.criterion is not None:
            raise InputError(
                "criterion weighs a graph with all its edges, weak or strong. Leave it out, or min_strength."
            )
        if (self.fdr, self.threshold, self.top, self.criterion) == (None,) * 4:
            object.__setattr__(self, "fdr", DEFAULT_FDR)
            object.__setattr__(self, "threshold", DEFAULT_THRESHOLD)

    def __str__(self) -> str:
        ridge = f" with ridge {self.ridge:g}" if self.ridge else ""
        parts = [
            f"stronger than {self.min_strength:g}" if self.min_strength else "",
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
        from jggm._results.answers.edges.bic import threshold_path

        return threshold_path(self.record, self.rule.criterion or "bic", self.rule.ridge)

    @cached_property
    def support(self) -> tuple[Float[np.ndarray, "cell pair"], Holdout | None]:
        """The probabilities that the rule applies to, and the correction of those that are counted."""
        least, floor = self.rule.min_strength, (self.rule.threshold or 0) / 2
        return strong_edges(self.record, least, floor) if least else (self.record.prob, None)

    @property
    def prob(self) -> Float[np.ndarray, "cell pair"]:
        return self.support[0]

    @cached_property
    def entries(self) -> Int[np.ndarray, " edge"]:
        """The selected entries, most probable first."""
        record, rule = self.record, self.rule
        prob, size = self.prob.ravel(), record.samples.partial_corr.ravel()
        passed = []
        if rule.fdr is not None:
            passed.append(within_fdr(prob, size, rule.fdr, self.support[1]))
        if rule.threshold is not None:
            passed.append(np.flatnonzero(prob >= rule.threshold))
        if rule.top is not None:
            passed.append(self._best_of_each(dict.fromkeys(range(record.cells), rule.top)))
        if rule.criterion is not None:
            chosen = self.path[self.path["selected"]]
            passed.append(self._best_of_each(dict(zip(chosen["cell"], chosen["n_edges"], strict=True))))
        return rank(prob, size, reduce(np.intersect1d, passed))

    def table(self, entries: Int[np.ndarray, " edge"] | None = None, interval: float = 0.95) -> pd.DataFrame:
        """The selected edges, or some of them."""
        entries = self.entries if entries is None else entries
        table = edge_table(self.record, entries, interval)
        if least := self.rule.min_strength:
            table["prob"] = self.prob.ravel()[entries]
            table["prob_mcse"] = strong_mcse(self.record, entries, least)
        return table

    def edges(self, interval: float = 0.95) -> pd.DataFrame:
        """The table as a user gets it."""
        return explained(self.table(interval=interval), self.why_empty)

    def why_empty(self) -> str:
        record = self.record
        nearest = likeliest(record, np.arange(record.pairs), np.fmax.reduce(self.prob))
        power = weakest_in_a_graph(record, np.arange(record.cells))
        return f"No edge passes the rule ({self.rule}). {nearest} {power}"

    def signed(self) -> Float[np.ndarray, "cell pair"]:
        """The partial correlations of the selected edges, and 0 for other pairs."""
        means = self.record.samples.partial_corr
        # Cells that the prior leaves out stay NaN.
        values = np.where(np.isnan(means), means, 0)
        values.flat[self.entries] = means.flat[self.entries]
        return values

    def pairs_of(self, cell: int) -> Int[np.ndarray, " edge"]:
        cells, pairs = np.divmod(self.entries, self.record.pairs)
        return pairs[cells == cell]

    def _best_of_each(self, counts: dict[int, int]) -> Int[np.ndarray, " edge"]:
        record = self.record
        entries = [
            cell * record.pairs + best(self.prob[cell], record.samples.partial_corr[cell], count)
            for cell, count in counts.items()
        ]
        return np.concatenate([np.zeros(0, dtype=np.intp), *entries])


def make_rule(options: RuleOptions) -> Rule:
    """For the methods that pass their keywords on, and fit no precision matrix of their own."""
    unknown = sorted(set(options) - set(RuleOptions.__annotations__))
    if unknown:
        raise InputError(
            f"Unknown option {unknown[0]!r}. Select with fdr, threshold, top, criterion or min_strength."
        )
    rule = Rule(**options)
    if rule.ridge and rule.criterion is None:
        raise InputError("ridge has no effect on this selection. Leave it out, or add the criterion 'bic'.")
    return rule


def select(record: Record, options: RuleOptions) -> Selection:
    return Selection(record, make_rule(options))
