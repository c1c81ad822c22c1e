"""Where the nodes go. All the graphs of a figure share one layout, so that they can be compared."""

from collections.abc import Mapping, Sequence

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse
from scipy.sparse import csgraph

from jggm._common.errors import InputError

Layout = str | Mapping[str, tuple[float, float]] | None
LARGEST_CIRCLE = 30
# The most nodes that are placed by all their distances, and by forces between all of them.
LARGEST_SPRING, LARGEST_FORCED = 300, 1500
# More variables make no picture. So many modules of up to this size are then drawn in their place.
LARGEST_WHOLE, MODULES, MODULE_SIZE = 1000, 9, 7


def positions(
    names: Sequence[str],
    layout: Layout,
    ends: tuple[Int[np.ndarray, " edge"], Int[np.ndarray, " edge"]],
    value: Float[np.ndarray, " edge"],
) -> Float[np.ndarray, "node 2"]:
    """Points in [-1, 1]², for a figure that draws these edges (with repeats). Strong ones are shorter."""
    if isinstance(layout, Mapping):
        return _given(names, layout)
    if layout is None:
        layout = "circle" if len(names) <= LARGEST_CIRCLE else "spring"
    if not isinstance(layout, str) or layout not in ("circle", "spring"):
        raise InputError(f"layout must be 'circle', 'spring' or a dict of positions by name; got {layout!r}.")
    if layout == "circle" or not len(value):
        return _circle(len(names))
    weights = sparse.coo_array((np.abs(value, dtype=float) + 1e-6, ends), shape=(len(names),) * 2).tocsr()
    return _spring(weights + weights.T)


def tightest_modules(
    ends: tuple[Int[np.ndarray, " edge"], Int[np.ndarray, " edge"]], value: Float[np.ndarray, " edge"]
) -> Int[np.ndarray, " node"]:
    """The nodes of the small sets with the most squared strength. Edges join sets, strongest first."""
    home: dict[int, list[int]] = {}
    strength: dict[int, float] = {}
    order = np.argsort(-np.abs(value), kind="stable")
    for i, j, size in zip(*(x[order].tolist() for x in (*ends, value)), strict=True):
        one, other = home.setdefault(i, [i]), home.setdefault(j, [j])
        if one is not other:
            if len(one) + len(other) > MODULE_SIZE:
                continue
            home |= dict.fromkeys(other, one)
            one += other
            size = (size**2 + strength.pop(other[0], 0)) ** 0.5
        strength[one[0]] = strength.get(one[0], 0) + size**2
    best = sorted(strength, key=strength.__getitem__, reverse=True)[:MODULES]
    return np.array(sorted(node for first in best for node in home[first]), int)


def star(count: int, centre: int) -> Float[np.ndarray, "node 2"]:
    """One node in the middle, and the others on a ring."""
    return np.insert(_circle(count - 1), centre, 0, axis=0)


def _circle(count: int) -> Float[np.ndarray, "node 2"]:
    angle = 2 * np.pi * np.arange(count) / max(count, 1) - (np.pi / 2 if count == 2 else 0)
    return np.column_stack([np.sin(angle), np.cos(angle)])


def _given(names: Sequence[str], layout: Mapping[str, tuple[float, float]]) -> Float[np.ndarray, "node 2"]:
    for name in names:
        point = np.asarray(layout.get(name, ()))
        if point.shape != (2,) or point.dtype.kind not in "iuf" or not np.isfinite(point).all():
            raise InputError(f"layout has no position for {name!r}. Give an (x, y) for every variable.")
    points = np.array([layout[name] for name in names], dtype=float)
    points -= (points.min(axis=0) + points.max(axis=0)) / 2
    return points / (np.abs(points).max() or 1)


def _spring(weights: sparse.csr_array) -> Float[np.ndarray, "node 2"]:
    """Linked nodes by their distances in the graph, and the others on a ring around them."""
    linked = weights.sum(axis=0) > 0
    points = np.empty((len(linked), 2))
    points[~linked] = _circle(int(np.sum(~linked)))
    inner = _by_distance(weights[linked][:, linked])
    points[linked] = inner * (1 if linked.all() else 0.88)
    return points


def _by_distance(weights: sparse.csr_array) -> Float[np.ndarray, "node 2"]:
    import networkx as nx

    count = weights.shape[0]
    # SciPy 1.14 finds paths only with indices of 32 bits.
    narrow = (weights.indices.astype(np.int32), weights.indptr.astype(np.int32))
    weights = sparse.csr_array((weights.data, *narrow), weights.shape)
    if count > LARGEST_SPRING:
        points = _fill_disc(_by_landmarks(weights))
        return points if count > LARGEST_FORCED else _spread_out(_fill_disc(_by_forces(weights, points)), 10)
    lengths = weights.copy()
    lengths.data = 1 + 0.5 * (1 - weights.data / weights.data.max())
    distance = csgraph.shortest_path(lengths, directed=False)
    finite = np.isfinite(distance)
    # The cap keeps long chains and separate components from squeezing the rest into a corner.
    distance = np.minimum(distance, max(3.0, np.quantile(distance[finite], 0.9))) ** 0.8
    start = nx.spring_layout(nx.from_scipy_sparse_array(weights), seed=0, weight=None)
    targets = {node: dict(enumerate(row)) for node, row in enumerate(distance)}
    found = nx.kamada_kawai_layout(nx.empty_graph(count), dist=targets, pos=start)
    points = np.array([found[node] for node in range(count)])
    return _spread_out(_fill_disc(points))


def _by_forces(
    weights: sparse.csr_array, start: Float[np.ndarray, "node 2"], rounds: int = 250
) -> Float[np.ndarray, "node 2"]:
    """Fruchterman and Reingold's forces, with a pull to the middle that holds the components together."""
    points, edges = start.astype(np.float32), weights.tocoo()
    count = len(points)
    pull = 0.5 * count**1.5 * edges.data / edges.data.sum()
    for step in np.geomspace(0.2, 0.004, rounds, dtype=np.float32):
        square = (points**2).sum(axis=1)
        push = 1 / np.maximum(square[:, None] + square - 2 * points @ points.T, 1e-4)
        force = (points * push.sum(axis=1, keepdims=True) - push @ points) / count - points
        offset = points[edges.col] - points[edges.row]
        np.add.at(force, edges.row, offset * (pull * np.linalg.norm(offset, axis=1))[:, None])
        points += step * force / np.maximum(np.linalg.norm(force, axis=1, keepdims=True), 0.3)
    return points.astype(float)


def _by_landmarks(weights: sparse.csr_array, landmarks: int = 60) -> Float[np.ndarray, "node 2"]:
    """For graphs too large for a force layout: principal components of the distances to a few nodes."""
    rng = np.random.default_rng(0)
    chosen = rng.choice(weights.shape[0], landmarks, replace=False)
    distance = csgraph.shortest_path(weights, directed=False, unweighted=True, indices=chosen).T
    distance = np.minimum(distance, distance[np.isfinite(distance)].max() + 1)
    distance -= distance.mean(axis=0)
    distance -= distance.mean(axis=1, keepdims=True)
    points = np.linalg.svd(distance, full_matrices=False)[0][:, :2]
    # Nodes at the same distances would coincide. Those of a small component at least stay together.
    component = csgraph.connected_components(weights, directed=False)[1]
    apart = ~np.isin(component, component[chosen])[:, None] * rng.normal(size=points.shape)[component]
    return points + points.std() * (2 * apart + 0.05 * rng.normal(size=points.shape))


def _fill_disc(points: Float[np.ndarray, "node 2"]) -> Float[np.ndarray, "node 2"]:
    """Move nodes along their radii to an even density, so that a few outliers do not set the scale."""
    radius = np.maximum(np.linalg.norm(points, axis=1), 1e-9)
    even = np.sqrt((radius.argsort().argsort() + 0.5) / len(points))
    return points * (even / radius)[:, None]


def _spread_out(points: Float[np.ndarray, "node 2"], rounds: int = 40) -> Float[np.ndarray, "node 2"]:
    """Push apart nodes that are too close for their names to be read, keeping them in the disc."""
    room = min(0.5, 1.7 / np.sqrt(len(points)))
    for _ in range(rounds):
        offset = points[:, None] - points
        distance = np.maximum(np.linalg.norm(offset, axis=2, keepdims=True), 1e-9)
        points = points + 0.3 * (offset / distance * np.maximum(room - distance, 0)).sum(axis=1)
        points /= np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1)
    return points
