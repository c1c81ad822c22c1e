"""Edges that all groups share, that only one has, or that switch in time."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from jggm._errors import InputError
from jggm._results.answers.joint import Block, Claims, find_claims, join
from jggm._results.cells import Cells, find_axis, find_cells
from jggm._results.record import Record


def shared_table(record: Record, within: Cells | None, fdr: float, threshold: float) -> pd.DataFrame:
    def examine(block: Block) -> Claims:
        everywhere = np.count_nonzero(block.draws, axis=1) == block.evidence.sum(axis=0)
        prob = (everywhere & block.known).mean(axis=0)
        return {"pair": block.pair, "prob": prob, "size": block.mean().mean(axis=0)}

    claims = find_claims(record, find_cells(record, within), examine, fdr, threshold)
    return pd.DataFrame(
        {**record.pair_columns(claims["pair"]), "prob": claims["prob"], "partial_corr": claims["size"]}
    )


def specific_table(
    record: Record, by: str | None, within: Cells | None, fdr: float, threshold: float
) -> pd.DataFrame:
    if not record.axes:
        raise InputError("The fit has one graph. Fit with space= or time= to compare groups.")
    axis = record.axes[0] if by is None else find_axis(record, by)
    cells = find_cells(record, within)
    group_of = divmod(cells, record.dataset.grid[1])[axis is record.dataset.time]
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
        return {
            "group": np.repeat(groups, len(block.pair)),
            "pair": np.tile(block.pair, len(groups)),
            "prob": alone.mean(axis=1).ravel(),
            "size": size.ravel(),
            "elsewhere": ((size.sum(axis=0) - size) / np.maximum(others, 1)).ravel(),
        }

    claims = find_claims(record, cells, examine, fdr, threshold)
    return pd.DataFrame(
        {
            axis.name: axis.labels[claims["group"]],
            **record.pair_columns(claims["pair"]),
            "prob": claims["prob"],
            "partial_corr": claims["size"],
            "partial_corr_elsewhere": claims["elsewhere"],
        }
    )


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
    return pd.DataFrame(
        {
            **record.cell_columns(claims["cell"]),
            **record.pair_columns(claims["pair"]),
            "change": np.where(claims["appears"], "appears", "vanishes").astype(object),
            "prob": claims["prob"],
            "prob_timing": claims["timing"],
        }
    )


def _switches(course: Block, cells: Int[np.ndarray, " period"], appears: bool) -> Claims:
    """The best-supported claim that an edge is in one state in some period, and in the other later.

    Asking only about consecutive periods would miss a sure switch whose date is unsure.
    """
    new = (course.draws != 0) == appears
    old, new = ~new & course.evidence, new & course.evidence
    step = np.arange(len(cells))
    pair = np.arange(len(course.pair))
    prob, start, end = np.zeros(len(pair)), np.zeros_like(pair), np.ones_like(pair)
    for period, later in enumerate(_old_then_new(old, new)):
        better = later.max(axis=1) > prob
        prob = np.where(better, later.max(axis=1), prob)
        start, end = np.where(better, period, start), np.where(better, period + 1 + later.argmax(axis=1), end)
    between = (step[1:, None] > start) & (step[1:, None] <= end)
    timing = np.where(between, (old[:, :-1] & new[:, 1:]).mean(axis=0), -1)
    mean = course.draws.mean(axis=0)
    return {
        "cell": cells[1 + timing.argmax(axis=0)],
        "pair": course.pair,
        "appears": np.full(len(pair), appears),
        "prob": prob,
        "timing": timing.max(axis=0),
        "size": mean[end, pair] - mean[start, pair],
    }


def _old_then_new(
    old: Bool[np.ndarray, "draw period k"], new: Bool[np.ndarray, "draw period k"]
) -> Iterator[Float[np.ndarray, "k later"]]:
    """For each period, the probability of the old state there and of the new one in each later period."""
    first, second = (np.ascontiguousarray(x.transpose(2, 1, 0), dtype=np.float32) for x in (old, new))
    for period in range(old.shape[1] - 1):
        counts = second[:, period + 1 :] @ first[:, period, :, None]
        yield counts[:, :, 0].astype(np.float64) / len(old)
