"""Counts from featureCounts: a gene's place in the genome, then one column for each file of reads."""

from jggm._read.layout.matrix import Matrix
from jggm._read.table import Table

PLACE = ["Chr", "Start", "End", "Strand", "Length"]


def as_matrix(table: Table) -> Matrix | None:
    first = table.names[:1] == ["Geneid"]
    if not (first or "Geneid" in table.aside) or "Length" not in table.names[:6]:
        return None
    return Matrix(table, "counts from featureCounts", identified=first, about=PLACE)
