"""Simulated rows whose dependence has no one form: people who differ, lagged effects and unequal chances.

Each design has two groups. The second lacks a few of the first one's edges and has as many others.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float

from jggm.simulate import Simulation

GROUPS = ("a", "b")


def two_graphs(rng: np.random.Generator, p: int, most: int = 3) -> Float[np.ndarray, "group node node"]:
    """Precision matrices with a unit diagonal, and about p edges, of which a sixth move.

    A variable has at `most` so many edges: three of 0.15 to 0.3, or two of 0.3 to 0.45.
    """
    degree, chosen, moved = np.zeros(p, int), [], p // 6
    for i, j in rng.permutation(np.transpose(np.triu_indices(p, 1))):
        if len(chosen) < p + moved and max(degree[[i, j]]) < most:
            degree[[i, j]] += 1
            chosen.append((i, j))
    i, j = np.transpose(chosen)
    upper = np.zeros((2, p, p))
    upper[:, i, j] = rng.uniform(0.9 / most - 0.15, 0.9 / most, len(i)) * rng.choice([-1, 1], len(i))
    upper[0, i[:moved], j[:moved]] = upper[1, i[moved : 2 * moved], j[moved : 2 * moved]] = 0
    return np.eye(p) - upper - upper.mT


def normal(rng: np.random.Generator, precision: np.ndarray, n: int) -> Float[np.ndarray, "row node"]:
    values, vectors = np.linalg.eigh(precision)
    return rng.standard_normal((n, len(values))) @ (vectors / np.sqrt(values) @ vectors.T)


def _simulation(
    rows: list[np.ndarray], precision: np.ndarray, groups: Sequence[str] = GROUPS, **labels: np.ndarray
) -> Simulation:
    names = [f"x{k + 1}" for k in range(precision.shape[-1])]
    table = pd.DataFrame(np.vstack(rows), columns=names)
    table = table.assign(region=np.repeat(groups, [len(each) for each in rows]), **labels)
    coords = {"region": list(groups), "node": names, "neighbor": names}
    return Simulation(table, xr.DataArray(precision, coords, tuple(coords)))


@dataclass(frozen=True)
class People:
    """Each person has a graph of their own, and a series of days.

    Attributes:
        people: In each group. If `paired`, the same people are in both, and keep their deviations.
        spread: The deviation of a person's partial correlations from the group's.
        only_edges: Whether pairs that the group lacks stay zero for everyone.
        uneven: Whether the series' lengths differ widely, and people's deviations have heavy tails.
    """

    title: str
    people: int = 12
    p: int = 18
    days: int = 250
    spread: float = 0.07
    only_edges: bool = False
    paired: bool = False
    uneven: bool = False

    @property
    def options(self) -> dict[str, Any]:
        return {"space": "region", "subject": "person", "sequence": "day"}

    def simulate(self, seed: int) -> Simulation:
        rng, p = np.random.default_rng([seed, 3]), self.p
        graphs = two_graphs(rng, p)
        days = np.full(2 * self.people, self.days)
        shift = np.triu(rng.standard_normal((len(days), p, p)), 1) * self.spread
        if self.uneven:
            days = np.maximum(rng.exponential(self.days, len(days)), 20).astype(int)
            shift *= np.sqrt(3 / rng.chisquare(5, (len(days), 1, 1)))
        if self.paired:
            shift[self.people :] = shift[: self.people]
        rows = []
        for person, own in enumerate(shift + shift.mT):
            graph = graphs[person // self.people]
            own = own * (graph != 0) if self.only_edges else own
            if self.only_edges:  # Deviations shrink as far as a valid matrix needs.
                own *= min(1, 0.9 / -np.linalg.eigvals(np.linalg.solve(graph, own)).real.min())
                x = normal(rng, graph + own, days[person])
            else:
                x = self._deviating(rng, graph, own, days[person])
            for t in range(1, len(x)):
                x[t] += 0.3 * x[t - 1]
            rows.append(x + rng.standard_normal(p))
        person = np.arange(len(days)) % (self.people if self.paired else len(days))
        halves = [np.vstack(rows[: self.people]), np.vstack(rows[self.people :])]
        day = np.concatenate([np.arange(each) for each in days])
        return _simulation(halves, graphs, person=person.repeat(days), day=day)

    @staticmethod
    def _deviating(rng: np.random.Generator, graph: np.ndarray, own: np.ndarray, n: int) -> np.ndarray:
        """Rows with the precision R exp(own) R for R² = graph, which keeps the population's zeros."""
        values, vectors = np.linalg.eigh(graph)
        sizes, axes = np.linalg.eigh(own)
        return normal(rng, axes * np.exp(sizes) @ axes.T, n) @ (vectors / np.sqrt(values) @ vectors.T)


@dataclass(frozen=True)
class Donors:
    """Variables come in pairs that correlate by 0.7. Donors give a quarter of each, but most of its residual.

    In the second group, one pair in four is not joined.
    """

    title: str
    donors: int = 16
    p: int = 18
    rows: int = 20

    @property
    def options(self) -> dict[str, Any]:
        return {"space": "region", "subject": "donor"}

    def simulate(self, seed: int) -> Simulation:
        rng, first = np.random.default_rng([seed, 4]), np.arange(0, self.p, 2)
        own = np.stack([np.eye(self.p)] * 2) * 0.75
        own[:, first, first + 1] = own[:, first + 1, first] = 0.7 * (np.arange(len(first)) % 4 >= [[0], [1]])
        rows = [
            normal(rng, np.linalg.inv(each), self.donors * self.rows)
            + 0.5 * rng.standard_normal((self.donors, self.p)).repeat(self.rows, axis=0)
            for each in own
        ]
        precision = np.linalg.inv(own + 0.25 * np.eye(self.p))
        return _simulation(rows, precision, donor=np.arange(2 * self.donors).repeat(self.rows))


@dataclass(frozen=True)
class Brains:
    """Each donor gives one row to every region, and a share of each variable that ranges from 30% to 90%.

    That share scales the variable's own term, so the population has the graph. The regions of the first
    half have one graph, and the rest the other.

    Attributes:
        donors: In each period. With more than one period, the cells are tiny.
    """

    title: str
    donors: int = 100
    regions: int = 6
    periods: int = 1
    p: int = 18

    @property
    def options(self) -> dict[str, Any]:
        return {"space": "region", "subject": "donor"} | ({"time": "period"} if self.periods > 1 else {})

    def simulate(self, seed: int) -> Simulation:
        rng, n, p = np.random.default_rng([seed, 7]), self.donors * self.periods, self.p
        graphs, share = two_graphs(rng, p, most=2).repeat(self.regions // 2, axis=0), rng.uniform(0.3, 0.9, p)
        terms = np.sqrt(share) * rng.standard_normal((n, p))
        terms = terms + np.sqrt(1 - share) * rng.standard_normal((self.regions, n, p))
        values, vectors = np.linalg.eigh(graphs)
        rows = list(terms @ (vectors / np.sqrt(values)[:, None] @ vectors.mT))
        donor, regions = np.tile(np.arange(n), self.regions), [f"r{k}" for k in range(self.regions)]
        if self.periods == 1:
            return _simulation(rows, graphs, regions, donor=donor)
        sim = _simulation(rows, graphs, regions, donor=donor, period=donor // self.donors)
        return replace(sim, precision=sim.precision.expand_dims(period=np.arange(self.periods), axis=1))


@dataclass(frozen=True)
class Lagged:
    """One series a group, in which each variable follows its own past and that of two others.

    Attributes:
        skipped: The share of the days that were not recorded.
        dense: Whether all variables act on each other, weakly.
        lag: After how many days one variable acts on another.
        missing: The share of the values that are missing.
    """

    title: str
    p: int = 18
    days: int = 1000
    skipped: float = 0.0
    dense: bool = False
    lag: int = 1
    missing: float = 0.0

    @property
    def options(self) -> dict[str, Any]:
        return {"space": "region", "sequence": "day"}

    def simulate(self, seed: int) -> Simulation:
        rng, p = np.random.default_rng([seed, 5]), self.p
        graphs, effects = two_graphs(rng, p), np.zeros((p, p))
        for node in range(p):
            effects[node, (node + 1 + rng.permutation(p - 1)[:2]) % p] = 0.3 * rng.choice([-1, 1], 2)
        if self.dense:
            effects = rng.standard_normal((p, p)) * 0.3 * np.sqrt(2 / p)
        # Scaled so that the series stays bounded, whatever the lag
        effects *= min(1, 0.5 / np.abs(np.linalg.eigvals(effects)).max())
        rows = [normal(rng, graph, self.days + 50) for graph in graphs]
        for x in rows:
            for t in range(self.lag, len(x)):
                x[t] += 0.4 * x[t - 1] + effects @ x[t - self.lag]
        kept = np.flatnonzero(rng.random(self.days) >= self.skipped)
        rows = [np.where(rng.random(x.shape) < self.missing, np.nan, x) for x in rows]
        return _simulation([x[50 + kept] for x in rows], graphs, day=np.tile(kept, 2))


@dataclass(frozen=True)
class Survey:
    """Rows are drawn with chances that depend on their values, and carry the inverse as their weight.

    Attributes:
        cluster: Rows come in clusters of this many, which share 40% of the variance and their chance.
    """

    title: str
    p: int = 18
    n: int = 2000
    cluster: int = 1

    @property
    def options(self) -> dict[str, Any]:
        return {"space": "region", "sample_weight": "w"} | ({"subject": "area"} if self.cluster > 1 else {})

    def simulate(self, seed: int) -> Simulation:
        rng, units = np.random.default_rng([seed, 6]), self.n // self.cluster
        graphs, rows, weights = two_graphs(rng, self.p), [], []
        for graph in graphs:
            own = normal(rng, graph, 20 * self.n).reshape(-1, self.cluster, self.p)
            x = np.sqrt(0.6) * own + np.sqrt(0.4) * normal(rng, graph, len(own))[:, None]
            score = x[..., :6].sum(axis=(1, 2))
            chance = np.where(np.abs(score) > score.std(), 6, 1) * np.exp(0.5 * rng.standard_normal(len(x)))
            chance = np.minimum(chance * units / chance.sum(), 1)
            # Systematic sampling gives a fixed number of units, each with exactly its chance.
            drawn = np.diff(np.floor(np.cumsum(np.r_[rng.random(), chance]))) > 0
            rows.append(x[drawn].reshape(-1, self.p))
            weights.append((1 / chance[drawn]).repeat(self.cluster))
        weight = np.concatenate(weights)
        area = {"area": np.arange(len(weight)) // self.cluster} if self.cluster > 1 else {}
        return _simulation(rows, graphs, w=weight, **area)


PEOPLE: dict[str, People | Donors | Brains | Lagged | Survey] = {
    "people": People("12 people a group × 250 days, whose graphs vary by 0.07"),
    "people_4": People("4 people a group", people=4),
    "people_50": People("50 people a group × 60 days", people=50, days=60),
    "people_100": People("p = 100", p=100),
    "people_edges": People("Only the true edges vary, by 0.15", spread=0.15, only_edges=True),
    "people_edges_4": People("The same, with 4 people a group", people=4, spread=0.15, only_edges=True),
    "people_uneven": People("Uneven series, and people with heavy tails", uneven=True),
    "people_paired": People("The same people in both groups", paired=True),
    "donors": Donors("16 donors a group × 20 rows, who matter most in the residuals"),
    "donors_4": Donors("4 donors a group", donors=4),
    "donors_50": Donors("50 donors a group", donors=50),
    "donors_100": Donors("p = 100", p=100),
    "brains": Brains("100 donors, each with one row in 6 regions"),
    "brains_tiny": Brains("The same, with 5 donors in each of 12 periods", donors=5, periods=12),
    "brains_wide": Brains("The same, with 50 donors in one period and p = 60", donors=50, p=60),
    "lagged": Lagged("1,000 days, with variables that follow each other's past"),
    "lagged_dense": Lagged("All follow all, weakly", dense=True),
    "lagged_2": Lagged("The effects take two days", lag=2),
    "lagged_gaps": Lagged("A quarter of the days skipped", skipped=0.25),
    "lagged_missing": Lagged("A tenth of the values missing", missing=0.1),
    "survey": Survey("2,000 rows drawn with unequal chances"),
    "survey_clusters": Survey("In clusters of 10", cluster=10),
}
