"""Time to a converged answer on real data, beside the first release, BDgraph and the graphical lasso."""

import multiprocessing
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from jaxtyping import Float

from benchmarks import bayesian, fits, versions
from benchmarks.harness import Key, Record, Run, Unavailable, listed, parse, table
from benchmarks.real_data import LARGE_STUDIES, STUDIES, Study, load

TOP = 300
# A run's length depends on its luck. Runs of one seed would share random numbers, and agree too well.
SEEDS, LONG_SEEDS = (0, 3, 4), (1, 2)
LONG = {"chains": 2, "warmup": 400, "draws": 2600}
# The seconds that a peer has for each group, and the share of the pairs that BDgraph expects to be edges
CAP, EDGE_PRIOR = 45, 0.025
TITLES = versions.TITLES | {
    "bdgraph": "`bdgraph.mpl`",
    "lasso": "Graphical lasso, cross-validated",
    "long": "jggm, a long run",
}


def _jggm(study: Study, version: str, top: bool = False, **length: int) -> Record:
    data, options = load(study)
    if version == "released":
        options.pop("subject", None)
    with versions.installed() as folder, versions.Worker(folder, version) as worker:
        data.to_pickle(file := str(folder / "table.pkl"))
        record = worker("fit", file=file, **options, **length)
        if top:
            record["top"] = worker("edges", columns=[options["space"], "node", "neighbor"], top=TOP)
        return record


def _groups(study: Study) -> tuple[list[str], dict[str, Float[np.ndarray, "n p"]]]:
    data, options = load(study)
    parts = data.groupby(options["space"])[options["variables"]]
    return options["variables"], {str(name): ((x - x.mean()) / x.std()).to_numpy() for name, x in parts}


def _top(group: str, names: list[str], score: Float[np.ndarray, "p p"]) -> list[list[str]]:
    first, second = np.triu_indices(len(names), 1)
    best = np.argsort(-score[first, second], kind="stable")[:TOP]
    return [[group, names[first[k]], names[second[k]]] for k in best]


def _bdgraph(study: Study, cap: float) -> Record:
    """It has no rule for stopping, so the last two stretches of its run are compared."""
    names, groups = _groups(study)
    record: Record = {"fit": 0, "top": [], "before": []}
    for group, x in groups.items():
        *_, before, last = bayesian.bdgraph("bdgraph.mpl", x, EDGE_PRIOR, cap)[0]
        record["fit"] += last.seconds
        record["top"] += _top(group, names, last.score)
        record["before"] += _top(group, names, before.score)
    return record | {"steady": _shared(record["top"], record.pop("before"))}


def _partial_correlations(x: Float[np.ndarray, "n p"]) -> Float[np.ndarray, "p p"]:
    from sklearn.covariance import GraphicalLassoCV

    warnings.simplefilter("ignore")
    precision = GraphicalLassoCV(n_refinements=3).fit(x).precision_
    return np.abs(precision) / np.sqrt(np.outer(*[np.diag(precision)] * 2))


def _lasso(study: Study, cap: float) -> Record:
    """It cannot be stopped early, so it has twice BDgraph's time for all groups together."""
    names, groups = _groups(study)
    start, top, limit = time.perf_counter(), [], 2 * cap * len(groups)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        for done, (group, x) in enumerate(groups.items()):
            try:
                score = pool.apply_async(_partial_correlations, (x,)).get(start + limit - time.perf_counter())
            except ImportError as error:
                raise Unavailable("Install the extra 'benchmarks'.") from error
            except multiprocessing.TimeoutError:
                return {"fit": limit, "outcome": f"Stopped, with {done} of {len(groups)} groups done"}
            top += _top(group, names, score)
    return {"fit": time.perf_counter() - start, "top": top, "outcome": "Done"}


def _shared(one: list[list[str]], other: list[list[str]]) -> float:
    return len({*map(tuple, one)} & {*map(tuple, other)}) / len(one)


def _outcome(record: Record) -> str:
    if "converged" in record:
        return f"{'Converged' if record['converged'] else 'Not converged'}, R-hat {record['r_hat']:.2f}"
    return record.get("outcome") or f"Stopped; its last two stretches share {record['steady']:.0%}"


def _tables(records: dict[Key, Record], studies: dict[str, Study]) -> dict[str, str]:
    rows = [
        [
            studies[key.design].title,
            TITLES[key.method],
            fits.describe_length([r["length"]] if "length" in r else []),
            f"{r['fit']:.0f}",
            _outcome(r),
            f"{r['shared']:.0%}" if "shared" in r else "–",
        ]
        for key, r in records.items()
    ]
    header = ["Data", "Method", "Chains × sweeps", "Seconds", "Outcome", "Best edges shared"]
    return {"converged": table(header, rows)}


def main(quick: bool = False, **options: Any) -> None:
    run = Run("converged", quick, **options)
    studies = STUDIES | LARGE_STUDIES
    name, cap, length = ("tcga100", 1, fits.QUICK) if quick else ("tcga", CAP, {})
    runs = [("current", seed) for seed in SEEDS[: 1 if quick else None]] + [("released", 0)]
    jobs: dict[Key, Callable[[], Record]] = {
        Key(version, name, seed): partial(_jggm, studies[name], version, top=True, seed=seed, **length)
        for version, seed in runs
    }
    jobs[Key("bdgraph", name, 0)] = partial(_bdgraph, studies[name], cap)
    jobs[Key("lasso", name, 0)] = partial(_lasso, studies[name], cap)
    for seed in LONG_SEEDS:
        long = length or LONG
        jobs[Key("long", name, seed)] = partial(_jggm, studies[name], "current", top=True, seed=seed, **long)
    if not quick:
        jobs |= {
            Key(v, "brainspan", 0): partial(_jggm, studies["brainspan"], v) for v in ("current", "released")
        }
        jobs[Key("current", "kang", 0)] = partial(_jggm, studies["kang"], "current")
    records = run.collect(jobs)
    tops = {key: record.pop("top") for key, record in records.items() if "top" in record}
    for key, top in tops.items():
        if long := [edges for other, edges in tops.items() if other.method == "long" and other != key]:
            records[key]["shared"] = np.mean([_shared(top, edges) for edges in long])
    run.publish({"runs": listed(records)}, _tables(records, studies))


if __name__ == "__main__":
    main(**parse(__doc__))
