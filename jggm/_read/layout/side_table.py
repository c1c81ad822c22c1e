"""A second, shorter table that stands to the right of the first."""

import numpy as np

from jggm._common.errors import InputError
from jggm._common.messages import count, listing, to_paste
from jggm._read.labels import row_names
from jggm._read.numbers import is_word, parse
from jggm._read.table import UNNAMED, Roles, Table, take


def refuse_side_table(table: Table, roles: Roles) -> None:
    """Variables that only the first samples have look alike, so it must be set off or name its own rows."""
    rows = len(table.rows)
    start, height = len(table.names), 0
    while start and table.column_word == "column":
        values, stray = parse(table.columns[start - 1], table.decimal)
        if (last := np.flatnonzero(stray | ~np.isnan(values)).max(initial=-1) + 1) > 0.75 * rows:
            break
        start, height = start - 1, max(height, int(last))
    if start < 2 or height < 2:
        return
    fields = {k: row_names(take(table.columns[k], np.arange(height))) for k in range(start, len(table.names))}
    filled = [k for k in fields if any(fields[k])]
    names = [table.names[k] for k in filled]
    numeric = [
        k for k in filled if not any(map(is_word, fields[k])) and not UNNAMED.fullmatch(table.names[k])
    ]
    if set(roles.others).issuperset(table.names[k] for k in numeric):
        return
    set_off = any(UNNAMED.fullmatch(name) for name in table.names[start : filled[0]])
    if set_off or (
        len(filled) > 1 and _is_key([field for field in fields[filled[0]] if field], table, start)
    ):
        raise InputError(
            f"A second table of {count(height, 'row')} stands beside the first, in the columns "
            f"{listing(names)}. Delete it, or leave it out with "
            f"{to_paste('exclude', [name for name in names if name])}."
        )


def _is_key(labels: list[str], table: Table, start: int) -> bool:
    """Whether these name rows: as words, by counting, or as the labels in a column of the first table."""
    if len(set(labels)) < max(len(labels), 2):
        return False
    if all(map(is_word, labels)) or labels == [str(k + 1) for k in range(len(labels))]:
        return True
    return any(set(labels) == set(row_names(column)) for column in table.columns[:start][:10])
