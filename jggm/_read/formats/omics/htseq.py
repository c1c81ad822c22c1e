"""Counts from htseq-count or STAR, which add rows for the reads that they gave to no gene."""

import re

import numpy as np

from jggm._common.messages import listing
from jggm._read.labels import row_names
from jggm._read.layout.matrix import Matrix
from jggm._read.layout.row_names import is_default_index
from jggm._read.table import Roles, Table, with_rows
from jggm._read.text.delimited import Text
from jggm._read.text.header import numbered, tabulate

SUMMARY = (
    r"(__)?(no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique)"
    r"|N_(unmapped|multimapping|noFeature|ambiguous)"
)
HEADING = re.compile(r"(?i)|id|\D*(gene|ensembl|feature|name|symbol|[ _.]id)\D*")
KIND = "counts from HTSeq or STAR"


def recognise(text: Text) -> bool:
    """Whether these are such counts as htseq-count writes them: without a header."""
    if not re.search(r"[\r\n]\"?(__)?(no_feature|alignment_not_unique)\b", text.ending):
        return False
    _, (name, *counts) = next(text.records())
    return not HEADING.fullmatch(name) and all(field.strip().isdigit() for field in counts)


def read(text: Text, decimal: str | None) -> Matrix:
    table = tabulate(numbered(text.records()), text.name, text.delimiter, decimal, Roles(), "labels")
    matrix = as_matrix(table) or Matrix(table, KIND)
    matrix.numbered = True
    return matrix


def as_matrix(table: Table) -> Matrix | None:
    size = len(table.rows)
    ends = np.unique(np.r_[: min(size, 6), max(size - 6, 0) : size])
    index = [table.places[name][-1] for name in table.aside if len(table.aside) == 1]
    for k in (*(k for k in index if not is_default_index(table, k)), *range(len(table.names))[:1]):
        column = table.columns[k]
        labels = [row_names(column[row : row + 1])[0] for row in ends]
        found = {row: label for row, label in zip(ends, labels, strict=True) if re.fullmatch(SUMMARY, label)}
        # Alone, the word "ambiguous" could be anyone's label.
        if any("_" in label for label in found.values()):
            table.notes.append(
                f"Left out the counts of reads that have no gene: {listing(list(found.values()))}."
            )
            return Matrix(with_rows(table, np.delete(np.arange(size), list(found))), KIND, identified=k == 0)
    return None
