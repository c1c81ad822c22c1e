"""The Broad Institute's GCT files. Version 1.3 may describe the rows and the columns further."""

import re
from itertools import islice

from jggm._errors import InputError
from jggm._read.delimited import Text
from jggm._read.header import plain_table
from jggm._read.matrix import Matrix
from jggm._read.table import clean


def recognise(text: Text) -> bool:
    return re.fullmatch(r'"?#1\.[23]"?[\s,;]*', text.opening) is not None


def read(text: Text, decimal: str | None) -> Matrix:
    records = text.records()
    opening = [fields for _, fields in islice(records, 2)]
    sizes = [int(size) for size in re.findall(r"[0-9]{1,9}", " ".join(opening[-1]))]
    if len(opening) < 2 or len(sizes) not in (2, 4):
        raise InputError(
            f"The second line of {text.name} must give its numbers of rows and columns. Add them."
        )
    rows, columns, about_rows, about_columns = (*sizes, 1, 0)[:4]
    head = list(islice(records, 1 + about_columns))
    table = plain_table((record for part in (head[:1], records) for record in part), text.name, decimal)
    found = (len(table.rows), len(table.names) - 1 - about_rows) if table else (0, 0)
    if table is None or found != (rows, columns):
        raise InputError(
            f"{text.name} declares {rows:,} rows and {columns:,} samples, but has {found[0]:,} "
            f"and {found[1]:,}. Download it again or, if it was edited, correct its second line."
        )
    padding = [""] * len(table.names)
    table.labels = {clean(fields[0]): [*map(clean, fields), *padding] for _, fields in head[1:]}
    return Matrix(table, "a GCT file", identified=True, about=table.names[1 : 1 + about_rows])
