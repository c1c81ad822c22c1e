"""Error rates where people differ, variables follow each other, or rows have unequal chances."""

from typing import Any

import numpy as np

from benchmarks.accuracy.changes import power, score_changes
from benchmarks.data.people import PEOPLE
from benchmarks.data.splits import SPLITS
from benchmarks.harness import fits, scores
from benchmarks.harness.jobs import Key, Record, each
from benchmarks.harness.tables import NOTHING, Block, Column, Runs, table

MAIN = ("people", "donors", "lagged", "survey")
ROLES = ("subject", "sequence", "sample_weight")
MIN_CHANGE, SURE, PLANTED = 0.05, 0.975, 0.4


def _options(method: str, options: dict[str, Any]) -> dict[str, Any]:
    """`undeclared` takes the rows to be independent, which shows that these tests can fail."""
    if method != "undeclared":
        return options
    columns = [name for role in ROLES if role in options for name in np.atleast_1d(options[role]).tolist()]
    return {name: value for name, value in options.items() if name not in ROLES} | {"exclude": columns}


def _simulated(key: Key, quick: bool) -> Record:
    design = PEOPLE[key.design]
    sim = design.simulate(key.seed)
    fit = fits.fit(sim.table, quick, **_options(key.method, design.options))
    times = np.average(1 / fit._record.dataset.power, weights=fit._record.dataset.df)
    return scores.summary(fit.edge_prob, sim.edges) | {"changes": score_changes(fit, sim), "times": times}


def _split(key: Key, quick: bool) -> Record:
    split, sides = SPLITS[key.design], ({"half": "a"}, {"half": "b"})
    rows, pair = split.deal(key.seed, PLANTED * (key.method == "planted"))
    fit = fits.fit(rows, quick, **_options(key.method, split.options))
    usual = fit.changes(*sides)
    return {
        "changes": len(usual),
        "small_changes": len(fit.changes(*sides, min_change=MIN_CHANGE)),
        "strength": fit.centrality_changes(*sides, min_change=0)["prob"].iloc[0],
        "found": pair in map(set, zip(usual["node"], usual["neighbor"], strict=True)),
    }


JOBS = [
    *each(_simulated, "jggm", MAIN, 10),
    *each(_simulated, "undeclared", MAIN, 5),
    *each(_simulated, "jggm", [name for name in PEOPLE if name not in MAIN], 5),
    *each(_split, "jggm", ["mood"], 20),
    *each(_split, "undeclared", ["mood"], 5),
    *each(_split, "planted", ["mood"], 5),
    *each(_split, "jggm", ["netsim"], 20),
    *each(_split, "planted", ["netsim"], 5),
]
QUICK = ("donors", "mood")


def tables(runs: Runs) -> dict[str, Block]:
    def rows(titles: dict[str, str]) -> list[tuple[str, Runs]]:
        others = {"undeclared": "… with nothing declared", "planted": "… with a planted change"}
        return [
            (others.get(method, title), runs.of(method, design))
            for design, title in titles.items()
            for method in ("jggm", *others)
        ]

    def false_changes(runs: Runs) -> str:
        return f"{runs.part('changes').total('false')} of {runs.part('changes').total('calls')}"

    simulated: dict[str, Column] = {
        "Data sets": len,
        "Rows that count as one": lambda runs: runs.mean("times", ".1f"),
        "Realised FDR": lambda runs: runs.error("fdr", ".0%"),
        "Power": lambda runs: runs.mean("power", ".0%"),
        "False changes": false_changes,
        "Changes found": lambda runs: power(runs.part("changes")),
    }
    splits: dict[str, Column] = {
        "Splits": len,
        "With a change": lambda runs: np.count_nonzero(runs.values("changes")),
        f"At `min_change={MIN_CHANGE}`": lambda runs: np.count_nonzero(runs.values("small_changes")),
        "In total strength": lambda runs: sum(prob >= SURE for prob in runs.values("strength")),
        "Planted change found": lambda runs: runs.total("found") if runs.of("planted") else NOTHING,
    }
    titles = {
        name: f"**{design.title}**" if name in MAIN else design.title for name, design in PEOPLE.items()
    }
    return {
        "people": table("Design", rows(titles), simulated),
        "splits": table("Data", rows({name: f"**{split.title}**" for name, split in SPLITS.items()}), splits),
    }
