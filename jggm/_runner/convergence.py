"""Whether going on would change the answer: the one rule that both stops a run and warns of it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jggm._core.partial_correlation.slab import REGION_SCALE, SCALES
from jggm._runner import mixing
from jggm._runner.repeatability import listed, percent, repeatability
from jggm._runner.snapshots import Snapshots

MAX_RHAT = 1.05
MIN_ESS = 50
MIN_DRAWS = 8  # R-hat needs four in each half of a chain.
# Edges count as unsettled when this share of the plausible ones has a Monte Carlo error above MAX_MCSE.
MAX_MCSE, UNSETTLED_SHARE, PLAUSIBLE = 0.1, 0.05, 0.1
BATCHES = 4
# The answer is steady if this share of its edges would be selected again, the plausible ones have at most
# this root mean square error, and the halves of the run differ by at most this share in their edges' number.
MIN_REPEAT, STEADY_MCSE, MAX_DRIFT = 0.9, 0.04, 0.05
# Beside a steady answer. Above this the chains may yet be on their way to where the edges are others.
STEADY_RHAT = 1.2
# They are not, whatever R-hat is, if the halves of all chains differ by no more than this share.
ALIKE = 0.1
# Chains were still on their way if they began this many deviations from where they ended.
_FAR = 2.0
# With this error two seeds' probabilities differ by under 0.02, even if a run stops on a low estimate.
PRECISE_MCSE = 0.012


Traces = Mapping[str, Float[np.ndarray, "chain draw"]]


def traces(scalars: Traces, edge_count: Int[np.ndarray, "chain draw cell"]) -> dict[str, np.ndarray]:
    """Each learned hyperparameter, the log density and the total number of edges."""
    named = {**scalars, "edge_count": edge_count.sum(axis=2)}
    return {name: np.asarray(trace, dtype=np.float64) for name, trace in named.items()}


def began_early(count: Float[np.ndarray, "chain draw"]) -> bool:
    """Whether the first third of the draws still belongs to warm-up, by their numbers of edges.

    Chains that have arrived, however slow, move by at most √2 deviations in the root mean square.
    """
    first, last = count[:, : count.shape[1] // 3], count[:, count.shape[1] // 2 :]
    moved = np.sqrt(((first.mean(1) - last.mean(1)) ** 2).mean())
    return bool(moved > max(_FAR * last.std(), MAX_DRIFT * last.mean()))


def _alike(traces: Traces) -> bool:
    """Whether all halves of all chains hold about as many edges, of about the same sizes."""
    halves = {
        name: np.hstack([x.mean(1) for x in np.array_split(trace, 2, 1)]) for name, trace in traces.items()
    }
    count, scales = halves["edge_count"], [halves[name] for name in (*SCALES, REGION_SCALE) if name in halves]
    size = np.linalg.norm([scale.mean() for scale in scales])
    return bool(np.ptp(count) <= ALIKE * count.mean() and all(np.ptp(x) <= ALIKE * size for x in scales))


def trace_table(traces: Traces) -> pd.DataFrame:
    """R-hat and bulk ESS."""
    rows = {name: _diagnose(trace) for name, trace in traces.items()}
    return pd.DataFrame.from_dict(rows, orient="index", columns=["mean", "sd", "r_hat", "ess_bulk"])


def _diagnose(trace: Float[np.ndarray, "chain draw"]) -> tuple[float, float, float, float]:
    if trace.size == 0 or not np.isfinite(trace).all():
        return np.nan, np.nan, np.nan, np.nan
    if trace.shape[1] < MIN_DRAWS or np.ptp(trace) == 0:
        return trace.mean(), trace.std(), np.nan, np.nan
    chains = trace if len(trace) > 1 else trace[:, trace.shape[1] % 2 :].reshape(2, -1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return trace.mean(), trace.std(), mixing.r_hat(chains), mixing.bulk_ess(trace)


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


class Answer(NamedTuple):
    """How settled the default list of edges is.

    Attributes:
        repeat: The share of the `edges` that another seed would select again, or NaN.
        errors: The Monte Carlo errors of the plausible edges' probabilities.
        early, late: The edges that each half of the run selects. Chains that a hyperparameter carries along
            together agree with each other, and only these tell.
    """

    edges: int
    repeat: float
    errors: Float[np.ndarray, " plausible"]
    early: int
    late: int

    @classmethod
    def of(cls, prob: Float[np.ndarray, "chain cell pair"], snapshots: Snapshots) -> "Answer":
        plausible = np.flatnonzero(prob.mean(axis=0, dtype=np.float64) >= PLAUSIBLE)
        each = snapshots.shape[0] // len(prob)
        half, firsts = each // 2, each * np.arange(len(prob))

        def selected(starts: np.ndarray) -> int:
            """An edge that is likely in one half is plausible in the whole."""
            spans = zip(snapshots.indptr[starts], snapshots.indptr[starts + half], strict=True)
            seen = [np.bincount(snapshots.indices[a:b], minlength=prob[0].size)[plausible] for a, b in spans]
            return int(listed(np.mean(seen, axis=0) / max(half, 1)).sum())

        early, late = selected(firsts), selected(firsts + each - half)
        return cls(*repeatability(prob), prob_errors(prob, snapshots, plausible), early, late)

    @property
    def error(self) -> float:
        return float(np.sqrt((self.errors**2).sum() / max(len(self.errors), 1)))

    @property
    def drifts(self) -> bool:
        return abs(self.late - self.early) > 1 + MAX_DRIFT * max(self.early, self.late)

    @property
    def empty(self) -> bool:
        return not (self.edges or self.early or self.late)

    def steady(self) -> bool:
        """An empty list never is: a grid that has yet to find its edges has one too."""
        return self.repeat >= MIN_REPEAT and self.error <= STEADY_MCSE and not self.drifts


class Verdict(NamedTuple):
    """A run is settled if it has no symptoms.

    Attributes:
        symptoms: Each sign that the run was too short.
        slow: Whether some traces have not mixed, which is no symptom beside a steady answer.
        shortfall: A rough guess at how many times as long the run has to be.
    """

    answer: Answer
    symptoms: list[str]
    slow: bool = False
    shortfall: float = 1.0


def judge(traces: Traces, table: pd.DataFrame, answer: Answer) -> Verdict:
    """`table` is that of the traces."""
    draws = traces["edge_count"].shape[1]
    if draws < MIN_DRAWS:
        return Verdict(answer, [f"{draws} draws a chain are too few to tell whether the chains agree"])
    found = [f"{name} has draws that are not finite" for name in table.index[table["mean"].isna()]]
    r_hat, ess = table["r_hat"].max(), table["ess_bulk"].min()
    slow = bool(r_hat > MAX_RHAT or ess < MIN_ESS)
    harmless = (
        (answer.steady() or answer.empty) if r_hat <= STEADY_RHAT else answer.steady() and _alike(traces)
    )
    if slow and not harmless:
        found.append(
            f"the chains disagree on {table['r_hat'].idxmax()} (R-hat {r_hat:.3g}, above {MAX_RHAT})"
            if r_hat > MAX_RHAT
            else f"the draws of {table['ess_bulk'].idxmin()} are worth only {ess:.0f} independent ones"
        )
        if answer.drifts:
            found.append(f"its first half selects {answer.early:,} edges, and its second {answer.late:,}")
    unsettled = np.count_nonzero(answer.errors > MAX_MCSE)
    if unsettled > UNSETTLED_SHARE * len(answer.errors):
        found.append(f"the Monte Carlo error of {unsettled:,} edge probabilities is above {MAX_MCSE}")
    # However precise the probabilities are, one that lies at the cut may fall on either side of it.
    if answer.repeat < MIN_REPEAT and answer.error > STEADY_MCSE:
        found.append(f"only about {percent(answer.repeat)} of the edges would be selected again")
    return Verdict(answer, found, slow, _shortfall(r_hat, ess, answer) if found else 1.0)


def _shortfall(r_hat: float, ess: float, answer: Answer) -> float:
    """By the nearer of the two ways to settle. Squared errors and R-hat² − 1 fall as 1 / length."""
    mixed = np.fmax((r_hat**2 - 1) / (MAX_RHAT**2 - 1), MIN_ESS / ess)
    lost = (1 / max(answer.repeat, 0.01) - 1) / (1 / MIN_REPEAT - 1)
    steady = np.max([(r_hat**2 - 1) / (STEADY_RHAT**2 - 1), lost**2, (answer.error / STEADY_MCSE) ** 2])
    return float(np.fmax(1, np.fmin(mixed, steady)))
