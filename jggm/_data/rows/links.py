"""What ties rows together: their subject, and their place in a series."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from jggm._common.errors import InputError
from jggm._common.messages import count, listing, option, quote
from jggm._data.arguments.treatment import Treatment
from jggm._data.cells.times import as_dates, as_numbers, follows, label_places
from jggm._read.labels import combined, label_text, levels
from jggm._read.numbers import MISSING
from jggm._read.table import Table

# A series is cut into about the root of its length in stretches, but no fewer than these.
_FEWEST_BLOCKS = 16
# Rows at most this many usual steps apart follow each other directly.
NEAR = 1.5
# Where such a column starts again, the series goes straight on. After a day's last prompt comes a night.
_CALENDAR = re.compile(r"(?i)(quarter|season|semester|month|week|weekday|day|minute|second)s?")
_HOURS, _DAY = re.compile(r"(?i)hours?"), 24


@dataclass(frozen=True)
class Series:
    """Rows in which each series is one run, in order of time. The usual step is 1.

    Attributes:
        clock: The time with its nights, if `time` runs straight from one day's last prompt to the next's
            first.
    """

    first: Bool[np.ndarray, " row"]
    time: Float[np.ndarray, " row"]
    clock: Float[np.ndarray, " row"] | None = None

    @property
    def elapsed(self) -> Float[np.ndarray, " row"]:
        return self.time if self.clock is None else self.clock

    @cached_property
    def steps(self) -> Float[np.ndarray, " row"]:
        """The whole steps since the row before: at least 1, and infinite at the start."""
        gap = np.diff(self.elapsed, prepend=0)
        return np.where(self.first, np.inf, np.where(gap <= NEAR, 1, np.round(gap)))

    @property
    def follows(self) -> Bool[np.ndarray, " row"]:
        """Whether a row has a past."""
        return self.steps == 1

    @cached_property
    def rank(self) -> Int[np.ndarray, " row"]:
        """How many rows of its series come before each."""
        row = np.arange(len(self.first))
        return row - np.maximum.accumulate(np.where(self.first, row, 0))

    @cached_property
    def moment(self) -> Int[np.ndarray, " row"]:
        """The place of each row's time among those of all series."""
        return np.unique(self.time, return_inverse=True)[1]

    def blocks(self, length: float) -> Int[np.ndarray, " row"]:
        """Stretches of time, each of about this many moments."""
        moments = self.moment.max() + 1
        return self.moment * max(round(moments / max(length, 1)), 1) // moments

    @classmethod
    def as_they_stand(cls, *keys: Int[np.ndarray, " row"]) -> "Series":
        first = starts(*keys)
        return cls(first, cls(first, np.zeros(len(first))).rank.astype(float))


@dataclass(frozen=True)
class Links:
    """The table's rows in the order of the stack, with their subjects, series and sampling weights."""

    rows: Int[np.ndarray, " row"]
    subject: Int[np.ndarray, " row"] | None
    series: Series | None
    weight: Float[np.ndarray, " row"] | None = None

    def repeats(self, cell: Int[np.ndarray, " row"]) -> bool:
        """Whether a cell holds a subject twice. If not (subjects may be days), a series runs through them."""
        return self.subject is not None and combined([cell, self.subject]).max() + 1 < len(cell)

    def clusters(self, cell: Int[np.ndarray, " row"]) -> list[Int[np.ndarray, " row"]]:
        """The ways to cluster the rows into independent sets. There are none if the rows are independent."""
        found = []
        if self.subject is not None and self.subject.max() + 1 < len(cell):
            found.append(self.subject)
        if self.series is not None:
            # The length of a series, counting the times at which any of its cell's subjects was seen
            moments = np.bincount(cell[np.unique(combined([cell, self.series.moment]), return_index=True)[1]])
            length = np.median(moments[cell])
            blocks = self.series.blocks(min(np.sqrt(length), length / _FEWEST_BLOCKS))
            if not found or blocks.max() + 1 >= _FEWEST_BLOCKS:
                found.append(blocks)
        return found or ([] if self.weight is None else [np.arange(len(cell))])


def starts(*keys: np.ndarray) -> Bool[np.ndarray, " row"]:
    """Where any key differs from that of the row before."""
    return np.r_[True, np.any([np.diff(key) != 0 for key in keys], axis=0)]


def read_links(table: Table, members: Sequence[Int[np.ndarray, " sample"]], treatment: Treatment) -> Links:
    rows = np.concatenate(members)
    cell = np.repeat(np.arange(len(members)), [len(each) for each in members])
    subject = None if treatment.subject is None else _subjects(table, treatment.subject, rows)
    if treatment.sequence is None:
        return Links(rows, subject, None)
    repeats = Links(rows, subject, None).repeats(cell)
    strand = subject if subject is not None and repeats else np.zeros(len(rows), int)
    time = np.arange(len(rows), dtype=float)
    if treatment.sequence:
        time = read_times(table, treatment.sequence, rows, treatment.date_format)
    order = np.lexsort((time, strand, cell))
    rows, time, subject = rows[order], time[order], None if subject is None else subject[order]
    series = Series.as_they_stand(cell, strand[order])
    if not treatment.sequence:
        return Links(rows, subject, series)
    steps = np.where(series.first[1:], np.nan, np.diff(time))
    if len(ties := np.flatnonzero(steps == 0)):
        remedy = "" if treatment.subject else f"Name their subjects with {option('subject')}, or "
        raise InputError(
            f"Two rows of one series have the same {listing(treatment.sequence)}: "
            f"{table.where_all(np.sort(rows[ties[0] : ties[0] + 2]))}. "
            f"{remedy}{'give' if remedy else 'Give'} {option('sequence')} a further column that orders them."
        )
    step = np.nanmedian(steps) if np.isfinite(steps).any() else 1.0
    clock = None
    if len(treatment.sequence) > 1 and not _CALENDAR.fullmatch(treatment.sequence[-1]):
        *days, prompt = treatment.sequence
        day, within = (
            read_times(table, days, rows, treatment.date_format),
            _positions(table, prompt, rows, treatment.date_format),
        )
        if len(distinct := np.unique(within)) > 1 and np.ptp(day):
            usual = np.median(np.diff(distinct))
            # A night is taken to last as long as the day's prompts do.
            length = (
                _DAY if _HOURS.fullmatch(prompt) and np.ptp(within) < _DAY else 2 * (np.ptp(within) + usual)
            )
            clock = (day * length + within) / usual / step
    return Links(rows, subject, Series(series.first, (time - time.min()) / step, clock))


def _subjects(table: Table, name: str, rows: Int[np.ndarray, " row"]) -> Int[np.ndarray, " row"]:
    found = levels(table, name)
    # Among numbers NA is a gap, as it is for groups.
    present = [text for text in found.texts if text.lower() not in MISSING]
    if found.typed and as_numbers(present, table.decimal) is not None:
        found = found.select(present)
    codes = found.codes[rows].astype(int)
    unknown = np.flatnonzero(codes < 0)
    if len(unknown) == len(rows):
        raise InputError(
            f"Column {quote(name)} holds no labels. Fill it in, or leave {option('subject')} out."
        )
    if len(unknown):
        codes[unknown] = codes.max() + 1 + np.arange(len(unknown))
        table.notes.append(
            f"Took {count(len(unknown), 'row')} without a label in {quote(name)} to be of separate subjects: "
            f"{table.where_all(np.sort(rows[unknown]))}."
        )
    return combined([codes])


def read_times(
    table: Table, names: Sequence[str], rows: Int[np.ndarray, " row"], date_format: str | None = None
) -> Float[np.ndarray, " row"]:
    """Several columns count like the digits of a number, as do day and hour."""
    time = np.zeros(len(rows))
    for name in names:
        digit = _positions(table, name, rows, date_format)
        distinct = np.unique(digit)
        if len(distinct) > 1:
            digit = (digit - distinct[0]) / np.median(np.diff(distinct))
            time = time * (digit.max() + 1) + digit
    return time


def _positions(
    table: Table, name: str, rows: Int[np.ndarray, " row"], date_format: str | None
) -> Float[np.ndarray, " row"]:
    found, column = levels(table, name), table.column(name)
    used = np.unique(found.codes[rows])
    found = found.select([found.texts[k] for k in used[used >= 0] if found.texts[k].lower() not in MISSING])
    codes, texts = found.codes[rows], found.texts
    if (codes < 0).any():
        raise InputError(
            f"{option('sequence')} needs a value of {quote(name)} in every row, and there is none in "
            f"{table.where_all(np.sort(rows[codes < 0]))}. Fill it in, or remove those rows."
        )
    stated = date_format if date_format and follows(texts, date_format) else None
    if not stated and (numbers := as_numbers(texts, table.decimal)) is not None:
        return numbers[codes]
    if isinstance(column, pd.Series) and (places := _typed_places(column.iloc[rows], name)) is not None:
        return places
    if (dates := as_dates(texts, name, stated, must=True)) is not None:
        return ((dates - dates.min()) / np.timedelta64(1, "s"))[codes]
    try:
        return label_places(texts, name)[codes]
    except InputError as error:
        raise InputError(
            f"The order of {listing(texts)} in {quote(name)} is not clear. Give {option('sequence')} a "
            f"column of numbers, or of dates with their {option('date_format')}, or sort the rows and use "
            "sequence=True."
        ) from error


def _typed_places(column: pd.Series, name: str) -> Float[np.ndarray, " row"] | None:
    """Of periods and ordered categories. One that no row has is a gap."""
    if isinstance(column.iloc[0], pd.Period):
        with suppress(TypeError, ValueError):
            return pd.PeriodIndex(column.to_numpy()).asi8.astype(float)
    if not getattr(column.dtype, "ordered", False):
        return None
    used, codes = np.unique(column.cat.codes, return_inverse=True)
    with suppress(InputError):
        places = label_places([label_text(label) for label in column.cat.categories[used]], name)
        if (np.diff(places) > 0).all():
            return places[codes]
    return used[codes].astype(float)


def unplaced(
    table: Table, cell: Int[np.ndarray, " row"], treatment: Treatment, gaps: Sequence[str]
) -> Bool[np.ndarray, " row"]:
    """The rows that lack a time, or share it with another of their series. `gaps` are codes for none."""
    keys, lacking = [cell + 1], np.zeros(len(cell), bool)
    none = MISSING.union(map(str.lower, gaps))
    for name in treatment.sequence or ():
        codes, texts, _ = levels(table, name)
        lacking |= np.array([*(text.lower() in none for text in texts), True])[codes]
        keys.append(codes + 1)
    if treatment.subject:
        keys.append(levels(table, treatment.subject).codes + 1)
    moment = combined(keys)
    return lacking | (np.bincount(moment)[moment] > 1)
