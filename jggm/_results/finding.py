"""What a fit found, in the few sentences that its summary and its report open with."""

import numpy as np
from jaxtyping import Float, Int

from jggm._common.messages import count
from jggm._results.answers.contrasts.likeness import MIN_CHANGE, leading_network, likeness
from jggm._results.answers.edges.borrowed import borrowed_edges
from jggm._results.answers.edges.selection import Selection
from jggm._results.record import Record

SHOWN_EDGES = 3
CONTROLS = {
    "edges": (
        "The edges were destroyed, so any that are found are false. Most causes of false edges went with "
        "them, so finding none is no proof of an error rate."
    ),
    "differences": (
        "The groups were reassigned at random. The edges are kept, and every change or difference that is "
        "found is false."
    ),
}


def destroyed(record: Record) -> str | None:
    """What a negative control has destroyed: "edges" or "differences". None for other fits."""
    settings = record.settings
    return (settings.get("destroy") or "edges") if settings.get("negative_control") else None


def finding(selection: Selection) -> list[str]:
    record = selection.record
    cell, pair = np.divmod(selection.entries, record.pairs)
    if pooled := leading_network(selection):
        graphs = f"the {record.cells:,} graphs"
        rest = (
            f", from which {graphs} hardly differ"
            if likeness(record).alike
            else (f", since the data cannot tell {graphs} apart")
        )
        return [
            f"One network of {count(len(pooled.pairs), 'pair')}{rest}. See Fit.pooled.",
            _strongest(record, pooled.pairs, pooled.value[pooled.pairs], None),
            *_differences(record),
        ]
    if not len(pair):
        return [selection.why_empty()]
    value = record.samples.partial_corr[cell, pair]
    if record.cells == 1:
        headline = f"{count(len(pair), 'edge')} among {record.nodes:,} variables."
        return [headline, _strongest(record, pair, value, None)]
    headline = f"{count(len(np.unique(pair)), 'pair')} joined in one or more of the {record.cells:,} graphs."
    return [headline, _strongest(record, pair, value, cell), *_differences(record)]


def _strongest(
    record: Record,
    pair: Int[np.ndarray, " k"],
    value: Float[np.ndarray, " k"],
    cell: Int[np.ndarray, " k"] | None,
) -> str:
    # The strongest entry of each pair, so that one pair does not fill the line.
    order = np.argsort(-np.abs(value), kind="stable")
    shown = order[np.sort(np.unique(pair[order], return_index=True)[1])[:SHOWN_EDGES]]

    def where(k: int) -> str:
        if cell is None:
            return ""
        borrowed = borrowed_edges(record, cell[[k]], pair[[k]]).any()
        return f" ({record.dataset.cell_name(cell[k])}{', borrowed' * bool(borrowed)})"

    named = [
        f"{record.pair_name(pair[k])} {'−' if value[k] < 0 else '+'}{abs(value[k]):.2f}{where(k)}"
        for k in shown
    ]
    return f"Strongest: {'; '.join(named)}."


def _differences(record: Record) -> list[str]:
    differing, verdicts, _ = likeness(record)
    if any(differing.values()):
        ways = [f"{n:,} " + (f"by {by}" if by else "between single graphs") for by, n in differing.items()]
        return [f"Pairs that differ by more than {MIN_CHANGE}: {', '.join(ways)}. See Fit.differences."]
    ways_of: dict[str, list[str]] = {}
    for by, verdict in verdicts.items():
        ways_of.setdefault(verdict, []).append(by)
    return [
        f"No pair credibly differs by {' or '.join(ways)}. {verdict}" for verdict, ways in ways_of.items()
    ]
