"""How strongly each node is tied to the rest, and whether that differs between two sets of cells."""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from jaxtyping import Float, Int
from scipy import sparse

from jggm._common.choice import check_choice
from jggm._common.errors import InputError, warn
from jggm._common.messages import listing, option
from jggm._common.ranking import DEFAULT_THRESHOLD
from jggm._read.groups import DEFAULT_SUBJECT
from jggm._results.answers.edges.tables import central_interval, graph_table
from jggm._results.answers.joint import Block, count_draws, drawn_pairs, read_draws
from jggm._results.answers.shrinkage import Shrinkage, levelled
from jggm._results.arguments import check_number
from jggm._results.cells import Cells, find_cells, find_node, find_sides, warn_of_empty
from jggm._results.record import Record
from jggm._runner.snapshots import SNAPSHOT_SCALE

# What an edge adds to each of its ends, from its stored draw.
MEASURES = {
    "strength": lambda draws: np.abs(draws) / SNAPSHOT_SCALE,
    "expected_influence": lambda draws: draws / SNAPSHOT_SCALE,
    "degree": lambda draws: draws != 0,
}
# Measures that count only the edges to other communities, and what each sums.
BRIDGES = {"bridge_strength": "strength", "bridge_influence": "expected_influence"}

# Among more variables, the doubtful pairs would outweigh the edges, and their sum would always move.
_FEW_NODES = 30
# A larger difference in the chance of a tie changes the sizes of edges by about a twentieth, or more.
_TIES_APART = 0.1

# Each variable's community, or each community's variables.
Communities: TypeAlias = Mapping[Any, Any] | pd.Series


def centrality_table(
    record: Record, within: Cells | None, interval: float, communities: Communities | None = None
) -> pd.DataFrame:
    check_number("interval", interval, 0, 1, 0.95)
    count = count_draws(record)
    community = None if communities is None else _membership(record, communities)
    measures = [*MEASURES, *(() if community is None else BRIDGES)]
    cells = find_cells(record, within)
    cells = cells[~np.isnan(record.prob[cells, 0])]
    found = np.empty((len(measures), 3, len(cells), record.nodes))
    for place, cell in enumerate(cells[:, None]):
        totals = np.zeros((len(measures), count, record.nodes))
        for pair in _likely_pairs(record, cell):
            draws = read_draws(record, cell, pair)[:, 0]
            totals += [_adds(name, draws) @ _incidence(record, pair, name, community) for name in measures]
        found[:, :, place] = [[total.mean(axis=0), *central_interval(total, interval)] for total in totals]
    names = [name + end for name in measures for end in ("", "_lower", "_upper")]
    columns = {
        **({} if community is None else {"community": np.tile(community, len(cells))}),
        **dict(zip(names, found.reshape(len(names), len(cells) * record.nodes), strict=True)),
        "n_samples": np.repeat(record.dataset.n[cells], record.nodes),
    }
    return graph_table(record, cells, columns)


def centrality_change_table(
    record: Record,
    a: Cells,
    b: Cells,
    *,
    measure: str | None,
    min_change: float,
    interval: float,
    communities: Communities | None,
) -> pd.DataFrame:
    if measure is None:
        measure = "strength" if communities is None else "bridge_strength"
    check_choice("measure", measure, (*MEASURES, *BRIDGES))
    if measure in BRIDGES and communities is None:
        raise InputError(f"{measure} needs communities, such as {{'mood': ['sad', 'tired'], ...}}.")
    community = None if communities is None else _membership(record, communities)
    check_number("min_change", min_change, 0, np.inf, 0.1)
    check_number("interval", interval, 0, 1, 0.95)
    sides = find_sides(record, a, b)
    warn_of_empty(record, a, b)
    _warn_of_ties(record, sides)
    _warn_of_people(record, sides)
    before, after, level = _totals(record, sides, measure, community)
    difference = after - before
    size = difference.mean(axis=0)
    # Edges that each move by `min_change`, in no common direction, move their sum this much.
    edges = sum(map(len, _likely_pairs(record, np.concatenate(sides))))
    least = (
        min_change * np.r_[np.sqrt(max(edges, 1)) if record.nodes > _FEW_NODES else 1, np.ones(record.nodes)]
    )
    moved = np.minimum(np.sign(size) * difference, np.sign(size) * level) > least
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


def _likely_pairs(record: Record, cells: Int[np.ndarray, " cell"]) -> Iterator[Int[np.ndarray, " k"]]:
    """Blocks of the pairs that these cells ever have. Among many variables, only those likely somewhere."""
    likely = np.asarray((record.prob >= DEFAULT_THRESHOLD).any(axis=0)) | (record.nodes <= _FEW_NODES)
    return (pair[likely[pair]] for pair in drawn_pairs(record, cells))


def _warn_of_people(record: Record, sides: tuple[np.ndarray, np.ndarray]) -> None:
    name = record.settings.get("subject") or DEFAULT_SUBJECT
    people = [set(record.dataset.places(side).get(name, ())) for side in sides]
    if people[0] != people[1] and min(map(len, people)) > 1:
        warn(
            f"Each {name} has a graph of their own, so this compares these very people, who differ by chance "
            f"too. To compare the groups that they come from, give the groups as {option('space')} and the "
            f"people as {option('subject')}."
        )


def _warn_of_ties(record: Record, sides: tuple[np.ndarray, np.ndarray]) -> None:
    ties, df = record.dataset.ties, record.dataset.df
    if ties is None or not all(df[side].any() for side in sides):
        return
    a, b = (np.average(ties[side], weights=df[side]) for side in sides)
    if abs(a - b) > _TIES_APART:
        warn(
            f"Two values of a variable tie in {a:.0%} of the cases on one side, and in {b:.0%} on the other. "
            "Ties weaken edges, so the side with more will seem less connected even if its network is the "
            f"same. Fit with {option('transform', 'latent')}."
        )


def _totals(
    record: Record, sides: tuple[np.ndarray, np.ndarray], measure: str, community: np.ndarray | None
) -> Float[np.ndarray, "3 draw 1+node"]:
    """Before, after, and their difference once both are shrunk alike: for the network, then each node.

    Only pairs on which both sides have evidence count, or a variable that one lacks would pass for a change.
    """
    shrinkage = [Shrinkage(record, side) for side in sides]
    totals = np.zeros((3, count_draws(record), record.nodes))
    for pair in _likely_pairs(record, np.concatenate(sides)):
        blocks = [Block.of(record, side, pair) for side in sides]
        known = blocks[0].known & blocks[1].known
        before, after = (
            _adds(measure, block.draws).sum(axis=1) * known / np.maximum(block.evidence.sum(axis=0), 1)
            for block in blocks
        )
        kept = np.ones((2, 1)) if measure == "degree" else np.stack([side.kept(pair) for side in shrinkage])
        ends = _incidence(record, pair, measure, community)
        totals += [values @ ends for values in (before, after, levelled(before, after, kept))]
    return np.concatenate([totals.sum(axis=2, keepdims=True) / 2, totals], axis=2)


def _adds(measure: str, draws: np.ndarray) -> np.ndarray:
    return MEASURES[BRIDGES.get(measure, measure)](draws)


def _incidence(
    record: Record, pair: Int[np.ndarray, " k"], measure: str, community: np.ndarray | None
) -> sparse.csr_array:
    """A matrix of pairs by nodes, with ones at the two ends of each pair that the measure counts."""
    first, second = record.ends(pair)
    counts = np.ones(len(pair))
    if measure in BRIDGES and community is not None:
        counts *= community[first] != community[second]
    places = np.tile(np.arange(len(pair)), 2), np.r_[first, second]
    return sparse.csr_array((np.tile(counts, 2), places), shape=(len(pair), record.nodes))


def _membership(record: Record, communities: Communities) -> np.ndarray:
    """The label of each node's community."""
    if not isinstance(communities, Mapping | pd.Series):
        raise InputError(
            "communities must be a dict from variable to community, or from community to a list of "
            f"variables; got {type(communities).__name__}."
        )
    labels: dict[int, Hashable] = {}
    for key, value in communities.items():
        listed = pd.api.types.is_list_like(value)
        for name, label in [(each, key) for each in value] if listed else [(key, value)]:
            node = find_node(record, name)
            if pd.isna(label) is not True and labels.setdefault(node, label) != label:
                raise InputError(
                    f"{name!r} is in two communities, {labels[node]!r} and {label!r}. Choose one."
                )
    if lacking := [name for node, name in enumerate(record.dataset.variables) if node not in labels]:
        raise InputError(f"communities has none for {listing(lacking)}. Give every variable a community.")
    if len(set(labels.values())) < 2:
        raise InputError("All variables are in one community, so no edge is a bridge. Give two or more.")
    return pd.Series(labels, dtype=object).sort_index().to_numpy()
