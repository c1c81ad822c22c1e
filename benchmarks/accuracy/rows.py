"""Error rates with heavy tails, bad samples, series, subjects and hidden causes."""

from dataclasses import replace

from benchmarks.accuracy.changes import score_changes
from benchmarks.data.departures import DEPARTURES
from benchmarks.harness import fits, scores
from benchmarks.harness.jobs import Key, Record, each
from benchmarks.harness.tables import Block, Column, Runs, by_design, table

PLAIN = {"subject": None, "sequence": None, "hidden": 0, "robust": False}


def _simulated(key: Key, quick: bool) -> Record:
    design = replace(DEPARTURES[key.design], change=0.3 if key.method == "moved" else 0.1)
    sim = design.simulate(key.seed)
    fit = fits.fit(sim.table, quick, **design.options | (PLAIN if key.method == "undeclared" else {}))
    failed = fit.checks().query("not holds")["assumption"].tolist()
    return scores.summary(fit.edge_prob, sim.edges) | {"changes": score_changes(fit, sim), "failed": failed}


JOBS = [
    *each(_simulated, "jggm", DEPARTURES, 8),
    *each(_simulated, "moved", DEPARTURES, 8),
    *each(_simulated, "undeclared", DEPARTURES, 3),
]
QUICK = ("heavy",)


def tables(runs: Runs) -> dict[str, Block]:
    def both(method: str) -> Column:
        return lambda runs: f"{runs.of(method).error('fdr', '.0%')} ({runs.of(method).mean('power', '.0%')})"

    def changes(runs: Runs) -> str:
        found = runs.of(("jggm", "moved")).part("changes")
        return f"{found.total('false')} of {found.total('calls')}"

    columns = {
        "Nothing declared": both("undeclared"),
        "Declared": both("jggm"),
        "Declared, and 30% of edges move": both("moved"),
        "False changes": changes,
    }
    return {
        "rows": table("Rows", by_design(runs, {name: d.title for name, d in DEPARTURES.items()}), columns)
    }
