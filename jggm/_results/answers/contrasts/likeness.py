"""Whether the graphs differ enough to be shown one by one."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from jggm._results.answers.contrasts.comparison import Comparison
from jggm._results.answers.contrasts.differences import compare_groups, find_differences
from jggm._results.answers.contrasts.negligible import Gaps
from jggm._results.answers.edges.pooled import Pooled
from jggm._results.answers.edges.selection import Selection
from jggm._results.answers.joint import MIN_SNAPSHOTS
from jggm._results.record import Record

# Of the summed squares of the cells' partial correlations, the share that may lie around the pooled ones.
MOST_SPREAD = 0.05
# That of `Fit.differences`
MIN_CHANGE = 0.1


class Likeness(NamedTuple):
    """What `Fit.differences` says for each `by`. Empty if the fit has nothing to compare.

    Attributes:
        differing: How many pairs it lists.
        verdicts: If none does, what that means for each group column.
        alike: Whether the graphs' own rows rule out a difference in every pair.
    """

    differing: dict[str | None, int]
    verdicts: dict[str, str]
    alike: bool = False

    @property
    def undecided(self) -> bool:
        """Whether the data show neither that the graphs differ nor that they do not."""
        return not (self.alike or any(self.differing.values()))


# The summary, the figures and the report all ask.
_found: WeakKeyDictionary[Record, Likeness] = WeakKeyDictionary()


def likeness(record: Record) -> Likeness:
    if record not in _found:
        _found[record] = _compare(record)
    return _found[record]


def _compare(record: Record) -> Likeness:
    sampled = record.dataset.places(np.flatnonzero(record.dataset.active.any(axis=1)))
    several = [name for name, places in sampled.items() if len(np.unique(places)) > 1]
    if record.draw_count < MIN_SNAPSHOTS or not several:
        return Likeness({}, {})
    # Means over a row or a column of the grid can show what single cells cannot.
    ways: list[str | None] = [None, *several] if len(several) > 1 else [*several]
    gaps = {by: Gaps(Comparison(compare_groups(record, None, by, None)[1])) for by in ways}
    differing = {by: len(find_differences(each.comparison)["pair"]) for by, each in gaps.items()}
    if any(differing.values()):
        return Likeness(differing, {})
    verdicts = {by: gaps[by].verdict("difference", MIN_CHANGE) for by in several}
    return Likeness(differing, verdicts, gaps[ways[0]].excludes(MIN_CHANGE))


def leading_network(selection: Selection) -> Pooled | None:
    """The pooled network, if it has edges and no graph is seen to differ from it."""
    record = selection.record
    if record.cells == 1 or selection.rule.criterion:
        return None
    pooled = Pooled.of_all(selection)
    around = total = 0.0
    for cell in range(record.cells):
        known = record.has_evidence(cell)
        own = record.samples.partial_corr[cell, known]
        around, total = around + np.sum((own - pooled.value[known]) ** 2), total + np.sum(own**2)
    if around > MOST_SPREAD * total or not len(pooled.pairs):
        return None
    differing = likeness(record).differing
    return pooled if differing and not any(differing.values()) else None
