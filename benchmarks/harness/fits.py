"""What the benchmarks share in calling `jggm.fit`. It must work on earlier commits too."""

import time
from typing import Any

import jggm
from benchmarks.harness.jobs import Record

QUICK = {"chains": 2, "warmup": 10, "draws": 10, "thin": 1}
# For the paper's model on large designs, whose chains take long to agree
PAPER_CHAINS = 2


def paper() -> dict[str, Any]:
    return {"model": jggm.Neighborhood(), "prior": jggm.MRF.paper()}


def fit(table: Any, quick: bool, **options: Any) -> Any:
    return jggm.fit(table, progress=False, **options | (QUICK if quick else {}))


def timed(table: Any, quick: bool, **options: Any) -> tuple[Any, float]:
    """A fit, and its seconds. They include compilation, but not importing JAX."""
    _ = jggm.fit
    start = time.perf_counter()
    return fit(table, quick, **options), time.perf_counter() - start


def about(fit: Any) -> Record:
    """The chains, each one's sweeps in warm-up and after it, and the worst R-hat."""
    samples = fit._record.samples
    length = {"chains": len(samples.edge_prob), "warmup": samples.warmup, "sweeps": samples.sweeps}
    return {"length": length, "r_hat": fit.diagnostics()["r_hat"].max()}


def edges(fit: Any) -> list[str]:
    """The default list, to compare with another run's."""
    return ["|".join(map(str, edge)) for edge in fit.edges()[[*fit.n.dims, "node", "neighbor"]].to_numpy()]


def shared(edges: list[str], other: list[str]) -> float | None:
    """The share of a list that another has too."""
    return len(set(edges) & set(other)) / len(edges) if edges else None
