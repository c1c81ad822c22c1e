"""The paper's three simulation studies, in all their settings."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any, NamedTuple

from benchmarks import curves, fits, lasso, scores
from benchmarks.designs import FIRST_SEED, groups
from benchmarks.harness import Key, Record, Run, listed, mean_and_error, parse, select, table
from jggm import simulate

REPEATS = 5


class Setting(NamedTuple):
    title: str
    simulate: Callable[..., simulate.Simulation]


STUDIES = {
    "parallel": {
        f"parallel_{density}_{change}_{values}": Setting(
            f"{density:.0%} edges, {change:.0%} changed, {values} values",
            partial(simulate.parallel_graphs, density=density, change=change, equal_values=values == "equal"),
        )
        for values, change, density in product(("different", "equal"), (0.2, 1.0), (0.05, 0.1))
    },
    "time": {
        f"time_{n}_{periods}": Setting(
            f"n = {n}, {periods} periods", partial(simulate.time_course, n=n, periods=periods)
        )
        for n, periods in ((100, 10), (200, 10), (100, 30))
    },
    "space-time": {
        f"space_time_{share}": Setting(
            f"3 × 10 cells, perturbation {share}", partial(simulate.space_time, perturbation=share)
        )
        for share in (0.1, 0.2, 0.5)
    },
}
QUICK_STUDIES = {"parallel": {"small": Setting("p = 20", partial(simulate.parallel_graphs, p=20))}}


def _curve(key: Key, setting: Setting, length: dict[str, int]) -> Record:
    sim = setting.simulate(seed=key.seed)
    false = curves.false_positives(sim)
    if key.method.startswith("jggm"):
        fit, prob = fits.fit_simulation(sim, **fits.settings(key.method), **length)
        found = curves.record(scores.curve(prob, sim.edges, false), sim)
        return found | {"length": fits.length(fit), "mean": fit.diagnostics()["mean"].to_dict()}
    cov, n = lasso.covariances(sim.table, list(groups(sim).values()))
    best = lasso.best_curve(key.method, cov, n, sim.edges.values.reshape(cov.shape), false)
    return best | curves.record(best["true"], sim)


def main(quick: bool = False, **options: Any) -> None:
    run, studies = Run("paper", quick, **options), QUICK_STUDIES if quick else STUDIES
    seeds = range(FIRST_SEED, FIRST_SEED + (run.repeats or (1 if quick else REPEATS)))
    jobs: dict[Key, Callable[[], Record]] = {}
    for settings in studies.values():
        for method, design, seed in product(fits.NAMES, settings, seeds):
            key = Key(method, design, seed)
            jobs[key] = partial(_curve, key, settings[design], fits.QUICK if quick else fits.SHORT)
    records = run.collect(jobs)

    tables, figures = {}, {}
    for study, settings in studies.items():
        titles = {design: setting.title for design, setting in settings.items()}
        rows = [
            [title, *(mean_and_error(select(records, m, design, "area").values()) for m in fits.NAMES)]
            for design, title in titles.items()
        ]
        text = table(["Setting", *fits.NAMES.values()], rows)
        tables[f"paper-{study}"] = f"{text}\n\nData sets a setting: {len(seeds)}."
        figures[f"paper-{study}"] = curves.figure(records, titles, fits.NAMES, columns=4)
    run.publish({"runs": listed(records)}, tables, figures)


if __name__ == "__main__":
    main(**parse(__doc__))
