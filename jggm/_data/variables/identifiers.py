"""Columns of whole numbers that name or count the rows, and measure nothing."""

import re

import numpy as np

IDENTIFIER = re.compile(
    r"(?i:(.*[ _.])?(id|idx|index|nr|number)|.+[ _.]no|#|sample|subject|patient|donor|participant"
    r"|animal|mouse|row|obs|replicate|rep|batch|plate|run|level_\d)|.*[a-z](Id|ID)|No\.?"
)
GROUPING = re.compile(
    r"(?i:group|cluster|class|label|condition|region|site|period|time|timepoint|visit|year|month|week|day|hour"
    r"|(.*[ _.])?version)"
)


def numbers_rows(name: str, values: np.ndarray, rows: int) -> bool:
    """Whether whole numbers count the rows: in order, or in any order under a name such as `id`."""
    if len(values) < rows:
        return False
    if IDENTIFIER.fullmatch(name):
        steps = np.diff(np.sort(values))
        return rows >= 3 and bool((steps == 1).all())
    return rows >= 10 and bool((np.diff(values) == 1).all())


def may_be_labels(name: str, values: np.ndarray) -> bool:
    """Whether whole numbers never fall, or have a name such as `donor` or `year`."""
    rising = len(values) >= 10 and (np.diff(values) >= 0).all() and values[0] < values[-1]
    return bool(rising or IDENTIFIER.fullmatch(name) or GROUPING.fullmatch(name))
