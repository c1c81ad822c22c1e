"""Recognise rows that were chosen by their sum.

Any such choice leaves the rows' distribution given the sum as it was. So it adds one amount λ to every entry
of the precision matrix, and each variable then falls with the sum of all the others, whichever they are.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jggm._data.cells.compress import Cell
from jggm._data.factors.removal import group_cells
from jggm._data.regression import compress, representative, select

_FEWEST_NODES, _MOST_RESPONSES = 5, 100
# Taking the top half loses 0.64 of the variance. Weak negative edges can mimic a smaller loss.
_NOTABLE = 0.4
# Selection acts on every variable. At least this share must show it.
_MOST = 0.75
# In standard errors, and more where many groups are tried
_CERTAIN = 5.0


class Compression(NamedTuple):
    """The share of the sum's variance that is missing, and whether that is large and beyond chance."""

    certain: bool
    share: float


def compression(cells: Sequence[Cell], power: Float[np.ndarray, " cell"]) -> Compression | None:
    """The strongest in any group of cells. None if none has enough variables and rows to tell."""
    found, groups = [], group_cells(cells)
    for group in groups:
        root = compress(np.vstack([cells[c].root for c in group]))
        root, df = root[:, root.any(axis=0)], sum(cells[c].df * power[c] for c in group)
        if root.shape[1] >= _FEWEST_NODES and df >= 10:
            found.append(_compression(root, df, _CERTAIN + np.log(len(groups))))
    return max(found, default=None)


def _compression(root: Float[np.ndarray, "row node"], df: float, bar: float) -> Compression:
    """Regress each variable on the sum of the others, and on the few that it depends on besides."""
    length, total = np.linalg.norm(root, axis=0), root.sum(axis=1)
    responses = representative(root / length, _MOST_RESPONSES)
    others = total - root.T[responses]
    chosen = select(root / length, df, responses, others[None]).predictors
    added, z = np.zeros((2, len(responses)))
    for k, node in enumerate(responses):
        apart = chosen[k, chosen[k] >= 0]
        # In a dense graph the sum stands for only a few variables, and says nothing of all.
        if 2 * len(apart) >= min(len(length) - 1, 2 * chosen.shape[1]):
            continue
        near = np.linalg.qr(root[:, apart])[0]
        y, x = (v - near @ (near.T @ v) for v in (root[:, node], others[k]))
        if (left := (x @ x) * (y @ y) - (x @ y) ** 2) > 1e-9 * (others[k] @ others[k]) * length[node] ** 2:
            added[k], z[k] = -(x @ y) / left, -(x @ y) * np.sqrt(df / left)
    # 1 / variance of the sum grows by λ too.
    share = float(np.clip(np.median(added) * (total @ total), 0, 1))
    alike = np.mean(added > np.median(added) / 3) >= _MOST
    return Compression(bool(share > _NOTABLE and alike and np.median(z) * np.sqrt(len(z) / 3) > bar), share)
