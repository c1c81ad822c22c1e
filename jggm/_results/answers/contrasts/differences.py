"""Which edges differ among any of several groups, in strength or in how they change."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from jaxtyping import Int

from jggm._common.errors import InputError, warn
from jggm._common.messages import listing
from jggm._results.answers.contrasts.comparison import Comparison
from jggm._results.answers.contrasts.groups import Groups, Terms, Values
from jggm._results.answers.contrasts.negligible import Gaps
from jggm._results.answers.edges.tables import central_interval
from jggm._results.answers.empty import explained
from jggm._results.answers.holdout import Claims, count_by_fold, weigh
from jggm._results.answers.joint import FAR_FROM_ANY_LIST, Block, find_claims, nearest_claim
from jggm._results.arguments import check_number
from jggm._results.cells import Cells, find_axis, find_cells, find_sides
from jggm._results.record import Record

# Of many groups, only this many at each end are tried against each other.
SHORTLIST = 5


def difference_table(
    record: Record,
    within: Cells | None,
    *,
    by: str | None,
    change: tuple[Cells, Cells] | None,
    fdr: float,
    min_change: float,
    threshold: float,
    interval: float,
) -> pd.DataFrame:
    check_number("min_change", min_change, 0, 2, 0.1)
    check_number("interval", interval, 0, 1, 0.95)
    check_number("threshold", threshold, 0, 1, 0.5)
    labels, groups, empty = compare_groups(record, within, by, change)
    if len(empty):
        names = listing(list(empty))
        warn(f"Groups with too few samples are left out of the comparison ({len(empty)}: {names}).")
    comparison = Comparison(groups)
    claims = find_differences(comparison, fdr, min_change, threshold)
    pair = claims["pair"]
    bounds = np.empty((2, len(pair)))
    for span in record.blocks(len(pair), len(groups.cells)):
        values = comparison.read(pair[span])
        ends = values.take(np.stack([claims["high"][span], claims["low"][span]])).draws
        bounds[:, span] = central_interval(ends[:, 0] - ends[:, 1], interval)
    value = "partial_corr" if change is None else "change"
    table = pd.DataFrame(
        {
            **record.pair_columns(pair),
            "prob": claims["prob"],
            "high": labels[claims["high"]],
            "low": labels[claims["low"]],
            f"{value}_high": claims["base"] + claims["size"],
            f"{value}_low": claims["base"],
            "difference": claims["size"],
            "difference_lower": bounds[0],
            "difference_upper": bounds[1],
            **groups.own_columns(pair, claims["low"], claims["high"]),
        }
    )

    def why() -> str:
        moved = comparison.moved(FAR_FROM_ANY_LIST)
        return (
            f"No pair credibly differs among the {len(labels):,} groups by more than {min_change:g}. "
            f"{Gaps(comparison).verdict('difference', min_change)} "
            f"{nearest_claim(record, groups.cells, _examiner(comparison, min_change), moved)}"
        )

    return explained(table, why)


def find_differences(
    comparison: Comparison, fdr: float = 0.1, min_change: float = 0.1, threshold: float = 0.5
) -> Claims:
    examine, moved = _examiner(comparison, min_change), comparison.moved(threshold / 2)
    return find_claims(comparison.record, comparison.groups.cells, examine, fdr, threshold, moved)


def _examiner(comparison: Comparison, min_change: float) -> Callable[[Block], Claims]:
    return lambda block: _widest_gap(block.pair, comparison.values(block), min_change)


def compare_groups(
    record: Record, within: Cells | None, by: str | None, change: tuple[Cells, Cells] | None
) -> tuple[np.ndarray, Groups, np.ndarray]:
    """The labels of the groups that have data, those groups, and the labels of the others."""
    if not record.axes:
        raise InputError("The fit has one graph. Fit with space= or time= to compare groups.")
    cells = find_cells(record, within)
    sides: Terms = [(1, cells)]
    free = list(record.axes)
    if change is not None:
        if not isinstance(change, tuple | list) or len(change) != 2:
            raise InputError(f"change must be two sets of groups, before and after; got {change!r}.")
        before, after = (np.intersect1d(side, cells) for side in find_sides(record, *change))
        sides = [(-1, before), (1, after)]
        free = [axis for axis in free if axis.name not in change[0] or axis.name not in change[1]]
    axis = find_axis(record, by) if by is not None else free[0] if len(free) == 1 else None
    if change is not None and not any(axis is other for other in free):
        raise InputError(
            "A difference of differences needs two group columns: one that change names, and another whose "
            "labels are compared. Fit with both space= and time=, or with two factors, and name only one of "
            "them in change. Of several others, choose one with by=."
        )
    group_of = np.arange(record.cells)
    if axis is None:
        labels = np.array([record.dataset.cell_name(cell) for cell in range(record.cells)], dtype=object)
    else:
        labels, group_of = axis.labels, record.dataset.places(group_of)[axis.name]
    asked = np.unique(group_of[np.concatenate([side for _, side in sides])])
    terms = {group: [(sign, side[group_of[side] == group]) for sign, side in sides] for group in asked}
    usable = [g for g in asked if all(record.dataset.active[side].any() for _, side in terms[g])]
    if len(usable) < 2:
        raise InputError("That leaves fewer than two groups with data. Compare at least two.")
    groups = Groups(record, [terms[group] for group in usable])
    return labels[usable], groups, labels[np.setdiff1d(asked, usable)]


def _widest_gap(pair: Int[np.ndarray, " k"], values: Values, min_change: float) -> Claims:
    """The best-supported claim that one group lies above another.

    A claim names both. The mere range of many uncertain values is wide even where none differs.
    """
    mean, sd = values.draws.mean(axis=0), values.draws.std(axis=0)
    high, low = (
        np.argsort(np.where(values.known, sd - x, np.inf), axis=0)[:SHORTLIST] for x in (mean, -mean)
    )
    lows = values.take(low)
    versions = (count_by_fold(values.take(one[None]).exceeds(lows, min_change)) for one in high)
    claims = weigh(versions, len(values.draws))
    column = np.arange(len(pair))
    above, below = high[claims["version"] // len(low), column], low[claims["version"] % len(low), column]
    base = mean[below, column]
    return claims | {
        "pair": pair,
        "high": above,
        "low": below,
        "base": base,
        "size": mean[above, column] - base,
    }
