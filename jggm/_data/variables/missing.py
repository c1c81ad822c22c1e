"""Codes that stand for missing values: blank those that are declared, and point out likely ones."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import product, takewhile
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from jaxtyping import Bool, Float

from jggm._common.errors import InputError
from jggm._common.messages import count, listing, option, quote
from jggm._data.variables.identifiers import numbers_rows
from jggm._read.labels import label_text
from jggm._read.numbers import Parsed, as_text, code_values, holds_numbers, is_text, parse
from jggm._read.table import Column, Roles, Table, blanked, clean

# By column, as text. Those under None apply to every variable and covariate.
Codes: TypeAlias = dict[str | None, list[str]]
# `missing=False` as a code, so that a fit remembers it for new tables as it does any other
NOTHING = "(nothing is missing)"

CUSTOMARY = re.compile(r"-?(9*[789]|7+|8+|9+\.9+)|-1|-6+")


def as_codes(missing: Any) -> Codes:
    if missing is None:
        return {}
    if missing is False:
        return {None: [NOTHING]}
    found: Codes = {}
    for name, codes in missing.items() if isinstance(missing, Mapping) else [(None, missing)]:
        codes = list(codes) if isinstance(codes, Iterable) and not isinstance(codes, str) else [codes]
        if any(isinstance(code, bool) or not isinstance(code, str | Real) for code in codes):
            raise InputError(
                f"missing={quote(missing)} is not possible. Give numbers or words, such as "
                "[-999, 'refused'], or a dict of them by column."
            )
        found[None if name is None else clean(name)] = [label_text(code) for code in codes]
    return found


def blank_codes(table: Table, codes: Codes, roles: Roles, values: str | None) -> Table:
    """The table with gaps in place of the codes. `values` is the column that a long table had them in."""
    if NOTHING in codes.get(None, ()):
        table, codes = _with_zeros(table, roles), {}
    if not codes and not table.codes:
        return table
    named = tuple(name for name in codes if name is not None)
    spelling = Roles(exclude=named).spellings([*table.names, *table.gone])
    own = {spelling.get(name, name): codes[name] for name in named}
    everywhere = [*codes.get(None, ()), *own.get(values or "", ())]
    # A subject may well be number 99, and a time 0.
    labels = {*roles.groups, *roles.links}
    asked = {*roles.covariates, *(roles.variables or ())}
    for name in own.keys() - table.gone:
        table.require(name)

    columns, spared, coded = list(table.columns), [], []
    idle = {(name, code) for name, listed in codes.items() for code in listed}
    for place, (name, column) in enumerate(zip(table.names, table.columns, strict=True)):
        general = everywhere
        if name in labels:
            spared += [name] if name not in roles.links and _holds(table, name, column, general).any() else []
        if name in labels or (name not in asked and (roles.variables or name in table.aside)):
            general = []
        found = _holds(table, name, column, [*general, *own.get(name, ())])
        if table.codes and name not in labels and (name in asked or name not in table.aside):
            unanswered = _holds(table, name, column, list(table.codes)) & ~found
            if unanswered.any() and not _could_be_answers(parse(column, table.mark(name)), unanswered):
                found |= unanswered
                coded.append(name)
        if found.any() and (name in asked or name in own or not _is_counter(table, name, column)):
            idle -= {
                (key, code)
                for key, code in idle
                if (key is None or spelling.get(key, key) in (name, values))
                and _holds(table, name, column, [code]).any()
            }
            columns[place] = blanked(column, found)
    if spared := [name for name in spared if name not in own]:
        table.notes.append(
            f"A missing code counts as a label in {listing(spared)}. To leave those rows out, give the code "
            f"for that column by name in {option('missing')}."
        )
    elif idle and len(idle) == sum(len(set(listed)) for listed in codes.values()):
        table.notes.append(
            f"None of the codes in {option('missing')} occurs in the data, so it had no effect."
        )
    elif idle:
        found_nowhere = sorted(quote(code) + (f" in {quote(key)}" if key else "") for key, code in idle)
        table.notes.append(
            f"Some codes in {option('missing')} had no effect: {listing(found_nowhere, quoted=False)}."
        )
    if coded:
        table.notes.append(
            f"Read {listing(table.codes)} as missing, as {table.kind} means it, in {listing(coded)}."
        )
    return replace(table, columns=columns)


def _with_zeros(table: Table, roles: Roles) -> Table:
    """The table with 0 in each gap of a column that may be a variable."""
    columns, filled = list(table.columns), 0
    wanted = set(roles.variables or table.places.keys() - table.aside).difference(roles.others)
    for place, (name, column) in enumerate(zip(table.names, table.columns, strict=True)):
        if not name or name not in wanted:
            continue
        parsed = parse(column, table.mark(name))
        if holds_numbers(column, parsed) and (gaps := np.isnan(parsed.values) & ~parsed.stray).any():
            zeros = pd.Series(np.where(gaps, 0, parsed.values))
            columns[place] = pc.if_else(gaps, "0", as_text(column)) if is_text(column) else zeros
            filled += gaps.sum()
    table.notes.append(
        f"Read {count(filled, 'gap')} as 0." if filled else f"{option('missing')} had no effect."
    )
    return replace(table, columns=columns)


def _could_be_answers(parsed: Parsed, coded: Bool[np.ndarray, " row"]) -> bool:
    """A code could be one if it is a word among words, or negative on a scale that runs below zero."""
    like = parsed.stray if parsed.stray[coded].any() else parsed.values < -10
    return bool(like[~coded].any())


def _holds(table: Table, name: str, column: Column, codes: list[str]) -> Bool[np.ndarray, " row"]:
    found = np.zeros(len(column), bool)
    if not codes:
        return found
    if is_text(column) or column.dtype.kind not in "iuf":
        words = pa.array([code.lower() for code in codes])
        found |= pc.is_in(pc.utf8_lower(as_text(column)), words).to_numpy()
    return found | np.isin(parse(column, table.mark(name)).values, code_values(codes))


def _is_counter(table: Table, name: str, column: Column) -> bool:
    values = parse(column, table.mark(name)).values
    return numbers_rows(name, values[~np.isnan(values)], len(column))


def likely_codes(names: Sequence[str], columns: Iterable[Float[np.ndarray, " row"]]) -> list[str]:
    """A note on values that repeat far outside the rest of their column."""
    found: dict[float, list[str]] = {}
    times: dict[float, int] = {}
    for name, column in zip(names, columns, strict=True):
        for value, number in far_values(column[np.isfinite(column)]):
            found.setdefault(value, []).append(name)
            times[value] = times.get(value, 0) + number
    repeated = sorted((value for value in found if times[value] > 1), key=lambda value: -times[value])
    if not repeated:
        return []
    places = [f"{label_text(value)} in {listing(found[value])}" for value in repeated]
    return [
        "A value repeats far outside the rest of its column: "
        f"{listing(places, quoted=False, separator='; ')}. "
        f"If it is a code for a missing value, list it in {option('missing')}."
    ]


def far_values(values: Float[np.ndarray, " row"]) -> list[tuple[float, int]]:
    """Up to three values at either end that a wide gap sets off, with how often each occurs."""
    if len(values) < 8 or not any(
        (values == end).sum() > 1 or _is_customary(end) for end in (values.min(), values.max())
    ):
        return []
    distinct, times = np.unique(values, return_counts=True)

    def could_be_code(k: int) -> bool:
        return bool(times[k] > 1) or _is_customary(distinct[k])

    size = len(distinct)
    lows = [0, *(k + 1 for k in takewhile(could_be_code, range(min(3, size))))]
    highs = [size, *takewhile(could_be_code, range(size - 1, max(size - 4, -1), -1))]
    # The most that can be taken off both ends, since one code would hide another.
    for low, high in sorted(product(lows, highs), key=lambda ends: ends[1] - ends[0])[:-1]:
        rest = distinct[low:high]
        if len(rest) < 2 or times[low:high].sum() < 6:
            continue
        ends = [k for k in (low - 1, high) if 0 <= k < size]
        outside = [*range(low), *range(high, size)]
        if all(_is_far(distinct[k], rest, int(times[low:high].sum())) for k in ends):
            return [(float(distinct[k]), int(times[k])) for k in outside]
    return []


def _is_far(value: float, rest: Float[np.ndarray, " distinct"], rows: int) -> bool:
    gap, width = max(rest[0] - value, value - rest[-1]), rest[-1] - rest[0]
    if not _is_customary(value):
        return len(rest) >= 5 and gap > 3 * width
    # Incomes range more widely than -999 lies below them.
    # Where answers start at 1, -1 is more than a step below them.
    apart = value <= -7 or (value < 0 and len(rest) > 2 and gap > 1.5 * np.diff(rest).max())
    negative = apart and rest[0] >= 0 and rows >= 20
    return negative or (gap >= max(width, 3) * (1 if rows >= 20 and len(rest) > 2 else 2))


def _is_customary(value: float) -> bool:
    return CUSTOMARY.fullmatch(label_text(value)) is not None
