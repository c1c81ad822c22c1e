"""Ordinal and binary items, and BDgraph's copula model."""

import numpy as np

from benchmarks.data.items import items
from benchmarks.harness import fits, scores
from benchmarks.harness.jobs import Key, Record, each
from benchmarks.harness.tables import Block, Column, Runs, mean_and_error, table
from benchmarks.peers import copula

TRANSFORMS = ("rank", "latent")
GROUPS = {"four_point": ["spread", "floor"], "binary": ["first", "second"]}


def _two_groups(key: Key, quick: bool) -> Record:
    groups = GROUPS[key.design]
    data, truth = items(key.seed, 20, 1000, groups)
    fit = fits.fit(data, quick, space="group", transform=key.method)
    total = fit.centrality_changes(*({"group": group} for group in groups)).iloc[0]
    found = fit.partial_corr.sel(group=groups).to_numpy()
    return {
        **scores.summary(fit.edge_prob, np.stack([truth != 0] * 2)),
        **fits.about(fit),
        "sizes": (found * np.sign(truth)).sum(axis=(1, 2)) / np.abs(truth).sum(),
        "difference": total["difference"],
        "covered": total["difference_lower"] <= 0 <= total["difference_upper"],
    }


def _one_group(key: Key, quick: bool) -> Record:
    data, truth = items(key.seed, 20, 300, ["floor"])
    data, edges = data.drop(columns="group"), truth != 0
    if key.method == "bdgraph":
        return scores.summary(
            copula.edge_prob(data[: 20 if quick else None], scores.pairs(edges).mean()), edges
        )
    fit = fits.fit(data, quick, transform=key.method)
    return scores.summary(fit.edge_prob, edges) | fits.about(fit)


JOBS = [
    *(job for method in TRANSFORMS for job in each(_two_groups, method, GROUPS, 3)),
    *(job for method in TRANSFORMS for job in each(_one_group, method, ["peer"], 10)),
    *each(_one_group, "bdgraph", ["peer"], 10, peer="R:BDgraph"),
]
QUICK = ("four_point", "peer")


def tables(runs: Runs) -> dict[str, Block]:
    names = {"rank": '`"rank"`', "latent": '`"latent"`', "bdgraph": "BDgraph, `gcgm`"}
    errors: dict[str, Column] = {
        "Realised FDR": lambda runs: runs.error("fdr", ".0%"),
        "Power": lambda runs: runs.error("power", ".0%"),
    }
    grouped: dict[str, Column] = {
        "Size, first group": lambda runs: mean_and_error([both[0] for both in runs.values("sizes")], ".2f"),
        "Size, second": lambda runs: mean_and_error([both[1] for both in runs.values("sizes")], ".2f"),
        **errors,
        "Difference in strength": lambda runs: runs.error("difference", "+.2f"),
        "Its interval holds 0": lambda runs: f"{runs.total('covered')} of {len(runs)}",
        "Chains × sweeps": Runs.length,
    }
    single: dict[str, Column] = {
        "Average precision": lambda runs: runs.error("ap", ".3f"),
        **errors,
        "Seconds on one core": lambda runs: f"{np.median(runs.values('seconds')):.1f}",
    }
    kinds = {"four_point": "Four points", "binary": "Binary"}
    rows = [
        (f"{title}, {names[m]}", runs.of(m, design)) for design, title in kinds.items() for m in TRANSFORMS
    ]
    return {
        "ordinal": table("Items and transform", rows, grouped),
        "ordinal-peer": table("Method", [(name, runs.of(m, "peer")) for m, name in names.items()], single),
    }
