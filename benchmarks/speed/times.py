"""Time to a settled answer."""

from typing import Any

import numpy as np

from benchmarks.data import studies
from benchmarks.data.items import items
from benchmarks.harness import fits, process, scores
from benchmarks.harness.jobs import Key, Record, each
from benchmarks.harness.tables import Block, Column, Runs, by_design, table

SMALL = ("sachs", "tcell", "beijing", "brainspan", "proteins")
TRANSFORMS = ("rank", "latent")


def answer(fit: Any) -> Record:
    """What `compare` needs. An earlier commit may not state how repeatable it is."""
    stated = fit._record.answer.repeat if hasattr(fit._record, "answer") else None
    record = {"edges": fits.edges(fit), "stated": stated, "shape": fit.edge_prob.shape[:-1]} | fits.about(fit)
    return record | ({"prob": scores.pairs(fit.edge_prob)} if len(fit.variables) < 100 else {})


def _study(key: Key, quick: bool) -> Record:
    data, options = studies.load(studies.STUDIES[key.design])
    fit, seconds = fits.timed(data, quick, seed=key.seed, **options)
    return {"fit": seconds, "peak": process.peak_memory()} | answer(fit)


def _items(key: Key, quick: bool) -> Record:
    data = items(key.seed, 25, 3000, ["spread"]).table.drop(columns="group")
    fit, seconds = fits.timed(data, quick, transform=key.design)
    return {"fit": seconds, "peak": process.peak_memory()} | answer(fit)


JOBS = [
    *each(_study, "jggm", SMALL, 2, first=0, alone=True),
    # A run's length depends on its luck.
    *each(_study, "jggm", ["tcga"], 3, first=0, alone=True),
    *each(_study, "jggm", ["kang"], first=0, alone=True),
    *each(_items, "jggm", TRANSFORMS, alone=True),
]
QUICK = ("sachs", "latent")


def compare(runs: Runs) -> Runs:
    """Each run beside the other seeds of its kind, in place of its edges and probabilities."""
    scored = Runs()
    for run in runs:
        others = Runs(each for each in runs.of(run["method"], run["design"]) if each is not run)
        scored.append({name: value for name, value in run.items() if name not in ("edges", "prob")})
        scored[-1]["selected"] = len(run["edges"])
        if others and run["edges"]:
            scored[-1]["repeated"] = np.mean([fits.shared(run["edges"], each["edges"]) for each in others])
        if others and "prob" in run:
            scored[-1]["rms"] = np.sqrt(np.mean(np.subtract(others.values("prob"), run["prob"]) ** 2))
    return scored


def shape(runs: Runs) -> str:
    *groups, nodes = runs[0]["shape"]
    return " × ".join(f"{size:,}" for size in (*(groups or [1]), nodes))


def tables(runs: Runs) -> dict[str, Block]:
    titles = studies.TITLES | {name: f'3,000 questionnaires, `"{name}"`' for name in TRANSFORMS}
    columns: dict[str, Column] = {
        "Groups × variables": shape,
        "Seconds": lambda runs: runs.span("fit", ",.0f"),
        "Memory, GiB": lambda runs: runs.span("peak", ".1f"),
        "Chains × sweeps": Runs.length,
        "Edges": lambda runs: runs.mean("selected", ",.0f"),
        "Shared by two seeds": lambda runs: runs.mean("repeated", ".0%"),
        "Their probabilities differ by": lambda runs: runs.mean("rms", ".3f"),
    }
    return {"times": table("Data", by_design(runs, titles), columns)}
