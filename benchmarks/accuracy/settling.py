"""Whether a run knows how repeatable its edges are."""

from benchmarks.data.studies import STUDIES, TITLES, load
from benchmarks.harness import fits
from benchmarks.harness.jobs import Key, Record, each
from benchmarks.harness.tables import NOTHING, Block, Column, Runs, table
from benchmarks.speed import times

# The rule's constants were chosen on Sachs, BrainSpan and TCGA's first 100 genes. The other tables judge it.
TABLES = ("proteins", "tcell", "beijing", "brainspan")
LENGTHS = {
    "hasty": {"warmup": 40, "draws": 30},
    "brief": {"warmup": 150, "draws": 250},
    "long": {"warmup": 1000, "draws": 3000},
}


def _of_length(key: Key, quick: bool) -> Record:
    data, options = load(STUDIES[key.design])
    return times.answer(fits.fit(data, quick, seed=key.seed, **options, **LENGTHS[key.method]))


JOBS = [
    *each(_of_length, "hasty", TABLES, 2, first=0),
    *each(_of_length, "brief", TABLES, 2, first=0),
    # Runs of one seed would share random numbers, and agree too well.
    *each(_of_length, "long", TABLES, first=9),
    *(job for job in times.JOBS if job.key.design in TABLES),
]
QUICK = ("brainspan",)


def compare(runs: Runs) -> Runs:
    long = {run["design"]: run["edges"] for run in runs.of("long")}
    return times.compare(
        Runs(run | {"of_long": fits.shared(long.get(run["design"], []), run["edges"])} for run in runs)
    )


def tables(runs: Runs) -> dict[str, Block]:
    lengths = {"hasty": "very short", "brief": "short", "jggm": "default", "long": "long"}
    rows = [(f"{TITLES[d]}, {length}", runs.of(m, d)) for d in TABLES for m, length in lengths.items()]
    columns: dict[str, Column] = {
        "Chains × sweeps": Runs.length,
        "Edges": lambda runs: runs.mean("selected", ",.0f"),
        "Said to repeat": lambda runs: runs.mean("stated", ".0%"),
        "Did repeat": lambda runs: runs.mean("repeated", ".0%"),
        "Share of the long run's": lambda runs: NOTHING if runs.of("long") else runs.mean("of_long", ".0%"),
    }
    return {"settling": table("Data and run", rows, columns)}
