"""The one form that every source of data is brought to."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from jaxtyping import Bool

from jggm._common.errors import InputError
from jggm._common.messages import PASTED, SHOWN, cut_short, listing, quote
from jggm._read.limits import MAX_VARIABLES, check_variables

# Fields of a text file or worksheet stay text until their column's role is known: `01` may be a
# label or a number, and `NA` a region or a missing value.
Column: TypeAlias = pd.Series | pa.ChunkedArray
# A line's number and its fields.
Record: TypeAlias = tuple[int, list[str]]

# What is left of a row index after a trip through pandas, readr or Parquet.
UNNAMED = re.compile(r"|Unnamed: \d+(\.\d+)?|\.\.\.\d+|__index_level_\d+__")


@dataclass(frozen=True)
class Reading:
    """What the user stated about a file. None leaves it to the file."""

    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None


@dataclass(frozen=True)
class Roles:
    """The columns that the user named."""

    space: str | None = None
    time: str | None = None
    variables: tuple[str, ...] | None = None
    exclude: tuple[str, ...] = ()
    covariates: tuple[str, ...] = ()
    # The columns of `subject` and `sequence`
    links: tuple[str, ...] = ()
    # Whether `variables` came from a file, which may list some that the table lacks
    listed: bool = False
    # How many of the most variable to keep. There may then be any number to choose from.
    most: int | None = None
    # The transform after which their variance counts
    transform: str | None = None
    # The codes for missing values, by variable or under None, and the rule for variables of one name
    codes: Mapping[str | None, Sequence[str]] = field(default_factory=dict)
    duplicates: str | None = None
    # The one among `links` that names the subjects
    subject: str | None = None
    # Further factors of space, which are crossed with the first
    crossed: tuple[str, ...] = ()

    @property
    def groups(self) -> tuple[str, ...]:
        """The columns whose labels make the groups."""
        return tuple(name for name in (self.space, *self.crossed, self.time) if name)

    @property
    def others(self) -> tuple[str, ...]:
        """The named columns that are not variables."""
        return (*self.groups, *self.covariates, *self.links, *self.exclude)

    def spellings(self, known: Iterable[str]) -> dict[str, str]:
        """For each name given in another letter case, the only one among `known` that fits."""
        known = set(known)
        absent = [name for name in (*self.others, *(self.variables or ())) if name not in known]
        folded: dict[str, list[str]] = {}
        for name in known if absent else ():
            folded.setdefault(name.casefold(), []).append(name)
        return {name: fits[0] for name in absent if len(fits := folded.get(name.casefold(), [])) == 1}

    def renamed(self, new: Mapping[str, str]) -> "Roles":
        def each(names: tuple[str, ...]) -> tuple[str, ...]:
            return tuple(new.get(name, name) for name in names)

        return replace(
            self,
            space=self.space and new.get(self.space, self.space),
            time=self.time and new.get(self.time, self.time),
            variables=self.variables and each(self.variables),
            exclude=each(self.exclude),
            covariates=each(self.covariates),
            links=each(self.links),
            crossed=each(self.crossed),
            subject=self.subject and new.get(self.subject, self.subject),
        )

    def spelled_as(self, known: Iterable[str]) -> "Roles":
        return self.renamed(self.spellings(known))

    def check_width(self, columns: int) -> None:
        """Refuse a table that is too wide, before its values are read or copied."""
        candidates = columns - len(self.others)
        # Some may turn out to be text.
        if self.variables is None and self.most is None and candidates > MAX_VARIABLES + 100:
            check_variables(candidates)


class Verdict(NamedTuple):
    """What became of one of the user's columns, and why."""

    name: str
    role: str
    why: str


@dataclass
class Table:
    """Named columns, and what a message needs to point at a row.

    Attributes:
        rows: What the user calls each row: its line in a file, its index label, or (group, position).
        row_word: "line", "row" or "sample".
        aside: Columns that can be asked for but are never variables by default, such as an index.
        declared: Categorical columns in which even a category without rows is a group.
        decimal: The decimal mark of numbers written as text. None where the file does not tell.
        marks: The decimal mark of columns that came from another file than the rest.
        labels: What further header rows say about each column, by the name of the row.
        column_word: What a column was in the user's table: "row", if that has been turned.
        gone: Columns of the user's table that reshaping used up. It is no mistake to exclude them.
        kind: The format, such as "a GCT file", and `container` the type of file or object that held it.
        used: What reshaping made of the columns that it used up.
        why: For a column that is not a variable, the reason.
        narrowed: The most variable were chosen as the table was read.
        codes: The format's own codes for a missing value.
    """

    names: list[str]
    columns: list[Column]
    rows: pd.Index
    row_word: str = "row"
    aside: frozenset[str] = frozenset()
    declared: frozenset[str] = frozenset()
    decimal: str | None = "."
    notes: list[str] = field(default_factory=list)
    marks: dict[str, str | None] = field(default_factory=dict)
    labels: dict[str, list[str]] = field(default_factory=dict)
    column_word: str = "column"
    gone: frozenset[str] = frozenset()
    kind: str = ""
    container: str = ""
    used: list[Verdict] = field(default_factory=list)
    why: dict[str, str] = field(default_factory=dict)
    narrowed: bool = False
    codes: tuple[str, ...] = ()

    @cached_property
    def places(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for place, name in enumerate(self.names):
            found.setdefault(name, []).append(place)
        return found

    def mark(self, name: str) -> str | None:
        return self.marks.get(name, self.decimal)

    def require(self, name: str) -> None:
        if name not in self.places:
            raise unknown("column", name, [known for known in self.names if known])

    def column(self, name: str) -> Column:
        self.require(name)
        if len(self.places[name]) > 1:
            raise InputError(
                f"{len(self.places[name])} columns are called {quote(name)}. Give each its own name."
            )
        return self.columns[self.places[name][0]]

    def where(self, row: int) -> str:
        """A row as messages name it, such as `line 12`."""
        label = self.rows[row]
        if isinstance(label, tuple):
            return f"{self.row_word} {label[1]} of {self.rows.names[0] or 'group'} {quote(label[0])}"
        return f"{self.row_word} {quote(label) if isinstance(label, str) else label}"

    def where_all(self, rows: np.ndarray) -> str:
        """Several rows, with runs abbreviated, such as `lines 2-5, 9`."""
        if len(rows) == 1:
            return self.where(rows[0])
        labels = self.rows[rows]
        if labels.nlevels > 1:
            return listing([self.where(row) for row in rows[:PASTED]], quoted=False, total=len(rows))
        if labels.dtype.kind not in "iu":
            return f"{self.row_word}s {listing(labels)}"
        numbers = labels.to_numpy()
        starts = np.flatnonzero(np.r_[True, np.diff(numbers) != 1, True])[: PASTED + 1]
        runs = zip(numbers[starts[:-1]], numbers[starts[1:] - 1], strict=True)
        written = [f"{first}-{last}" if last > first else str(first) for first, last in runs]
        return f"{self.row_word}s {cut_short(written, len(rows) - int(starts[: SHOWN + 1][-1]))}"


def clean(name: Any) -> str:
    """A name without what cannot be seen: padding, and the two ways to store an accent."""
    text = str(name).encode(errors="backslashreplace").decode()  # A lone surrogate could not be stored.
    return unicodedata.normalize("NFC", text).strip("\0\ufeff\u200b").strip()


def folded(name: str) -> str:
    """A format's own name, whatever a program has since done to its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", name).lower()).strip("_")


def take(column: Column, rows: np.ndarray) -> Column:
    return column.iloc[rows] if isinstance(column, pd.Series) else column.take(rows)


def blanked(column: Column, gaps: Bool[np.ndarray, " row"]) -> Column:
    return column.mask(gaps) if isinstance(column, pd.Series) else pc.if_else(gaps, "", column)


def text_column(fields: Iterable[str]) -> pa.ChunkedArray:
    return pa.chunked_array([list(fields)], pa.string())


def with_rows(table: Table, rows: np.ndarray) -> Table:
    return replace(table, columns=[take(column, rows) for column in table.columns], rows=table.rows[rows])


def without_rows(table: Table, unwanted: np.ndarray) -> Table:
    return with_rows(table, np.flatnonzero(~unwanted)) if unwanted.any() else table


def unknown(kind: str, name: str, known: Sequence[str]) -> InputError:
    folded = {candidate.casefold(): candidate for candidate in known}
    close = difflib.get_close_matches(name.casefold(), folded, n=1)
    guess = f" Did you mean {quote(folded[close[0]])}?" if close else ""
    return InputError(f"There is no {kind} {quote(name)}.{guess} The {kind}s are {listing(known)}.")
