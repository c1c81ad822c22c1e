"""Header rows besides the names: units, question texts, a second level, labels of the columns."""

from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from jggm._common.messages import listing
from jggm._read.formats.surveys.qualtrics import is_import_row
from jggm._read.numbers import NUMBER, is_word
from jggm._read.table import Record, Roles, clean

DEEPEST = 30


class Headings(NamedTuple):
    """The columns' names, what the other rows say of them, and the first and last record of the header."""

    names: list[str]
    labels: dict[str, list[str]]
    first: int
    last: int


def read_headings(
    head: list[Record], at: int, names: list[str], roles: Roles, word: str, file: str, notes: list[str]
) -> Headings:
    """Read the rows around record `at`, which holds `names`."""
    width = len(names)
    rows = [[*map(str.strip, fields[:width]), *[""] * (width - len(fields))] for _, fields in head]
    rows[at] = names
    top = at
    while top and head[top][0] - head[top - 1][0] == 1 and _describes(rows[top - 1], head[top - 1][1], width):
        top -= 1
    bottom = _last_heading(rows, at)
    levels = [list(map(clean, row)) for row in rows[top : bottom + 1]]
    found = _two_levels([row for row in levels if row == names or not is_import_row(row)], at - top)
    labels = {row[0]: row for row in levels if row[0] and row != names}
    first = at if found == names else top

    # A group column may be named in another row than the variables are.
    absent = {name.casefold() for name in roles.others} - {name.casefold() for name in found}
    for j in (j for j in range(width) if not found[j]):
        entries = (row[j] for row in levels if j or not all(row))  # A full row's first entry names that row.
        found[j] = next((entry for entry in entries if entry.casefold() in absent), "")
    # pandas, and so yfinance, names the index on a line of its own below two levels.
    if bottom > first and bottom + 2 < len(rows) and _names_index(rows[bottom + 1]):
        bottom += 1
        found = [index or name for index, name in zip(rows[bottom], found, strict=True)]

    if bottom > first:
        joined = [new for new, old in zip(found[1:], names[1:], strict=True) if new != old]
        notes.append(
            f"Read {word}s {head[first][0]}-{head[bottom][0]} of {file} as the header, not as data."
            + (f" They give the names {listing(joined)}." if joined else "")
        )
    return Headings(found, labels, first, bottom)


def _describes(row: list[str], fields: list[str], width: int) -> bool:
    """Whether a record above the names is about their columns, and not a title or a comment."""
    return any(row[1:]) and not any(fields[width:]) and not fields[0].startswith("#")


def _last_heading(rows: list[list[str]], at: int) -> int:
    """The last of the rows below `at` that have words, and no number, where the data have numbers."""
    body = rows[at + 1 :]
    columns = zip(*body[len(body) // 2 :][:10], strict=True)
    numeric = [j for j, fields in enumerate(columns) if 2 * sum(map(_is_number, fields)) >= len(fields)]
    last = at
    for k in range(at + 1, min(len(rows), at + DEEPEST)) if len(numeric) > 1 else ():
        fields = [rows[k][j] for j in numeric]
        if any(map(_is_number, fields)):
            return last
        if any(map(is_word, fields)):
            last = k
    return at


def _is_number(field: str) -> bool:
    return NUMBER.fullmatch(field) is not None


def _two_levels(levels: list[list[str]], main: int) -> list[str]:
    """The names in row `main`. Where they repeat or leave gaps, the other rows complete them."""
    names = list(levels[main])
    spread = [list(row) for row in levels]
    # An entry above several columns is written over the first of them only.
    for row, below in reversed(list(pairwise(spread))):
        for j in range(1, len(row)):
            if not row[j] and below[j] and below[j - 1]:
                row[j] = row[j - 1]
    joined = ["_".join(dict.fromkeys(filter(None, parts))) for parts in zip(*spread, strict=True)]
    before, after = Counter(spread[main]), Counter(joined)
    repeated = [j for j, name in enumerate(spread[main]) if name and before[name] > 1]
    if not repeated or any(after[joined[j]] > 1 for j in repeated):
        return names
    for j in (*repeated, *(j for j, name in enumerate(names) if not name)):
        names[j] = joined[j]
    return names


def _names_index(row: list[str]) -> bool:
    """Whether a row has only a few words, at its start. With digits they would be a sample without values."""
    filled = [field for field in row if field]
    leading = row[: len(filled)] == filled and 0 < len(filled) < len(row) - 1
    return leading and all(is_word(field) and not any(map(str.isdigit, field)) for field in filled)
