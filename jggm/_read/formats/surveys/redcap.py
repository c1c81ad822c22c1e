"""Exports of REDCap, which add columns about the record, its repeats and the state of each form."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jggm._common.messages import count, listing
from jggm._read.numbers import parse
from jggm._read.table import Table, blanked, folded

KIND = "a REDCap export"
# Its standard reasons for a missing value
CODES = ("NI", "INV", "UNK", "NASK", "ASKU", "NAV", "MSK", "NAVU", "NP", "QS", "QI", "TRC", "UNC", "DER")
# Incomplete, unverified, complete
STATES = (0, 1, 2)


def bookkeeping(table: Table) -> list[str] | None:
    own = [name for name in table.names if re.fullmatch(r"redcap_.+|repeat_instance", folded(name))]
    states = [
        name
        for name, column in zip(table.names, table.columns, strict=True)
        if folded(name).endswith("_complete")
        and np.isin(np.nan_to_num(parse(column, ".").values), STATES).all()
    ]
    record = [name for name in table.names[:1] if folded(name) in ("record_id", "study_id")]
    return [*record, *own, *states] if own or (record and states) else None


def without_missing_boxes(table: Table, declared: Sequence[str]) -> Table:
    """A checkbox has a column for each code of a missing value too. Where that is 1, the others hold 0."""
    codes = {re.sub(r"\W", "_", code.lower()) for code in (*CODES, "NA", *declared)}
    parts = [name.lower().partition("___") for name in table.names]
    boxes = [k for k, (_, _, choice) in enumerate(parts) if choice in codes - {""}]
    columns, touched = list(table.columns), np.zeros(len(table.rows), bool)
    for box in boxes:
        ticked = parse(table.columns[box], ".").values == 1
        touched |= ticked
        for k, (field, mark, _) in enumerate(parts):
            if mark and field == parts[box][0] and k not in boxes:
                columns[k] = blanked(columns[k], ticked)
    if names := [table.names[k] for k in boxes]:
        table.notes.append(
            f"Left out the boxes that mark a missing answer: {listing(names)}. In the "
            f"{count(touched.sum(), 'row')} where one is ticked, the other boxes of its question are missing."
        )
    why = table.why | dict.fromkeys(names, "it marks a missing answer")
    return replace(table, columns=columns, aside=table.aside.union(names), why=why)
