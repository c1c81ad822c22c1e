"""How strongly each node is tied to the rest, and whether that differs between two sets of cells."""

import numpy as np
import pandas as pd
from jaxtyping import Float, Int
from scipy import sparse

from jggm._choice import check_choice
from jggm._results.answers.joint import Block, count_draws, drawn_pairs, read_draws
from jggm._results.answers.shrinkage import Shrinkage
from jggm._results.answers.tables import central_interval, with_groups
from jggm._results.arguments import check_number
from jggm._results.cells import Cells, find_cells, find_sides, warn_of_empty
from jggm._results.record import Record
from jggm._runner.snapshots import SNAPSHOT_SCALE

# What an edge adds to each of its ends, from its stored draw.
MEASURES = {
    "strength": lambda draws: np.abs(draws) / SNAPSHOT_SCALE,
    "expected_influence": lambda draws: draws / SNAPSHOT_SCALE,
    "degree": lambda draws: draws != 0,
}


def centrality_table(record: Record, within: Cells | None, interval: float) -> pd.DataFrame:
    check_number("interval", interval, 0, 1, 0.95)
    count = count_draws(record)
    cells = find_cells(record, within)
    cells = cells[~np.isnan(record.prob[cells, 0])]
    found = np.empty((len(MEASURES), 3, len(cells), record.nodes))
    for place, cell in enumerate(cells[:, None]):
        totals = np.zeros((len(MEASURES), count, record.nodes))
        for pair in drawn_pairs(record, cell):
            draws, ends = read_draws(record, cell, pair)[:, 0], _incidence(record, pair)
            totals += [measure(draws) @ ends for measure in MEASURES.values()]
        found[:, :, place] = [[total.mean(axis=0), *central_interval(total, interval)] for total in totals]
    names = [name + end for name in MEASURES for end in ("", "_lower", "_upper")]
    row_cell = np.repeat(cells, record.nodes)
    columns = {
        "node": np.tile(np.array(record.dataset.variables, dtype=object), len(cells)),
        **dict(zip(names, found.reshape(len(names), len(row_cell)), strict=True)),
        "n_samples": record.dataset.n[row_cell],
    }
    return with_groups(record, row_cell, columns)


def centrality_change_table(
    record: Record, a: Cells, b: Cells, *, measure: str, min_change: float, interval: float
) -> pd.DataFrame:
    check_choice("measure", measure, tuple(MEASURES))
    check_number("min_change", min_change, 0, np.inf, 0.1)
    check_number("interval", interval, 0, 1, 0.95)
    sides = find_sides(record, a, b)
    warn_of_empty(record, a, b)
    before, after, levelled = _totals(record, sides, measure)
    difference = after - before
    size = difference.mean(axis=0)
    moved = np.minimum(np.sign(size) * difference, np.sign(size) * levelled) > min_change
    lower, upper = central_interval(difference, interval)
    table = pd.DataFrame(
        {
            "scope": np.array(["network"] + ["node"] * record.nodes, dtype=object),
            "node": np.array([None, *record.dataset.variables], dtype=object),
            "prob": moved.mean(axis=0),
            f"{measure}_a": before.mean(axis=0),
            f"{measure}_b": after.mean(axis=0),
            "difference": size,
            "difference_lower": lower,
            "difference_upper": upper,
        }
    )
    # A node that one side has not measured has nothing to compare.
    known = np.logical_and(*(record.dataset.active[side].any(axis=0) for side in sides))
    table.iloc[~np.r_[known.sum() > 1, known], 2:] = np.nan
    nodes = 1 + np.lexsort((-np.abs(size[1:]), -table["prob"].to_numpy()[1:]))
    return table.iloc[np.r_[0, nodes]].reset_index(drop=True)


def _totals(
    record: Record, sides: tuple[np.ndarray, np.ndarray], measure: str
) -> Float[np.ndarray, "3 draw 1+node"]:
    """Before, after, and their difference once both are shrunk alike: for the network, then each node.

    Only pairs on which both sides have evidence count, or a variable that one lacks would pass for a change.
    """
    shrinkage = [Shrinkage(record, side) for side in sides]
    totals = np.zeros((3, count_draws(record), record.nodes))
    for pair in drawn_pairs(record, np.concatenate(sides)):
        blocks = [Block.of(record, side, pair) for side in sides]
        known = blocks[0].known & blocks[1].known
        before, after = (
            MEASURES[measure](block.draws).sum(axis=1) * known / np.maximum(block.evidence.sum(axis=0), 1)
            for block in blocks
        )
        kept = np.ones((2, 1)) if measure == "degree" else np.stack([side.kept(pair) for side in shrinkage])
        levelled = (after * kept[0] - before * kept[1]) / np.maximum(kept.max(axis=0), np.finfo(float).tiny)
        ends = _incidence(record, pair)
        totals += [values @ ends for values in (before, after, levelled)]
    return np.concatenate([totals.sum(axis=2, keepdims=True) / 2, totals], axis=2)


def _incidence(record: Record, pair: Int[np.ndarray, " k"]) -> sparse.csr_array:
    """A matrix of pairs by nodes, with ones at each pair's two ends."""
    places = np.tile(np.arange(len(pair)), 2), np.concatenate(record.ends(pair))
    return sparse.csr_array((np.ones(2 * len(pair)), places), shape=(len(pair), record.nodes))
