"""Scores of an estimate against the true graphs. Every pair of every graph counts once, in one ranking."""

import numpy as np
from jaxtyping import Float, Int, Shaped
from numpy.typing import ArrayLike


def pairs(matrices: ArrayLike) -> Shaped[np.ndarray, " pair"]:
    """The upper triangles of an array of shape (..., p, p), end to end."""
    matrices = np.asarray(matrices)
    i, j = np.triu_indices(matrices.shape[-1], 1)
    return matrices[..., i, j].ravel()


def positives(score: ArrayLike, truth: ArrayLike) -> tuple[Int[np.ndarray, " cut"], Int[np.ndarray, " cut"]]:
    """Counts of false and of true positives at each distinct score, from the highest down."""
    if np.shape(score) != np.shape(truth):
        raise ValueError(f"The scores have shape {np.shape(score)} and the truth {np.shape(truth)}.")
    score, truth = pairs(score).astype(float), pairs(truth)
    if not np.isfinite(score).all():
        raise ValueError("The scores are not all finite.")
    order = np.argsort(-score)
    last = np.flatnonzero(np.diff(score[order], append=-np.inf))
    true = np.cumsum(truth[order])[last]
    return last + 1 - true, true


def average_precision(score: ArrayLike, truth: ArrayLike) -> float:
    """Precision averaged over the true edges, tied scores entering together. NaN if there is no edge."""
    false, true = positives(score, truth)
    if true[-1] == 0:
        return float("nan")
    return float(np.sum(np.diff(true, prepend=0) * true / (true + false)) / true[-1])


def curve(score: ArrayLike, truth: ArrayLike, false_positives: ArrayLike) -> Float[np.ndarray, " point"]:
    """The number of true positives at the given numbers of false ones."""
    false, true = positives(score, truth)
    return np.interp(np.asarray(false_positives), np.r_[0, false], np.r_[0, true])


def discoveries(prob: ArrayLike, truth: ArrayLike, fdr: float = 0.1) -> dict[str, float]:
    """Select the longest list whose expected share of false edges is at most `fdr`, and check it.

    The realised `fdr` of an empty list is 0.
    """
    prob, truth = pairs(prob), pairs(truth)
    order = np.argsort(-prob, kind="stable")
    selected = int(np.sum(np.cumsum(1 - prob[order]) <= fdr * np.arange(1, prob.size + 1)))
    true = int(truth[order[:selected]].sum())
    return {
        "selected": selected,
        "false": selected - true,
        "fdr": (selected - true) / max(selected, 1),
        "power": float(true / truth.sum()) if truth.any() else float("nan"),
    }


def summary(prob: ArrayLike, truth: ArrayLike, fdr: float = 0.1) -> dict[str, float]:
    """Average precision as `ap`, with `selected`, `false`, `fdr` and `power` at the nominal rate."""
    return {"ap": average_precision(prob, truth), **discoveries(prob, truth, fdr)}


def log_density(covariance: Float[np.ndarray, "node node"], x: Float[np.ndarray, "row node"]) -> float:
    """The mean over centred rows, without the constant."""
    return -(np.linalg.slogdet(covariance)[1] + np.trace(np.linalg.solve(covariance, x.T @ x)) / len(x)) / 2


def curve_points(truth: ArrayLike) -> Float[np.ndarray, " point"]:
    """Numbers of false positives, from none to as many as there are true edges."""
    return np.linspace(0, pairs(truth).sum(), 21)


def curve_summary(true: Float[np.ndarray, " point"], truth: ArrayLike) -> dict[str, object]:
    """A curve at those points, with its `area`: the share of the true edges found, averaged along it."""
    edges = int(pairs(truth).sum())
    return {"true": np.round(true, 1), "edges": edges, "area": np.trapezoid(true) / (len(true) - 1) / edges}
