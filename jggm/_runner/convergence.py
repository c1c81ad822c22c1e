"""Whether going on would change the answer: the one rule that both stops a run and warns of it.

A run has settled if all of these hold:

1. The chains agree on the number of edges and on their scale: R-hat is at most `MAX_RHAT`.
2. The plausible edges' probabilities have a root mean square Monte Carlo error of at most `MAX_MCSE`.
3. The two halves of the run select as many edges, to within `TOLERANCE`.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jggm._common.ranking import listed
from jggm._core.partial_correlation.slab import REGION_SCALE, SCALES
from jggm._runner import mixing
from jggm._runner.repeatability import repeatability
from jggm._runner.snapshots import Snapshots

MAX_RHAT, MAX_MCSE = 1.05, 0.04
# A difference of this share, in a number of edges or in a scale, changes no conclusion.
TOLERANCE = 0.05
# The probability from which an edge's error counts
PLAUSIBLE = 0.1
# Chains are cut into at least so many pieces, of at least so many draws.
_PIECES, _PIECE_DRAWS = 8, 4
MIN_DRAWS = 2 * _PIECE_DRAWS
_BATCHES = 4
# With fewer draws in all, even independent ones often fail.
_FEW_DRAWS = 160


Traces = Mapping[str, Float[np.ndarray, "chain draw"]]


def traces(scalars: Traces, edge_count: Int[np.ndarray, "chain draw cell"]) -> dict[str, np.ndarray]:
    """Each learned hyperparameter, the log density and the total number of edges."""
    named = {**scalars, "edge_count": edge_count.sum(axis=2)}
    return {name: np.asarray(trace, dtype=np.float64) for name, trace in named.items()}


def began_early(count: Float[np.ndarray, "chain draw"]) -> bool:
    """Whether the first third of the draws still belongs to warm-up, by their numbers of edges.

    Chains that have arrived, however slow, move by at most √2 deviations in the root mean square, so two
    deviations tell.
    """
    first, last = count[:, : count.shape[1] // 3], count[:, count.shape[1] // 2 :]
    moved = np.sqrt(((first.mean(1) - last.mean(1)) ** 2).mean())
    return bool(moved > max(2 * last.std(), TOLERANCE * last.mean()))


def _pieces(trace: Float[np.ndarray, "chain draw"]) -> Float[np.ndarray, "piece _"]:
    chains, draws = trace.shape
    each = min(max(_PIECES // chains, 2), draws // _PIECE_DRAWS)
    return trace[:, draws % each :].reshape(chains * each, -1)


def tolerant_r_hat(trace: Float[np.ndarray, "chain draw"]) -> float:
    """√(1 + B / (W + `TOLERANCE`²)), for the variances between and within the chains' pieces.

    The trace is in relative units, such as a logarithm. Among thousands of edges a chain's count varies so
    little that a plain R-hat would reject a gap of 1%. B keeps the W / n that chance gives it, so a trace
    that varies by more than the tolerance also needs about 80 effective draws.
    """
    pieces = _pieces(trace)
    within = pieces.var(axis=1, ddof=1).mean() + TOLERANCE**2
    return float(np.sqrt(1 + pieces.mean(axis=1).var(ddof=1) / within))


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
        if snapshots.shape[0] < _BATCHES:
            return np.full(means.shape[1], np.nan)
        batches = np.array_split(np.arange(snapshots.shape[0]), _BATCHES)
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
        return abs(self.late - self.early) > 1 + TOLERANCE * max(self.early, self.late)


class Verdict(NamedTuple):
    """A run is settled if it has no symptoms.

    Attributes:
        of_edges, of_scales: Each sign that the run was too short for which edges there are, or for their
            size.
        slow: Whether any trace has a plain R-hat above `MAX_RHAT`, which alone is no symptom.
        shortfall: A rough guess at how many times as long the run has to be.
    """

    answer: Answer
    of_edges: list[str]
    of_scales: list[str]
    slow: bool = False
    shortfall: float = 1.0

    @property
    def symptoms(self) -> list[str]:
        return self.of_edges + self.of_scales


def judge(traces: Traces, table: pd.DataFrame, answer: Answer) -> Verdict:
    """`table` is that of the traces."""
    draws = traces["edge_count"].shape[1]
    too_few = [f"{draws} draws a chain are too few to tell whether the chains agree"]
    if draws < MIN_DRAWS:
        return Verdict(answer, too_few, [])
    if broken := list(table.index[table["mean"].isna()]):
        return Verdict(answer, [f"{name} has draws that are not finite" for name in broken], [])
    scales = [name for name in (*SCALES, REGION_SCALE) if name in traces]
    r_hat = {name: tolerant_r_hat(traces[name] / np.linalg.norm(table["mean"][scales])) for name in scales}
    r_hat["edge_count"] = tolerant_r_hat(np.log1p(traces["edge_count"]))

    def disagreements(*names: str) -> list[str]:
        means = {name: _pieces(traces[name]).mean(axis=1) for name in names if r_hat[name] > MAX_RHAT}
        return [
            f"the chains disagree on {name}, whose mean in a stretch of them runs from {_short(x.min())} to "
            f"{_short(x.max())}"
            for name, x in means.items()
        ]

    # Squared errors and R-hat² − 1 fall as 1 / length.
    needed = (max(r_hat.values()) ** 2 - 1) / (MAX_RHAT**2 - 1), (answer.error / MAX_MCSE) ** 2
    shortfall = float(np.nanmax([1, *needed]))
    if max(r_hat.values()) > MAX_RHAT and traces["edge_count"].size < _FEW_DRAWS:
        return Verdict(answer, too_few, [], True, shortfall)
    found = disagreements("edge_count")
    if answer.error > MAX_MCSE:
        found.append(
            f"the edge probabilities have a Monte Carlo error of {answer.error:.3f}, above {MAX_MCSE}"
        )
    if answer.drifts:
        found.append(f"its first half selects {answer.early:,} edges, and its second {answer.late:,}")
    slow = bool(table["r_hat"].max() > MAX_RHAT)
    return Verdict(answer, found, disagreements(*scales), slow, shortfall)


def _short(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
