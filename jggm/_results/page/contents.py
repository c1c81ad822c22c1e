"""The numbers that the page carries, within a budget. `static/data.js` unpacks them."""

import base64
import gzip
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jggm._common.messages import printable
from jggm._common.ranking import list_rates, rank
from jggm._data.dataset import Axis, columns_of
from jggm._results.answers import holdout
from jggm._results.answers.contrasts import comparison
from jggm._results.answers.contrasts.changes import LABEL_SHARE, MEANINGS, NEAR_ZERO
from jggm._results.answers.contrasts.likeness import leading_network
from jggm._results.answers.contrasts.negligible import LEVEL, folded_margins
from jggm._results.answers.edges.borrowed import borrowed_edges, borrowed_graphs
from jggm._results.answers.edges.pooled import CLEAR_SIGN, Pooled
from jggm._results.answers.edges.selection import DEFAULT_FDR, DEFAULT_THRESHOLD, Rule, Selection
from jggm._results.answers.edges.strong import strong_share
from jggm._results.answers.edges.tables import central_interval
from jggm._results.answers.empty import ERRORS
from jggm._results.answers.joint import MIN_SNAPSHOTS, read_draws
from jggm._results.answers.observed import observed
from jggm._results.answers.shrinkage import Shrinkage
from jggm._results.plots.layout import LARGEST_WHOLE, MODULE_SIZE, MODULES, positions
from jggm._results.plots.style import CHANGE_COLORS
from jggm._results.record import Record, label_texts
from jggm._results.store.exports import inert
from jggm._runner.snapshots import SNAPSHOT_SCALE

# The stops of the strength slider.
STRENGTHS = (0.0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.7)
# Compressed bytes. As text they take a third more, and Bokeh takes 1.4 MB.
MOST_BYTES = 5_500_000
# Pairs × cells, and that × joint draws.
MOST_ENTRIES, MOST_DRAWN = 125_000, 4_000_000
# Results are held to four decimals, and draws in a byte. A change of 0.1 falls midway between two steps.
SCALE, DRAW_SCALE = 10_000, 125
MISSING, NEVER = -(2**15), 255


class Cut(NamedTuple):
    """The entries that some false discovery rate selects, and the lowest whole percentage that does."""

    entries: Int[np.ndarray, " edge"]
    percent: Float[np.ndarray, " edge"]


def contents(selection: Selection) -> tuple[dict[str, Any], list[str]]:
    """What the scripts need, and sentences on what is left out."""
    record, rule = selection.record, selection.rule
    # Every fit holds at least one joint draw.
    total = record.draw_count
    strengths = sorted({*STRENGTHS, float(rule.min_strength or 0)}) if total >= MIN_SNAPSHOTS else [0.0]
    cuts = [_cut(record, least) for least in strengths]
    pooled = leading_network(selection)
    entries = np.concatenate(
        [pooled.pairs if pooled else selection.entries[:0], selection.entries, cuts[0].entries]
    )
    wanted = _by_first_use(entries % record.pairs)

    # Other pairs can change too. They come along as far as they cost the likely ones no draws.
    room = min(MOST_ENTRIES, MOST_DRAWN // total) // record.cells - len(wanted)
    offered = np.concatenate([wanted, _most_scattered(record, wanted, room)])

    count = min(len(offered), max(MOST_ENTRIES // record.cells, 1))
    while True:
        pair = np.sort(offered[:count])
        draws = min(total, max(MOST_DRAWN // max(count * record.cells, 1), 1))
        arrays = _arrays(
            selection, dict(zip(strengths, cuts, strict=True)), pair, np.arange(draws) * total // draws
        )
        packed = gzip.compress(b"".join(x.tobytes() for x in arrays.values()), compresslevel=4, mtime=0)
        if len(packed) <= MOST_BYTES or count <= 1:
            break
        count = max(int(0.8 * count * MOST_BYTES / len(packed)), 1)

    wide = record.nodes > LARGEST_WHOLE
    data = {
        "variables": _texts(record.dataset.variables),
        "space": _axis(record.dataset.space),
        "factors": [_axis(axis) for axis in columns_of(record.dataset.space, None)],
        "time": _axis(record.dataset.time),
        "n": record.dataset.n.tolist(),
        "df": record.dataset.effective_df.round(3).tolist(),
        "layout": [] if wide else _layout(selection, pooled, cuts[0]),
        "overview": {"modules": MODULES, "size": MODULE_SIZE} if wide else None,
        "rule": str(rule),
        "pooledRule": None if rule.criterion else _pooled_rule(rule),
        "startPooled": pooled is not None,
        "cutShort": count < len(wanted),
        "strengths": strengths,
        "startStrength": strengths.index(rule.min_strength or 0),
        "startPercent": round(100 * (DEFAULT_FDR if rule.fdr is None else float(rule.fdr))),
        "threshold": DEFAULT_THRESHOLD,
        "draws": draws,
        "folds": [int(fold.stop) for fold in holdout.folds(draws)] if draws >= MIN_SNAPSHOTS else [],
        "levels": holdout.LEVELS,
        "labelShare": LABEL_SHARE,
        "nearZero": NEAR_ZERO,
        "words": {word: {"color": CHANGE_COLORS[word], "meaning": text} for word, text in MEANINGS.items()},
        "borrowedGraphs": borrowed_graphs(record).tolist(),
        "mixture": _mixture(record, pair),
        "pairsLeftOut": record.pairs - len(pair),
        "level": LEVEL,
        "margins": [x.round(4).tolist() for x in folded_margins()],
        "clearSign": CLEAR_SIGN,
        "errors": ERRORS,
        "scale": SCALE,
        "drawScale": DRAW_SCALE,
        "missing": MISSING,
        "arrays": [(name, x.dtype.name, x.size) for name, x in arrays.items()],
        "packed": base64.b64encode(packed).decode(),
    }
    return data, _left_out(selection, pair, len(wanted), draws, total)


def _most_scattered(record: Record, held: Int[np.ndarray, " k"], count: int) -> Int[np.ndarray, " pair"]:
    """Of the other pairs, those on which the cells' own rows disagree most, by Cochran's Q."""
    if count <= 0 or record.cells == 1:
        return held[:0]
    value, sd, _ = observed(record)
    weight, value = np.nan_to_num(sd**-2), np.nan_to_num(value)
    scatter = (weight * value**2).sum(axis=0) - (weight * value).sum(axis=0) ** 2 / weight.sum(axis=0).clip(1)
    order = np.argsort(-scatter, kind="stable")
    return order[~np.isin(order, held)][:count]


def _mixture(record: Record, pair: Int[np.ndarray, " k"]) -> dict[str, Any] | None:
    """What `static/comparison.js` needs. The pairs that are left out count as following the model."""
    if record.cells == 1 or not comparison.is_reweighed(record):
        return None
    likely = np.delete(comparison.likely_edges(record), pair)
    return {
        "scales": comparison.SCALES.tolist(),
        "concentration": comparison.CONCENTRATION.tolist(),
        "unchanged": comparison.UNCHANGED,
        "notable": comparison.NOTABLE,
        "rounds": comparison.ROUNDS,
        "leftOut": [int(np.sum(~likely)) + record.screened_out, int(np.sum(likely))],
    }


def _pooled_rule(rule: Rule) -> dict[str, float]:
    given = {"fdr": rule.fdr, "threshold": rule.threshold, "top": rule.top}
    return {name: float(value) for name, value in given.items() if value is not None}


def _cut(record: Record, least: float) -> Cut:
    prob, correction = Selection(record, Rule(min_strength=least)).support
    prob = prob.ravel()
    entries = rank(prob, record.samples.partial_corr.ravel(), np.flatnonzero(prob >= DEFAULT_THRESHOLD))
    return Cut(entries, np.ceil(100 * list_rates(prob[entries], correction)))


def _by_first_use(pairs: Int[np.ndarray, " k"]) -> Int[np.ndarray, " pair"]:
    return pairs[np.sort(np.unique(pairs, return_index=True)[1])]


def _arrays(
    selection: Selection, cuts: dict[float, Cut], pair: Int[np.ndarray, " k"], kept: Int[np.ndarray, " draw"]
) -> dict[str, np.ndarray]:
    """Little-endian arrays, widest type first so that each starts at a multiple of its size."""
    record, cells = selection.record, np.arange(selection.record.cells)
    bounds = np.empty((2, record.cells, len(pair)))
    draws = np.empty((record.cells, len(pair), len(kept)), np.int8)
    strong = np.ones((len(cuts), record.cells, len(pair)))
    for span in record.blocks(len(pair), record.cells):
        coded = read_draws(record, cells, pair[span])
        for shares, least in zip(strong, cuts, strict=True):
            shares[:, span] = strong_share(coded, least) if least else 1
        block = coded / SNAPSHOT_SCALE
        bounds[:, :, span] = central_interval(block.reshape(len(block), -1), 0.95).reshape(
            2, record.cells, -1
        )
        # However weak, an edge that is present stays so.
        steps = np.sign(block[kept]) * np.maximum(np.round(np.abs(block[kept]) * DRAW_SCALE), 1)
        draws[:, span] = steps.transpose(1, 2, 0)

    def spread(entries: np.ndarray, values: Any, other: float) -> np.ndarray:
        cell, own = np.divmod(entries, record.pairs)
        held = np.isin(own, pair)
        table = np.full((record.cells, len(pair)), other, dtype=float)
        table[cell[held], np.searchsorted(pair, own[held])] = np.broadcast_to(values, len(entries))[held]
        return table

    numbers = {
        "prob": record.prob[:, pair],
        "mean": record.samples.partial_corr[:, pair],
        "lower": bounds[0],
        "upper": bounds[1],
        "kept": np.stack([Shrinkage(record, cell).kept(pair) for cell in cells[:, None]]),
        "chosenProb": spread(selection.entries, selection.prob.ravel()[selection.entries], np.nan),
        "cutProb": strong * record.prob[:, pair],
    }
    first, second = record.ends(pair)
    value, sd, repeats = observed(record)
    level, normal = comparison.random_numbers(len(kept), 2)
    own = {"observed": value[:, pair], "observedSd": sd[:, pair], "repeats": repeats}
    return {
        "first": first.astype("<u4"),
        "second": second.astype("<u4"),
        **{name: x.astype("<f4") for name, x in (own | {"uniform": level, "normal": normal}).items()},
        **{
            name: np.nan_to_num(np.round(x * SCALE), nan=MISSING).astype("<i2") for name, x in numbers.items()
        },
        "cutPercent": np.stack([spread(*cut, NEVER) for cut in cuts.values()]).astype(np.uint8),
        "active": record.dataset.active.astype(np.uint8),
        "likely": comparison.likely_edges(record)[pair].astype(np.uint8),
        "borrowed": borrowed_edges(
            record, *(x.ravel() for x in np.meshgrid(cells, pair, indexing="ij"))
        ).astype(np.uint8),
        "draws": draws,
    }


def _layout(selection: Selection, pooled: Pooled | None, likely: Cut) -> list[list[float]]:
    """That of `plot_networks`, unless nothing is selected, or far more than can be shown."""
    record = selection.record
    if pooled:
        pair = pooled.pairs[:MOST_ENTRIES]
        value = pooled.value[pair]
    else:
        entries = selection.entries if len(selection.entries) else likely.entries
        cell, pair = np.divmod(entries[:MOST_ENTRIES], record.pairs)
        value = record.samples.partial_corr[cell, pair]
    return list(positions(record.dataset.variables, None, record.ends(pair), value).round(4).tolist())


def _texts(names: Any) -> dict[str, list[str]]:
    """As the page shows them, and as a spreadsheet should get them."""
    return {"shown": [printable(name) for name in names], "csv": [inert(name) for name in names]}


def _axis(axis: Axis | None) -> dict[str, Any] | None:
    if axis is None:
        return None
    return {"name": printable(axis.name), "csvName": inert(axis.name), **_texts(label_texts(axis))}


def _left_out(selection: Selection, pair: np.ndarray, wanted: int, draws: int, total: int) -> list[str]:
    record, lines = selection.record, []
    listed = " on the shortlist" * (record.order.listed is not None)
    if (held := max(wanted, len(pair))) < record.pairs:
        lines.append(
            f"{record.pairs - held:,} of the {record.pairs:,} pairs of variables{listed} are left out "
            f"because no graph selects them or gives them a probability of {DEFAULT_THRESHOLD}."
        )
    if len(pair) < wanted:
        lost = np.count_nonzero(~np.isin(selection.entries % record.pairs, pair))
        lines.append(
            f"To keep the file small, the {wanted - len(pair):,} least probable of {wanted:,} likely pairs "
            f"are left out, and {lost:,} selected edges with them. The fit itself has them all."
        )
    if total < MIN_SNAPSHOTS:
        lines.append(f"The fit has {total} joint draws, too few for the strength cut and for comparisons.")
    elif record.cells > 1:
        used = f"the fit's {total:,}" if draws == total else f"{draws:,} of the fit's {total:,}"
        lines.append(
            f"Comparisons, and the means of several graphs, use the pairs on this page and {used} joint "
            f"draws, rounded to {1 / DRAW_SCALE}. Their lists can differ a little from the fit's own, "
            "which leave nothing out."
        )
    return lines
