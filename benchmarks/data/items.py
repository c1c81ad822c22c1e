"""Simulated answers to ordinal and binary items."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float
from scipy.special import ndtri

# Each group's shares of answers up to each cut
SPREAD, FLOOR = np.array([0.3, 0.6, 0.85]), np.array([0.8, 0.9, 0.96])


class Items(NamedTuple):
    table: pd.DataFrame
    truth: Float[np.ndarray, "p p"]


def items(seed: int, p: int, n: int, groups: list[str]) -> Items:
    """One latent graph for all groups: a ring with p/4 chords, of 0.15 to 0.3, one in seven negative."""
    rng, node = np.random.default_rng(seed), np.arange(p)
    ends = np.c_[[node, (node + 1) % p], rng.permutation(p)[: p // 4 * 2].reshape(2, -1)]
    truth = np.zeros((p, p))
    signs = np.where(rng.random(ends.shape[1]) < 1 / 7, -1, 1)
    truth[ends.min(0), ends.max(0)] = rng.uniform(0.15, 0.3, ends.shape[1]) * signs
    truth += truth.T
    covariance, parts = np.linalg.inv(np.eye(p) - truth), []
    for group in groups:
        latent = rng.multivariate_normal(np.zeros(p), covariance, n, method="cholesky")
        shares = {"spread": SPREAD, "floor": FLOOR}.get(group, 1 - rng.uniform(0.05, 0.2, (p, 1)))
        answers = ((latent / np.sqrt(np.diag(covariance)))[..., None] > ndtri(shares)).sum(axis=2)
        parts.append(pd.DataFrame(answers, columns=[f"item{j}" for j in node]).assign(group=group))
    return Items(pd.concat(parts, ignore_index=True), truth)
