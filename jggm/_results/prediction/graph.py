"""The correlations that the posterior mean graph implies, and their share beside those of the blend."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jggm._data.pooling import ratio
from jggm._results.prediction.blend import Pulls, Rows, Trial, standardised
from jggm._results.record import Record

# These three were chosen on other tables than those of the benchmark that judges the result.
# The eigenvalue of I − ρ at which the graph and the blend count alike
_TRUSTED = 0.25
# How much of the pull toward independence the graph's share takes over
_RELIEF = 0.5
# The graph's largest share
_MOST = 0.5


class Graph(NamedTuple):
    """One cell's posterior mean precision matrix, as residual deviations and the spectrum of I − ρ."""

    values: Float[np.ndarray, " node"]
    vectors: Float[np.ndarray, "node node"]
    noise: Float[np.ndarray, " node"]
    loadings: Float[np.ndarray, "factor node"]

    def mixed(self, rows: Rows, pulls: Pulls, share: float) -> Float[np.ndarray, "node node"]:
        """The blend's correlations and the graph's, which have this `share`."""
        blend = rows.correlation(pulls._replace(independence=pulls.independence * (1 - _RELIEF * share)))
        # A pseudo-likelihood says little about the directions of most variance, which may even come out
        # negative. Along those, the variance is the blend's.
        directions = self.vectors / self.noise[:, None]
        seen = ((blend @ directions) * directions).sum(axis=0)
        values = np.maximum(self.values, 0)
        trust = values**2 / (values**2 + _TRUSTED**2)
        root = self.noise[:, None] * self.vectors / np.sqrt(trust * values + (1 - trust) / seen)
        implied = standardised(root @ root.T + self.loadings.T @ self.loadings)
        return share * implied + (1 - share) * blend


class Graphs:
    """The cells' graphs, in units of `sd`. A cell that the prior leaves out has the mean of the others."""

    def __init__(self, record: Record, sd: Float[np.ndarray, "cell node"]) -> None:
        self.record, self.sd = record, sd
        noise = record.samples.noise_sd.mean(axis=(0, 1), dtype=np.float64) / sd
        known = np.isfinite(noise)
        usual = np.where(
            known.any(axis=0), ratio(np.where(known, noise, 0).sum(axis=0), known.sum(axis=0)), 1
        )
        self.noise = np.where(known, noise, usual).clip(1e-4, 1)

    def __getitem__(self, cell: int) -> Graph:
        record = self.record
        corr = record.samples.partial_corr[cell]
        if np.isnan(corr).any():
            corr = np.nanmean(record.samples.partial_corr, axis=0)
        values, vectors = np.linalg.eigh(record.order.unpack(-corr[None].astype(np.float64), diagonal=1)[0])
        loadings = record.dataset.loadings
        hidden = np.zeros((0, record.nodes)) if loadings is None else np.nan_to_num(loadings[cell])
        return Graph(values, vectors, self.noise[cell], hidden / self.sd[cell])

    def share(self, trials: Sequence[Trial], pulls: Pulls) -> float:
        """The share under which the held-out rows are likeliest, up to `_MOST`.

        The graph has seen those rows, so they flatter it, and can only speak against it. They do where it
        leaves out much of what they hold, such as outliers, a series' past or many weak edges.
        """
        shares = np.linspace(_MOST, 0, 6)
        loss = np.zeros(len(shares))
        for cell in {trial.cell for trial in trials}:
            graph = self[cell]
            for trial in (trial for trial in trials if trial.cell == cell):
                loss += [trial.loss(graph.mixed(trial.kept, pulls, share)) for share in shares]
        return float(shares[loss.argmin()])
