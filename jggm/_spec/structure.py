"""Turn what users say of regions, times and edges, by label, into the field's arrays."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jggm._common.errors import InputError
from jggm._spec.settings import check_number


class Labels(NamedTuple):
    """The names along each axis, and the times as numbers if they are that."""

    regions: Sequence[Any]
    periods: Sequence[Any]
    variables: Sequence[Any]
    times: Float[np.ndarray, " period"] | None


def _finder(option: str, kind: str, labels: Sequence[Any]) -> Callable[[Any], int]:
    index = {str(label): k for k, label in enumerate(labels)}

    def find(label: Any) -> int:
        if str(label) not in index:
            some = ", ".join(map(repr, list(index)[:8])) + (", ..." if len(index) > 8 else "")
            raise InputError(f"{option} names the {kind} {label!r}, which the data lack. They have {some}.")
        return index[str(label)]

    return find


def pair_values(option: str, kind: str, given: Any, labels: Sequence[Any]) -> dict[tuple[int, int], Any]:
    """Read {(a, b): value}, or a list of pairs that each have the value True."""
    find, values = _finder(option, kind, labels), dict[tuple[int, int], Any]()
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(
            f"{option}={given!r} is not possible. Give a dict {{(a, b): value}} or a list of pairs."
        )
    for pair, value in given.items() if isinstance(given, Mapping) else ((pair, True) for pair in given):
        if not isinstance(pair, tuple | list) or len(pair) != 2 or find(pair[0]) == find(pair[1]):
            raise InputError(f"{option} holds {pair!r}, which is not a pair of two different {kind}s.")
        i, j = sorted(map(find, pair))
        if repr(values.setdefault((i, j), value)) != repr(value):
            raise InputError(f"{option} gives the pair {pair!r} two different values. Keep one.")
    return values


def _region_matrix(
    option: str, given: Any, regions: Sequence[Any], absent: float
) -> Float[np.ndarray, "region region"]:
    """Read pairs, a labelled square table, or an array in the order of the regions."""
    size = len(regions)
    try:
        if hasattr(given, "columns") and hasattr(given, "index"):
            rows, columns = ([str(label) for label in side] for side in (given.index, given.columns))
            if lacking := [r for r in map(str, regions) if r not in rows or r not in columns]:
                raise InputError(f"{option} has no row and column for the region {lacking[0]!r}. Add them.")
            matrix = np.array(given, float)[
                np.ix_(*([side.index(str(r)) for r in regions] for side in (rows, columns)))
            ]
        elif hasattr(given, "shape"):
            matrix = np.array(given, float)
        else:
            matrix = np.full((size, size), absent)
            for (i, j), value in pair_values(option, "region", given, regions).items():
                matrix[i, j] = matrix[j, i] = value
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"{option} must hold numbers: {error}.") from error
    if matrix.shape != (size, size):
        raise InputError(
            f"{option} has the shape {matrix.shape}. Give a row and a column for each of {size} regions."
        )
    np.fill_diagonal(matrix, 0)
    for i, j in np.argwhere(~(np.isfinite(matrix) & (matrix >= 0) & np.isclose(matrix, matrix.T))).tolist():
        raise InputError(
            f"{option} between {str(regions[i])!r} and {str(regions[j])!r} is {matrix[i, j]:g}. "
            "Give a number of at least 0, the same in both directions."
        )
    return (matrix + matrix.T) / 2


def space_weights(
    regions: Sequence[Any],
    adjacency: Any,
    subgroups: Mapping[Any, Any] | None,
    distance: Any,
    distance_scale: float | None,
) -> Float[np.ndarray, "region region"]:
    """The coupling of each two regions at ηs = 1: the product of whichever structures are given."""
    weights = 1 - np.eye(len(regions))
    if adjacency is not None:
        weights *= _region_matrix("adjacency", adjacency, regions, 0.0)
    if subgroups is not None:
        find = _finder("subgroups", "region", regions)
        groups = {find(region): group for region, group in subgroups.items()}
        if lacking := [str(r) for k, r in enumerate(regions) if k not in groups]:
            raise InputError(f"subgroups lacks the region {lacking[0]!r}. Give every region a group.")
        weights *= [[groups[i] == groups[j] for j in range(len(regions))] for i in range(len(regions))]
    if distance is not None:
        apart = _region_matrix("distance", distance, regions, np.nan)
        scale = distance_scale or np.median(apart[apart > 0] if apart.any() else 1.0)
        weights *= np.exp(-apart / scale)
    if len(regions) > 1 and not weights.any():
        raise InputError(
            "No two regions are coupled. To fit them apart, use eta_space=0 and no spatial structure."
        )
    return weights


def clusters(weights: Float[np.ndarray, "region region"]) -> Int[np.ndarray, " region"]:
    """Label the connected groups of regions."""
    from scipy.sparse.csgraph import connected_components

    return connected_components(weights > 0, directed=False)[1].astype(np.int32)


def time_weights(labels: Labels, gap_weight: str | Callable | None) -> Float[np.ndarray, " step"]:
    """The coupling of each period to the next at ηt = 1."""
    steps = len(labels.periods) - 1
    if gap_weight is None:
        return np.ones(steps)
    if labels.times is None:
        raise InputError(
            "gap_weight needs times that are numbers or dates. Convert the time column, or leave it out."
        )
    gaps = np.diff(labels.times)
    weights = np.asarray(gap_weight(gaps), float) if callable(gap_weight) else np.median(gaps) / gaps
    if weights.shape != gaps.shape or not (np.isfinite(weights) & (weights >= 0)).all() or not weights.any():
        raise InputError(
            f"gap_weight gave {weights} for the gaps {gaps}. Give one finite weight of at least 0 for each."
        )
    return weights


def known_pairs(
    known: Any, variables: Sequence[Any]
) -> tuple[Int[np.ndarray, "known 2"], Bool[np.ndarray, " known"], Float[np.ndarray, " known"]]:
    """The pairs that `known_edges` names, whether each is forced, and its value as a number."""
    values = {} if known is None else pair_values("known_edges", "variable", known, variables)
    forced = np.array([isinstance(value, bool | np.bool_) for value in values.values()], bool)
    for ((i, j), value), is_forced in zip(values.items(), forced, strict=True):
        if not is_forced:
            check_number(f"known_edges[{variables[i]!r}, {variables[j]!r}]", value)
    return np.array(list(values), int).reshape(-1, 2), forced, np.array(list(values.values()), float)
