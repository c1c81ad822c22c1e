"""Decide which cells share their factors, find those, and complete each cell."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jggm._common.errors import InputError
from jggm._data.cells.compress import Cell
from jggm._data.factors.completion import Factors, Fitting, complete, refit_together
from jggm._data.factors.count import count_factors, count_shared
from jggm._data.pooling import OWN_FIT, Variances, moderated_variances


class Group(NamedTuple):
    """Cells that share loadings, and their rows in standard units with NaN for a missing value."""

    cells: Int[np.ndarray, " member"]
    nodes: Bool[np.ndarray, " node"]
    units: Float[np.ndarray, "member node"]
    x: Float[np.ndarray, "row used"]
    df: int
    power: float


class Removal(NamedTuple):
    """The completed cells, and what was taken out of them.

    Attributes:
        loadings: Of the hidden causes, in the data's units. NaN pads.
        found: The factors of each cell that has any, and the units that they are in.
    """

    cells: list[Cell]
    loadings: Float[np.ndarray, "cell factor node"]
    found: dict[int, tuple[Factors, Float[np.ndarray, " node"]]]

    def residual(self, cell: int, x: Float[np.ndarray, "row node"]) -> Float[np.ndarray, "row node"]:
        if cell not in self.found:
            return x
        factors, unit = self.found[cell]
        return factors.residual(x / unit) * unit


def group_cells(cells: Sequence[Cell]) -> list[Int[np.ndarray, " member"]]:
    df = np.array([cell.df * (cell.active.sum() > 1) for cell in cells])
    small = np.flatnonzero((df > 0) & (df < OWN_FIT))
    return [*np.flatnonzero(df >= OWN_FIT)[:, None], *([small] if len(small) else [])]


def _group(
    cells: Sequence[Cell], members: Int[np.ndarray, " member"], power: np.ndarray, variances: Variances
) -> Group:
    df = np.array([cells[c].df for c in members])
    active = np.array([cells[c].active for c in members])
    own_df, nodes = df[:, None] * active, np.asarray(active.any(axis=0))
    units = np.sqrt(variances(own_df * np.array([cells[c].sd for c in members]) ** 2, own_df, df))
    x = np.vstack(
        [
            np.where(cells[c].missing | ~cells[c].active, np.nan, cells[c].root / unit)[:, nodes]
            for c, unit in zip(members, units, strict=True)
        ]
    )
    return Group(members, nodes, units, x, int(df.sum()), float(df @ power[members] / df.sum()))


def remove_factors(
    cells: Sequence[Cell],
    lost: Sequence[Float[np.ndarray, "node lost"]],
    hidden: int | Literal["auto"],
    power: Float[np.ndarray, " cell"],
    together: float = 0.0,
    shared_graph: bool = False,
    variances: Variances = moderated_variances,
) -> Removal:
    """`lost` holds each cell's lost directions, in the data's units.

    Args:
        together: The power of all cells' rows together. With 0, "auto" looks at each group apart.
        shared_graph: Whether the loadings are fitted beside the graph of all groups.
    """
    groups = [_group(cells, members, power, variances) for members in group_cells(cells)]
    directions = [
        min((lost[c] for c in group.cells), key=np.size)[group.nodes] / _usual_units(group, cells)[:, None]
        for group in groups
    ]
    directions = [np.linalg.qr(along[:, along.any(axis=0)])[0] for along in directions]
    if hidden == "auto":
        restored = [_restored(group, along) for group, along in zip(groups, directions, strict=True)]
        counts = [number for number, _ in _count(groups, restored, together)]
    else:
        counts = [hidden] * len(groups)
    # A cause that most cells show is likely to act in the rest too, if more weakly.
    usual = int(np.ceil(np.median(counts))) if counts else 0
    done, found = list(cells), {}
    loadings: dict[int, np.ndarray] = {}
    rooms = [
        max(min(group.df - 2, (group.nodes.sum() - 1) // 2 - along.shape[1]), 0)
        for group, along in zip(groups, directions, strict=True)
    ]
    if hidden != "auto" and hidden > max(rooms, default=0):
        raise InputError(
            f"hidden={hidden} is too many: it takes over twice as many variables, and more samples. "
            f"Use at most hidden={max(rooms, default=0)}, or hidden='auto'."
        )
    fittings = [
        (group, Fitting(group.x, group.df, group.power, along, wanted))
        for group, along, count, room in zip(groups, directions, counts, rooms, strict=True)
        if (wanted := min(max(count, usual), room)) + along.shape[1]
    ]
    for _, fitting in fittings:
        fitting.alone()
    alike = [fitting for group, fitting in fittings if fitting.hidden and group.nodes.all()]
    if shared_graph and len(alike) > 1:
        refit_together(alike)
    for group, fitting in fittings:
        factors, wanted, along = _widen(fitting.factors, group.nodes), fitting.hidden, fitting.lost
        for c, unit in zip(group.cells, group.units, strict=True):
            done[c] = complete(cells[c], factors, unit, round(wanted * cells[c].df / group.df))
            found[int(c)] = factors, unit
            causes = factors.loadings[:, along.shape[1] :].T
            # The sign of a factor is arbitrary.
            causes = causes * np.where(causes.sum(axis=1, keepdims=True) < 0, -1, 1)
            loadings[c] = np.where(cells[c].active, causes * unit, np.nan)
    table = np.full((len(cells), max(map(len, loadings.values()), default=0), len(cells[0].sd)), np.nan)
    for c, causes in loadings.items():
        table[c, : len(causes)] = causes
    return Removal(done, table, found)


def _usual_units(group: Group, cells: Sequence[Cell]) -> Float[np.ndarray, " used"]:
    active = np.array([cells[c].active for c in group.cells])[:, group.nodes]
    return np.exp(np.average(np.log(group.units[:, group.nodes]), axis=0, weights=active))


def _restored(group: Group, lost: Float[np.ndarray, "used lost"]) -> Float[np.ndarray, "row used"]:
    if not lost.shape[1]:
        return np.nan_to_num(group.x)
    factors = Fitting(group.x, group.df, group.power, lost, 0).alone()
    return np.vstack([np.nan_to_num(factors.residual(group.x)), factors.uncertainty(group.df)])


def _count(
    groups: Sequence[Group], roots: Sequence[Float[np.ndarray, "_ _"]], together: float
) -> list[tuple[int, float]]:
    """Each group's factors, and their share of its variance."""
    pairs = list(zip(groups, roots, strict=True))
    own = [count_factors(root, group.df * group.power, len(groups), not together) for group, root in pairs]
    if not together or len(groups) < 2:
        return own
    common = np.all([group.nodes for group in groups], axis=0)
    shared = count_shared(
        [root[:, common[g.nodes]] for g, root in pairs], sum(g.df for g in groups) * together
    )
    return list(map(max, own, shared))


def remaining_factors(
    cells: Sequence[Cell], power: Float[np.ndarray, " cell"], together: float
) -> tuple[int, float]:
    """The most factors that any group shows, and their share of its variance."""
    groups = [_group(cells, each, power, moderated_variances) for each in group_cells(cells)]
    return max(_count(groups, [np.nan_to_num(group.x) for group in groups], together), default=(0, 0.0))


def _widen(factors: Factors, nodes: Bool[np.ndarray, " node"]) -> Factors:
    """From the variables that a group has to all."""

    def wide(values: np.ndarray) -> np.ndarray:
        out = np.zeros((len(nodes), *values.shape[1:]))
        out[nodes] = values
        return out

    return factors._replace(
        loadings=wide(factors.loadings), scores=wide(factors.scores), noise=wide(factors.noise)
    )
