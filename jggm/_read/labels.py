"""A column of labels as codes into its distinct values."""

import datetime
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Int

from jggm._common.errors import InputError
from jggm._common.messages import quote
from jggm._read.limits import check_cells
from jggm._read.table import Column, Table, clean

# Only programs write these. `NA` and `None` can be a region and a treatment.
NO_LABEL = frozenset({"", "#N/A", "<NA>", "NaN", "nan", "NaT", "\\N"})


class Levels(NamedTuple):
    """A column as codes (-1 for no label) into its distinct values, written as text."""

    codes: Int[np.ndarray, " row"]
    texts: list[str]
    # False where the user's values were strings, which then stay strings.
    typed: bool

    def select(self, texts: Sequence[str]) -> "Levels":
        """Recode to these labels. Rows with any other have none."""
        place = {text: k for k, text in enumerate(texts)}
        codes = np.array([*(place.get(text, -1) for text in self.texts), -1])[self.codes]
        return Levels(codes, list(texts), self.typed)


def levels(table: Table, name: str, limit: bool = False) -> Levels:
    """The distinct values of a column: in order of appearance, or that of its categories."""
    column = table.column(name)
    values: Any
    if not isinstance(column, pd.Series):
        encoded = column.dictionary_encode().combine_chunks()
        codes, values = encoded.indices.to_numpy(), encoded.dictionary
    elif isinstance(column.dtype, pd.CategoricalDtype):
        used = np.unique(column.cat.codes[column.cat.codes >= 0])
        if name not in table.declared and len(used):
            # An unused period between others is a gap in time. Other unused categories are left over.
            used = np.arange(used[0], used[-1] + 1) if column.cat.ordered else used
            column = column.cat.set_categories(column.cat.categories[used])
        codes, values = column.cat.codes.to_numpy(), column.cat.categories
    else:
        try:
            codes, values = pd.factorize(
                column, sort=isinstance(column.dtype, pd.PeriodDtype | pd.IntervalDtype)
            )
        except TypeError as error:
            raise InputError(
                f"Column {quote(name)} holds lists or arrays. Give each row one label."
            ) from error
    if limit:
        check_cells({name: len(values)})
    if isinstance(column, pd.Series):
        values = list(values.array)
        typed = not any(isinstance(value, str) for value in values)
    else:
        values, typed = values.to_pylist(), True
    texts = [label_text(value) for value in values]
    return Levels(codes, texts, typed).select(list(dict.fromkeys(t for t in texts if t not in NO_LABEL)))


def row_names(column: Column) -> list[str]:
    if isinstance(column, pd.Series):
        return ["" if gap else label_text(value) for value, gap in zip(column, column.isna(), strict=True)]
    return [clean(value) for value in column.to_pylist()]


def label_text(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return str(value + 0).removesuffix(".0")
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return label_text(pd.Timedelta(value) / pd.Timedelta(days=1))
    if isinstance(value, datetime.date | np.datetime64):
        return pd.Timestamp(value).isoformat().removesuffix("T00:00:00")
    return clean(value.decode(errors="replace") if isinstance(value, bytes) else value)


def combined(columns: Sequence[Int[np.ndarray, " row"]]) -> Int[np.ndarray, " row"]:
    """Codes of the combinations, in order of appearance."""
    codes = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        codes = pd.factorize(codes * (column.max(initial=0) + 1) + column)[0]
    return codes
