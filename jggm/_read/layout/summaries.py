"""Rows that only describe the columns: totals, statistics, an assay's limits."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from jaxtyping import Float

from jggm._common.messages import listing
from jggm._read.layout.sample_columns import summarises
from jggm._read.table import Table, with_rows

ASSAY = re.compile(
    r"(?i)((max|plate|assay|calc\.)[ _]?)?(l?lod|[lu]?loq|[lu]?lql|(limit of )?(detection|quantification)"
    r"( limit)?)( ?[(\[].*)?:?|missing data freq.*|normali[sz]ation|assay warning"
    r"|(lowest|highest) quantifiable level"
)
TOTAL = re.compile(r"(?i)((grand )?totals?|sum|mean|average):?")
# Each of these could also be a person or a place, so one alone does not make a footer.
STATISTIC = re.compile(
    r"(?i)(s\.?d\.?|se|sem|std\.?( ?dev\.?)?|stdev|standard (deviation|error)|variance|median|min(imum)?"
    r"|max(imum)?|range|%? ?cv ?(\(?%\)?)?|n|count|25%|50%|75%):?"
)
OVERALL = re.compile(r"(?i)tot|sum|all|size|depth|reads|mean|av(era)?g")
REACH = 40


def is_summary(label: str) -> bool:
    return any(pattern.fullmatch(label.strip()) for pattern in (ASSAY, TOTAL, STATISTIC))


def without_summaries(table: Table, name: str) -> Table:
    """Leave out such rows from the end of a table of text, and an assay's limits from its start."""
    if margin := _margin(table):
        return _without_margin(table, name, *margin)
    for column in table.columns[:3]:
        rows = [*_at_start(column), *_at_end(column, table)]
        labels = column.take(pa.array(rows, pa.int64()))
        # A label that also occurs among the samples is a group's.
        if rows and len(column) > len(rows) + 1 and pc.sum(pc.is_in(column, labels)).as_py() == len(rows):
            table.notes.append(
                f"Left out {table.where_all(np.array(rows))} of {name}, labelled as a total, a statistic or "
                f"an assay's limit: {listing(labels.to_pylist())}."
            )
            return with_rows(table, np.delete(np.arange(len(column)), rows))
    return table


def summary_variables(
    names: Sequence[str],
    values: Float[np.ndarray, "row sample"],
    worded: Collection[int],
    spared: Collection[str],
) -> list[int]:
    """The places of such rows at either end of a matrix. Those that are `worded` hold text too."""
    if len(names) < 3:
        return []
    end = list(
        takewhile(lambda j: is_summary(names[j]) and names[j] not in spared, range(len(names) - 1, 1, -1))
    )
    # MAX and SDS are genes, so statistics go only below a total, or three together.
    while end and not TOTAL.fullmatch(names[end[-1]]) and len(end) < 3:
        end.pop()
    found = {*end, *([0] if TOTAL.fullmatch(names[0]) else [])}
    rest = [j for j in range(len(names)) if j not in found and j not in worded]
    ends = [j for j in (*rest[:1], *rest[-1:]) if len(rest) < 5_000 or OVERALL.search(names[j])]
    if ends and len(rest) > 3:
        x = values[rest, :50].T
        x[np.isinf(x)] = np.nan
        found |= {j for j in ends if summarises(x[:, rest.index(j)], np.delete(x, rest.index(j), axis=1))}
    return sorted(j for j in found if names[j] not in spared)


def _margin(table: Table) -> tuple[int, int] | None:
    """How many first rows have nothing left of their label, with a limit among them, and that column."""
    tops = (column[:REACH].to_pylist() for column in table.columns[:REACH])
    height = next((row for row, field in enumerate(next(tops)) if field), 0)
    for place, fields in enumerate(tops if height else (), start=1):
        if any(fields[:height]):
            # A limit's label may go on, as in `LOD plate 1`.
            starts = (re.split(r"[ _(\[]", label)[0] for label in fields[:height])
            limits = any(map(ASSAY.fullmatch, (*fields[:height], *starts)))
            return (height, place) if limits and set(fields[:height]).isdisjoint(fields[height:]) else None
    return None


def _without_margin(table: Table, name: str, height: int, place: int) -> Table:
    """The columns that have no limits describe the samples."""
    about = [found for found in table.names[:place] if found]
    table.notes.append(
        f"Left out {table.where_all(np.arange(height))} of {name}, above the samples: "
        f"{listing(table.columns[place][:height].to_pylist())}."
        + f" The columns before those labels are variables only on request: {listing(about)}."
        * bool(about)
    )
    why = dict.fromkeys(about, "it describes the samples")
    return replace(with_rows(table, np.arange(height, len(table.rows))), aside=frozenset(about), why=why)


def _at_start(column: pa.ChunkedArray) -> range:
    labels = column[:REACH].to_pylist()
    return range(next((k for k, label in enumerate(labels) if not ASSAY.fullmatch(label)), 0))


def _at_end(column: pa.ChunkedArray, table: Table) -> range:
    labels: list[str] = []
    for label in reversed(column[-REACH:].to_pylist()):
        # The last row of a covariance matrix names a variable.
        if not is_summary(label) or label in table.places:
            break
        labels.insert(0, label)
    start = len(column) - len(labels)
    steps = np.diff(table.rows[max(start - 2, 0) : start + 1])
    set_off = len(steps) == 2 and steps[1] > steps[0]  # By a blank line
    if labels and not set_off and STATISTIC.fullmatch(labels[0]) and len(set(labels)) < 3:
        start += next((k for k, label in enumerate(labels) if not STATISTIC.fullmatch(label)), len(labels))
    return range(start, len(column))
