"""From the user's labels to cells and pairs."""

from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Int

from jggm._common.errors import InputError, warn
from jggm._common.messages import listing
from jggm._data.cells.bins import bin_of
from jggm._data.dataset import Axis
from jggm._results.record import Record, label_texts

# A group column's name to one label or several. A column that is left out stands for all its labels.
Cells = Mapping[str, Any]
# The names that a message offers in place of an unknown one
_OFFERED = 20


def find_cells(record: Record, cells: Cells | None) -> Int[np.ndarray, " cell"]:
    cells = {} if cells is None else cells
    if not isinstance(cells, Mapping):
        raise InputError(
            f"Name groups with a dict from group column to label{_example(record)}; got {cells!r}."
        )
    chosen, places = np.ones(record.cells, bool), record.dataset.places(np.arange(record.cells))
    for axis in [find_axis(record, name) for name in cells]:
        chosen &= np.isin(places[axis.name], _places(axis, cells[axis.name]))
    return np.flatnonzero(chosen)


def find_cell(record: Record, cell: Cells | None) -> int:
    found = find_cells(record, cell)
    if len(found) > 1:
        raise InputError(f"This takes one graph, not {len(found)}. Name its group{_example(record)}.")
    return int(found[0])


def find_sides(record: Record, a: Cells, b: Cells) -> tuple[np.ndarray, np.ndarray]:
    first, second = find_cells(record, a), find_cells(record, b)
    if len(both := np.intersect1d(first, second)):
        raise InputError(
            f"Both sides hold {record.dataset.cell_name(both[0])}. Compare two sets with no group in common."
        )
    return first, second


def warn_of_empty(record: Record, *sides: Cells) -> None:
    for cells in sides:
        if not record.dataset.active[find_cells(record, cells)].any():
            warn(f"There are too few samples in {describe_cells(cells)} to show any change.")


def find_axis(record: Record, name: object) -> Axis:
    for axis in record.axes:
        if axis.name == name:
            return axis
    known = " or ".join(repr(axis.name) for axis in record.axes)
    remedy = f"Use {known}." if known else "It has one graph: fit with space= or time= to get several."
    raise InputError(f"The fit has no group column {name!r}. {remedy}")


def find_node(record: Record, name: str) -> int:
    variables = record.dataset.variables
    if str(name) not in variables:
        raise InputError(f"The fit has no variable {name!r}. Use one of {listing(variables, most=_OFFERED)}.")
    return variables.index(str(name))


def find_pair(record: Record, node: str, neighbor: str) -> int:
    first, second = sorted(find_node(record, name) for name in (node, neighbor))
    if first == second:
        raise InputError(f"An edge joins two different variables; got {node!r} twice.")
    if (pair := int(record.order.find(first, second))) < 0:
        raise InputError(
            f"{node!r} and {neighbor!r} are not on the fit's shortlist, so they count as not joined. To "
            "estimate that pair, fit with it in keep_edges, or in the list of partners."
        )
    return pair


def describe_cells(cells: Cells) -> str:
    """A set of cells as titles and messages name it."""
    parts = [f"{name}={'+'.join(map(str, _as_list(labels)))}" for name, labels in cells.items()]
    return ", ".join(parts) or "all groups"


def _places(axis: Axis, labels: Any) -> Int[np.ndarray, " label"]:
    # Labels also match as text, which is all that the command line can give.
    known: dict[Any, int] = {text: place for place, text in enumerate(label_texts(axis))}
    known |= {label: place for place, label in enumerate(pd.Index(axis.labels))}
    places = set()
    for label in _as_list(labels):
        key = pd.Timestamp(label) if isinstance(label, date | np.datetime64) else label
        place = known.get(key, known.get(str(key))) if pd.api.types.is_hashable(key) else None
        if place is None and axis.cuts is not None and np.isfinite(number := _number(label)):
            place = int(bin_of(axis.cuts, np.array(number)))  # A value stands for its bin.
        if place is None:
            offered = listing(label_texts(axis), most=_OFFERED)
            raise InputError(f"{axis.name!r} has no label {label!r}. Use one of {offered}.")
        places.add(place)
    if not places:
        raise InputError(f"The list of labels for {axis.name!r} is empty. Give at least one.")
    return np.array(sorted(places))


def _number(label: Any) -> float:
    try:
        return float(label)
    except (TypeError, ValueError):
        return np.nan


def _as_list(labels: Any) -> list[Any]:
    if hasattr(labels, "__array__"):
        values = np.atleast_1d(labels)
        return list(values) if values.dtype.kind == "M" else values.tolist()
    return list(labels) if pd.api.types.is_list_like(labels) else [labels]


def _example(record: Record) -> str:
    first = {
        axis.name: axis.labels[0].item() if axis.labels.dtype.kind in "iuf" else label_texts(axis)[0]
        for axis in record.axes
    }
    return f", such as {first}"
