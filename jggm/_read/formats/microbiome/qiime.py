"""Feature tables of QIIME, as biom converts them to text."""

import re

from jggm._read.layout.matrix import Matrix
from jggm._read.layout.row_names import LINEAGE
from jggm._read.table import Table

CORNER = re.compile(r"(?i)#(otu|asv|feature)[ _]?id")


def as_matrix(table: Table) -> Matrix | None:
    first = any(map(CORNER.fullmatch, table.names[:1]))
    if not first and not any(map(CORNER.fullmatch, table.aside)):
        return None
    return Matrix(
        table, "a QIIME table", identified=first, about=list(filter(LINEAGE.fullmatch, table.names))
    )
