"""Convergence, repeatability and time on real data, read from the folder that JGGM_DATA_DIR names."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from benchmarks import fits, lasso, scores
from benchmarks.harness import Key, Record, Run, Unavailable, listed, parse, table


class Study(NamedTuple):
    title: str
    file: str
    variables: slice
    options: dict[str, Any]


TCGA = "tcga_brca_expression.csv.gz"
STUDIES = {
    "sachs": Study("Sachs", "sachs.csv", slice(1, None), {"space": "condition", "transform": "log"}),
    "tcell": Study(
        "T-cell", "tcell_timecourse.csv", slice(3, None), {"time": "time", "covariates": ["experiment"]}
    ),
    "beijing": Study(
        "Beijing",
        "beijing_air_daily.csv.gz",
        slice(4, None),
        {"space": "station", "time": "month", "transform": "rank", "sequence": ["year", "month", "day"]},
    ),
    "brainspan": Study(
        "BrainSpan",
        "brainspan_12genes.csv",
        slice(5, None),
        {"space": "region", "time": "period", "transform": "log1p", "subject": "donor"},
    ),
    "tcga100": Study("TCGA, first 100 genes", TCGA, slice(2, 102), {"space": "cluster"}),
}
LARGE_STUDIES = {
    "tcga": Study("TCGA", TCGA, slice(2, None), {"space": "cluster"}),
    "kang": Study("Kang", "kang_acpca_window5.csv", slice(4, None), {"space": "region", "subject": "donor"}),
}
HYPERPARAMETERS = ("eta1", "eta_space", "eta_time", "slab", "shared_slab", "period_slab")


def locate(file: str) -> Path:
    folder = os.environ.get("JGGM_DATA_DIR")
    if not folder or not (Path(folder) / file).exists():
        raise Unavailable(f"{file} is not in the folder that JGGM_DATA_DIR names.")
    return Path(folder) / file


def read(file: str) -> pd.DataFrame:
    return pd.read_csv(locate(file))


def _consensus(names: list[str]) -> Bool[np.ndarray, "p p"]:
    """Sachs's consensus edges, without their direction."""
    joined = np.zeros((len(names), len(names)), dtype=bool)
    for source, target in read("sachs_consensus_edges.csv").itertuples(index=False):
        joined[names.index(source), names.index(target)] = True
    return joined | joined.T


def _sachs_precision(score: Float[np.ndarray, "graph p p"], truth: np.ndarray, how: str) -> float:
    if how == "averaged":
        return scores.average_precision(score.mean(axis=0), truth)
    return scores.average_precision(score, np.broadcast_to(truth, score.shape))


def load(study: Study) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table, and the arguments of `jggm.fit`."""
    data = read(study.file)
    names = list(data.columns[study.variables])
    if study.file.startswith("brainspan"):
        data = data.merge(read("brainspan_donors.csv"), on="sample")
    return data, {"variables": names, **study.options}


def _jggm(name: str, length: dict[str, int]) -> Record:
    data, options = load(STUDIES[name])
    names, options = options["variables"], options | length
    runs = [fits.timed_fit(data, seed=seed, **options) for seed in (0, 1)]
    first = runs[0][0]
    prob = [scores.pairs(fit.edge_prob) for fit, _ in runs]
    r_hat = pd.concat([fit.diagnostics()["r_hat"] for fit, _ in runs], axis=1).max(axis=1, skipna=False)
    record = {
        "shape": first.edge_prob.shape[:-1],
        "fit_seconds": [seconds for _, seconds in runs],
        "lengths": [fits.length(fit) for fit, _ in runs],
        "r_hat": r_hat.to_dict(),
        "mean": first.diagnostics()["mean"].to_dict(),
        "density": prob[0].mean(),
    }
    record["rms"] = np.sqrt(np.mean((prob[0] - prob[1]) ** 2))
    if name == "brainspan":
        cells = first.edges(fdr=0.1).groupby(["node", "neighbor"]).size()
        record["cells"] = {" -- ".join(pair): count for pair, count in cells.items()}
    if name == "sachs":
        ordered = first.edge_prob.sel(node=names, neighbor=names).values
        record |= {how: _sachs_precision(ordered, _consensus(names), how) for how in ("averaged", "pooled")}
    return record


def _lasso(method: str) -> Record:
    data = read("sachs.csv")
    names = list(data.columns[1:])
    data[names] = np.log(data[names])
    cov, n = lasso.covariances(data, ["condition"])
    score = partial(_sachs_precision, truth=_consensus(names))
    best = {
        how: lasso.tuned(method, cov, n, partial(score, how=how), survey=True)
        for how in ("averaged", "pooled")
    }
    return {"tuning": best, **{how: found["ap"] for how, found in best.items()}}


def _tables(records: dict[Key, Record]) -> dict[str, str]:
    rows = [
        [
            study.title,
            " × ".join(f"{size:,}" for size in record["shape"]),
            fits.describe_length(record["lengths"]),
            *(_number(record["r_hat"].get(parameter), ".3f") for parameter in HYPERPARAMETERS),
            f"{record['rms']:.4f}",
            f"{record['density']:.3f}",
        ]
        for name, study in STUDIES.items()
        if (record := records.get(Key("jggm", name, 0)))
    ]
    header = [
        "Data",
        "Cells × variables",
        "Chains × sweeps",
        *(f"R-hat `{name}`" for name in HYPERPARAMETERS),
    ]
    header += ["Two seeds, rms", "Mean probability"]
    sachs = [
        [fits.NAMES[key.method], f"{record['averaged']:.3f}", f"{record['pooled']:.3f}"]
        for key, record in records.items()
        if key.design == "sachs"
    ]
    return {
        "real-convergence": table(header, rows),
        "real-sachs": table(["Method", "Averaged over conditions", "Each condition, pooled"], sachs),
    }


def _number(value: float | None, form: str) -> str:
    return "–" if value is None else format(value, form)


def main(quick: bool = False, **options: Any) -> None:
    run = Run("real_data", quick, **options)
    length = fits.QUICK if quick else fits.SHORT if run.short else {}
    jobs: dict[Key, Callable[[], Record]] = {
        Key("jggm", name, 0): partial(_jggm, name, length) for name in (["sachs"] if quick else STUDIES)
    }
    jobs |= {Key(m, "sachs", 0): partial(_lasso, m) for m in (["group"] if quick else ["group", "fused"])}
    records = run.collect(jobs)
    run.publish({"runs": listed(records)}, _tables(records))


if __name__ == "__main__":
    main(**parse(__doc__))
