"""Rows that describe the columns and are not samples: totals, statistics, an assay's limits."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jggm._messages import listing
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
REACH = 40


def is_summary(label: str) -> bool:
    return any(pattern.fullmatch(label.strip()) for pattern in (ASSAY, TOTAL, STATISTIC))


def without_summaries(table: Table, name: str) -> Table:
    """Leave out such rows from the end of a table of text, and an assay's limits from its start."""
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
