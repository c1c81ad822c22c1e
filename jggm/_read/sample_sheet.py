"""Match the columns of a matrix to the rows of a sheet that describes its samples."""

import re
from collections import Counter
from collections.abc import Sequence

from jggm._errors import InputError
from jggm._messages import count, listing, option, quote
from jggm._read.labels import row_names
from jggm._read.numbers import is_word
from jggm._read.row_names import counts_from, is_default_index
from jggm._read.table import Table

# What aligners and scanners add to a sample's name.
SUFFIXES = re.compile(r"(?i)([._]?Aligned.*|[._](sort(ed)?|dedup|markdup|bam|sam|cram|cel|gz|txt|counts?))+$")


def match_samples(
    matrix: Table, places: Sequence[int], sheet: Table, numbered: bool, notes: list[str]
) -> dict[int, int]:
    """The sheet's row for each of these columns of the matrix that it describes."""
    names = {k: matrix.names[k] for k in places if matrix.names[k] and matrix.names[k] not in matrix.aside}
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
        raise InputError(
            "No column of the sample sheet holds the matrix's column names "
            f"({listing(list(names.values()))}). "
            "The matrix needs one row a variable and one column a sample, named as in the sheet. If it has "
            f"one row a sample, put the sheet's columns in it and leave out {option('samples')}."
        )
    k = next(k for k, stem in stems.items() if stem in key)
    notes.append(
        "Matched the samples without regard to folders, file endings, punctuation and letter case: "
        f"{quote(names[k])} as {quote(stems[k])}."
    )
    return stems, key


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
