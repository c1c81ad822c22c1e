"""Choose the pairs, and give each the first round that both its ends have free: a greedy edge colouring."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int

from jggm._common.messages import count, listing, option
from jggm._core.pairs.scan import best_partners
from jggm._data.background import Whitening, unit_rows
from jggm._data.dataset import Dataset
from jggm._data.regression import edge_cost
from jggm._runner.progress import steps

_BLOCK_ENTRIES = 2**22

Pairs = Int[np.ndarray, "pair 2"]
# Each node's partner in each round, or −1
Partners = Int[np.ndarray, "round node"]


class Wishes(NamedTuple):
    """The pairs that must be on the list, those that the prior favours, and those that must not be."""

    needed: Pairs
    favoured: Pairs
    barred: Pairs


def colour(nodes: int, wishes: Wishes, offered: Pairs, rounds: int) -> Partners:
    """The needed pairs get as many rounds as they take. Then those `offered` come in turn, while they fit."""
    busy, seen, placed = [0] * nodes, {i * nodes + j for i, j in wishes.barred.tolist()}, []
    for pairs, limit in ((wishes.needed, np.inf), (offered, rounds)):
        for i, j in np.sort(pairs, axis=1).tolist():
            taken = busy[i] | busy[j]
            free = ~taken & (taken + 1)  # The lowest bit that is not set
            if free.bit_length() <= limit and i * nodes + j not in seen:
                seen.add(i * nodes + j)
                busy[i] |= free
                busy[j] |= free
                placed.append((free.bit_length() - 1, i, j))
    turn, first, second = np.array(placed, np.int32).reshape(-1, 3).T
    partners = np.full((max(rounds, int(turn.max(initial=0)) + 1), nodes), -1, np.int32)
    partners[turn, first], partners[turn, second] = second, first
    return partners


def screened(
    data: Dataset, cells: Sequence[Whitening], wishes: Wishes, rounds: int, progress: bool
) -> tuple[Partners, list[str]]:
    """Every variable's best partner comes before any second best, so that a large module crowds none out.

    Also gives notes on what found no room.
    """
    nodes = len(data.variables)
    score, partner = _scan(data, cells, rounds, progress)
    # A variable without data has no evidence for any partner.
    node, rank = np.nonzero(score > 0)
    order = np.lexsort((-score[node, rank], rank))
    pairs, early = np.column_stack([node, partner[node, rank]])[order], np.count_nonzero(2 * rank < rounds)
    partners = colour(nodes, wishes, np.vstack([pairs[:early], wishes.favoured, pairs[early:]]), rounds)

    def left_off(pairs: Pairs) -> Pairs:
        off = pairs[~(partners[:, pairs[:, 0]] == pairs[:, 1]).any(axis=0)]
        return off[~np.isin(np.sort(off, axis=1) @ [nodes, 1], wishes.barred @ [nodes, 1])]

    notes, sure = [], np.flatnonzero(score[:, 0] > 2 * edge_cost(nodes))
    hubs, turned_away = np.unique(
        left_off(np.column_stack([sure, partner[sure, 0]]))[:, 1], return_counts=True
    )
    if len(hubs):
        named = [f"{data.variables[hubs[k]]} ({turned_away[k]:,})" for k in np.argsort(-turned_away)]
        notes.append(
            f"The list of {count(len(hubs), 'variable')} was full, and had no room for some of which it is "
            f"clearly the best partner: {listing(named, quoted=False)}. Those edges are missed, and a hub's "
            f"neighbours may be joined in their place. Raise {option('partners')}, or make the hub a "
            "covariate."
        )
    if lost := len(left_off(wishes.favoured)):
        notes.append(
            f"The shortlist had no room for {count(lost, 'pair')} that known_edges favours. Raise "
            f"{option('partners')}, or force them in with True."
        )
    return partners, notes


def _scan(
    data: Dataset, cells: Sequence[Whitening], rounds: int, progress: bool
) -> tuple[Float[np.ndarray, "node rank"], Int[np.ndarray, "node rank"]]:
    nodes = len(data.variables)
    unit = jnp.asarray(np.stack([unit_rows(cell.rows).astype(np.float32) for cell in cells]))
    df, size = data.effective_df.astype(np.float32), min(nodes, max(_BLOCK_ENTRIES // nodes, 64))
    blocks = np.resize(np.arange(nodes, dtype=np.int32), (-(-nodes // size), size))
    found = [
        [np.asarray(x) for x in best_partners(unit, df, block, rounds)]
        for block in steps(blocks, "screening", progress)
    ]
    score, partner = (np.vstack(x)[:nodes] for x in zip(*found, strict=True))
    return score, partner
