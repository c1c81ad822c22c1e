"""Error rates on rows that are not independent normals: simulated, and real with their edges destroyed."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import jggm
from benchmarks import fits, scores
from benchmarks.changes import score_changes
from benchmarks.departures import DEPARTURES
from benchmarks.designs import FIRST_SEED
from benchmarks.harness import Key, Record, Run, listed, mean_and_error, parse, select, table
from benchmarks.studies import STUDIES

PLAIN = {"subject": None, "sequence": None, "hidden": 0, "robust": False}
# By method: the number of variables, the share of edges that move, and what is left undeclared
VARIANTS: dict[str, tuple[int, float, dict[str, Any]]] = {
    "jggm": (36, 0.1, {}),
    "jggm_plain": (36, 0.1, PLAIN),
    "jggm_100": (100, 0.1, {}),
    "jggm_moved": (36, 0.3, {}),
}
CONTROLS = 5


def _simulated(key: Key, length: dict[str, int]) -> Record:
    p, change, undeclared = VARIANTS[key.method]
    design = replace(DEPARTURES[key.design], change=change)
    sim = design.simulate(key.seed, p)
    fit, _ = fits.timed_fit(sim.table, **design.options | undeclared, **length)
    failed = fit.checks().query("not holds")["assumption"].tolist()
    return scores.summary(fit.edge_prob, sim.edges) | {"changes": score_changes(fit, sim), "failed": failed}


def _real(key: Key, length: dict[str, int]) -> Record:
    study = STUDIES[key.design]
    call = jggm.fit if key.method == "jggm_real" else jggm.negative_control
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = call(study.table(), **study.options, **length, seed=key.seed, progress=False)
    edges = fit.edges(fdr=0.1)
    cells = edges.groupby(["node", "neighbor"]).size().nlargest(20)
    return {
        "selected": len(edges),
        "possible": scores.pairs(fit.edge_prob).size,
        "times": fit.checks()["value"].iloc[:2].sum() - 1,
        "r_hat": fit.diagnostics()["r_hat"].max(),
        "length": fits.length(fit),
        "cells": {" -- ".join(pair): count for pair, count in cells.items()},
    }


def _jobs(run: Run) -> dict[Key, Callable[[], Record]]:
    length = fits.QUICK if run.quick else fits.SHORT
    seeds = range(FIRST_SEED, FIRST_SEED + (run.repeats or (1 if run.quick else 10)))
    jobs: dict[Key, Callable[[], Record]] = {}
    for method in ["jggm"] if run.quick else VARIANTS:
        for design in ["heavy"] if run.quick else DEPARTURES:
            jobs |= {(key := Key(method, design, seed)): partial(_simulated, key, length) for seed in seeds}
    for name in () if run.quick else STUDIES:
        keys = [Key("jggm_control", name, seed) for seed in range(CONTROLS)]
        jobs |= {key: partial(_real, key, length) for key in [Key("jggm_real", name, 0), *keys]}
    return jobs


def _tables(records: dict[Key, Record]) -> dict[str, str]:
    def values(method: str, design: str, name: str) -> list[Any]:
        return list(select(records, method, design, name).values())

    def both(method: str, design: str) -> str:
        ap, fdr = (values(method, design, name) for name in ("ap", "fdr"))
        return f"{np.mean(ap):.2f} ({mean_and_error(fdr, '.0%')})" if ap else "–"

    def changes(design: str) -> str:
        found = [each for method in ("jggm", "jggm_moved") for each in values(method, design, "changes")]
        calls, false = (sum(each[name] for each in found) for name in ("calls", "false"))
        return f"{false} of {calls}"

    def control(name: str) -> list[str]:
        real, found = records[Key("jggm_real", name, 0)], values("jggm_control", name, "selected")
        return [
            f"{real['possible']:,}",
            f"{real['times']:.1f}",
            f"{real['selected']:,}",
            ", ".join(map(str, found)),
            f"{np.mean(found or np.nan) / real['possible']:.2%}",
        ]

    methods = ("jggm_plain", "jggm", "jggm_100", "jggm_moved")
    return {
        "rows-simulated": table(
            ["Rows", "Not allowed for", "Allowed for", "At p = 100", "30% of edges move", "False `changes`"],
            ([d.title, *(both(m, name) for m in methods), changes(name)] for name, d in DEPARTURES.items()),
        ),
        "rows-controls": table(
            [
                "Data",
                "Pairs × cells",
                "Rows that count as one",
                "Edges",
                "In five controls",
                "Their mean share",
            ],
            (
                [s.title, *control(name)]
                for name, s in STUDIES.items()
                if Key("jggm_real", name, 0) in records
            ),
        ),
    }


def main(quick: bool = False, **options: Any) -> None:
    run = Run("error_rates", quick, **options)
    records = run.collect(_jobs(run))
    run.publish({"runs": listed(records)}, _tables(records))


if __name__ == "__main__":
    main(**parse(__doc__))
