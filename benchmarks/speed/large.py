"""Three networks of 2,000 variables."""

from benchmarks.data.designs import like_truth
from benchmarks.harness import fits, process, scores
from benchmarks.harness.jobs import Key, Record, each
from benchmarks.harness.tables import Block, Column, Runs, table
from benchmarks.speed import times
from jggm import simulate
from jggm.simulate import Simulation


def simulation(graphs: int, p: int, seed: int) -> Simulation:
    """Four edges a variable."""
    return simulate.parallel_graphs(regions=graphs, p=p, n=300, density=4 / p, seed=seed)


def _large(key: Key, quick: bool) -> Record:
    sim = simulation(3, 12 if quick else 2000, key.seed)
    fit, seconds = fits.timed(sim.table, quick, space="region")
    record = {"fit": seconds, "peak": process.peak_memory(), "shape": fit.edge_prob.shape[:-1]}
    return record | fits.about(fit) | scores.discoveries(like_truth(fit.edge_prob, sim), sim.edges)


JOBS = each(_large, "jggm", ["large"], alone=True)
QUICK = ("large",)


def tables(runs: Runs) -> dict[str, Block]:
    columns: dict[str, Column] = {
        "Seconds": lambda runs: runs.mean("fit", ",.0f"),
        "Memory, GiB": lambda runs: runs.mean("peak", ".1f"),
        "Chains × sweeps": Runs.length,
        "Selected": lambda runs: runs.mean("selected", ",.0f"),
        "Realised FDR": lambda runs: runs.mean("fdr", ".0%"),
        "Power": lambda runs: runs.mean("power", ".0%"),
    }
    return {"large": table("Groups × variables", [(times.shape(runs), runs)] if runs else [], columns)}
