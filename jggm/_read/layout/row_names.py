"""Name the rows of a matrix: by one of its columns, or through an annotation."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from jggm._common.errors import InputError
from jggm._common.messages import count, listing, option, quote
from jggm._read.labels import row_names
from jggm._read.numbers import MISSING, is_text, parse
from jggm._read.table import Column, Roles, Table

SYMBOL = re.compile(r"(?i)(.*[ _.-])?(gene)?symbols?|(external_)?gene[ _.-]?names?|identifier|description")
LINEAGE = re.compile(r"(?i)taxonomy|taxon|(consensus ?)?lineage")
# In an annotation, which is given for its names
LABEL = re.compile(
    r"(?i)(.*[ _.-])?(name|label|title|gene|protein|metabolite|compound|feature|variable|hgnc)s?"
)
GLANCE = 5_000


def name_rows(
    table: Table,
    places: Sequence[int],
    annotation: Table | None,
    roles: Roles,
    first: bool,
    symbols: bool,
    notes: list[str],
) -> tuple[int, list[str]]:
    """Which of the columns at `places` names the rows, and the names. With `first`, column 0 can.

    The annotation's columns are counted on from the table's.
    """
    asked = {name.casefold() for name in (*(roles.variables or ()), *roles.exclude)}
    # An export may have hundreds of numeric columns. They name rows only if those names are asked for.
    found = {
        k: (table.names[k], row_names(table.columns[k]))
        for k in places
        if not is_default_index(table, k)
        and (asked or any(_merit(table, k)) or SYMBOL.fullmatch(table.names[k]))
    }
    found = {k: column for k, column in found.items() if any(column[1])}
    places = list(found)

    def rank(k: int) -> tuple[bool, ...]:
        worded, *rest = _merit(table, k)
        # A column of a few classes names the rows only for those who combine them.
        return first and k == 0, worded, worded and (symbols or _mostly_distinct(found[k][1])), *rest

    own = max(places, key=rank, default=None)
    if own is not None and not any(_merit(table, own)):
        own = None
    if annotation is not None:
        rows = _align(None if own is None else found[own][1], len(table.rows), annotation, notes)
        for j, (name, column) in enumerate(zip(annotation.names, annotation.columns, strict=True)):
            if SYMBOL.fullmatch(name) or roles.variables or _merit(annotation, j)[0]:
                texts = [*row_names(column), ""]
                found[len(table.names) + j] = name, [texts[row] for row in rows]

    # Numbers that only count the rows give way to any names that an annotation has.
    counting = annotation is not None and (own is None or counts_from(found[own][1]) is not None)

    def merit(k: int) -> tuple[int, int, bool, bool]:
        name, texts = found[k]
        hits = len(asked.intersection(map(str.casefold, texts))) if asked else 0
        outside = k >= len(table.names) and not any(texts == found[j][1] for j in places)
        # An annotation's symbols come before the matrix's own, and those before its other names.
        symbol = 2 + outside * (1 + ("symbol" in name.lower())) if SYMBOL.fullmatch(name) else 0
        symbol = (symbol or int(outside and bool(LABEL.fullmatch(name)))) * (
            symbols and _mostly_distinct(texts)
        )
        return hits, symbol, counting and k >= len(table.names) and not "".join(texts).isdigit(), k == own

    best = max(found, key=merit, default=None)
    if best is None or not any(merit(best)):
        raise InputError(
            "The matrix does not name its rows: no column holds names. Put the variables' names in its first "
            f"column or index, or give a table with one row for each as {option('annotation')}."
        )
    name, names = found[best]
    repeated = {text for text, number in Counter(names).items() if number > 1}
    gaps = {text for text in repeated if text.lower() in MISSING or text == "---"}
    by_default = best == own and not symbols and not merit(best)[0]
    if by_default and repeated - gaps and 0 in places and identifies(table.columns[0], table):
        notes.append(
            f"The first column names the rows, because {quote(name)} repeats "
            f"{listing(sorted(repeated - gaps))}. To use those names, combine their rows with "
            f"{option('duplicates')}."
        )
        return 0, found[0][1]
    return best, ["" if text in gaps else text for text in names]


def counts_from(names: Sequence[str]) -> int | None:
    """The first of these names, if they are whole numbers that go up by one."""
    if len(names) < 2 or not re.fullmatch(r"[0-9]{1,9}", names[0]):
        return None
    start = int(names[0])
    return start if all(name == str(start + k) for k, name in enumerate(names)) else None


def is_default_index(table: Table, k: int) -> bool:
    """Whether a column is a DataFrame's default index, which names nothing."""
    is_index = table.names[k] == "" and "" in table.aside
    return is_index and np.array_equal(table.columns[k], np.arange(len(table.rows)))


def _merit(table: Table, k: int) -> tuple[bool, bool, bool]:
    """Words name rows best, then an index, then the first column."""
    column = table.columns[k][:GLANCE]
    words = is_text(column) and parse(column, table.decimal).stray.mean() > 0.5
    lineage = k > 0 and LINEAGE.fullmatch(table.names[k]) and len(set(row_names(column))) < len(column)
    return bool(words and not lineage), table.names[k] in table.aside, k == 0


def _mostly_distinct(texts: list[str]) -> bool:
    """Probes share symbols, but a column of `na` or of a few classes holds none."""
    return len(set(texts)) > max(1, min(len(texts) / 4, 100))


def identifies(column: Column, table: Table) -> bool:
    values = parse(column, table.decimal).values
    return bool((values == np.round(values)).all()) and len(np.unique(values)) == len(values)


def _align(ids: list[str] | None, size: int, annotation: Table, notes: list[str]) -> list[int]:
    """The annotation's row for each row of the matrix, or -1."""
    known = set(ids or ()) - {""}
    keys = [
        row_names(column)
        for k, column in enumerate(annotation.columns)
        if not is_default_index(annotation, k)
    ]
    key = max(keys, key=lambda key: len(known.intersection(key)), default=[])
    hits = len(known.intersection(key))
    counting = ids is None or counts_from(ids) is not None
    # Row numbers that match only in part are off by one, or are other numbers altogether.
    if ids and hits and (hits == len(known) or not counting):
        rows = {name: row for row, name in reversed(list(enumerate(key))) if name}
        if hits < len(known):
            lacking = [name for name in ids if name not in rows]
            notes.append(
                f"The annotation lacks {count(len(lacking), 'row')} of the matrix: {listing(lacking)}."
            )
        return [rows.get(name, -1) for name in ids]
    if not counting or size != len(annotation.rows):
        raise InputError(
            f"No column of the annotation holds the names of the matrix's {count(size, 'row')}"
            f"{f' ({listing(ids)})' if ids else ''}. Give it such a column, or leave out "
            f"{option('annotation')}."
        )
    notes.append("The matrix does not name its rows, so they were matched to the annotation's in order.")
    return list(range(size))
