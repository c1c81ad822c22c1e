"""Average precision and the realised false discovery rate, on the paper's designs and off them."""

from collections.abc import Callable
from functools import partial
from typing import Any

from benchmarks import fits, lasso, scores
from benchmarks.designs import DESIGNS, FIRST_SEED, MISSING_DESIGNS, OTHER_DESIGNS, PAPER_DESIGNS, groups
from benchmarks.harness import Key, Record, Run, listed, mean_and_error, parse, select, table

METHODS = ("jggm", "jggm_paper", "group", "fused")
TITLES = {
    "parallel": "3 graphs, 20% changed",
    "equal_values": "3 graphs, equal values",
    "all_changed": "3 graphs, 100% changed",
    "time_course": "10 periods",
    "space_time": "3 regions × 10 periods",
    "hub": "Hubs",
    "chain": "Chain",
    "strong": "Strong correlations",
    "small_n": "n = 20, p = 100",
    "brain": "16 × 13 cells, p = 7",
    "noise": "Pure noise",
    "missing": "20% missing, all rows",
    "missing_rows_deleted": "20% missing, complete rows only",
}


def _jggm(key: Key, length: dict[str, int]) -> Record:
    sim = DESIGNS[key.design](key.seed)
    fit, prob = fits.fit_simulation(sim, **fits.settings(key.method), **length)
    return {
        **scores.summary(prob, sim.edges),
        "length": fits.length(fit),
        "r_hat": fit.diagnostics()["r_hat"].max(),
    }


def _lasso(key: Key) -> Record:
    sim = DESIGNS[key.design](key.seed)
    cov, n = lasso.covariances(sim.table, list(groups(sim).values()))
    truth = sim.edges.values.reshape(cov.shape)
    return lasso.tuned(key.method, cov, n, lambda size: scores.average_precision(size, truth))


def _jobs(run: Run) -> dict[Key, Callable[[], Record]]:
    jobs: dict[Key, Callable[[], Record]] = {}
    for design in ["strong", *MISSING_DESIGNS] if run.quick else DESIGNS:
        compared = design in PAPER_DESIGNS or (run.quick and design == "strong")
        for method in METHODS if compared else ["jggm"]:
            default_length = method == "jggm" and not run.short
            length = fits.QUICK if run.quick else {} if default_length else fits.SHORT
            for seed in range(FIRST_SEED, FIRST_SEED + (run.repeats or (2 if run.quick else 10))):
                key = Key(method, design, seed)
                jobs[key] = partial(_jggm, key, length) if method.startswith("jggm") else partial(_lasso, key)
    return jobs


def _tables(records: dict[Key, Record]) -> dict[str, str]:
    def mean(method: str, design: str, name: str, form: str = ".3f") -> str:
        return mean_and_error(select(records, method, design, name).values(), form)

    def gain(design: str, other: tuple[str, str]) -> str:
        ours, theirs = select(records, "jggm", design, "ap"), select(records, *other, "ap")
        return mean_and_error((ours[seed] - theirs[seed] for seed in ours if seed in theirs), "+.3f")

    def calibration(designs: Any, method: str = "jggm") -> str:
        header = ["Design", "Data sets", "Average precision", "Realised FDR", "Power", "Selected", "False"]
        fields = [("ap", ".3f"), ("fdr", ".1%"), ("power", ".1%"), ("selected", ".1f"), ("false", ".1f")]
        shown = slice(1, None) if designs is PAPER_DESIGNS else slice(None)
        rows = [
            [
                TITLES[design],
                len(lengths),
                *(mean(method, design, *field) for field in fields[shown]),
                fits.describe_length(lengths),
            ]
            for design in designs
            if (lengths := list(select(records, method, design, "length").values()))
        ]
        return table([*header[:2], *header[2:][shown], "Chains × sweeps"], rows)

    names = [fits.NAMES[method] for method in METHODS]
    compared = [d for d in DESIGNS if any(key.design == d and key.method != "jggm" for key in records)]
    return {
        "accuracy-precision": table(
            ["Design", *names], ([TITLES[d], *(mean(m, d, "ap") for m in METHODS)] for d in compared)
        ),
        "accuracy-gain": table(
            ["Design", *(f"Over: {name}" for name in names[1:])],
            ([TITLES[d], *(gain(d, (m, d)) for m in METHODS[1:])] for d in compared),
        ),
        "accuracy-fdr": calibration(PAPER_DESIGNS),
        "accuracy-fdr-paper-model": calibration(PAPER_DESIGNS, "jggm_paper"),
        "accuracy-other": calibration(OTHER_DESIGNS),
        "accuracy-missing": calibration(MISSING_DESIGNS)
        + f"\n\nPaired gain in average precision: {gain('missing', ('jggm', 'missing_rows_deleted'))}.",
    }


def main(quick: bool = False, **options: Any) -> None:
    run = Run("accuracy", quick, **options)
    records = run.collect(_jobs(run))
    run.publish({"runs": listed(records)}, _tables(records))


if __name__ == "__main__":
    main(**parse(__doc__))
