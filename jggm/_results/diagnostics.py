"""Whether the chains agree, in numbers and in plain words."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from jggm._results.record import Record
from jggm._results.store.inference_data import import_arviz

if TYPE_CHECKING:
    from jggm._results.fit import Fit

MAX_RHAT = 1.05
MIN_ESS = 50
MIN_DRAWS = 8  # ArviZ needs four in each half of a chain.
# Edges count as unsettled when this share of the plausible ones has a Monte Carlo error above MAX_MCSE.
MAX_MCSE, UNSETTLED_SHARE, PLAUSIBLE = 0.1, 0.05, 0.1
# With a root mean square error below this, the plausible edges stand even if a hyperparameter is unsettled.
STEADY_MCSE = 0.03
BATCHES = 4


def prob_mcse(record: Record, where: tuple[Any, Any]) -> np.ndarray:
    """The Monte Carlo error of `record.prob[where]`, from the spread between chains.

    A single chain is cut into batches of snapshots instead. Those are 0/1 draws, which are noisier than
    the averaged probabilities, so that figure errs on the large side.
    """
    means = record.samples.edge_prob[:, *where]
    if len(means) == 1:
        if len(record.snapshots) < BATCHES:
            return np.full(means.shape[1:], np.nan)
        batches = np.array_split(record.snapshots, BATCHES)
        means = np.stack([np.count_nonzero(batch[:, *where], axis=0) / len(batch) for batch in batches])
    return means.std(axis=0, ddof=1, dtype=np.float64) / np.sqrt(len(means))


def diagnostics_table(record: Record) -> pd.DataFrame:
    """R-hat and bulk ESS of each learned hyperparameter, the log density and the total number of edges."""
    traces = {**record.samples.scalars, "edge_count": record.samples.edge_count.sum(axis=2)}
    rows = {name: _diagnose(np.asarray(trace, dtype=np.float64)) for name, trace in traces.items()}
    return pd.DataFrame.from_dict(rows, orient="index", columns=["mean", "sd", "r_hat", "ess_bulk"])


def _diagnose(trace: Float[np.ndarray, "chain draw"]) -> tuple[float, float, float, float]:
    if trace.size == 0 or not np.isfinite(trace).all():
        return np.nan, np.nan, np.nan, np.nan
    if trace.shape[1] < MIN_DRAWS or np.ptp(trace) == 0:
        return trace.mean(), trace.std(), np.nan, np.nan
    arviz = import_arviz()
    chains = trace if len(trace) > 1 else trace[:, trace.shape[1] % 2 :].reshape(2, -1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return trace.mean(), trace.std(), float(arviz.rhat(chains)), float(arviz.ess(trace))


def symptoms(record: Record, table: pd.DataFrame) -> list[str]:
    """Each sign that the run was too short."""
    draws = record.samples.edge_count.shape[1]
    if draws < MIN_DRAWS:
        return [f"{draws} draws a chain are too few to tell whether the chains agree"]
    found = [f"{name} has draws that are not finite" for name in table.index[table["mean"].isna()]]
    if table["r_hat"].max() > MAX_RHAT:
        name = table["r_hat"].idxmax()
        found.append(f"the chains disagree on {name} (R-hat {table['r_hat'].max():.3g}, above {MAX_RHAT})")
    elif table["ess_bulk"].min() < MIN_ESS:
        name = table["ess_bulk"].idxmin()
        found.append(f"the draws of {name} are worth only {table['ess_bulk'].min():.0f} independent ones")
    errors = prob_mcse(record, np.nonzero(record.prob >= PLAUSIBLE))  # type: ignore[arg-type]
    unsettled = np.count_nonzero(errors > MAX_MCSE)
    if unsettled > UNSETTLED_SHARE * len(errors):
        found.append(f"the Monte Carlo error of {unsettled:,} edge probabilities is above {MAX_MCSE}")
    return found


def _edges_stand(record: Record, table: pd.DataFrame) -> bool:
    """Whether several chains agree on the graphs, whatever they do on the hyperparameters."""
    chains, draws = record.samples.edge_count.shape[:2]
    if (
        chains < 2
        or draws < MIN_DRAWS
        or table["mean"].isna().any()
        or table["r_hat"]["edge_count"] > MAX_RHAT
    ):
        return False
    errors = prob_mcse(record, np.nonzero(record.prob >= PLAUSIBLE))  # type: ignore[arg-type]
    return bool((errors**2).sum() <= STEADY_MCSE**2 * len(errors))


def describe_problem(record: Record, table: pd.DataFrame) -> str | None:
    samples, found = record.samples, symptoms(record, table)
    if not found and not samples.interrupted:
        return None
    draws = samples.edge_count.shape[1]
    sentences = []
    if samples.interrupted:
        sentences.append(f"The run was interrupted after {draws:,} draws a chain, and holds only those.")
    if found:
        sentences.append(f"The run has not converged: {'; '.join(found)}.")
        sentences.append(
            "The chains agree on the edges, so only the hyperparameters are in doubt."
            if _edges_stand(record, table)
            else "The edges are in doubt too: treat the results as provisional."
        )
        sentences.append(
            f"Fit again with more warm-up and draws, such as warmup={max(4 * samples.warmup, 500)} and "
            f"draws={max(4 * draws, 1000)}, or continue this run with Fit.extend."
        )
    else:
        sentences.append("The chains agree so far. Fit again, or continue this run with Fit.extend.")
    return " ".join(sentences)


def convergence_problem(fit: "Fit") -> str | None:
    """What is wrong with the run and what to do about it, or None if nothing is."""
    return describe_problem(fit._record, fit.diagnostics())
