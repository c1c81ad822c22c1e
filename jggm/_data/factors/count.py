"""How many hidden causes the data call for."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from jggm._data.regression import compress, edge_cost, evenly, representative, select

# Up to this many factors are tried one by one. If all of them pay, so does every other that stands out.
TRIED = 10
# A factor's eigenvalue must exceed the largest that independent variables give by this ratio.
_DOMINANT = 1.3
_RESPONSES = 100
# Among more variables than this, only what acts on very many can stand out, and none need be tried.
_WIDE = 1000


def count_factors(
    root: Float[np.ndarray, "row node"], df: float, groups: int, by_place: bool = False
) -> tuple[int, float]:
    """The number of factors, and their share of the variance.

    A large eigenvalue is not enough, since a hub or a chain of strong edges gives one too. Each variable
    is predicted from the leading components of the others and a few single variables, and a factor counts
    if that is cheaper than doing with single variables alone. It costs more if it is sought in many `groups`.
    Editions 1 and 2 chose the variables that stand for all `by_place` in the table, and stopped at ten.
    """
    root = root[:, root.any(axis=0)]
    unit, nodes = compress(root / np.linalg.norm(root, axis=0)), root.shape[1]
    values, vectors = np.linalg.eigh(unit @ unit.T)
    values, vectors = np.maximum(values[::-1], 0), vectors[:, ::-1]
    k = np.arange(max(0, min(TRIED if by_place else nodes, (nodes - 2) // 3, int(df // 4), len(values) - 1)))
    rest = (nodes - np.cumsum(values)[k]) / (nodes - k - 1)
    dominant = values[k] > _DOMINANT * rest * (1 + np.sqrt(nodes / df)) ** 2
    if not dominant.any():
        return 0, 0.0
    standing_out = int(k[dominant][-1]) + 1
    if nodes > _WIDE and not by_place:
        return standing_out, float(values[:standing_out].sum() / nodes)
    responses = evenly(nodes, _RESPONSES) if by_place else representative(unit, _RESPONSES)
    loadings = (vectors.T @ unit[:, responses])[..., None]
    tried = min(standing_out, TRIED)
    others = (vectors * values).T[:tried, None] - loadings[:tried] * unit[:, responses].T

    price = max(np.log(df), 5) + (30 + 8 * np.log(groups)) / nodes

    def cost(factors: int) -> float:
        found = select(unit, df, responses, others[:factors])
        edges = (found.predictors >= 0).sum(axis=1).mean()
        return df * np.log(found.left).mean() + edges * edge_cost(nodes) + factors * price

    best = int(np.argmin([cost(factors) for factors in range(tried + 1)]))
    best = standing_out if best == TRIED else best
    return best, float(values[:best].sum() / nodes)


def count_shared(roots: Sequence[Float[np.ndarray, "_ node"]], df: float) -> list[tuple[int, float]]:
    """As `count_factors`, for factors that are too weak for one group to show, but that all groups share.

    They are sought in all rows together. Each group then counts those that it has at least half of.

    Args:
        roots: Each group's rows, in its standard units.
        df: Of all groups together.
    """
    used = np.all([root.any(axis=0) for root in roots], axis=0)
    roots = [compress(root[:, used]) for root in roots]
    pooled = compress(np.vstack(roots))
    number = count_factors(pooled, df, 1)[0] if used.any() else 0
    if not number:
        return [(0, 0.0)] * len(roots)
    _, sizes, directions = np.linalg.svd(pooled / np.linalg.norm(pooled), full_matrices=False)
    rest = (sizes[number:] ** 2).sum() / (used.sum() - number)
    own = (np.linalg.svd(x @ directions[:number].T / np.linalg.norm(x), compute_uv=False) ** 2 for x in roots)
    shown = [each[each > (sizes[number - 1] ** 2 + rest) / 2] for each in own]
    return [(len(each), float(each.sum())) for each in shown]
