"""Which edges differ between two cells, or two sets of cells."""

from typing import TypedDict

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from jggm._common.choice import check_choice
from jggm._common.ranking import within_fdr
from jggm._results.answers.contrasts.comparison import Comparison
from jggm._results.answers.contrasts.groups import Groups, Values
from jggm._results.answers.contrasts.negligible import Gaps
from jggm._results.answers.edges.tables import central_interval
from jggm._results.answers.empty import explained, likeliest
from jggm._results.answers.holdout import Claims, weigh_draws
from jggm._results.answers.joint import FAR_FROM_ANY_LIST, Block, find_claims, nearest_claim
from jggm._results.arguments import check_number
from jggm._results.cells import Cells, describe_cells, find_sides, warn_of_empty
from jggm._results.record import Record

KINDS = ("any", "presence", "strength", "negligible")
# From the labels that claim most to those that claim least.
MEANINGS = {
    "appears": "only the second side has the edge",
    "vanishes": "only the first side has the edge",
    "flips": "both have it, with opposite signs",
    "strengthens": "it moves away from 0",
    "weakens": "it moves toward 0",
    "rises": "its value goes up, and no word above is sure",
    "falls": "its value goes down, and no word above is sure",
}
CHANGES = np.array(list(MEANINGS), dtype=object)
# A change gets the first label that is true in this share of the draws in which it happens.
LABEL_SHARE = 0.95
# It must also fit the two sides' means, of which one counts as 0 below this share of the other.
NEAR_ZERO = 1 / 3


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
    check_number("fdr", fdr, 0, 1, 0.1)
    check_number("threshold", threshold, 0, 1, 0.5)
    check_choice("kind", kind, KINDS)
    first, second = find_sides(record, a, b)
    warn_of_empty(record, a, b)
    comparison = Comparison(Groups.of_sides(record, first, second))
    gaps, cells = Gaps(comparison), comparison.groups.cells
    move = f"from {describe_cells(a)} to {describe_cells(b)}"
    if kind == "negligible":
        return _negligible_table(gaps, move, fdr, min_change, threshold, interval)

    def examine(block: Block) -> Claims:
        was, now = (block.part(np.searchsorted(cells, side)).present() for side in (first, second))
        return {"pair": block.pair} | _compare(comparison.values(block), was, now, min_change, kind)

    claims = find_claims(record, cells, examine, fdr, threshold, comparison.moved(threshold / 2))
    table = pd.DataFrame(
        {
            **record.pair_columns(claims["pair"]),
            "change": CHANGES[claims["change"]],
            "prob": claims["prob"],
            **_sizes(comparison, claims["pair"], interval),
            "prob_appears": claims["appears"],
            "prob_vanishes": claims["vanishes"],
            "prob_label": claims["prob_label"],
            **comparison.groups.own_columns(claims["pair"], 0, 1),
        }
    )

    def why() -> str:
        nearest = nearest_claim(record, cells, examine, comparison.moved(FAR_FROM_ANY_LIST))
        if kind != "any":
            return f"No change of {kind} {move} is credible. {nearest} kind='any' counts every change."
        verdict = gaps.verdict("change", min_change)
        return f"No pair credibly changes by more than {min_change:g} {move}. {verdict} {nearest}"

    return explained(table, why)


def _sizes(comparison: Comparison, pair: np.ndarray, interval: float) -> dict[str, np.ndarray]:
    found = np.empty((4, len(pair)))
    for span in comparison.record.blocks(len(pair), len(comparison.groups.cells)):
        before, after = comparison.read(pair[span]).draws.swapaxes(0, 1)
        found[:, span] = [
            before.mean(axis=0),
            after.mean(axis=0),
            *central_interval(after - before, interval),
        ]
    return {
        "partial_corr_a": found[0],
        "partial_corr_b": found[1],
        "difference": found[1] - found[0],
        "difference_lower": found[2],
        "difference_upper": found[3],
    }


def _negligible_table(
    gaps: Gaps, move: str, fdr: float, min_change: float, threshold: float, interval: float
) -> pd.DataFrame:
    record, prob = gaps.record, gaps.prob_within(min_change)
    # Ties go to the stronger edge, which is the one that a reader looks for.
    strength = record.mean_over(gaps.groups.cells, record.samples.partial_corr)
    pair = within_fdr(np.where(prob >= threshold, prob, 0), strength, fdr)
    table = pd.DataFrame(
        {
            **record.pair_columns(pair),
            "prob": prob[pair],
            **_sizes(gaps.comparison, pair, interval),
            "ruled_out": gaps.ruled_out[pair],
            **gaps.groups.own_columns(pair, 0, 1),
        }
    )
    return explained(
        table,
        lambda: (
            f"No pair credibly stays within {min_change:g} {move}. {gaps.verdict('change', min_change)} "
            f"{likeliest(record, np.arange(record.pairs), prob)}"
        ),
    )


def _compare(
    values: Values,
    was: Bool[np.ndarray, "draw k"],
    now: Bool[np.ndarray, "draw k"],
    min_change: float,
    kind: str,
) -> Claims:
    a, b = (values.take(np.full((1, was.shape[1]), side)) for side in (0, 1))
    before, after = values.draws.swapaxes(0, 1)
    difference = after - before
    counts = {"any": True, "presence": was != now, "strength": was & now}[kind]
    rises, falls = (high.exceeds(low, min_change)[:, 0] & counts for high, low in ((b, a), (a, b)))
    # A claim has a direction. Otherwise a wide posterior, from few samples, would pass for a change.
    claims = weigh_draws(rises, falls)
    changed = np.where(claims["version"] == 0, rises, falls)
    appears, vanishes = ~was & now, was & ~now
    growth = np.abs(after) - np.abs(before)
    flips = was & now & (before * after < 0)
    ways = (appears, vanishes, flips, growth > 0, growth < 0, difference > 0, difference < 0)
    return claims | {
        "size": difference.mean(axis=0),
        **_label(changed, ways, _fitting(before.mean(axis=0), after.mean(axis=0))),
        "appears": appears.mean(axis=0),
        "vanishes": vanishes.mean(axis=0),
    }


def _fitting(before: Float[np.ndarray, " k"], after: Float[np.ndarray, " k"]) -> Bool[np.ndarray, "word k"]:
    """Which of `CHANGES` a reader would accept beside these two values."""
    was, now = np.abs(before), np.abs(after)
    appears, vanishes, opposite = was <= NEAR_ZERO * now, now <= NEAR_ZERO * was, before * after < 0
    grows, shrinks = appears | ((now > was) & ~opposite), vanishes | ((now < was) & ~opposite)
    return np.stack([appears, vanishes, opposite, grows, shrinks, *np.ones((2, len(was)), bool)])


def _label(
    changed: Bool[np.ndarray, "draw k"],
    ways: tuple[Bool[np.ndarray, "draw k"], ...],
    fitting: Bool[np.ndarray, "word k"],
) -> Claims:
    """Which of `CHANGES` to call it, and the probability that the change happens in just that way."""
    counts = np.stack([(changed & way).sum(axis=0) for way in ways])
    label = np.argmax(fitting & (counts >= LABEL_SHARE * changed.sum(axis=0)), axis=0)
    return {"change": label, "prob_label": counts[label, np.arange(len(label))] / len(changed)}
