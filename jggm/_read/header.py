"""Find the table among the records of a text file or worksheet: titles, header, body and footer."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jggm._errors import InputError
from jggm._messages import count, listing, quote
from jggm._read.limits import check_cells
from jggm._read.numbers import decimal_mark
from jggm._read.table import Roles, Table, clean

# A line's number and its fields.
Record: TypeAlias = tuple[int, list[str]]

NUMBER = re.compile(r"\s*[-+\u2212]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?\s*")
WHOLE = re.compile(r"\s*\d{1,18}\s*")
TOTAL = re.compile(r"(grand )?totals?:?|sum:?|mean:?|average:?", re.IGNORECASE)
PADDING = " \t\r\n\0\u00a0\u2009\u202f\u3000\u200b\ufeff"
FIELDS_AT_ONCE = 500_000


def tabulate(
    records: Iterator[Record], name: str, delimiter: str | None, decimal: str | None, roles: Roles | None
) -> Table:
    """Build a table of text. A worksheet has no `delimiter`, and its rows may stop short."""
    word = "line" if delimiter else "row"
    head = _head(records, roles)
    if len(head) < 2:
        raise InputError(f"{name} has no data. It needs a header of column names, then one {word} a sample.")
    at, names = _header([fields for _, fields in head], ragged=delimiter is None)
    notes = _check_header(names, head[at + 1 :], f"{word} {head[at][0]} of {name}")

    skipped = [line for line, _ in head[:at]]
    body = _body(chain(head[at + 1 :], records), names, skipped, name, ragged=delimiter is None)
    groups = {side: names.index(side) for side in (roles.space, roles.time) if side in names} if roles else {}
    lines, columns = _columns(body, len(names), groups)
    if not lines:
        raise InputError(
            f"{name} has no data below its header in {word} {head[at][0]}. Add one {word} a sample."
        )
    if roles is not None and _ends_in_total(columns, names):
        notes.append(f"Left out {word} {lines.pop()} of {name}, which is labelled as a total or a mean.")
        columns = [column[:-1] for column in columns]
    if skipped:
        notes.append(
            f"Skipped {count(len(skipped), word)} of titles or comments in {name}: "
            f"{listing(skipped, quoted=False)}."
        )
    decimal = decimal or decimal_mark(columns, semicolons=delimiter == ";")
    return Table(names, columns, pd.Index(lines), word, decimal=decimal, notes=notes)


def _head(records: Iterator[Record], roles: Roles | None) -> list[Record]:
    head: list[Record] = []
    size = 0
    for line, fields in records:
        if roles is not None:
            roles.check_width(len(fields))
        if not fields[0].startswith(("!Series_", "!Sample_", "!series_", "```")):  # GEO's annotation; fences.
            head.append((line, fields))
            size += len(fields)
        if len(head) == 200 or (size > FIELDS_AT_ONCE and len(head) >= 10):
            break
    return head


def _header(head: list[list[str]], ragged: bool) -> tuple[int, list[str]]:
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

    def merit(at: int) -> tuple[int, bool]:
        found = names(at)
        return len(set(found[1 : max(used) + 1]) - {""}), not head[at][0].startswith("#")

    first = next((at for at in range(len(head)) if 2 * sum(map(bool, names(at)[1:])) >= len(used)), 0)
    # Export details and a row of group names are wide too, but have fewer distinct entries than the header.
    candidates = [first]
    for at in range(first + 1, len(head)):
        if not any(map(NUMBER.fullmatch, head[at])):
            candidates.append(at)
        elif sum(map(bool, head[at])) >= min(3, len(used)):
            first = max(candidates, key=merit)
            break
    return first, names(first)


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


def _body(
    records: Iterator[Record], names: list[str], skipped: list[int], name: str, ragged: bool
) -> Iterator[Record]:
    """Records of the header's width. Comments and the footer go to `skipped`."""
    width = len(names)
    least = max((j + 1 for j, found in enumerate(names) if found), default=1)

    def fitted(line: int, fields: list[str]) -> Record:
        if (len(fields) < least and not ragged) or "".join(fields[width:]).strip():
            raise InputError(
                f"{'Row' if ragged else 'Line'} {line} of {name} has {count(len(fields), 'field')}, "
                f"starting with {quote(fields[0])}, but the header has {width}. Give it one field for each "
                "column, and put quotation marks around any field that holds the delimiter."
            )
        return line, fields[:width] + [""] * (width - len(fields))

    # A lone piece of text is a footer only if no data follow it.
    pending: list[Record] = []
    for line, fields in records:
        lone = width > 1 and not any(fields[1:]) and not NUMBER.fullmatch(fields[0])
        if (
            fields[0].startswith(("#", "!", "```"))
            and (lone or len(fields) != width)
            and not (ragged and not lone)
        ):
            if not fields[0].startswith("!series_"):
                skipped.append(line)
        elif lone:
            pending.append((line, fields))
        else:
            if pending:
                yield from (fitted(*record) for record in pending)
                pending.clear()
            yield (line, fields) if len(fields) == width else fitted(line, fields)
    skipped.extend(line for line, _ in pending)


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


def _ends_in_total(columns: list[pa.ChunkedArray], names: list[str]) -> bool:
    return any(
        len(column) > 2
        and TOTAL.fullmatch(column[-1].as_py())
        and column[-1].as_py() not in names  # The last row of a covariance matrix names a variable.
        and pc.sum(pc.equal(column, column[-1])).as_py() == 1
        for column in columns[:3]
    )
