"""A matrix of numbers without a header, whose samples are known only by their position."""

from itertools import islice

from jggm._read.layout.matrix import Matrix
from jggm._read.layout.row_names import counts_from
from jggm._read.numbers import MISSING, NUMBER
from jggm._read.table import Roles
from jggm._read.text.delimited import Text
from jggm._read.text.header import WHOLE, numbered, tabulate


def recognise(text: Text) -> bool:
    """Whole numbers could be the samples' names, unless the first of them starts the count of the rows."""
    head = [fields for _, fields in islice(text.records(), 3)]
    if not head or not NUMBER.fullmatch(head[0][0]):
        return False
    numbers = [field for field in head[0] if field.strip().lower() not in MISSING]
    counted = counts_from([fields[0] for fields in head]) == 1
    return all(map(NUMBER.fullmatch, numbers)) and (counted or not all(map(WHOLE.fullmatch, numbers)))


def read(text: Text, decimal: str | None) -> Matrix:
    identified = all(WHOLE.fullmatch(fields[0]) for _, fields in islice(text.records(), 20))
    records = numbered(text.records(), int(identified))
    table = tabulate(records, text.name, text.delimiter, decimal, Roles(), "labels")
    return Matrix(table, "a matrix without a header", identified, numbered=True, exact=True)
