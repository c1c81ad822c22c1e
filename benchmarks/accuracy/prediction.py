"""Covariances on held-out rows, and the intervals of `predictability`."""

import numpy as np

from benchmarks.data.held_out import SOURCES, split
from benchmarks.data.studies import read
from benchmarks.harness import fits
from benchmarks.harness.jobs import Key, Record, each
from benchmarks.harness.tables import Block, Column, Runs, by_design, table
from benchmarks.peers import covariances
from jggm import simulate

# The title, the estimator and its package
PEERS = {
    "blend": ("Blend", covariances.blend, "numpy"),
    "ledoit_wolf": ("Ledoit-Wolf", covariances.ledoit_wolf, "scikit-learn"),
    "lasso": ("Lasso", covariances.lasso, "scikit-learn"),
    "group_sparse": ("Group sparse", covariances.group_sparse, "nilearn"),
}
TRUTHS = {"sparse": "A random sparse graph", "big": "Ten items of the Big Five"}
INTERVALS = {f"{truth}_{n}": (truth, n) for truth in TRUTHS for n in (25, 100, 1000)}


def _jggm(key: Key, quick: bool) -> Record:
    parts = split(SOURCES[key.design], key.seed)
    fit = fits.fit(parts.table(), quick, **parts.groups)
    found, axes = fit.covariance(), list(parts.groups.values())
    gain = parts.gain(np.array([found.sel(dict(zip(axes, label, strict=True))) for label in parts.labels]))
    return {"gain": gain, "shape": [len(parts.sample), len(fit.variables)]}


def _peer(key: Key, quick: bool) -> Record:
    parts = split(SOURCES[key.design], key.seed)
    try:
        return {"gain": parts.gain(PEERS[key.method][1](parts.sample))}
    # scikit-learn's error where its solver fails, and nilearn's where no penalty has a finite score
    except (FloatingPointError, UnboundLocalError) as error:
        return {"gain": None, "error": repr(error)}


def _truth(name: str, seed: int) -> np.ndarray:
    if name == "sparse":
        return np.linalg.inv(simulate.single_graph(p=10, density=0.3, seed=seed).precision.to_numpy())
    return np.linalg.inv(np.eye(25) - read("bfi_partial_correlations.csv").to_numpy())[10:20, 10:20]


def _intervals(key: Key, quick: bool) -> Record:
    name, n = INTERVALS[key.design]
    truth = _truth(name, key.seed)
    x = np.random.default_rng([key.seed, n]).multivariate_normal(np.zeros(len(truth)), truth, n)
    r2 = 1 - 1 / np.diag(np.linalg.inv(truth)) / np.diag(truth)
    found = fits.fit(x, quick).predictability().assign(truth=r2.round(12))
    return {
        "bias": (found.r2 - found.truth).mean(),
        "covered": found.truth.between(found.r2_lower, found.r2_upper).mean(),
        "width": (found.r2_upper - found.r2_lower).mean(),
    }


JOBS = [
    *each(_jggm, "jggm", SOURCES, first=0),
    *(job for name, (*_, peer) in PEERS.items() for job in each(_peer, name, SOURCES, first=0, peer=peer)),
    *each(_intervals, "jggm", INTERVALS, 6),
]
QUICK = ("mood", "big_100")


def tables(runs: Runs) -> dict[str, Block]:
    def shape(runs: Runs) -> str:
        rows = SOURCES[runs[0]["design"]].rows
        return "".join(f"{groups} × {rows} × {nodes}" for groups, nodes in runs.values("shape"))

    methods = {"jggm": "jggm"} | {method: title for method, (title, *_) in PEERS.items()}
    gains = {title: lambda runs, m=m: runs.of(m).mean("gain", ".2f") for m, title in methods.items()}
    intervals: dict[str, Column] = {
        "Bias of `r2`": lambda runs: runs.mean("bias", "+.2f"),
        "Coverage": lambda runs: runs.mean("covered", ".0%"),
        "Width": lambda runs: runs.mean("width", ".2f"),
    }
    sources = by_design(runs, {name: source.title for name, source in SOURCES.items()})
    truths = {design: f"{TRUTHS[truth]}, n = {n:,}" for design, (truth, n) in INTERVALS.items()}
    return {
        "prediction": table("Table", sources, {"Groups × rows × variables": shape, **gains}),
        "predictability": table("Truth", by_design(runs, truths), intervals),
    }
