"""A sheet of an Excel workbook to records, like those of a text file."""

import datetime
import io
import re
import warnings
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from jggm._errors import InputError
from jggm._messages import damaged, listing, option, quote
from jggm._read.header import Record
from jggm._read.numbers import EITHER
from jggm._read.table import clean, unknown

LIKE_THOUSANDS = re.compile(EITHER % ".")


def read_worksheet(
    data: bytes, name: str, sheet: str | None, wanted: Sequence[str], notes: list[str]
) -> Iterator[Record]:
    """The rows that are not blank. Without `sheet`, those of the first table with the `wanted` columns."""
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern styles and extensions, not values.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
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
        yield from _records(book[sheet])
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its ZIP and XML readers raise.
        raise InputError(damaged(name, error)) from error


def _merit(head: list[Record], wanted: Sequence[str]) -> tuple[bool, int]:
    is_table = sum(sum(map(bool, fields)) > 1 for _, fields in head) > 1
    return is_table, len({clean(field) for _, fields in head for field in fields}.intersection(wanted))


def _records(page: Any) -> Iterator[Record]:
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
