"""Three networks of 1,000 to 20,000 variables, beside the last release and a lasso."""

import contextlib
import io
import time

import numpy as np

from benchmarks.data.wide import ROWS, wide
from benchmarks.harness import fits, process
from benchmarks.harness.jobs import Key, Record, each, installed
from benchmarks.harness.tables import Block, Column, Runs, table

RELEASE = "cf084f9"
# Variables, hidden factors, the share of missing values, and what else the fit is told
DESIGNS: dict[str, tuple[int, int, float, dict]] = {
    **{f"{p:,}": (p, 0, 0.0, {}) for p in (1000, 2000, 5000, 20_000)},
    "3,000, 10% missing": (3000, 0, 0.1, {}),
    '3,000, 30 factors, `hidden="auto"`': (3000, 30, 0.0, {"hidden": "auto"}),
    "3,000, 30 factors left in": (3000, 30, 0.0, {}),
}
METHODS = {"jggm": "", "release": f", all pairs at {RELEASE}", "group": ", GGLasso"}


def _large(key: Key, quick: bool) -> Record:
    p, factors, missing, options = DESIGNS[key.design]
    sim = wide(12 if quick else p, key.seed, factors, missing)
    fit, seconds = fits.timed(sim.table, quick, space="region", **options)
    record = {"fit": seconds, "peak": process.peak_memory()} | fits.about(fit) | sim.discoveries(fit)
    return record | (sim.false_changes(fit) if key.method == "jggm" and not quick else {})


def _lasso(key: Key, quick: bool) -> Record:
    """One solution of the group lasso, at the universal threshold. Choosing a penalty would take dozens."""
    p = 12 if quick else DESIGNS[key.design][0]
    sim, solve = wide(p, key.seed), installed("gglasso.solver.admm_solver").ADMM_MGL
    start, penalty = time.perf_counter(), np.sqrt(np.log(p) / ROWS)
    corr = np.stack([np.corrcoef(rows.iloc[:, 1:].T) for _, rows in sim.table.groupby("region")])
    with contextlib.redirect_stdout(io.StringIO()):
        found, _ = solve(
            corr, penalty / 3, penalty * 1.2, "GGL", np.stack([np.eye(p)] * 3), tol=1e-5, rtol=1e-4
        )
    seconds, chosen = time.perf_counter() - start, [np.flatnonzero(np.triu(x, 1)) for x in found["Theta"]]
    true, count = (
        sum(np.isin(*both).sum() for both in zip(chosen, sim.edges, strict=True)),
        sum(map(len, chosen)),
    )
    scores = {"selected": count, "fdr": 1 - true / max(count, 1), "power": true / sum(map(len, sim.edges))}
    return {"fit": seconds, "peak": process.peak_memory()} | scores


JOBS = [
    *each(_large, "jggm", DESIGNS, alone=True),
    *each(_large, "release", ["2,000"], alone=True, commit=RELEASE),
    *each(_lasso, "group", ["1,000"], alone=True, peer="gglasso"),
]
QUICK = ("5,000",)


def tables(runs: Runs) -> dict[str, Block]:
    columns: dict[str, Column] = {
        "Seconds": lambda runs: runs.mean("fit", ",.0f"),
        "Memory, GiB": lambda runs: runs.mean("peak", ".1f"),
        "Chains × sweeps": Runs.length,
        "Selected": lambda runs: runs.mean("selected", ",.0f"),
        "Realised FDR": lambda runs: runs.mean("fdr", ".0%"),
        "Power": lambda runs: runs.mean("power", ".0%"),
        "False changes": lambda runs: runs.share("false", "changes"),
    }
    rows = [(design + how, runs.of(method, design)) for design in DESIGNS for method, how in METHODS.items()]
    return {"large": table("Variables", rows, columns)}
