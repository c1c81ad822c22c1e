"""Group columns to the two sides of the grid."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Int

from jggm._common.errors import InputError
from jggm._common.messages import listing, option, quote
from jggm._data.cells.bins import Bins, binned
from jggm._data.cells.times import as_dates, as_numbers, label_order
from jggm._data.dataset import Axis
from jggm._read.labels import Levels, label_text, levels
from jggm._read.limits import check_cells
from jggm._read.numbers import MISSING
from jggm._read.table import Roles, Table

CODE = re.compile(r"0\d+|\d{16,}")
DECIMAL = re.compile(r"-?\d+([.,]\d+)?(e[-+]\d\d)?")
# So many periods may be meant, however few rows they have.
_FEW_TIMES = 20


class Grid(NamedTuple):
    """The two sides, and the cell of each row (-1 for a row that lacks a label)."""

    space: Axis | None
    time: Axis | None
    cell: Int[np.ndarray, " row"]
    size: int


def build_grid(
    table: Table, roles: Roles, time_order: Sequence[Any] | None, date_format: str | None, bins: Bins = None
) -> Grid:
    sides, time = [_space(table, name) for name in (roles.space, *roles.crossed) if name], None
    factors = tuple(axis for axis, _ in sides)
    if roles.time:
        sides.append(
            binned(table, roles.time, bins) if bins else _time(table, roles.time, time_order, date_format)
        )
        time = sides[-1][0]
    check_cells({axis.name: len(axis.labels) for axis, _ in sides})
    cell, size = np.zeros(len(table.rows), int), 1
    for axis, codes in sides:
        cell = np.where((cell < 0) | (codes < 0), -1, cell * len(axis.labels) + codes)
        size *= len(axis.labels)
    if time and time.positions is not None and not bins and len(time.labels) > max(len(cell) / 2, _FEW_TIMES):
        table.notes.append(
            f"{quote(time.name)} has {len(time.labels):,} distinct values in {len(cell):,} rows, and each "
            f"makes a period. If it is continuous, cut it into a few with {option('bins')}."
        )
    return Grid(_crossed(factors) if len(factors) > 1 else next(iter(factors), None), time, cell, size)


def _crossed(factors: tuple[Axis, ...]) -> Axis:
    labels = [", ".join(map(str, each)) for each in product(*(axis.labels for axis in factors))]
    return Axis(" × ".join(axis.name for axis in factors), np.array(labels), factors=factors)


def _space(table: Table, name: str) -> tuple[Axis, Int[np.ndarray, " row"]]:
    found = _labels(table, name)
    present = [text for text in found.texts if text.lower() not in MISSING]
    numbers = _plain_numbers(present, table.decimal) if found.typed else None
    if numbers is not None and len(set(numbers)) == len(numbers):
        texts, labels = present, numbers  # Among numbers, NA is a gap.
        order = np.argsort(numbers)
    else:
        texts, labels = found.texts, np.array(found.texts, str)
        order = np.array(sorted(range(len(texts)), key=lambda k: _natural(texts[k])), int)
    if _is_categorical(table, name):
        order = np.arange(len(texts))
    _check_labels(table, name, texts, signed=False)
    return Axis(name, labels[order]), found.select([texts[k] for k in order]).codes


def _time(
    table: Table, name: str, stated: Sequence[Any] | None, date_format: str | None
) -> tuple[Axis, Int[np.ndarray, " row"]]:
    found = _labels(table, name)
    column = table.column(name)
    ordered = isinstance(column, pd.Series) and (
        getattr(column.dtype, "ordered", False) or isinstance(column.dtype, pd.PeriodDtype | pd.IntervalDtype)
    )
    if stated is not None:
        found = _in_stated_order(found, name, stated, table.decimal)
    elif not ordered:
        found = found.select([text for text in found.texts if text.lower() not in MISSING])
    texts = found.texts
    _check_labels(table, name, texts, signed=True)

    fixed = ordered or stated is not None
    labels: np.ndarray = np.array(texts, str)
    positions = as_numbers(texts, table.decimal) if date_format is None else None
    if positions is not None:
        if found.typed and not any(map(CODE.fullmatch, texts)):
            labels = _narrow(positions)
    elif (dates := as_dates(texts, name, date_format, must=not fixed)) is not None:
        labels, positions = dates, (dates - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")

    if fixed:
        if positions is None or not (np.diff(positions) > 0).all():
            labels, positions = labels if len(set(labels)) == len(labels) else np.array(texts, str), None
        return Axis(name, labels, positions), found.codes
    if positions is None:
        order = label_order(texts, name)
        return Axis(name, labels[order]), found.select([texts[k] for k in order]).codes
    # 1 and 1.0, or two spellings of a date, are one time.
    positions, first, merged = np.unique(positions, return_index=True, return_inverse=True)
    return Axis(name, labels[first], positions), np.append(merged, -1)[found.codes]


def _labels(table: Table, name: str) -> Levels:
    """A column's labels. Merged cells, saved as CSV, leave each in the first row of its group only."""
    found = levels(table, name, limit=True)
    labelled = np.flatnonzero(found.codes >= 0)
    once = 0 < len(labelled) == len(np.unique(found.codes[labelled]))
    if not once or labelled[0] > 0 or 2 * len(labelled) > len(found.codes):
        return found
    table.notes.append(
        f"Each label of {quote(name)} is written once, and was taken to hold for the empty fields below it."
    )
    return found._replace(codes=np.repeat(found.codes[labelled], np.diff([*labelled, len(found.codes)])))


def _in_stated_order(found: Levels, name: str, stated: Sequence[Any], decimal: str | None) -> Levels:
    def key(text: str, mark: str | None) -> Any:
        number = None if text in texts else as_numbers([text], mark)
        return text if number is None else number[0]

    texts = [label_text(label) for label in stated]
    keys = [number[0] if (number := as_numbers([text], ".")) is not None else text for text in texts]
    if len(set(texts)) < len(texts):
        twice = next(text for text in texts if texts.count(text) > 1)
        raise InputError(f"{option('time_order')} lists {quote(twice)} twice. List each time once.")
    spelling = dict(zip(keys, texts, strict=True))
    renamed = [spelling.get(key(text, decimal), text) for text in found.texts]
    used = set(np.unique(found.codes))
    absent = [t for k, t in enumerate(renamed) if k in used and t not in texts and t.lower() not in MISSING]
    if absent:
        raise InputError(
            f"Column {quote(name)} holds {listing(absent)}, which {option('time_order')} does not list. "
            "List every time, earliest first."
        )
    return found._replace(texts=renamed).select(texts)


def _check_labels(table: Table, name: str, texts: Sequence[str], signed: bool) -> None:
    if not texts:
        raise InputError(f"Column {quote(name)} holds no labels. Fill it in, or choose another column.")
    spellings: dict[str, list[str]] = {}
    for text in texts:
        spellings.setdefault(_bare(text, signed), []).append(text)
    alike = [text for group in spellings.values() if len(group) > 1 for text in group]
    if alike:
        in_case = all(len({text.casefold() for text in group}) == 1 for group in spellings.values())
        how = "case" if in_case else "case, punctuation or character width"
        table.notes.append(
            f"Labels of {quote(name)} differ only in {how} and are separate groups: {listing(alike)}."
        )


def _bare(text: str, signed: bool) -> str:
    """A label without what may be a slip. Signs count, as in CD4-, +/- and -1, and with `signed` in Day-1."""
    text = re.sub("[\u2010-\u2015\u2212]", "-", unicodedata.normalize("NFKC", text).casefold())
    text = re.sub(r"(?<=\w) ?- ?(?=[^\W\d])" if signed else r"(?<=\w) ?- ?(?=\w)", " ", text)
    # Between digits, a mark keeps 1.5 from being 15.
    parts = re.split(r"[\s_.,;:'\"\u2018\u2019/\\()\[\]!\u3001\u3002\u30fb]+", text)
    return re.sub(r"(?<!\d) | (?!\d)", "", " ".join(parts)) or text


def _is_categorical(table: Table, name: str) -> bool:
    column = table.column(name)
    return isinstance(column, pd.Series) and isinstance(column.dtype, pd.CategoricalDtype)


def _plain_numbers(texts: Sequence[str], decimal: str | None) -> np.ndarray | None:
    """Labels as numbers, unless one is a code such as `01` or `2E5`."""
    if not texts or not all(DECIMAL.fullmatch(text) and not CODE.fullmatch(text) for text in texts):
        return None
    numbers = as_numbers(texts, decimal)
    return None if numbers is None else _narrow(numbers)


def _narrow(numbers: np.ndarray) -> np.ndarray:
    whole = (numbers == np.round(numbers)).all() and np.abs(numbers).max() < 2**53
    return numbers.astype(np.int64) if whole else numbers


def _natural(text: str) -> tuple[list[Any], str]:
    parts = re.split(r"([0-9]{1,18})", text.casefold())
    return [int(part) if k % 2 else part for k, part in enumerate(parts)], text
