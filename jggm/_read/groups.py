"""A dict with one table for each group, and a list with one for each subject."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jggm._common.errors import InputError
from jggm._common.messages import listing, option, quote
from jggm._read.labels import levels
from jggm._read.limits import check_cells
from jggm._read.objects import as_frame, column_names, default_names, from_object, is_instance
from jggm._read.table import Roles, Table

DEFAULT_GROUP, DEFAULT_SUBJECT = "group", "subject"


def is_groups(source: Any) -> bool:
    """Whether this is {label: table}, and not {column: values}."""
    if not isinstance(source, Mapping) or is_instance(source, "xarray", "Dataset"):
        return False
    return not source or not all(map(_is_column, source.values()))


def is_subjects(source: Any) -> bool:
    """Whether this is a list of tables. Plain lists are the rows of one table."""
    return isinstance(source, list | tuple) and any(len(getattr(part, "shape", ())) == 2 for part in source)


def default_space(source: Any, roles: Roles) -> str | None:
    """What the keys or places are called if the user gave them no role."""
    if roles.time:
        return None
    if is_subjects(source) and not roles.subject:
        return DEFAULT_SUBJECT
    return DEFAULT_GROUP if is_groups(source) else None


def group_columns(groups: Mapping[Any, Any], roles: Roles) -> dict[str, pd.Categorical]:
    """The keys of a dict of groups, under the names of the columns that they stand for."""
    if not groups:
        raise InputError("The dict of groups is empty. Give one table for each group.")
    keys = [key if isinstance(key, tuple) else (key,) for key in groups]
    names = list(roles.groups) or [DEFAULT_GROUP]
    if len(names) == 2 and len(keys[0]) == 1:
        # The tables bring one of the two themselves. The keys stand for the one that varies less in them.
        tables = [from_object(_group(*item, roles), roles) for item in groups.items()]
        spread = {name: max(_label_count(table, name) for table in tables) for name in names}
        if any(spread.values()):
            names = [min(names, key=spread.__getitem__)]
    if any(len(key) != len(names) for key in keys):
        space = [roles.space, *roles.crossed] if roles.crossed else roles.space
        raise InputError(
            f"The keys {listing(list(groups))} do not fit space={space!r} and time={roles.time!r}. Use "
            "one label a group and name one of the two, or use (region, period) pairs and name both."
        )
    sides = {name: pd.Series([key[k] for key in keys], dtype=object) for k, name in enumerate(names)}
    check_cells({name: side.nunique() for name, side in sides.items()})
    return {name: pd.Categorical(side, side.dropna().unique()) for name, side in sides.items()}


def _label_count(table: Table, name: str) -> int:
    name = Roles(name).spellings(table.names).get(name, name)
    return len(levels(table, name).texts) if name in table.places else 0


def from_groups(groups: Mapping[Any, Any], roles: Roles) -> Table:
    """Stack {label: table}, matching variables by name. A list in place of a table holds its subjects."""
    labels = group_columns(groups, roles)
    stacked, group = _stacked({key: _group(key, part, roles) for key, part in groups.items()}, roles, "group")
    for name in labels:
        if name in stacked and (stacked[name].groupby(group).nunique() > 1).any():
            raise InputError(
                f"{quote(name)} names the dict's keys, but it is also a column that varies within a group. "
                "To use both, give space= and time=, one of them a new name for the keys."
            )
    return _labelled(stacked.drop(columns=list(labels), errors="ignore"), group, list(groups), labels, roles)


def from_subjects(tables: Sequence[Any], roles: Roles) -> Table:
    """Stack a list of tables. Their places stand for the group or subject column that they lack."""
    stacked, subject = _stacked(dict(enumerate(tables)), roles, "subject")
    named = roles.spelled_as(stacked)
    lacking = [name for name in {*named.groups, named.subject} if name and name not in stacked]
    if len(lacking) > 1:
        raise InputError(
            f"The places in the list cannot stand for each of {listing(sorted(lacking))}. For groups of "
            f"subjects, pass a dict {{label: list of tables}} with {option('subject')}."
        )
    if not lacking and DEFAULT_SUBJECT not in stacked:
        lacking = [DEFAULT_SUBJECT]
    places = range(len(tables))
    table = _labelled(stacked, subject, places, dict.fromkeys(lacking, pd.Categorical(places)), roles)
    return replace(table, aside=table.aside.union(lacking), rows=table.rows.set_names(["subject", None]))


def _group(key: Any, source: Any, roles: Roles) -> Any:
    """One table for a group, also if it was given as one for each subject."""
    if not is_subjects(source):
        return source
    if not roles.subject:
        raise InputError(
            f"Group {quote(key)} is a list of tables, one a subject. A subject's rows are not independent, "
            "so give the subjects a name, such as subject='subject'."
        )
    stacked, subject = _stacked(dict(enumerate(source)), roles, "subject")
    if roles.spelled_as(stacked).subject not in stacked:
        stacked[roles.subject] = [f"{key}, {place}" for place in subject]
    return stacked


def _stacked(parts: Mapping[Any, Any], roles: Roles, kind: str) -> tuple[pd.DataFrame, np.ndarray]:
    """The tables below each other, and which of them each row is from."""
    frames = []
    for key, source in parts.items():
        try:
            frame = as_frame(source, roles)
        except InputError as error:
            raise InputError(f"{kind.capitalize()} {quote(key)}: {error}") from error
        roles.check_width(frame.shape[1])
        frame = frame.set_axis(column_names(frame), axis=1)
        named = roles.spelled_as([*frame, *map(str, frame.index.names)]).others
        wanted = [name for name in frame.index.names if name in named and name not in frame]
        frame = frame.reset_index(wanted) if wanted else frame
        if frame.columns.has_duplicates:
            twice = frame.columns[frame.columns.duplicated()][0]
            raise InputError(
                f"{kind.capitalize()} {quote(key)} has two columns called {quote(twice)}. Rename one."
            )
        frames.append(frame)
    check_alignment(parts, frames, kind)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # pandas 2, on the type of a column without values.
        stacked = pd.concat(
            [frame if len(frame) else frame.astype(float) for frame in frames], ignore_index=True
        )
    return stacked, np.repeat(np.arange(len(frames)), [len(frame) for frame in frames])


def _labelled(
    stacked: pd.DataFrame,
    part: np.ndarray,
    keys: Sequence[Any],
    labels: Mapping[str, pd.Categorical],
    roles: Roles,
) -> Table:
    table = from_object(stacked, roles)
    within = np.arange(len(part)) - np.searchsorted(part, part)
    return Table(
        [*table.names, *labels],
        [*table.columns, *(pd.Series(side.take(part)) for side in labels.values())],
        pd.MultiIndex.from_arrays([np.array([str(key) for key in keys], object)[part], within]),
        aside=table.aside,
        declared=frozenset(labels),
    )


def check_alignment(groups: Mapping[Any, Any], frames: Sequence[pd.DataFrame], kind: str = "group") -> None:
    """Refuse groups whose variables cannot be matched."""
    filled = [(key, frame) for key, frame in zip(groups, frames, strict=True) if len(frame)]
    seen: set[str] = set()
    for key, frame in filled:
        first_key, first = filled[0]
        unnamed = not hasattr(groups[key], "columns") and list(frame) == default_names(frame.shape[1])
        if unnamed and first.shape[1] != frame.shape[1]:
            raise InputError(
                f"{kind.capitalize()} {quote(key)} has {frame.shape[1]} columns and {kind} "
                f"{quote(first_key)} has {first.shape[1]}. Use DataFrames, so that the variables can "
                "be matched by name."
            )
        if seen and seen.isdisjoint(frame):
            raise InputError(
                f"{kind.capitalize()}s {quote(first_key)} ({listing(list(first))}) and {quote(key)} "
                f"({listing(list(frame))}) share no variable. Give the columns the same names in each."
            )
        seen.update(frame)


def _is_column(values: Any) -> bool:
    if hasattr(values, "shape"):
        return len(values.shape) == 1 and not getattr(values.dtype, "names", None)
    return isinstance(values, list | tuple | range) and not (values and np.ndim(values[0]))
