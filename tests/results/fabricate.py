"""Fits made from given draws, so that every answer is known beforehand."""

import numpy as np

from jggm._common.pair_order import PairOrder
from jggm._data.dataset import Axis, Dataset
from jggm._results.diagnostics import describe_problem
from jggm._results.fit import Fit
from jggm._runner.samples import Samples
from jggm._runner.snapshots import SNAPSHOT_SCALE, from_dense

SETTINGS = {"model": "PartialCorrelation()", "prior": "MRF()", "sampler": "pair", "chains": 4, "seed": 0}
HOSTILE = ("=SUM(A1)", "<b>", "$x^$", "β-catenin", "a/b & c")


def make_dataset(tables, *, space=None, time=None, variables=None, notes=()):
    """`tables` holds each cell's rows; `space` and `time` are (name, labels)."""
    p = tables[0].shape[1]
    n = np.array([len(table) for table in tables])
    root = np.zeros((len(tables), max(n.max(), 1), p))
    for cell, table in enumerate(tables):
        if len(table):
            root[cell, : len(table)] = table - table.mean(axis=0)
    df = np.maximum(n - 1, 0)
    sd = np.sqrt((root**2).sum(axis=1) / np.maximum(df, 1)[:, None])
    return Dataset(
        variables=tuple(variables or (f"g{k}" for k in range(p))),
        space=space and Axis(space[0], np.asarray(space[1])),
        time=time and Axis(time[0], np.asarray(time[1])),
        n=n,
        df=df,
        root=root,
        sd=np.where(sd > 0, sd, 1),
        active=sd > 0,
        notes=notes,
    )


def make_samples(draws, *, prob=None, chains=4, kept=200, **changed):
    """`draws` are partial correlations (draw, cell, pair), zero where the edge is absent."""
    rng = np.random.default_rng(0)
    _, cells, pairs = draws.shape
    by_chain = draws.reshape(chains, -1, cells, pairs)
    fields = {
        "edge_prob": (by_chain != 0).mean(axis=1) if prob is None else np.stack([prob] * chains),
        "partial_corr": draws.mean(axis=0),
        "partial_corr_sd": draws.std(axis=0),
        "snapshots": from_dense(np.round(by_chain * SNAPSHOT_SCALE).astype(np.int16)),
        "scalars": {
            "log_density": rng.normal(-100, 3, (chains, kept)),
            "eta1": rng.normal(-2, 0.1, (chains, kept)),
        },
        "fixed": {},
        "edge_count": rng.poisson(3, (chains, kept, cells)),
        "noise_sd": rng.gamma(50, 0.02, (chains, kept, cells, nodes_of(pairs))),
        "edge_draws": None,
        "warmup": 100,
        "sweeps": kept,
    }
    return Samples(**fields | changed)


def nodes_of(pairs):
    return int(1 + np.sqrt(1 + 8 * pairs)) // 2


def make_fit(draws, *, n=50, tables=None, space=None, time=None, variables=None, notes=(), **changed):
    _, cells, pairs = draws.shape
    rng = np.random.default_rng(1)
    tables = tables or [rng.normal(size=(size, nodes_of(pairs))) for size in np.broadcast_to(n, cells)]
    dataset = make_dataset(tables, space=space, time=time, variables=variables, notes=notes)
    return Fit._build(dataset, make_samples(draws, **changed), dict(SETTINGS))


def rows_with(values, n):
    """For each cell, rows whose own partial correlations are exactly these (cell, pair)."""
    rng, nodes, tables = np.random.default_rng(1), nodes_of(np.shape(values)[1]), []
    for precision, size in zip(
        PairOrder(nodes).unpack(-np.array(values), 1), np.broadcast_to(n, len(values)), strict=True
    ):
        white = np.linalg.qr(np.c_[np.ones(size), rng.normal(size=(size, nodes))])[0][:, 1:]
        tables.append(np.sqrt(size - 1) * white @ np.linalg.cholesky(np.linalg.inv(precision)).T)
    return tables


def fit_showing(values, n=400, count=400, **options):
    """One whose draws and rows agree on these partial correlations."""
    draws = independent_draws(np.array(values) != 0, values, 0.005, count)
    return make_fit(draws, tables=rows_with(values, n), **options)


def independent_draws(prob, value=0.3, sd=0.02, count=400, seed=0):
    """Draws in which every edge is present with its own probability, whatever the others do."""
    rng = np.random.default_rng(seed)
    shape = (count, *np.shape(prob))
    return (rng.random(shape) < prob) * np.clip(rng.normal(value, sd, shape), -0.99, 0.99)


def grid_fit(**options):
    """Five variables on 2 regions × 3 periods, with edges of every certainty and both signs."""
    rng = np.random.default_rng(2)
    draws = independent_draws(rng.beta(0.3, 0.5, (6, 10)), rng.choice([-0.4, 0.2, 0.5], (6, 10)))
    return make_fit(draws, **{"space": ("region", ["A", "B"]), "time": ("period", [1, 2, 10])} | options)


def convergence_problem(fit):
    return describe_problem(fit._record, fit.diagnostics())
