"""Simulated rows that are not independent normals, and the options of `jggm.fit` that describe them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from jggm import simulate
from jggm.simulate import Simulation

REGIONS = 4


@dataclass(frozen=True)
class Departure:
    """Four graphs whose rows depart from the model in any of five ways.

    Attributes:
        nu: Rows follow a multivariate t distribution with these degrees of freedom.
        bad: This many rows of each graph get noise of three times each variable's deviation.
        lag: The lag-one correlation of each subject's series.
        shared: The share of the variance that a subject's rows have in common across the graphs.
        factors: Hidden causes. Their loadings are normal, with the deviation `loading` in units of the
            variable's own.
        subjects: Into how many series a graph's rows are cut. By default one, or one a row if `shared`.
        change: The share of the first graph's edges that each other graph moves.
    """

    title: str
    nu: float | None = None
    bad: int = 0
    lag: float = 0.0
    shared: float = 0.0
    factors: int = 0
    loading: float = 0.4
    subjects: int | None = None
    change: float = 0.1

    @property
    def options(self) -> dict[str, Any]:
        declared = {
            "subject": "subject" if self.shared else None,
            "sequence": "step" if self.lag else None,
            "hidden": "auto" if self.factors else 0,
        }
        return {"space": "region", "exclude": ["subject", "step"], **declared}

    def simulate(self, seed: int, p: int = 36, n: int = 140) -> Simulation:
        # About three edges for every four variables
        sim = simulate.parallel_graphs(
            regions=REGIONS, p=p, n=2, density=1.4 / (p - 1), change=self.change, seed=seed
        )
        rng = np.random.default_rng([seed, 2])
        precision = sim.precision.values
        subjects = self.subjects or (n if self.shared else 1)

        def series(*shape: int) -> np.ndarray:
            z = rng.standard_normal((subjects, n // subjects, *shape))
            for t in range(1, n // subjects):
                z[:, t] = self.lag * z[:, t - 1] + np.sqrt(1 - self.lag**2) * z[:, t]
            return z.reshape(n, *shape)

        def draw(width: int) -> np.ndarray:
            z = np.sqrt(self.shared) * series(1, width) + np.sqrt(1 - self.shared) * series(REGIONS, width)
            return z.swapaxes(0, 1)

        values, vectors = np.linalg.eigh(precision)
        x = draw(p) @ (vectors / np.sqrt(values)[:, None] @ vectors.swapaxes(1, 2))
        sd = x.std(axis=(0, 1))
        x += draw(self.factors) @ (self.loading * sd * rng.standard_normal((self.factors, p)))
        if self.nu:
            x /= np.sqrt(rng.chisquare(self.nu, (REGIONS, n, 1)) / self.nu)
        for rows in x:
            rows[rng.choice(n, self.bad, replace=False)] += 3 * sd * rng.standard_normal((self.bad, p))
        table = pd.DataFrame(x.reshape(-1, p), columns=sim.precision["node"].values)
        subject, step = np.divmod(np.tile(np.arange(n), REGIONS), n // subjects)
        table.insert(0, "region", sim.precision["region"].values.repeat(n))
        table.insert(1, "subject", subject)
        table.insert(2, "step", step)
        return replace(sim, table=table)


DEPARTURES = {
    "normal": Departure("Independent normal"),
    "heavy": Departure("Multivariate t, 5 degrees of freedom", nu=5),
    "bad": Departure("3 bad samples in 140", bad=3),
    "series": Departure("A series with lag-one correlation 0.7", lag=0.7),
    "subjects": Departure("The same subjects in all graphs, 70% of the variance", shared=0.7),
    "hidden": Departure("Two hidden factors", factors=2),
    "hidden_strong": Departure("Two stronger ones", factors=2, loading=0.6),
    "all": Departure("All of these together", nu=5, bad=3, lag=0.7, shared=0.7, factors=2, subjects=4),
}
