"""A dict with one table for each group."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jggm._errors import InputError
from jggm._messages import listing, quote
from jggm._read.labels import levels
from jggm._read.limits import check_cells
from jggm._read.objects import as_frame, column_names, default_names, from_object, is_instance
from jggm._read.table import Roles, Table

DEFAULT_GROUP = "group"


def is_groups(source: Any) -> bool:
    """Whether this is {label: table}, and not {column: values}."""
    if not isinstance(source, Mapping) or is_instance(source, "xarray", "Dataset"):
        return False
    return not source or not all(map(_is_column, source.values()))


def group_columns(groups: Mapping[Any, Any], roles: Roles) -> dict[str, pd.Categorical]:
    """The keys of a dict of groups, under the names of the columns that they stand for."""
    if not groups:
        raise InputError("The dict of groups is empty. Give one table for each group.")
    keys = [key if isinstance(key, tuple) else (key,) for key in groups]
    names = [name for name in (roles.space, roles.time) if name] or [DEFAULT_GROUP]
    if len(names) == 2 and len(keys[0]) == 1:
        # The tables bring one of the two themselves. The keys stand for the one that varies less in them.
        tables = [from_object(source, roles) for source in groups.values()]
        spread = {name: max(_label_count(table, name) for table in tables) for name in names}
        if any(spread.values()):
            names = [min(names, key=spread.__getitem__)]
    if any(len(key) != len(names) for key in keys):
        raise InputError(
            f"The keys {listing(list(groups))} do not fit space={roles.space!r} and time={roles.time!r}. Use "
            "one label a group and name one of the two, or use (region, period) pairs and name both."
        )
    sides = {name: pd.Series([key[k] for key in keys], dtype=object) for k, name in enumerate(names)}
    check_cells({name: side.nunique() for name, side in sides.items()})
    return {name: pd.Categorical(side, side.dropna().unique()) for name, side in sides.items()}


def _label_count(table: Table, name: str) -> int:
    name = Roles(name).spellings(table.names).get(name, name)
    return len(levels(table, name).texts) if name in table.places else 0


def from_groups(groups: Mapping[Any, Any], roles: Roles) -> Table:
    """Stack {label: table}, matching variables by name."""
    labels = group_columns(groups, roles)
    frames = []
    for key, source in groups.items():
        try:
            frame = as_frame(source, roles)
        except InputError as error:
            raise InputError(f"Group {quote(key)}: {error}") from error
        roles.check_width(frame.shape[1])
        frame = frame.set_axis(column_names(frame), axis=1)
        named = roles.spelled_as([*frame, *map(str, frame.index.names)]).others
        wanted = [name for name in frame.index.names if name in named and name not in frame]
        frame = frame.reset_index(wanted) if wanted else frame
        if frame.columns.has_duplicates:
            twice = frame.columns[frame.columns.duplicated()][0]
            raise InputError(f"Group {quote(key)} has two columns called {quote(twice)}. Rename one.")
        frames.append(frame)
    check_alignment(groups, frames)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # pandas 2, on the type of a column without values.
        stacked = pd.concat(
            [frame if len(frame) else frame.astype(float) for frame in frames], ignore_index=True
        )
    sizes = [len(frame) for frame in frames]
    group = np.repeat(np.arange(len(frames)), sizes)
    for name in labels:
        if name in stacked and (stacked[name].groupby(group).nunique() > 1).any():
            raise InputError(
                f"{quote(name)} names the dict's keys, but it is also a column that varies within a group. "
                "To use both, give space= and time=, one of them a new name for the keys."
            )
    table = from_object(stacked.drop(columns=list(labels), errors="ignore"), roles)
    within = np.arange(len(group)) - np.repeat(np.cumsum([0, *sizes[:-1]]), sizes)
    return Table(
        [*table.names, *labels],
        [*table.columns, *(pd.Series(side.take(group)) for side in labels.values())],
        pd.MultiIndex.from_arrays([np.array([str(key) for key in groups], object)[group], within]),
        aside=table.aside,
        declared=frozenset(labels),
    )


def check_alignment(groups: Mapping[Any, Any], frames: Sequence[pd.DataFrame]) -> None:
    """Refuse groups whose variables cannot be matched."""
    filled = [(key, frame) for key, frame in zip(groups, frames, strict=True) if len(frame)]
    seen: set[str] = set()
    for key, frame in filled:
        first_key, first = filled[0]
        unnamed = not hasattr(groups[key], "columns") and list(frame) == default_names(frame.shape[1])
        if unnamed and first.shape[1] != frame.shape[1]:
            raise InputError(
                f"Group {quote(key)} has {frame.shape[1]} columns and group {quote(first_key)} has "
                f"{first.shape[1]}. Use DataFrames, so that the variables can be matched by name."
            )
        if seen and seen.isdisjoint(frame):
            raise InputError(
                f"Groups {quote(first_key)} ({listing(list(first))}) and {quote(key)} "
                f"({listing(list(frame))}) share no variable. Give the columns the same names in every group."
            )
        seen.update(frame)


def _is_column(values: Any) -> bool:
    if hasattr(values, "shape"):
        return len(values.shape) == 1 and not getattr(values.dtype, "names", None)
    return isinstance(values, list | tuple | range) and not (values and np.ndim(values[0]))
