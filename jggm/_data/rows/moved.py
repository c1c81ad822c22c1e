"""The edges that the weights of outlying rows move. Such rows may be errors, or the cases of interest."""

from collections.abc import Callable, Sequence

import numpy as np
from jaxtyping import Float, Int

from jggm._common.messages import count, flag, listing
from jggm._data.pooling import OWN_FIT
from jggm._data.regression import compress, select
from jggm._data.rows.stack import Stack

OPENING = "The weights of outlying rows move"
# A move counts if it exceeds half the width of a 95% interval, and this size.
_ERRORS, _LEAST = 1.96, 0.1
# Of many variables, those whose variance the weights change most stand for all.
_MOST_NODES = 100
_NAMED = 3


def moved_edges(
    plain: Stack,
    weighted: Stack,
    times: Float[np.ndarray, " cell"],
    names: Sequence[str],
    cell_name: Callable[[int], str],
) -> list[str]:
    """A note, if there are any. Cells that are too small for an estimate of their own are taken together."""
    units, own = plain.units(plain.values), plain.df >= OWN_FIT
    both = [np.nan_to_num(rows.values / units) for rows in (plain, weighted)]
    before, after = ((x**2).sum(axis=0) for x in both)
    nodes = np.flatnonzero((before > 0) & (after > 0))
    if len(nodes) < 2:
        return []
    df = plain.df / times
    responses = np.argsort(-np.abs(np.log(after[nodes] / before[nodes])))[:_MOST_NODES]
    ends, given = _likely_edges([compress(x[:, nodes]) for x in both], responses, df.sum())
    ends, given = nodes[ends], np.where(given >= 0, nodes[given], -1)
    found = []
    for cells in (*np.flatnonzero(own)[:, None], np.flatnonzero(~own)):
        if plain.df[cells].sum() < OWN_FIT or not len(ends):
            continue
        was, now = (_partial(x[np.isin(plain.cell, cells)], ends, given) for x in both)
        least = np.maximum(_ERRORS * (1 - now**2) / np.sqrt(df[cells].sum()), _LEAST)
        where = cell_name(int(cells[0])) if own[cells[0]] else "the small groups together"
        for k in np.flatnonzero(np.abs(now - was) > least):
            pair = " – ".join(names[node] for node in ends[k]) + f" ({where})" * (len(own) > 1)
            found.append((abs(now[k] - was[k]) / least[k], f"{pair} from {was[k]:z.2f} to {now[k]:z.2f}"))
    if not found:
        return []
    named = listing(
        [text for _, text in sorted(found, reverse=True)], quoted=False, separator="; ", most=_NAMED
    )
    return [
        f"{OPENING} {count(len(found), 'edge')} by more than the uncertainty: {named}. If those rows are of "
        f"interest, and no errors, compare a fit with robust=False{flag('no-robust')}."
    ]


def _likely_edges(
    roots: Sequence[Float[np.ndarray, "_ node"]], responses: Int[np.ndarray, " response"], df: float
) -> tuple[Int[np.ndarray, "edge 2"], Int[np.ndarray, "edge neighbor"]]:
    """The edges that greedy regressions find in either root, and their ends' other predictors (-1 pads)."""
    units = [root / np.linalg.norm(root, axis=0) for root in roots]

    def predictors(some: np.ndarray) -> dict[int, set[int]]:
        chosen = np.hstack([select(unit, df, some).predictors for unit in units])
        return {node: set(row[row >= 0].tolist()) for node, row in zip(some.tolist(), chosen, strict=True)}

    near = predictors(responses)
    ends = sorted({(min(i, j), max(i, j)) for i, others in near.items() for j in others})
    if more := sorted({node for pair in ends for node in pair} - set(near)):
        near |= predictors(np.array(more))
    others = [sorted((near[i] | near[j]) - {i, j}) for i, j in ends]
    given = np.full((len(ends), max(map(len, others), default=0)), -1)
    for row, nodes in zip(given, others, strict=True):
        row[: len(nodes)] = nodes
    return np.array(ends, int).reshape(-1, 2), given


def _partial(
    x: Float[np.ndarray, "row node"], ends: Int[np.ndarray, "edge 2"], given: Int[np.ndarray, "edge neighbor"]
) -> Float[np.ndarray, " edge"]:
    block = np.hstack([ends, given])
    used, place = np.unique(block, return_inverse=True)
    x, place = x[:, used] * (used >= 0), place.reshape(block.shape)
    gram = (x.T @ x)[place[:, :, None], place[:, None]]
    # The ridge stands in for padding, and for variables that the cell lacks.
    inverse = np.linalg.inv(gram + 1e-9 * len(x) * np.eye(block.shape[1]))
    return -inverse[:, 0, 1] / np.sqrt(inverse[:, 0, 0] * inverse[:, 1, 1])
