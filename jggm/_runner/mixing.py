"""R-hat and the effective sample size of Vehtari et al. (2021), as ArviZ gives them.

A fit needs only these two, and importing ArviZ takes longer than a small one runs.
"""

import numpy as np
import pandas as pd
from jaxtyping import Float
from scipy.special import ndtri

Trace = Float[np.ndarray, "chain draw"]


def _halves(trace: Trace) -> Trace:
    half = trace.shape[1] // 2
    return np.vstack([trace[:, :half], trace[:, -half:]])


def _normal_scores(trace: Trace) -> Trace:
    rank = pd.Series(trace.ravel()).rank().to_numpy()
    return ndtri((rank - 3 / 8) / (trace.size + 1 / 4)).reshape(trace.shape)


def r_hat(trace: Trace) -> float:
    """The larger of the split R-hats of the ranks, and of the ranks of the distances from the median."""

    def of(values: Trace) -> float:
        scores, draws = _normal_scores(values), values.shape[1]
        return np.sqrt(scores.mean(axis=1).var(ddof=1) / scores.var(axis=1, ddof=1).mean() + 1 - 1 / draws)

    halves = _halves(trace)
    return float(max(of(halves), of(np.abs(halves - np.median(halves)))))


def bulk_ess(trace: Trace) -> float:
    """Autocorrelations are summed in pairs while those stay positive, and never let rise (Geyer 1992)."""
    scores = _normal_scores(_halves(trace))
    draws, means = scores.shape[1], scores.mean(axis=1)
    spectrum = np.abs(np.fft.rfft(scores - means[:, None], 2 * draws)) ** 2
    covariance = np.fft.irfft(spectrum)[:, :draws].mean(axis=0) / draws
    corr = 1 - (covariance[0] * draws / (draws - 1) - covariance) / (covariance[0] + means.var(ddof=1))
    corr[0] = 1
    pairs = corr[: 2 * max((draws - 1) // 2, 1)].reshape(-1, 2).sum(axis=1)
    last = int(np.argmax(np.append(pairs[:-1] <= 0, True)))
    rest = corr[2 * last] if pairs[last] >= 0 else max(corr[2 * last], 0)
    time = 2 * np.minimum.accumulate(pairs[:last]).sum() - 1 + rest
    return float(scores.size / max(time, 1 / np.log10(scores.size)))
