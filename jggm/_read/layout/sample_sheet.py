"""Match the columns of a matrix to the rows of a sheet that describes its samples."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from jggm._common.errors import InputError
from jggm._common.messages import count, listing, quote
from jggm._read.labels import row_names
from jggm._read.layout.row_names import counts_from, is_default_index
from jggm._read.numbers import is_word
from jggm._read.table import Table, take, with_rows

# What aligners and scanners add to a sample's name.
SUFFIXES = re.compile(r"(?i)([._]?Aligned.*|[._](sort(ed)?|dedup|markdup|bam|sam|cram|cel|gz|txt|counts?))+$")


def match_samples(
    matrix: Table, called: Mapping[int, str], sheet: Table, numbered: bool, notes: list[str]
) -> dict[int, int]:
    """The sheet's row for each column of the matrix that it describes, given their samples' names."""
    names = {k: name for k, name in called.items() if name and name not in matrix.aside}
    keys = {
        k: row_names(column)
        for k, column in enumerate(sheet.columns)
        # Any other column of numbers, such as an age, would match by accident.
        if not is_default_index(sheet, k) and (not numbered or sheet.names[k] == "column_num")
    }
    # A DataFrame read without a header numbers its columns from 0, the one that names the rows included.
    values = {k: name for k, name in names.items() if not (name == "0" and _names_rows(matrix, k))}
    start = counts_from(list(values.values()))
    key = _best_key(set(names.values()), keys, sheet)

    if key is not None and start in (0, 1) and counts_from(sorted(key, key=_by_number)) == 1 - start:
        found = f"The matrix numbers its columns from {start}, and the sheet its samples from {1 - start}"
        if len(key) == len(values):
            notes.append(f"{found}. The first was matched with the first, and so on.")
            names = {k: str(int(name) + 1 - 2 * start) for k, name in values.items()}
        else:
            notes.append(f"{found}. Equal numbers were matched. If that is off by one, renumber one side.")
    elif key is None and (numbered or counts_from(list(names.values())) == 0):
        return _by_position(list(values), sheet, notes)
    elif key is None:
        names, key = _by_stem(names, keys, sheet, notes)

    present = set(names.values())
    if twice := [name for name, number in Counter(key).items() if number > 1 and name in present]:
        raise InputError(
            f"The sample sheet lists {listing(twice)} more than once. Keep one row for each sample."
        )
    rows = {name: row for row, name in enumerate(key) if name}
    if twice := [name for name, number in Counter(names.values()).items() if number > 1 and name in rows]:
        raise InputError(f"The matrix has several columns called {listing(twice)}. Give each its own name.")
    # QIIME's sheets declare their columns' types in a row of their own.
    if unmatched := [name for name in rows if name not in present and name != "#q2:types"]:
        notes.append(
            f"The matrix lacks {count(len(unmatched), 'sample')} of the sheet: {listing(unmatched)}."
        )
    return {k: rows[name] for k, name in names.items() if name in rows}


def lists_any(sheet: Table, names: Sequence[str]) -> bool:
    return any(not set(names).isdisjoint(row_names(column)) for column in sheet.columns)


def join_sheet(table: Table, sheet: Table, sure: bool) -> Table | None:
    """A table that has one row a sample, with the sheet's columns. None if they share no identifier.

    Unless the user is `sure` of its layout, numbers are identifiers only under the same heading in both.
    """
    keys = {j: row_names(column) for j, column in enumerate(sheet.columns) if not is_default_index(sheet, j)}
    best = 0, False, 0, 0
    for k, name in enumerate(table.names):
        if (k < 3 or name in table.aside or name in sheet.places) and not is_default_index(table, k):
            ids = set(row_names(table.columns[k])) - {""}
            for j, key in keys.items():
                same = name.casefold() == sheet.names[j].casefold()
                shared = ids.intersection(key)
                named = same or any(map(is_word, shared)) or (sure and k == 0)
                if named and 2 * len(set(key)) > len(key) and 2 * len(shared) >= min(len(ids), len(key)):
                    best = max(best, (len(shared), same, -k, -j))
    hits, _, k, j = best
    columns = set(table.names) - {"", table.names[-k]}
    if hits < 2 or (not sure and any(len(columns.intersection(key)) > 1 for key in keys.values())):
        return None
    own, key = row_names(table.columns[-k]), keys[-j]
    if twice := [name for name, number in Counter(key).items() if number > 1 and name and name in own]:
        raise InputError(
            f"The sample sheet lists {listing(twice)} more than once. Keep one row for each sample."
        )
    place = {name: row for row, name in enumerate(key) if name}
    rows = np.array([place.get(name, -1) for name in own])
    heading = table.names[-k]
    notes, by = [*table.notes, *sheet.notes], quote(heading) if heading else "their names"
    notes.append(f"The table has one row a sample. Joined the sheet to it by {by}.")
    if lacking := [name for name in own if name not in place]:
        notes.append(
            f"Left out {count(len(lacking), 'row')} that the sample sheet lacks: {listing(lacking)}."
        )
    if absent := sorted(place.keys() - {*own, "#q2:types"}):
        notes.append(f"The table lacks {count(len(absent), 'sample')} of the sheet: {listing(absent)}.")
    new = {
        name: c
        for i, (name, c) in enumerate(zip(sheet.names, sheet.columns, strict=True))
        if name and (i != -j or name != heading)
    }
    if both := [name for name in new if name in table.places]:
        notes.append(f"Took {listing(both)} from the table, not from the sheet.")
    new = {name: take(column, rows[rows >= 0]) for name, column in new.items() if name not in both}
    table = with_rows(table, np.flatnonzero(rows >= 0))
    return replace(
        table,
        names=[*table.names, *new],
        columns=[*table.columns, *new.values()],
        aside=table.aside.union(new, [heading]),
        notes=notes,
        marks=dict.fromkeys(new, sheet.decimal),
        why=dict.fromkeys(new, "it describes the samples") | {heading: "it names the samples"},
    )


def _best_key(names: set[str], keys: dict[int, list[str]], sheet: Table) -> list[str] | None:
    """The sheet's column that holds the most of these names, if any does."""
    hits = {k: len(names.intersection(key)) for k, key in keys.items()}
    best = [k for k, number in hits.items() if number and number == max(hits.values())]
    if any(keys[k] != keys[best[0]] for k in best):
        raise InputError(
            f"Columns {listing([sheet.names[k] for k in best])} of the sheet all hold the sample names, "
            "in different orders. Keep only one of them."
        )
    return keys[best[0]] if best else None


def _by_position(places: list[int], sheet: Table, notes: list[str]) -> dict[int, int]:
    if len(places) != len(sheet.rows):
        raise InputError(
            f"The matrix does not name its {count(len(places), 'sample')}, and the sheet has "
            f"{count(len(sheet.rows), 'row')}. Give the sheet one row for each, in the matrix's order, or "
            "add a header with the sheet's names."
        )
    notes.append("The matrix does not name its samples, so they were matched to the sheet's rows in order.")
    return {k: row for row, k in enumerate(places)}


def _by_stem(
    names: dict[int, str], keys: dict[int, list[str]], sheet: Table, notes: list[str]
) -> tuple[dict[int, str], list[str]]:
    """Match names that a program has dressed up: as paths of files, or to be valid in R."""
    stems = {k: _stem(name) for k, name in names.items()}
    key = _best_key(set(stems.values()) - {""}, {k: list(map(_stem, v)) for k, v in keys.items()}, sheet)
    if key is None:
        return _by_part(names, keys, notes)
    k = next(k for k, stem in stems.items() if stem in key)
    notes.append(
        "Matched the samples without regard to folders, file endings, punctuation and letter case: "
        f"{quote(names[k])} as {quote(stems[k])}."
    )
    return stems, key


def _by_part(
    names: dict[int, str], keys: dict[int, list[str]], notes: list[str]
) -> tuple[dict[int, str], list[str]]:
    """Match names that all have the same words before and after them, as in `Area: A1.raw`."""
    split = {k: re.split(r"(?<=[\W_])|(?=[\W_])", name) for k, name in names.items()}
    best: tuple[dict[int, str], list[str]] = {}, []
    for key in keys.values():
        known = {name for name in key if not name.isdigit()} - {""} if len(set(key)) == len(key) else set()
        frames: dict[tuple[str, str], dict[int, str]] = {}
        for k, parts in split.items() if known else ():
            for i, j in combinations(range(min(len(parts), 40) + 1), 2):
                if (inner := "".join(parts[i:j])) in known:
                    frames.setdefault(("".join(parts[:i]), "".join(parts[j:])), {})[k] = inner
        most = max(map(len, frames.values()), default=0)
        fitting = [found for found in frames.values() if len(found) == most]
        if most > max(1, len(best[0])):
            if len(fitting) > 1:
                examples = listing([names[next(iter(found))] for found in fitting])
                raise InputError(
                    f"Several sets of columns hold the sheet's samples, such as {examples}. Write the full "
                    "names of one set in the sheet."
                )
            best = fitting[0], key
    if not best[0]:
        raise InputError(
            "No column of the sample sheet holds the matrix's column names "
            f"({listing(list(names.values()))}), nor the entries of one of its columns. Name the samples "
            "alike in both."
        )
    k = next(iter(best[0]))
    notes.append(f"Matched the samples by a part of their names: {quote(names[k])} as {quote(best[0][k])}.")
    return best


def _stem(name: str) -> str:
    name = SUFFIXES.sub("", re.split(r"[/\\]", name)[-1])
    return re.sub(r"[\W_]", "_", re.sub(r"^X(?=\d)", "", name)).casefold()


def _names_rows(matrix: Table, k: int) -> bool:
    """Whether a column holds words, the rows' numbers, or whole numbers beside measurements that are not."""
    names, *beside = (row_names(column[:50]) for column in matrix.columns[k : k + 2])
    numbered = all(map(str.isdigit, names)) and any("." in field for column in beside for field in column)
    return numbered or counts_from(names) is not None or 2 * sum(map(is_word, names)) > len(names)


def _by_number(name: str) -> tuple[int, str]:
    return len(name), name
