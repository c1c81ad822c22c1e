"""What a fit says of its convergence, in numbers and in plain words."""

import numpy as np
import pandas as pd
from jaxtyping import Int

from jggm._results.record import Record
from jggm._runner import convergence
from jggm._runner.convergence import Verdict
from jggm._runner.repeatability import percent


def prob_mcse(record: Record, entries: Int[np.ndarray, " k"] | slice) -> np.ndarray:
    return convergence.prob_errors(record.samples.edge_prob, record.samples.snapshots, entries)


def _traces(record: Record) -> convergence.Traces:
    return convergence.traces(record.samples.scalars, record.samples.edge_count)


def diagnostics_table(record: Record) -> pd.DataFrame:
    return convergence.trace_table(_traces(record))


def _verdict(record: Record, table: pd.DataFrame) -> Verdict:
    return convergence.judge(_traces(record), table, record.answer)


def symptoms(record: Record, table: pd.DataFrame) -> list[str]:
    return _verdict(record, table).symptoms


def describe_run(record: Record, table: pd.DataFrame, by_default: bool) -> str:
    """For a summary, whose edges may have been selected `by_default`."""
    if problem := describe_problem(record, table):
        return problem
    slow, answer = _verdict(record, table).slow, record.answer
    text = "The edges have settled, though some hyperparameters mix slowly." if slow else "The chains agree."
    if by_default and answer.edges and not np.isnan(answer.repeat):
        text += f" About {percent(answer.repeat)} of these edges would be selected again with another seed."
    return text


def describe_problem(record: Record, table: pd.DataFrame) -> str | None:
    samples, verdict = record.samples, _verdict(record, table)
    found = verdict.symptoms
    if not found and not samples.interrupted:
        return None
    draws = samples.edge_count.shape[1]
    sentences = []
    if samples.interrupted:
        sentences.append(f"The run was interrupted after {draws:,} draws a chain, and holds only those.")
    if found:
        sentences.append(f"The run has not converged: {'; '.join(found)}.")
        sentences.append(
            "The edges are in doubt: treat the results as provisional."
            if verdict.of_edges
            else "The chains agree on which edges there are, so only their sizes and changes are in doubt."
        )
        sentences.append(
            f"Fit again with more warm-up and draws, such as warmup={max(4 * samples.warmup, 500)} and "
            f"draws={max(4 * draws, 1000)}, or continue this run with Fit.extend."
        )
    else:
        sentences.append("The chains agree so far. Fit again, or continue this run with Fit.extend.")
    return " ".join(sentences)
