"""Whether the chains agree: the one rule that both stops a run and warns of it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jggm._arviz import import_arviz
from jggm._runner.snapshots import Snapshots

MAX_RHAT = 1.05
MIN_ESS = 50
MIN_DRAWS = 8  # ArviZ needs four in each half of a chain.
# Edges count as unsettled when this share of the plausible ones has a Monte Carlo error above MAX_MCSE.
MAX_MCSE, UNSETTLED_SHARE, PLAUSIBLE = 0.1, 0.05, 0.1
BATCHES = 4


def trace_table(
    scalars: Mapping[str, Float[np.ndarray, "chain draw"]], edge_count: Int[np.ndarray, "chain draw cell"]
) -> pd.DataFrame:
    """R-hat and bulk ESS of each learned hyperparameter, the log density and the total number of edges."""
    traces = {**scalars, "edge_count": edge_count.sum(axis=2)}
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


def prob_errors(
    prob: Float[np.ndarray, "chain cell pair"], snapshots: Snapshots, entries: Int[np.ndarray, " k"] | slice
) -> Float[np.ndarray, " k"]:
    """The Monte Carlo error of some edge probabilities, from the spread between chains.

    A single chain is cut into batches of snapshots instead. Those are 0/1 draws, which are noisier than
    the averaged probabilities, so that figure errs on the large side.
    """
    means = prob.reshape(len(prob), -1)[:, entries]
    if len(means) == 1:
        if snapshots.shape[0] < BATCHES:
            return np.full(means.shape[1], np.nan)
        batches = np.array_split(np.arange(snapshots.shape[0]), BATCHES)
        seen = (np.bincount(snapshots[rows].indices, minlength=prob.size) / len(rows) for rows in batches)
        means = np.stack([share[entries] for share in seen])
    return means.std(axis=0, ddof=1, dtype=np.float64) / np.sqrt(len(means))


def plausible_errors(prob: Float[np.ndarray, "chain cell pair"], snapshots: Snapshots) -> np.ndarray:
    return prob_errors(prob, snapshots, np.flatnonzero(prob.mean(axis=0, dtype=np.float64) >= PLAUSIBLE))


def symptoms(draws: int, table: pd.DataFrame, errors: Float[np.ndarray, " plausible"]) -> list[str]:
    """Each sign that the run was too short."""
    if draws < MIN_DRAWS:
        return [f"{draws} draws a chain are too few to tell whether the chains agree"]
    found = [f"{name} has draws that are not finite" for name in table.index[table["mean"].isna()]]
    if table["r_hat"].max() > MAX_RHAT:
        name = table["r_hat"].idxmax()
        found.append(f"the chains disagree on {name} (R-hat {table['r_hat'].max():.3g}, above {MAX_RHAT})")
    elif table["ess_bulk"].min() < MIN_ESS:
        name = table["ess_bulk"].idxmin()
        found.append(f"the draws of {name} are worth only {table['ess_bulk'].min():.0f} independent ones")
    unsettled = np.count_nonzero(errors > MAX_MCSE)
    if unsettled > UNSETTLED_SHARE * len(errors):
        found.append(f"the Monte Carlo error of {unsettled:,} edge probabilities is above {MAX_MCSE}")
    return found
