"""A sheet of an Excel workbook to records, like those of a text file."""

import datetime
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice, product
from typing import Any

from jggm._common.errors import InputError
from jggm._common.messages import damaged, listing, option, quote
from jggm._read.numbers import EITHER
from jggm._read.table import Record, clean, unknown

LIKE_THOUSANDS = re.compile(EITHER % ".")


def read_worksheet(
    data: bytes, name: str, sheet: str | None, wanted: Sequence[str], notes: list[str]
) -> Iterator[Record]:
    """The rows that are not blank. Without `sheet`, those of the first table with the `wanted` columns."""
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern styles and extensions, not values.
            # Streaming is much the lighter, but does not tell which cells are merged.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=not _has_merged(data), data_only=True)
        if sheet is None:
            heads = {page.title: list(islice(_records(page), 50)) for page in book.worksheets}
            sheet = max(heads, key=lambda title: _merit(heads[title], wanted))
            others = [title for title, head in heads.items() if head and title != sheet]
            if others:
                notes.append(
                    f"Read sheet {quote(sheet)} of {name}, not {listing(others)}. "
                    f"Choose with {option('sheet')}."
                )
        elif sheet not in book.sheetnames:
            raise unknown("sheet", sheet, book.sheetnames)
        if not book.read_only and (filled := _fill_merged(book[sheet])):
            notes.append(
                f"Read merged cells of {name} as one value in each: {listing(filled, quoted=False)}."
            )
        yield from _records(book[sheet])
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its ZIP and XML readers raise.
        raise InputError(damaged(name, error)) from error


def _merit(head: list[Record], wanted: Sequence[str]) -> tuple[bool, int]:
    is_table = sum(sum(map(bool, fields)) > 1 for _, fields in head) > 1
    found = {clean(field).casefold() for _, fields in head for field in fields}
    return is_table, len(found.intersection(map(str.casefold, wanted)))


def _has_merged(data: bytes) -> bool:
    archive = zipfile.ZipFile(io.BytesIO(data))
    pages = [member for member in archive.namelist() if member.startswith("xl/worksheets/")]
    return any(b"mergeCell " in archive.read(page) for page in pages)


def _fill_merged(page: Any) -> list[str]:
    """Repeat a merged value in the rows and columns of the table that it spans. Returns the ranges."""
    occupied = [cell for row in page.iter_rows() for cell in row if cell.value is not None]
    in_row, in_column = Counter(cell.row for cell in occupied), Counter(cell.column for cell in occupied)
    filled = []
    for span in sorted(page.merged_cells.ranges, key=lambda span: (span.min_row, span.min_col)):
        value = page.cell(span.min_row, span.min_col).value
        # A title or a footnote has its rows to itself, and cells may be merged only to look wider.
        rows = [row for row in range(span.min_row, span.max_row + 1) if in_row[row] > (row == span.min_row)]
        across = range(span.min_col + 1, span.max_col + 1) if isinstance(value, str) else ()
        columns = [span.min_col, *(column for column in across if in_column[column])]
        if value is not None and len(rows) * len(columns) > 1:
            filled.append(span.coord)
            page.unmerge_cells(span.coord)
            for row, column in product(rows, columns):
                page.cell(row, column, value)
    return filled


def _records(page: Any) -> Iterator[Record]:
    if page.parent.read_only:
        page.reset_dimensions()  # Some programs record a wrong extent, which would cut the table short.
    for number, row in enumerate(page.values, start=1):
        fields = [_field(value) for value in row]
        if any(fields):
            yield number, fields


def _field(value: Any) -> str:
    if isinstance(value, datetime.datetime):
        return value.isoformat().removesuffix("T00:00:00")
    text = "" if value is None else str(value).strip()
    # A real 1.234 must not be read as 1234 where other cells hold text with decimal commas.
    return text + "0" if isinstance(value, float) and LIKE_THOUSANDS.match(text) else text
