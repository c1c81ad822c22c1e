"""How much evidence the rows hold: their design effect, shared out among the cells.

`jackknife.py` measures it on the residuals of a sparse pilot regression. Here it is widened for the t tails
of few clusters, kept above Kish's bound, raised for imputed values, and split among the cells.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse
from scipy.special import ndtri, stdtrit

from jggm._data.pooling import OWN_FIT, ratio, shrink
from jggm._data.regression import compress, edge_cost, evenly, fit_chosen, select
from jggm._data.rows.jackknife import Jackknife, Spread
from jggm._data.rows.stack import Stack

# With fewer clusters than this, beyond those that the means cost, the measure is mostly noise.
FEWEST_CLUSTERS = 5
# These many variables, and these many of their pairs, stand for all.
_MOST_NODES, _MOST_PAIRS = 100, 1500
_PILOTS = 2
# The edges' own measure counts if it is beyond chance, and by half with these degrees of freedom.
_EDGE_DF = 20
# The quantile at which a normal score is widened to match a t, and the most that its variance may grow
_TAIL, _MOST_DOUBT = 0.995, 1.6
# Evidence that is counted fewer times than this is left alone: chance gives as much.
_NEGLIGIBLE = 1.05
# Chance associations enter each regression, so together they may explain only this much of a variable.
_MOST_EXPLAINED = 0.4
# Tempering alone costs little where cells repeat less than this share of each other's evidence.
_LEAST_COMMON = 0.1
# No variable is taken to have less than this share of the usual chance association.
_LEAST_SCALE = 0.1


class Evidence(NamedTuple):
    """How many times each cell's rows count the same evidence.

    Attributes:
        times: Together with the cells that share its clusters.
        alone: For what a cell estimates from its own rows. One that is too small for that has `times`.
        chance: A pair's chance association, which all cells share, has the variance chance_i × chance_j.
        beside_chance: What is left of `times` for a model that has that term.
        few_clusters: Whether there were too few clusters for a good measure.
        repeats: As in `Dataset`.
    """

    times: Float[np.ndarray, " cell"]
    alone: Float[np.ndarray, " cell"]
    chance: Float[np.ndarray, " node"] | None = None
    beside_chance: Float[np.ndarray, " cell"] | None = None
    few_clusters: bool = False
    repeats: Float[np.ndarray, "cell cell"] | None = None

    def mean(self, df: Int[np.ndarray, " cell"]) -> float:
        return max(float(df @ self.times / max(df.sum(), 1)), 1.0)


def measure(
    rows: Stack, clusters: Sequence[Int[np.ndarray, " row"]], weight: Float[np.ndarray, " row"] | None
) -> Evidence:
    """Go by whichever `clusters` show the most dependence. `rows` carry their sampling weight."""
    even = np.ones(len(rows.sizes))
    jackknives = [
        Jackknife(rows, cluster, rows.used * (1.0 if weight is None else weight)) for cluster in clusters
    ]
    found = [_measure(rows, each) for each in jackknives if each.clusters > 1]
    worst = max(found, key=lambda each: each.mean(rows.df), default=Evidence(even, even))
    if weight is not None:
        worst = _at_least(worst, ratio(rows.sizes * rows.by_cell(weight**2), rows.by_cell(weight) ** 2))
    return _with_imputation(worst, rows)._replace(
        few_clusters=bool(jackknives) and jackknives[0].freedom < FEWEST_CLUSTERS - 1e-6
    )


def _at_least(found: Evidence, least: Float[np.ndarray, " cell"]) -> Evidence:
    """`least` is Kish's design effect. The jackknife misses a row so heavy that it is the mean."""
    repeats = np.eye(len(least)) if found.repeats is None else found.repeats
    return found._replace(
        times=np.maximum(found.times, least),
        alone=np.maximum(found.alone, least),
        beside_chance=None if found.beside_chance is None else np.maximum(found.beside_chance, least),
        repeats=repeats + np.diag(np.maximum(least - np.diag(repeats), 0)),
    )


def _with_imputation(found: Evidence, rows: Stack) -> Evidence:
    """Imputations vary as those of independent rows would, so the tempering has to make up for them.

    With a share m of a pair's information missing, tempering by t gives a variance of (t + m) / (1 + m) times
    that of independent rows. That should be `times`.
    """
    seen = ~np.isnan(rows.values)
    known, nodes = seen.sum(axis=1), (rows.by_cell(seen) > 0).sum(axis=1)
    missing = 1 - ratio(rows.by_cell(known * (known - 1)), rows.sizes * nodes * (nodes - 1))

    def raised(times: np.ndarray) -> np.ndarray:
        return times + missing * (times - 1) * (rows.df > 0)

    left = found.beside_chance
    return found._replace(times=raised(found.times), beside_chance=None if left is None else raised(left))


def _measure(rows: Stack, jackknife: Jackknife) -> Evidence:
    """Edges are added while they stand out from the dependence that is measured without them.

    A denser pilot would absorb what the clusters add, and none at all would miss what hides in the residuals.
    """
    x = np.where(np.isnan(rows.values), np.nan, rows.standard)
    x = x[:, rows.standard.any(axis=0)]
    # Variables that stand for all are spread over how much the clusters differ, not over the table's order.
    x = x[:, np.argsort((jackknife.cluster_sums(np.nan_to_num(x)) ** 4).sum(axis=0))]
    root, rng = compress(np.nan_to_num(x)), np.random.default_rng(0)
    some = evenly(x.shape[1], _MOST_NODES)
    pairs = _some(np.array(np.triu_indices(len(some), 1)), rng)
    spread = jackknife.spread(x[:, some], pairs)
    for _ in range(_PILOTS):
        df = rows.df.sum() / max(spread.total, 1)
        residual, edges = _pilot(rows, x, root, some, df)
        spread = jackknife.spread(residual, pairs)
    # Changes are claimed where there are edges, and those may vary between clusters when nothing else does.
    if edges.size:
        edges = _some(edges, rng)
        df = max(edges.shape[1] * jackknife.freedom, 1)
        trust, chance = df / (df + _EDGE_DF), 1 + 2 * np.sqrt(2 / df)
        both = zip(spread[:3], jackknife.spread(residual, edges)[:3], strict=True)
        spread = Spread._make([*(a + trust * (b - a) * (b > a * chance) for a, b in both), spread.by_cell])
    return _share_out(_with_doubt(spread, max(jackknife.freedom, 1), len(some)), jackknife, rows)


def _with_doubt(spread: Spread, freedom: float, nodes: int) -> Spread:
    """A design effect d becomes 1 + (d − 1) (t / z)², for the quantiles t and z of Student and the normal."""
    # Each pair has a variance of its own, which they leave uncertain. So its score has the tails of a t
    # distribution, and the tails make the findings.
    tails = min((stdtrit(freedom, _TAIL) / ndtri(_TAIL)) ** 2, _MOST_DOUBT)
    # A very few may also seem alike by chance. That takes one standard error.
    alike = 1 + np.sqrt(2 / freedom / nodes) * (freedom < FEWEST_CLUSTERS - 1e-6)
    total, within, contrast = (alike * (each + (tails - 1) * max(each - 1, 0)) for each in spread[:3])
    return Spread(total, within, contrast, spread.by_cell)


def _some(pairs: Int[np.ndarray, "2 pair"], rng: np.random.Generator) -> Int[np.ndarray, "2 some"]:
    return pairs[:, np.sort(rng.permutation(pairs.shape[1])[:_MOST_PAIRS])]


def _pilot(
    rows: Stack,
    x: Float[np.ndarray, "row node"],
    root: Float[np.ndarray, "_ node"],
    some: Int[np.ndarray, " some"],
    df: float,
) -> tuple[Float[np.ndarray, "row response"], Int[np.ndarray, "2 edge"]]:
    """Residuals from a few sure predictors: of `some` variables, then of the best predictor of each."""
    unit, nodes = root / np.linalg.norm(root, axis=0), x.shape[1]
    cost = edge_cost(nodes) + 4
    chosen = select(unit, df, some, cost=cost).predictors
    more = np.setdiff1d(chosen[:, 0], np.append(some, -1))
    responses = np.append(some, more)
    if len(more):
        chosen = np.vstack([chosen, select(unit, df, more, cost=cost).predictors])
    filled = np.nan_to_num(x)
    residual, pooled = x[:, responses], fit_chosen(root, root[:, responses], chosen)
    for cell, df_cell in zip(rows.slices, rows.df, strict=True):
        own = df_cell >= OWN_FIT
        residual[cell] -= filled[cell] @ (
            fit_chosen(filled[cell], filled[cell][:, responses], chosen) if own else pooled
        )
    place = np.full(nodes + 1, -1)
    place[responses] = np.arange(len(responses))
    first, step = np.nonzero(place[chosen] >= 0)
    return residual, np.unique(np.sort([first, place[chosen[first, step]]], axis=0), axis=1)


def _share_out(spread: Spread, jackknife: Jackknife, rows: Stack) -> Evidence:
    """A cell takes the excess in proportion to the pairs of rows that its clusters have.

    That is Kish's formula: with m_uc rows of cluster u in cell c, the scores of two cells covary by
    ρ Σ_u m_uc m_ud, for one ρ within cells and another between them. What all pairs of cells have in common
    can be a random effect instead, the chance association.
    """
    cells, nodes = len(rows.sizes), rows.values.shape[1]
    sizes = sparse.csr_array(
        (jackknife.size, (jackknife.cluster, jackknife.cell)), (jackknife.cluster.max() + 1, cells)
    )
    overlap, df = (sizes.T @ sizes).toarray(), sizes.sum(axis=0)
    total, within = (each if each >= _NEGLIGIBLE else 1.0 for each in spread[:2])

    shape = np.maximum(ratio(np.diag(overlap), df) - 1, 0) + 0.01
    shape /= shape @ df / df.sum()
    own = 1 + (within - 1) * shape
    if within > 1:
        # The clusters of some cells may differ more than those of others.
        usual = 1 + max(spread.by_cell @ df / df.sum() - 1, 0) * shape
        precision = np.maximum(jackknife.counts - 1, 0) * jackknife.own * min(nodes, _MOST_NODES) / 8
        relative = shrink(np.log(np.maximum(spread.by_cell / usual, 0.1)), precision)[0]
        own *= np.exp(relative) * (own @ df) / (own * np.exp(relative) @ df)
        own = np.maximum(own, 1)

    apart = 1 - np.eye(cells)
    # What each two rows of a cluster have in common, in one cell or in two
    shared = ratio(overlap, (overlap * apart).sum()) * max(total - within, 0) * df.sum()
    across = shared * apart
    times = own + ratio(across.sum(axis=1), df)
    repeats = ratio(shared, np.sqrt(np.outer(df, df)))
    # That cancels in a difference between the cluster's cells, but no more than those differences show.
    repeats += np.diag(np.maximum(own - np.diag(repeats), spread.contrast) if across.any() else own)
    found = Evidence(times, np.where(rows.df >= OWN_FIT, own, times), repeats=repeats)
    both = np.outer(df, df) * apart
    if not across.any():
        return found
    common = min(np.quantile(across[both > 0] / both[both > 0], 0.25), _MOST_EXPLAINED / nodes)
    if common * both.sum() < _LEAST_COMMON * df.sum():
        return found
    # What a cluster brings to all of its cells is no doubt about their differences.
    taken = common * both.sum() / across.sum() * max(1 - spread.contrast / within, 0)
    left = np.maximum(own * (1 - taken), 1) + ratio(np.maximum(across - common * both, 0).sum(axis=1), df)
    chance = np.sqrt((found.times - left) @ df) / df.sum()
    scales = _scales(jackknife, rows, (overlap * apart).sum(), across.sum())
    return found._replace(chance=chance * scales, beside_chance=left)


def _scales(jackknife: Jackknife, rows: Stack, pairs: float, excess: float) -> Float[np.ndarray, " node"]:
    """Each variable's part in the chance associations, about 1 on average.

    If a cluster's rows in two cells correlate by ρ_i in variable i, a pair's scores covary by ρ_i ρ_j. So the
    scale is ρ_i over its mean, as far as these correlations explain the `excess` of so many `pairs` of rows.
    """
    parts = jackknife.part_sums(rows.standard)
    products = (jackknife.cluster_sums(rows.standard) ** 2).sum(axis=0) - (parts**2).sum(axis=0)
    rho = products / pairs
    # The variance of an intraclass correlation, by Fisher's formula
    others = pairs / jackknife.size.sum()
    variance = 2 * ((1 - rho.mean()) * (1 + others * rho.mean())) ** 2 / pairs
    rho = shrink(rho, np.where(rows.standard.any(axis=0), 1 / max(variance, 1e-6), 0))[0]
    return np.maximum(
        1 + rho.mean() * (rho - rho.mean()) / max(rho.mean() ** 2, excess / pairs), _LEAST_SCALE
    )
