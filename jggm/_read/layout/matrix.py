"""A table with one row a variable, turned to one row a sample."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from jggm._common.errors import InputError
from jggm._common.messages import count, listing, option, quote, to_paste
from jggm._read.labels import row_names
from jggm._read.layout.column_names import find_blocks
from jggm._read.layout.lineages import branches
from jggm._read.layout.row_names import is_default_index, name_rows
from jggm._read.layout.sample_columns import blocks_by_value, not_numbers, not_samples
from jggm._read.layout.sample_sheet import lists_any, match_samples
from jggm._read.layout.summaries import summary_variables
from jggm._read.limits import check_variables
from jggm._read.numbers import as_text, parse
from jggm._read.table import Column, Roles, Table, Verdict, take, text_column, unknown
from jggm._read.variance import most_variable


@dataclass
class Matrix:
    """A table with one row a variable, and what its format tells about it.

    Attributes:
        kind: The format as a note names it, if the file says so itself.
        identified: The first column identifies the rows, even if it holds numbers.
        about: Further columns that describe the rows, and are not samples.
        numbered: The file has no header, so the columns were given their numbers as names.
        sheet, annotation: Descriptions of the columns and of the rows that came with the file.
        exact: The format tells the samples from the other columns, so nothing is guessed.
        blocks: The measures of which each has a column for every sample, the usual one first.
        zero: The format writes 0 for a value that it could not measure.
    """

    table: Table
    kind: str | None = None
    identified: bool = False
    about: Sequence[str] = ()
    numbered: bool = False
    sheet: Table | None = None
    annotation: Table | None = None
    exact: bool = False
    blocks: dict[str, dict[int, str]] = field(default_factory=dict)
    zero: bool = False


def turn(matrix: Matrix, roles: Roles, symbols: bool, annotated: bool) -> Table:
    """One row a sample, in the matrix's order. What describes the samples is never a variable by default.

    With `symbols`, gene symbols name the rows in preference to other identifiers. It is `annotated` if the
    user gave the annotation.
    """
    table, sheet = matrix.table, matrix.sheet
    notes = [note for part in (table, sheet, matrix.annotation) if part for note in part.notes]
    excluded = roles.spelled_as(table.names).exclude
    called, described, why, blocks = _samples(matrix, excluded, notes)
    others = [k for k in range(len(table.names)) if k not in called]
    key, genes = name_rows(table, others, matrix.annotation, roles, matrix.identified, symbols, notes)
    if annotated and matrix.annotation and (key < len(table.names) or genes in _naming(matrix)):
        notes.append(
            f"{option('annotation')} had no effect: the rows keep the matrix's own names "
            f"({listing(genes[:2])}). Call its column of new names 'symbol', or list some of those names in "
            f"{option('variables')}. Its columns are {listing([n for n in matrix.annotation.names if n])}."
        )
    blocked = {k for block in blocks.values() for k in block}
    rest = [table.names[k] for k in sorted(why) if k != key and k not in blocked]
    if rest := [name for name in rest if name and name not in excluded]:
        reason = "that the sample sheet lacks" if sheet and not blocks else "about the variables"
        notes.append(f"Left out {count(len(rest), 'column')} {reason}: {listing(rest)}.")
    unwanted = set(excluded).difference(genes)
    short = unwanted.difference(table.names)
    why |= {
        k: f"{option('exclude')} lists it"
        for k, name in called.items()
        if table.names[k] in unwanted or name in short
    }
    samples = [k for k in called if k not in why]
    if not samples:
        raise InputError("The matrix has no column of numbers. Give one column a sample.")
    if repeated := [name for name, times in Counter(table.names[k] for k in samples).items() if times > 1]:
        notes.append(
            f"More than one column is called {listing(repeated)}, and each was taken as a sample. If they "
            "are different measures of one sample, delete all but one."
        )

    side: list[tuple[str, Column]]
    side = [(name, text_column(row[k] for k in samples)) for name, row in table.labels.items()]
    if sheet is not None:
        order = np.array([described[k] for k in samples])
        side = [(name, column) for name, column in side if name not in sheet.places]
        side += [(name, take(c, order)) for name, c in zip(sheet.names, sheet.columns, strict=True) if name]
    roles = roles.spelled_as([*genes, *(name for name, _ in side)])
    rows = _wanted_rows(genes, {name for name, _ in side}, roles)
    if roles.variables is None and "" in genes:
        nameless = np.flatnonzero(np.array(genes) == "")
        notes.append(f"Left out variables without a name: {table.where_all(nameless)}.")

    names = [genes[row] for row in rows]
    values, worded = _values(table, samples, rows, matrix.zero, roles, notes)
    kept = np.ones(len(rows), bool)
    if roles.variables is None and (totals := summary_variables(names, values, worded, roles.others)):
        notes.append(
            f"Left out {count(len(totals), 'row')} with a total or a statistic of the others: "
            f"{listing([names[j] for j in totals])}."
        )
        kept[totals] = False
    passed = _less_variable(names, values, worded, kept, roles, notes)
    kept[passed] = False
    index = pd.RangeIndex(len(samples))
    columns = [
        worded[j] if j in worded else pd.Series(values[j], index, copy=False)
        for j in np.flatnonzero(kept).tolist()
    ]
    less = [Verdict(names[j], "left out", "it is not among the most variable") for j in passed]
    names = list(compress(names, kept))
    taken = set(names).difference(roles.others)
    side = [(name, column) for name, column in side if name not in taken]
    chosen = (
        "the sample sheet lists it"
        if sheet
        else "the format says so"
        if matrix.exact
        else "it holds numbers like the other samples'"
    )
    used = [
        Verdict(name, "names", "its entries name the variables")
        if k == key
        else Verdict(name, "left out", why.get(k, "it describes the variables"))
        if k in why or k not in called
        else Verdict(name, "sample", "it is in the block that was taken" if blocks and not sheet else chosen)
        for k, name in enumerate(table.names)
        if not is_default_index(table, k)
    ]
    if matrix.annotation and key >= len(table.names):
        used.append(Verdict(matrix.annotation.names[key - len(table.names)], "names", "of the annotation"))
    return Table(
        [*names, *(name for name, _ in side)],
        [*columns, *(column for _, column in side)],
        pd.Index([table.names[k] for k in samples]),
        "sample",
        aside=frozenset(name for name, _ in side),
        decimal=(sheet or table).decimal,
        notes=notes,
        marks=dict.fromkeys(names, table.decimal),
        column_word="row",
        gone=frozenset((*table.names, *called.values(), *blocks)),
        kind=matrix.kind or "",
        container=table.container,
        used=[*used, *less],
        narrowed=bool(less),
        why={name: "it describes the samples" for name, _ in side},
    )


class Samples(NamedTuple):
    """By the place of a column: its sample's name, its row of the sheet, or why it is no sample."""

    called: dict[int, str]
    described: dict[int, int]
    why: dict[int, str]
    blocks: dict[str, dict[int, str]]


def _samples(matrix: Matrix, excluded: Sequence[str], notes: list[str]) -> Samples:
    table, sheet = matrix.table, matrix.sheet
    called = {
        k: name for k, name in enumerate(table.names) if k >= matrix.identified and name not in matrix.about
    }
    blocks = {} if matrix.exact else matrix.blocks or find_blocks(called) or blocks_by_value(table, called)
    # A sheet that has the columns' full names chooses among the blocks.
    if sheet is not None and lists_any(
        sheet, [called[k] for block in blocks.values() for k in block if called[k] != block[k]]
    ):
        blocks = {}
    why: dict[int, str] = {}
    if blocks:
        block = blocks[_choose_block(blocks, table, excluded, notes)]
        why = {k: "it describes the variables" for k in called if k not in block}
        why |= {k: "another block was taken" for other in blocks.values() for k in other if k not in block}
        called = block
    if sheet is not None:
        described = match_samples(table, called, sheet, matrix.numbered, notes)
        why |= {k: "the sample sheet lacks it" for k in called if k not in described}
        return Samples({k: called[k] for k in described}, described, why, blocks)
    why |= {k: reason for k in called if (reason := not_numbers(table, k, matrix.exact))}
    numeric = [k for k in called if k not in why]
    if numeric and not matrix.exact and not (blocks and matrix.blocks):
        # What the user leaves out needs no judgement.
        why |= not_samples(table, [k for k in numeric if table.names[k] not in excluded], notes)
    return Samples({k: name for k, name in called.items() if k not in why}, {}, why, blocks)


def _choose_block(
    blocks: dict[str, dict[int, str]], table: Table, excluded: Sequence[str], notes: list[str]
) -> str:
    labels = [
        label
        for label, block in blocks.items()
        if label not in excluded and not all(table.names[k] in excluded for k in block)
    ]
    if not labels:
        raise InputError(
            f"{option('exclude')} lists every block of samples: {listing(list(blocks))}. Keep one."
        )
    chosen, *others = labels
    names = [table.names[k] for k in blocks[chosen]]
    note = f"Took the samples from the {len(names):,} columns like {quote(names[0])}"
    if others:
        instead = to_paste("exclude", [chosen] if chosen else names)
        passed = listing([label or "the plain names" for label in others])
        note += f", not from those of {passed}. For the next of these, add {instead}"
    notes.append(f"{note}.")
    return chosen


def _naming(matrix: Matrix) -> list[list[str]]:
    """The names that the matrix could have given its rows without the annotation."""
    table = matrix.table
    places = [k for k, name in enumerate(table.names) if not k or name in table.aside]
    return [row_names(table.columns[k]) for k in places]


def _wanted_rows(genes: list[str], described: set[str], roles: Roles) -> np.ndarray:
    known = set(genes)
    for name in () if roles.listed else roles.variables or ():
        if name not in known and name not in described:
            raise unknown("variable", name, genes)
    wanted = {*(roles.variables or genes), *(name for name in roles.others if name not in described)} - {""}
    if roles.most is None:
        check_variables(len(wanted.intersection(known).difference(roles.others)))
    return np.array([row for row, name in enumerate(genes) if name in wanted], int)


def _values(
    table: Table, samples: list[int], rows: np.ndarray, zero: bool, roles: Roles, notes: list[str]
) -> tuple[Float[np.ndarray, "row sample"], dict[int, Column]]:
    """The numbers, and as text each row that holds a word, since it may be labels or have a code in it."""
    values = np.empty((len(rows), len(samples)))
    worded = np.zeros(len(rows), bool)
    for j, k in enumerate(samples):
        values[:, j], stray = parse(take(table.columns[k], rows), table.decimal)
        worded |= stray
    # Under ranks, a value that was too low to be measured ties lowest.
    if zero and roles.transform != "rank" and (gaps := values == 0).any():
        values[gaps] = np.nan
        notes.append(
            f"Read {count(gaps.sum(), 'zero')} ({gaps.mean():.0%} of the values) as missing, as the format "
            "means them. If they were too low to be measured, transform='rank' keeps them, as the lowest."
        )
    fields = [as_text(take(table.columns[k], rows[worded])).to_pylist() for k in samples]
    texts = map(text_column, zip(*fields, strict=True))
    return values, dict(zip(np.flatnonzero(worded).tolist(), texts, strict=True))


def _less_variable(
    names: list[str],
    values: Float[np.ndarray, "row sample"],
    worded: Collection[int],
    kept: Bool[np.ndarray, " row"],
    roles: Roles,
    notes: list[str],
) -> list[int]:
    """The rows that `most_variable` passes over, if nothing that comes later can change its choice.

    This spares making and checking a column for each of a genome's genes.
    """
    if roles.most is None or roles.variables or roles.codes or roles.duplicates or branches(names):
        return []
    index = pd.Index(names)
    free = kept & ~index.isin(roles.others)
    if free[list(worded)].any() or np.isinf(values).any() or index[free].has_duplicates:
        return []
    if values.shape[1] >= 10 and (np.diff(values[free]) == 1).all(axis=1).any():
        return []  # A row that numbers the samples is no variable.
    places = np.flatnonzero(free & ~np.isnan(values).all(axis=1))
    if len(places) <= roles.most:
        return []
    return np.delete(places, most_variable(values[places].T, roles.most, roles.transform, notes)).tolist()
