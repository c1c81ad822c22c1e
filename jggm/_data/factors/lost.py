"""Find the directions that data have lost: to a constant sum, or to the removal of principal components."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float
from scipy.linalg import qr

from jggm._data.cells.compress import Cell, complete_rows

# A lost direction has this many times less variance than the next, which rounding seldom hides.
_GAP = 20
# Degrees of freedom beyond the variables, below which chance gives small eigenvalues too
_SPARE = 8


def lost_by_cell(cells: Sequence[Cell], groups: Sequence[np.ndarray]) -> list[Float[np.ndarray, "node lost"]]:
    """What all cells have lost, or else what each one's group has."""
    lost = [lost_directions(cells)] * len(cells)
    for members in groups if len(groups) > 1 and not lost[0].size else ():
        own = lost_directions([cells[c] for c in members])
        for c in members:
            lost[c] = own
    return lost


def lost_directions(cells: Sequence[Cell]) -> Float[np.ndarray, "node lost"]:
    """Directions, in the data's units, in which none of these cells varies.

    A column that is computed from others, such as a total, is not such a loss, and gives none.
    """
    root = np.vstack([complete_rows(cell) for cell in cells])
    df = sum(max(cell.df - int(cell.missing.any(axis=1).sum()), 0) for cell in cells)
    length = np.linalg.norm(root, axis=0)
    varying = length > 0
    root, length, nodes = root[:, varying], length[varying], varying.sum()
    if nodes < 3:
        found = np.zeros((nodes, 0))
    elif df >= nodes + _SPARE:
        found = _null_space(root / length, length)
    else:
        # Few rows show no null space, but they do show a constant sum.
        total = (root.sum(axis=1) ** 2).sum()
        found = np.ones((nodes, int(df >= 5 and total < 1e-3 * np.sort(length**2)[:-2].sum())))
    directions = np.zeros((len(varying), found.shape[1]))
    directions[varying] = found
    return directions


def _null_space(unit: Float[np.ndarray, "row node"], length: Float[np.ndarray, " node"]) -> np.ndarray:
    nodes = len(length)
    values, vectors = np.linalg.eigh(unit.T @ unit)
    values = np.maximum(values, 1e-12)
    gaps = np.flatnonzero((values[1:] > _GAP * values[:-1])[: nodes // 2] & (values[: nodes // 2] < 0.02))
    for count in gaps[::-1] + 1:
        null = vectors[:, :count]
        # Relations that each hold one column of their own show which others they involve.
        relations = null @ np.linalg.inv(null[qr(null.T, mode="r", pivoting=True)[1][:count]])
        involved = np.abs(relations) > max(3 * np.sqrt(values[count - 1] / len(unit)), 1e-3)
        weights = np.where(involved, relations / length[:, None], np.nan)
        middle = np.nanmedian(weights, axis=0)
        equal = (np.nanmax(np.abs(weights - middle), axis=0) < 0.2 * np.abs(middle)).all()
        if equal and involved.sum(axis=0).min() >= 3:
            return involved.astype(float)
        spread = nodes >= 8 and involved.sum() > 0.8 * count * (nodes - count + 1)
        if spread and (count > 1 or (null**2).max() < 0.45):
            return null / length[:, None]
    return np.zeros((nodes, 0))


def lost_rows(cell: Cell) -> int:
    """The degrees of freedom that a cell with more variables than rows has lost in the same way."""
    if not 4 < cell.df < 0.8 * cell.active.sum() or cell.missing.any():
        return 0
    unit = cell.root / cell.sd
    values = np.maximum(np.linalg.eigvalsh(unit @ unit.T)[-cell.df :], 1e-9)
    gaps = np.flatnonzero((values[1:] > 10 * _GAP * values[:-1])[: cell.df // 2])
    return int(gaps[-1]) + 1 if len(gaps) else 0


def with_fewer(cells: Sequence[Cell], lost_df: Sequence[int]) -> list[Cell]:
    return [
        cell._replace(df=max(cell.df - lost, min(cell.df, 1)))
        for cell, lost in zip(cells, lost_df, strict=True)
    ]
