"""The Broad Institute's GCT files. Version 1.3 may describe the rows and the columns further."""

import re
from collections.abc import Iterator
from itertools import chain, islice

from jggm._common.errors import InputError
from jggm._read.layout.matrix import Matrix
from jggm._read.table import Record, clean
from jggm._read.text.delimited import Text
from jggm._read.text.header import WHOLE, plain_table

# The format's code for metadata that are missing
NO_LABEL = re.compile(r"-666(\.0+)?")


def recognise(text: Text) -> bool:
    is_gct = re.fullmatch(r'"?#1\.[23]"?[\s,;]*', text.opening) is not None
    return is_gct and len(_sizes(text.records())) in (2, 4)


def read(text: Text, decimal: str | None) -> Matrix:
    records = text.records()
    rows, columns, about_rows, about_columns = (*_sizes(records), 1, 0)[:4]
    head = list(islice(records, 1 + about_columns))
    table = plain_table(chain(head[:1], records), text.name, decimal)
    if table is None:
        raise InputError(f"{text.name} ends before its first row of values. Download it again.")
    found = len(table.rows), len(table.names) - 1 - about_rows
    if found != (rows, columns):
        table.notes.append(
            f"{text.name} declares {rows:,} rows and {columns:,} samples, but has {found[0]:,} and "
            f"{found[1]:,}. It was edited or cut short."
        )
    padding = [""] * len(table.names)
    table.labels = {
        clean(fields[0]): [
            *("" if NO_LABEL.fullmatch(field) else field for field in map(clean, fields)),
            *padding,
        ]
        for _, fields in head[1:]
    }
    return Matrix(table, "a GCT file", identified=True, about=table.names[1 : 1 + about_rows], exact=True)


def _sizes(records: Iterator[Record]) -> list[int]:
    """The numbers of rows and columns, and of the descriptions of each, from the second line."""
    sizes = [size for _, fields in islice(records, 1, 2) for size in " ".join(fields).split()]
    return list(map(int, sizes)) if all(map(WHOLE.fullmatch, sizes)) else []
