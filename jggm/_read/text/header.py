"""Find the table among the records of a text file or worksheet: titles, header, body and footer."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, pairwise
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jggm._common.errors import InputError
from jggm._common.messages import count, listing
from jggm._read.formats.omics import olink
from jggm._read.formats.surveys import qualtrics
from jggm._read.layout.summaries import without_summaries
from jggm._read.limits import check_cells
from jggm._read.numbers import NUMBER, decimal_mark
from jggm._read.table import Record, Roles, Table, clean
from jggm._read.text.body import fitted_records, one_table
from jggm._read.text.headings import read_headings

# What the rows are. Those of a sample sheet or an annotation are labels.
Rows: TypeAlias = Literal["samples", "variables", "labels"]

WHOLE = re.compile(r"\s*\d{1,18}\s*")
PADDING = " \t\r\n\0\u00a0\u2009\u202f\u3000\u200b\ufeff"
FIELDS_AT_ONCE = 500_000


def tabulate(
    records: Iterator[Record], name: str, delimiter: str | None, decimal: str | None, roles: Roles, rows: Rows
) -> Table:
    """Build a table of text. A worksheet has no `delimiter`, and its rows may stop short."""
    word = "line" if delimiter else "row"
    head = _head(records, roles if rows == "samples" else None)
    if len(head) < 2:
        raise InputError(f"{name} has no data. It needs a header of column names, then one {word} a sample.")
    ragged = delimiter is None or _is_triangle(head)
    at, names = _header([fields for _, fields in head], ragged, roles)
    notes = _check_header(names, head[at + 1 :], f"{word} {head[at][0]} of {name}")

    labels: dict[str, list[str]] = {}
    first, last = at, at
    if rows != "labels":
        names, labels, first, last = read_headings(head, at, names, roles, word, name, notes)
    skipped = [line for line, _ in head[:first]]
    below: Iterator[Record] = chain(head[last + 1 :], records)
    if rows != "labels":
        below = one_table(below, head[at][1], head[last][0], word, name)
    body = fitted_records(below, names, skipped, name, delimiter, ragged, notes)
    groups = {side: names.index(side) for side in roles.groups if side in names}
    lines, columns = _columns(body, len(names), groups if rows == "samples" else {})
    if not lines:
        raise InputError(
            f"{name} has no data below its header in {word} {head[at][0]}. Add one {word} a sample."
        )
    if skipped:
        notes.append(
            f"Skipped {count(len(skipped), word)} of titles or comments in {name}: "
            f"{listing(skipped, quoted=False)}."
        )
    decimal = decimal or decimal_mark(columns, semicolons=delimiter == ";")
    table = Table(names, columns, pd.Index(lines), word, decimal=decimal, notes=notes, labels=labels)
    return without_summaries(table, name) if rows == "samples" else table


def plain_table(records: Iterator[Record], name: str, decimal: str | None) -> Table | None:
    """A table whose format puts its header first. Its lines may stop short. None if it has no rows."""
    names = [clean(field) for field in next(records, (0, [""]))[1]]
    while len(names) > 1 and not names[-1]:
        names.pop()

    def fitted(line: int, fields: list[str]) -> Record:
        if any(fields[len(names) :]):
            raise InputError(f"Line {line} of {name} has more fields than its header. Download it again.")
        return line, fields[: len(names)] + [""] * (len(names) - len(fields))

    lines, columns = _columns((fitted(*record) for record in records), len(names), {})
    decimal = decimal or decimal_mark(columns, semicolons=False)
    return Table(names, columns, pd.Index(lines), "line", decimal=decimal) if lines else None


def numbered(records: Iterator[Record], start: int = 1) -> Iterator[Record]:
    """Put a header above records that have none. It numbers the columns from `start` on."""
    line, fields = next(records)
    header = [""] * start + [str(j + 1) for j in range(len(fields) - start)]
    return chain([(line, header), (line, fields)], records)


def _head(records: Iterator[Record], roles: Roles | None) -> list[Record]:
    head: list[Record] = []
    size = 0
    for line, fields in records:
        if roles is not None:
            roles.check_width(len(fields))
        # Markdown's fences, and GEO's annotation in a series matrix that was saved as a workbook.
        if not fields[0].startswith(("!Series_", "!Sample_", "!series_", "```")):
            head.append((line, fields))
            size += len(fields)
        if len(head) == 200 or (size > FIELDS_AT_ONCE and len(head) >= 10):
            break
    return head


def _is_triangle(head: list[Record]) -> bool:
    """Whether each line has one field more than the last, as in half of a correlation matrix."""
    widths = [len(fields) for _, fields in head[1:]]
    return len(widths) > 2 and widths[0] <= 2 and all(b == a + 1 for a, b in pairwise(widths))


def _header(head: list[list[str]], ragged: bool, roles: Roles) -> tuple[int, list[str]]:
    """Which record names the columns, and the names."""
    body = head[len(head) // 2 :]
    width = Counter(map(len, body)).most_common(1)[0][0]
    used = {j for fields in body for j, field in enumerate(fields) if field.strip()}

    def names(at: int) -> list[str]:
        found = [clean(field) for field in head[at]]
        if found[0] == "#" and len(found) == width + 1:
            found = found[1:]
        found[0] = found[0].removeprefix("# ")
        if ragged:
            return found + [""] * (max(used) + 1 - len(found))
        # R's write.table gives the column of row names no field in the header.
        shifted = len(found) == width - 1 and width - 1 in used and _distinct(f[0] for f in head[at + 1 :])
        return ["", *found] if shifted else found

    def merit(at: int) -> tuple[bool, bool, bool, int, bool]:
        found = names(at)
        known = qualtrics.is_header(head, at) or olink.is_header(head, at)
        asked = bool(roles.variables) and all(found.count(name) == 1 for name in roles.variables or ())
        remark = head[at][0].startswith("#") or head[at][0].endswith(":")
        return known, asked, not _explains(head, at), len(set(found[1 : max(used) + 1]) - {""}), not remark

    first = next((at for at in range(len(head)) if 2 * sum(map(bool, names(at)[1:])) >= len(used)), 0)
    # Export details and a row of group names are wide too, but have fewer distinct entries than the header.
    candidates = [first]
    for at in range(first + 1, len(head)):
        if not any(map(NUMBER.fullmatch, head[at])):
            candidates.append(at)
        # A row that starts only above the samples, such as their order of injection, is not yet data.
        elif sum(map(bool, head[at])) >= min(3, len(used)) and any(head[at][: min(used, default=0) + 2]):
            first = max(candidates, key=merit)
            break
    return first, names(first)


def _explains(head: list[list[str]], at: int) -> bool:
    """Whether a record holds questions or sentences, below one that has a short name for each."""
    if not at or not all(head[at - 1][1:]) or 3 * len(set(head[at - 1])) < 2 * len(head[at]):
        return False
    above, own = (
        sum(f.endswith("?") or f.count(" ") > 2 for f in fields) for fields in head[at - 1 : at + 1]
    )
    return not above and 2 * own > len(head[at])


def _distinct(values: Iterator[str]) -> bool:
    return max(Counter(values).values(), default=1) == 1


def _check_header(names: list[str], body: list[Record], place: str) -> list[str]:
    """Keep a first sample from being taken for the names. Whole numbers, such as gene IDs, can be names."""
    numbers = [name for name in names if NUMBER.fullmatch(name)]
    if 2 * len(numbers) <= len(names) or not names[0]:
        return []
    if all(map(WHOLE.fullmatch, numbers)):
        fields = [field for _, record in body for field in record if NUMBER.fullmatch(field)]
        counting = numbers == [str(int(numbers[0]) + j) for j in range(len(numbers))]
        if counting or not all(map(WHOLE.fullmatch, fields)):
            return []
    if len(numbers) == len(names):
        raise InputError(f"There are numbers, not column names, in {place}. Add a header above them.")
    return [f"Took {place} as the column names, though most are numbers. If it is a sample, add a header."]


def _columns(
    body: Iterator[Record], width: int, groups: dict[Any, int]
) -> tuple[list[int], list[pa.ChunkedArray]]:
    """Pack the fields into Arrow arrays a block at a time: Python's strings take ten times the memory."""
    lines: list[int] = []
    blocks: list[pa.Array] = []
    fields: list[str] = []

    def pack() -> None:
        block = pc.utf8_trim(pa.array(fields, pa.string()), PADDING)
        blocks.append(block.take(np.arange(len(fields)).reshape(-1, width).T.ravel()))
        fields.clear()

    for line, record in body:
        lines.append(line)
        fields += record
        if len(fields) >= max(FIELDS_AT_ONCE, 100 * width):
            # A continuous column given as a group shows in any one block. Spare the rest of the file.
            for side, j in groups.items():
                check_cells({side: len(set(fields[j::width]))}, so_far=True)
            pack()
    pack()
    sizes = [len(block) // width for block in blocks]
    return lines, [
        pa.chunked_array([block.slice(j * size, size) for block, size in zip(blocks, sizes, strict=True)])
        for j in range(width)
    ]
