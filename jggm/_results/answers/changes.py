"""Which edges differ between two cells, or two sets of cells."""

from typing import TypedDict

import numpy as np
import pandas as pd
from jaxtyping import Float

from jggm._choice import check_choice
from jggm._results.answers.holdout import Claims, weigh_draws
from jggm._results.answers.joint import Block, find_claims
from jggm._results.answers.shrinkage import Shrinkage
from jggm._results.answers.tables import central_interval
from jggm._results.arguments import check_number
from jggm._results.cells import Cells, find_sides, warn_of_empty
from jggm._results.record import Record

KINDS = ("any", "presence", "strength")
CHANGES = np.array(["appears", "vanishes", "strengthens", "weakens", "flips"], dtype=object)


class ChangeOptions(TypedDict, total=False):
    """The keywords of `Fit.changes` that decide which changes are called."""

    fdr: float
    min_change: float
    kind: str
    threshold: float


def change_table(
    record: Record,
    a: Cells,
    b: Cells,
    *,
    fdr: float = 0.1,
    min_change: float = 0.1,
    kind: str = "any",
    threshold: float = 0.5,
    interval: float = 0.95,
) -> pd.DataFrame:
    check_number("min_change", min_change, 0, 2, 0.1)
    check_number("interval", interval, 0, 1, 0.95)
    check_choice("kind", kind, KINDS)
    first, second = find_sides(record, a, b)
    warn_of_empty(record, a, b)

    shrinkage = Shrinkage(record, first), Shrinkage(record, second)

    def examine(block: Block) -> Claims:
        kept = np.stack([side.kept(block.pair) for side in shrinkage])
        sides = block.part(slice(len(first))), block.part(slice(len(first), None))
        return _compare(*sides, kept, min_change, kind)

    cells = np.concatenate([first, second])
    claims = find_claims(record, cells, examine, fdr, threshold)
    pair = claims["pair"]
    bounds = np.empty((2, len(pair)))
    for span in record.blocks(len(pair), len(cells)):
        before, after = (Block.of(record, side, pair[span]).mean() for side in (first, second))
        bounds[:, span] = central_interval(after - before, interval)
    return pd.DataFrame(
        {
            **record.pair_columns(pair),
            "change": CHANGES[claims["change"]],
            "prob": claims["prob"],
            "partial_corr_a": claims["before"],
            "partial_corr_b": claims["before"] + claims["size"],
            "difference": claims["size"],
            "difference_lower": bounds[0],
            "difference_upper": bounds[1],
            "prob_appears": claims["appears"],
            "prob_vanishes": claims["vanishes"],
        }
    )


def _compare(a: Block, b: Block, kept: Float[np.ndarray, "2 k"], min_change: float, kind: str) -> Claims:
    before, after, was, now = a.mean(), b.mean(), a.present(), b.present()
    difference = after - before
    counts = {"any": True, "presence": was != now, "strength": was & now}[kind] & a.known & b.known
    # The difference must also hold when the less shrunk side is shrunk as much as the other.
    levelled = (after * kept[0] - before * kept[1]) / np.maximum(kept.max(axis=0), np.finfo(float).tiny)
    rises = (np.minimum(difference, levelled) > min_change) & counts
    falls = (np.maximum(difference, levelled) < -min_change) & counts
    # A claim has a direction. Otherwise a wide posterior, from few samples, would pass for a change.
    claims = weigh_draws(rises, falls)
    changed = np.where(claims["version"] == 0, rises, falls)
    appears, vanishes = ~was & now, was & ~now
    flips = (was == now) & (before * after < 0)
    resized = (was == now) & ~flips
    grows = np.abs(after) > np.abs(before)
    ways = (appears, vanishes, resized & grows, resized & ~grows, flips)
    return claims | {
        "pair": a.pair,
        "size": difference.mean(axis=0),
        "before": before.mean(axis=0),
        "change": np.argmax([(changed & way).sum(axis=0) for way in ways], axis=0),
        "appears": appears.mean(axis=0),
        "vanishes": vanishes.mean(axis=0),
    }
