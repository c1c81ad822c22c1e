"""What a fit says of its convergence, in numbers and in plain words."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from jaxtyping import Int

from jggm._results.record import Record
from jggm._runner import convergence
from jggm._runner.convergence import MAX_RHAT, MIN_DRAWS

if TYPE_CHECKING:
    from jggm._results.fit import Fit

# With a root mean square error below this, the plausible edges stand even if a hyperparameter is unsettled.
STEADY_MCSE = 0.03


def prob_mcse(record: Record, entries: Int[np.ndarray, " k"] | slice) -> np.ndarray:
    return convergence.prob_errors(record.samples.edge_prob, record.samples.snapshots, entries)


def diagnostics_table(record: Record) -> pd.DataFrame:
    return convergence.trace_table(record.samples.scalars, record.samples.edge_count)


def symptoms(record: Record, table: pd.DataFrame) -> list[str]:
    return convergence.symptoms(record.samples.edge_count.shape[1], table, record.plausible_errors)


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
    errors = record.plausible_errors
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
