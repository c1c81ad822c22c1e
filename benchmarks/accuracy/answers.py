"""The error rates of `differences` and `min_strength`, and the coverage of intervals."""

from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.harness import fits
from benchmarks.harness.jobs import Key, Record, each
from benchmarks.harness.tables import NOTHING, Block, Runs, by_design, table
from jggm import simulate

FDR, LEAST, NODES = 0.1, 0.1, 20
ARMS, VISITS = ("a", "b"), (1, 2)
CELLS = [f"arm={arm}, visit={visit}" for arm, visit in product(ARMS, VISITS)]

# Every design has the same shape, so the sampler is compiled once.
four_graphs = partial(simulate.parallel_graphs, regions=4, p=NODES, density=0.1, equal_values=True)
DESIGNS = {
    "rewired_150": ("30% of edges move, n = 150", partial(four_graphs, change=0.3, n=150)),
    "rewired_400": ("30% of edges move, n = 400", partial(four_graphs, change=0.3, n=400)),
    "revalued": (
        "Same edges, new values, n = 150",
        partial(four_graphs, change=0, n=150, equal_values=False),
    ),
    "same": ("One graph, n = 50 to 400", partial(four_graphs, change=0, n=[50, 100, 200, 400])),
}
LISTS = {
    "differences": "`differences`",
    "interaction": "`differences(change=)`",
    "strong": "`min_strength=0.1`",
}
INTERVALS = {
    "edge": "True edges",
    "strength": "Strength",
    "expected_influence": "Expected influence",
    "degree": "Degree",
    "node_change": "Change in a node's strength",
    "network_change": "In the network's",
}


def _fitted(key: Key, quick: bool) -> Record:
    sim = DESIGNS[key.design][1](seed=key.seed)
    arm, visit = divmod(sim.table["region"].str[1:].astype(int).to_numpy() - 1, 2)
    table = sim.table.drop(columns="region").assign(arm=np.take(ARMS, arm), visit=np.take(VISITS, visit))
    fit = fits.fit(table, quick, space="arm", time="visit")
    truth = sim.partial_corr.values * (1 - np.eye(NODES))
    return {"lists": score_lists(fit, truth), "intervals": score_intervals(fit, truth)}


def score_lists(fit: Any, truth: np.ndarray) -> Record:
    """Calls, false calls and real cases. A difference is false unless it holds for the two groups named."""

    def score(calls: pd.DataFrame, values: np.ndarray, groups: list[str]) -> list[int]:
        ends = _ends(fit, calls)
        high, low = (values[pd.Index(groups).get_indexer(calls[side]), *ends] for side in ("high", "low"))
        return [len(calls), np.sum(high - low <= LEAST), np.sum(np.ptp(values, axis=0) > LEAST) // 2]

    options = {"fdr": FDR, "min_change": LEAST}
    change = tuple({"visit": visit} for visit in VISITS)
    strong = fit.edges(min_strength=LEAST)
    weak = np.abs(truth[_cell(strong), *_ends(fit, strong)]) <= LEAST
    return {
        "differences": score(fit.differences(**options), truth, CELLS),
        "interaction": score(fit.differences(change=change, **options), truth[1::2] - truth[::2], list(ARMS)),
        "strong": [len(strong), weak.sum(), np.sum(np.abs(truth) > LEAST) // 2],
    }


def score_intervals(fit: Any, truth: np.ndarray) -> Record:
    """How many 95% intervals hold the truth, and how many there are."""

    def score(table: pd.DataFrame, name: str, values: np.ndarray) -> list[int]:
        inside = (table[f"{name}_lower"] - 1e-9 <= values) & (values <= table[f"{name}_upper"] + 1e-9)
        return [inside.sum(), len(inside)]

    edges = fit.edges(threshold=0)
    value = truth[_cell(edges), *_ends(fit, edges)]
    sums = {"strength": np.abs(truth), "expected_influence": truth, "degree": truth != 0}
    nodes = fit.centrality()
    strength = np.abs(truth).sum(axis=2)
    change = strength[2:].mean(axis=0) - strength[:2].mean(axis=0)
    moved = fit.centrality_changes(*({"arm": arm} for arm in ARMS))
    order = pd.Index(fit.variables).get_indexer(moved["node"][1:])
    return {
        "edge": score(edges[value != 0], "partial_corr", value[value != 0]),
        **{name: score(nodes, name, values.sum(axis=2).ravel()) for name, values in sums.items()},
        "node_change": score(moved[1:], "difference", change[order]),
        "network_change": score(moved[:1], "difference", change.sum() / 2),
    }


def _ends(fit: Any, table: pd.DataFrame) -> list[np.ndarray]:
    return [pd.Index(fit.variables).get_indexer(table[end]) for end in ("node", "neighbor")]


def _cell(table: pd.DataFrame) -> np.ndarray:
    return 2 * pd.Index(ARMS).get_indexer(table["arm"]) + pd.Index(VISITS).get_indexer(table["visit"])


JOBS = each(_fitted, "jggm", DESIGNS, 8)
QUICK = ("same",)


def tables(runs: Runs) -> dict[str, Block]:
    def share(part: float, whole: float) -> str:
        return f"{part / whole:.0%}" if whole else NOTHING

    def rates(runs: Runs, name: str) -> str:
        calls, false, real = np.sum(runs.part("lists").values(name), axis=0)
        return f"{share(false, calls)} ({share(calls - false, real)})" if calls else "None listed"

    def covered(runs: Runs, name: str) -> str:
        return share(*np.sum(runs.part("intervals").values(name), axis=0))

    rows = by_design(runs, {design: title for design, (title, _) in DESIGNS.items()})
    return {
        "differences": table("Design", rows, {title: partial(rates, name=k) for k, title in LISTS.items()}),
        "coverage": table(
            "Design", rows, {title: partial(covered, name=k) for k, title in INTERVALS.items()}
        ),
    }
