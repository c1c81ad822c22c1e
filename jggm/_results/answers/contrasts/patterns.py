"""Edges that all groups share, that only one has, or that switch in time."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int

from jggm._common.errors import InputError
from jggm._results.answers.edges.tables import range_columns
from jggm._results.answers.empty import explained, weakest_in_a_graph
from jggm._results.answers.holdout import Claims, folds, weigh, weigh_draws
from jggm._results.answers.joint import Block, find_claims, join, nearest_claim
from jggm._results.cells import Cells, find_axis, find_cells
from jggm._results.record import Record


def shared_table(record: Record, within: Cells | None, fdr: float, threshold: float) -> pd.DataFrame:
    cells = find_cells(record, within)
    claims = find_shared(record, cells, fdr, threshold)
    table = pd.DataFrame(
        {
            **record.pair_columns(claims["pair"]),
            "prob": claims["prob"],
            "partial_corr": claims["size"],
            **range_columns(record, cells, claims["pair"]),
        }
    )
    count = np.count_nonzero(record.dataset.active[cells].any(axis=1))
    finding = (
        f"No pair is credibly an edge in all {count:,} graphs with data at once, which is a stricter "
        "question than whether it is one in their mean: see Fit.pooled."
    )
    return _explained(table, finding, record, cells, _everywhere)


def find_shared(
    record: Record, cells: Int[np.ndarray, " cell"], fdr: float = 0.1, threshold: float = 0.5
) -> Claims:
    return find_claims(record, cells, _everywhere, fdr, threshold)


def _everywhere(block: Block) -> Claims:
    everywhere = np.count_nonzero(block.draws, axis=1) == block.evidence.sum(axis=0)
    return weigh_draws(everywhere & block.known) | {"pair": block.pair, "size": block.mean().mean(axis=0)}


def _explained(
    table: pd.DataFrame,
    finding: str,
    record: Record,
    cells: Int[np.ndarray, " cell"],
    examine: Callable[[Block], Claims],
) -> pd.DataFrame:
    return explained(
        table,
        lambda: f"{finding} {nearest_claim(record, cells, examine)} {weakest_in_a_graph(record, cells)}",
    )


def specific_table(
    record: Record, by: str | None, within: Cells | None, fdr: float, threshold: float
) -> pd.DataFrame:
    if not record.axes:
        raise InputError("The fit has one graph. Fit with space= or time= to compare groups.")
    axis = record.axes[0] if by is None else find_axis(record, by)
    cells = find_cells(record, within)
    group_of = record.dataset.places(cells)[axis.name]
    groups = np.unique(group_of)
    if len(groups) < 2:
        raise InputError(f"That leaves one label of {axis.name!r}. Compare at least two.")

    def examine(block: Block) -> Claims:
        parts = [block.part(group_of == group) for group in groups]
        present = np.stack([part.present() for part in parts])
        known = np.stack([part.known for part in parts])
        others = known.sum(axis=0) - 1
        alone = present & (present.sum(axis=0) == 1) & (others > 0)
        size = np.stack([part.mean().mean(axis=0) for part in parts])
        return weigh_draws(np.hstack(list(alone))) | {
            "group": np.repeat(groups, len(block.pair)),
            "pair": np.tile(block.pair, len(groups)),
            "size": size.ravel(),
            "elsewhere": ((size.sum(axis=0) - size) / np.maximum(others, 1)).ravel(),
        }

    claims = find_claims(record, cells, examine, fdr, threshold)
    table = pd.DataFrame(
        {
            axis.name: axis.labels[claims["group"]],
            **record.pair_columns(claims["pair"]),
            "prob": claims["prob"],
            "partial_corr": claims["size"],
            "partial_corr_elsewhere": claims["elsewhere"],
        }
    )
    finding = f"No edge is credibly present in one {axis.name} and absent from all the others."
    return _explained(table, finding, record, cells, examine)


def switch_table(record: Record, fdr: float, threshold: float) -> pd.DataFrame:
    regions, periods = record.dataset.grid
    if periods < 2:
        raise InputError(
            "Switches need at least two periods. Fit with time=, or compare groups with changes."
        )
    sampled = record.dataset.active.any(axis=1).reshape(regions, periods)
    courses = [region * periods + np.flatnonzero(sampled[region]) for region in range(regions)]
    courses = [cells for cells in courses if len(cells) > 1]
    if not courses:
        raise InputError("No region has samples in two periods. Compare groups with changes instead.")

    def examine(block: Block) -> Claims:
        parts = [(block.part(cells), cells) for cells in courses]
        return join([_switches(part, cells, appears) for part, cells in parts for appears in (True, False)])

    claims = find_claims(record, np.arange(record.cells), examine, fdr, threshold)
    table = pd.DataFrame(
        {
            **record.cell_columns(claims["cell"]),
            **record.pair_columns(claims["pair"]),
            "change": np.where(claims["appears"], "appears", "vanishes").astype(object),
            "prob": claims["prob"],
            "prob_timing": claims["timing"],
        }
    )
    finding = "No edge credibly appears or vanishes over time. Fit.changes also finds changes of strength."
    return _explained(table, finding, record, np.arange(record.cells), examine)


def _switches(course: Block, cells: Int[np.ndarray, " period"], appears: bool) -> Claims:
    """The best-supported claim that an edge is in one state in some period, and in the other later.

    Asking only about consecutive periods would miss a sure switch whose date is unsure.
    """
    new = (course.draws != 0) == appears
    old, new = ~new & course.evidence, new & course.evidence
    step = np.arange(len(cells))
    pair = np.arange(len(course.pair))
    claims = weigh(_old_then_new(old, new), len(old))
    start, end = (periods[claims["version"]] for periods in np.triu_indices(len(cells), 1))
    between = (step[1:, None] > start) & (step[1:, None] <= end)
    timing = np.where(between, (old[:, :-1] & new[:, 1:]).mean(axis=0), -1)
    mean = course.draws.mean(axis=0)
    return claims | {
        "cell": cells[1 + timing.argmax(axis=0)],
        "pair": course.pair,
        "appears": np.full(len(pair), appears),
        "timing": timing.max(axis=0),
        "size": mean[end, pair] - mean[start, pair],
    }


def _old_then_new(
    old: Bool[np.ndarray, "draw period k"], new: Bool[np.ndarray, "draw period k"]
) -> Iterator[Int[np.ndarray, "fold later k"]]:
    """For each period, the draws with the old state there and the new one in each later period."""
    first, second = (np.ascontiguousarray(x.transpose(2, 1, 0), dtype=np.float32) for x in (old, new))
    for period in range(old.shape[1] - 1):
        counts = [second[:, period + 1 :, fold] @ first[:, period, fold, None] for fold in folds(len(old))]
        yield np.stack(counts)[..., 0].transpose(0, 2, 1).astype(np.int32)
