"""How the paper's model responds to l, δ, q and η1, as in its supplement."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import jggm
from benchmarks import curves, fits, scores
from benchmarks.designs import FIRST_SEED
from benchmarks.harness import Key, Record, Run, listed, mean_and_error, parse, select, table
from jggm import simulate

REPEATS = 2
LENGTH = {"chains": 1, "warmup": 100, "draws": 300, "thin": 1}


class Study(NamedTuple):
    simulate: Callable[..., simulate.Simulation]
    panels: list[tuple[int, float]]  # n and density
    lines: list[dict[str, float]]  # Departures from l = δ = 0.1, with q at the true density.


SINGLE = list(product((50, 150), (0.05, 0.1)))
STUDIES = {
    "slab": Study(
        simulate.single_graph,
        SINGLE,
        [{"l": slab, "δ": ratio} for slab, ratio in product((0.03, 0.1, 0.5), (0.01, 0.1, 0.3))],
    ),
    "q": Study(simulate.single_graph, SINGLE, [{"q": q} for q in (0.01, 0.05, 0.1, 0.3)]),
    "eta1": Study(simulate.parallel_graphs, SINGLE[2:], [{"η1": eta1} for eta1 in (-3, -2, -1, -0.5, 0)]),
}


def _curve(study: Study, n: int, density: float, line: dict[str, float], seed: int, quick: bool) -> Record:
    sim = study.simulate(p=20 if quick else 100, n=n, density=density, seed=seed)
    model = jggm.Neighborhood(slab=line.get("l", 0.1), spike_ratio=line.get("δ", 0.1))
    prior = jggm.MRF.paper(eta1=line["η1"]) if "η1" in line else jggm.Bernoulli(line.get("q", density))
    _, prob = fits.fit_simulation(sim, model=model, prior=prior, **(fits.QUICK if quick else LENGTH))
    true = scores.curve(prob, sim.edges, curves.false_positives(sim))
    return curves.record(true, sim) | {"expected_edges": scores.pairs(prob).sum()}


def main(quick: bool = False, **options: Any) -> None:
    run = Run("sensitivity", quick, **options)
    seeds = range(FIRST_SEED, FIRST_SEED + (run.repeats or (1 if quick else REPEATS)))
    jobs: dict[Key, Callable[[], Record]] = {}
    layout = {}
    for name, study in STUDIES.items():
        panels = {f"{name}_{n}_{density}": (n, density) for n, density in study.panels[-1 if quick else 0 :]}
        lines = {
            "jggm_" + "_".join(map(str, line.values())): line for line in study.lines[: 2 if quick else None]
        }
        for method, design, seed in product(lines, panels, seeds):
            jobs[Key(method, design, seed)] = partial(
                _curve, study, *panels[design], lines[method], seed, quick
            )
        layout[f"paper-{name}"] = (
            {design: f"n = {n}, {density:.0%} edges" for design, (n, density) in panels.items()},
            {method: ", ".join(f"{k} = {v}" for k, v in line.items()) for method, line in lines.items()},
        )
    records = run.collect(jobs)

    def cell(method: str, design: str) -> str:
        area, expected = (
            list(select(records, method, design, k).values()) for k in ("area", "expected_edges")
        )
        return f"{mean_and_error(area)} ({sum(expected) / len(expected):.0f})" if area else "–"

    tables, figures = {}, {}
    for name, (titles, labels) in layout.items():
        rows = [[label, *(cell(method, design) for design in titles)] for method, label in labels.items()]
        tables[name] = f"{table(['Setting', *titles.values()], rows)}\n\nData sets a setting: {len(seeds)}."
        figures[name] = curves.figure(records, titles, labels, columns=4)
    run.publish({"runs": listed(records)}, tables, figures)


if __name__ == "__main__":
    main(**parse(__doc__))
