"""Which sets of variables are rewired: many small changes can be certain together where none is alone.

A set's statistic is T = Σ w z² over its pairs. z is the difference that the two sides' own rows show, over
its error, and w the probability that the pair is an edge, from those rows pooled. Where nothing changes, z is
independent of w, and T is about a scaled χ² (Satterthwaite 1946). A change widens that scale.
"""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int
from scipy import sparse
from scipy.special import expit, logit, logsumexp

from jggm._common.errors import InputError, warn
from jggm._common.messages import count, listing
from jggm._common.pair_order import pair_count
from jggm._common.ranking import within_fdr
from jggm._results.answers.contrasts.groups import Groups
from jggm._results.answers.empty import explained
from jggm._results.answers.observed import has_own_evidence
from jggm._results.arguments import check_number
from jggm._results.cells import Cells, describe_cells, find_sides
from jggm._results.record import Record

WHOLE = "whole network"
# Pairs that are less likely to be edges only add noise.
_LEAST_WEIGHT = 0.05
# No single pair counts for more than this z, so that one stray estimate rewires no set.
_MOST_Z = 4.0
# The standard errors are themselves estimates: with no change, the scale is one of these.
_UNCHANGED = np.array([1.0, 1.1, 1.2])
# A change adds so many of the statistic's own deviations.
_CHANGED = np.array([2.0, 4.0, 8.0, 16.0])
_EXPECTED, _LEADING, _ROUNDS = 5, 3, 50

Sets = Mapping[Any, Iterable[str]] | str | os.PathLike[str] | None


def set_change_table(
    record: Record, sets: Sets, a: Cells, b: Cells, fdr: float, threshold: float
) -> pd.DataFrame:
    check_number("fdr", fdr, 0, 1, 0.1)
    check_number("threshold", threshold, 0, 1, 0.5)
    if not has_own_evidence(record):
        raise InputError("This fit's file lacks what the groups' own ratings show. Fit it again.")
    groups, members = Groups.of_sides(record, *find_sides(record, a, b)), _members(record, sets)
    pair, odds, density, z, likeness = _evidence(groups)
    weight = np.zeros(len(pair))
    numbers = record.order.sparse(pair, np.arange(1, len(pair) + 1))
    factor, inside = np.zeros(len(members)), []
    for k, nodes in enumerate(members.values()):
        held = numbers[nodes][:, nodes]
        own = np.unique(held.data) - 1
        weight[own] = _weights(odds[own], density, pair_count(len(nodes)))
        own = own[weight[own] > 0]
        inside.append(own[np.argsort(-weight[own] * z[own] ** 2, kind="stable")])
        if len(own):
            # Two pairs' z² covary as far as their ends do.
            weights = sparse.csr_array((weight[held.data - 1], held.indices, held.indptr), held.shape)
            both = weights @ likeness[nodes][:, nodes]
            factor[k] = _log_bayes_factor(weight[own], z[own], (both * both.T).sum() / 2)
    tested = np.array([len(own) > 0 for own in inside])
    prob = np.zeros(len(members))
    prob[tested] = _posterior(factor[tested])
    listed, names = within_fdr(np.where(prob >= threshold, prob, 0), factor, fdr), list(members)

    leading = ["; ".join(map(record.pair_name, pair[inside[k][:_LEADING]])) for k in listed]
    table = pd.DataFrame(
        {
            "set": pd.Series([names[k] for k in listed], dtype=object),
            "size": np.array([len(members[names[k]]) for k in listed], int),
            "prob": prob[listed],
            "n_pairs": np.array([len(inside[k]) for k in listed], int),
            "leading_pairs": pd.Series(leading, dtype=object),
        }
    )

    def why() -> str:
        best = int(prob.argmax())
        nearest = f" The likeliest is {names[best]}, with probability {prob[best]:.2f}." * bool(tested.any())
        return (
            f"No set credibly changes from {describe_cells(a)} to {describe_cells(b)}, which does not show "
            f"that none does. {tested.sum():,} of {count(len(names), 'set')} hold a possible edge.{nearest}"
        )

    return explained(table, why)


class _Evidence(NamedTuple):
    """Of the pairs whose pooled rows speak for an edge.

    Attributes:
        odds: The log Bayes factor of the edge.
        density: The share of all pairs that are edges.
        likeness: The squared correlations of the variables' residuals.
    """

    pair: Int[np.ndarray, " k"]
    odds: Float[np.ndarray, " k"]
    density: float
    z: Float[np.ndarray, " k"]
    likeness: sparse.csr_array


def _evidence(groups: Groups) -> _Evidence:
    record, (value, variance) = groups.record, groups.own
    pair = np.flatnonzero(np.isfinite(variance).all(axis=0))
    value, variance = value[:, pair], variance[:, pair]
    error = 1 / (1 / variance).sum(axis=0)
    pooled = (value / variance).sum(axis=0) * error
    # The fit says how many edges there are, and how strong.
    prob, mean = (np.nan_to_num(x[groups.cells]) for x in (record.prob, record.samples.partial_corr))
    density = (prob.max(axis=0).sum() + 0.5) / (record.pairs + record.screened_out + 1)
    slab = ((mean**2).sum() + 0.2**2) / (prob.sum() + 1)
    odds, *sides = (
        (x**2 * (1 / v - 1 / (v + slab)) - np.log1p(slab / v)) / 2
        for x, v in ((pooled, error), *zip(value, variance, strict=True))
    )
    # An edge that flips cancels in the pooled rows, so it counts if each side shows it alone.
    odds = np.where(value[0] * value[1] < 0, np.maximum(odds, np.minimum(*sides)), odds)
    kept = odds > min(-logit(density) + logit(_LEAST_WEIGHT), 0)
    z = ((value[1] - value[0]) / np.sqrt(variance.sum(axis=0))).clip(-_MOST_Z, _MOST_Z)
    squares = record.order.sparse(pair[kept], (expit(odds + logit(density)) * pooled.clip(-1, 1) ** 2)[kept])
    likeness = (squares + sparse.eye_array(record.nodes)).tocsr()
    return _Evidence(pair[kept], odds[kept], density, z[kept], likeness)


def _weights(odds: Float[np.ndarray, " k"], density: float, pairs: int) -> Float[np.ndarray, " k"]:
    """A pathway is denser than the whole network, so its own share of edges is learned by EM."""
    own = density
    for _ in range(5):
        weight = expit(odds + logit(own))
        own = (weight.sum() + 1) / (pairs + 1 / density)
    return weight * (weight >= _LEAST_WEIGHT)


def _log_bayes_factor(weight: Float[np.ndarray, " k"], z: Float[np.ndarray, " k"], spread: float) -> float:
    """`spread` is half the variance of T where nothing changes."""
    df, statistic = weight.sum() ** 2 / spread, weight @ z**2 * weight.sum() / spread

    def log_likelihood(scales: np.ndarray) -> float:
        return logsumexp(-(df * np.log(scales) + statistic / scales) / 2) - np.log(len(scales))

    return log_likelihood(_UNCHANGED.max() + _CHANGED * np.sqrt(2 / df)) - log_likelihood(_UNCHANGED)


def _posterior(factor: Float[np.ndarray, " set"]) -> Float[np.ndarray, " set"]:
    """The prior expects a few changed sets, and as many more as the other sets clearly show.

    Sets overlap, so a crowd of doubtful ones may be one accident, and does not count.
    """
    prob = np.zeros(len(factor))
    for _ in range(_ROUNDS):
        clear = prob * (prob > 0.95)
        others = clear.sum() - clear
        prob = expit(factor + np.log((_EXPECTED + others) / (_EXPECTED + len(factor) - others)))
    return prob


def _members(record: Record, sets: Sets) -> dict[Any, Int[np.ndarray, " member"]]:
    """Of the sets that have two variables or more in the fit."""
    if sets is None:
        return {WHOLE: np.arange(record.nodes)}
    sets = read_gmt(sets) if isinstance(sets, str | os.PathLike) else sets
    if not hasattr(sets, "items"):
        raise InputError(
            f"sets must be a dict {{name: variables}}, a GMT file or None; got a {type(sets).__name__}."
        )
    index, members, small = {name: k for k, name in enumerate(record.dataset.variables)}, {}, []
    for name, variables in sets.items():
        if isinstance(variables, str) or not isinstance(variables, Iterable):
            raise InputError(f"The set {name!r} is {variables!r}. Give a list of variables for each set.")
        if len(nodes := sorted({index[str(each)] for each in variables if str(each) in index})) > 1:
            members[name] = np.array(nodes)
        else:
            small.append(name)
    if not members:
        raise InputError(
            f"No set holds two of the fit's variables, which are {listing(record.dataset.variables)}. "
            "Check that both use the same names, in the same letter case."
        )
    if small:
        warn(
            f"Left out {count(len(small), 'set')} with fewer than two of the fit's variables: "
            f"{listing(small)}."
        )
    return members


def read_gmt(path: str | os.PathLike[str]) -> dict[str, list[str]]:
    """Each line has a set's name, a description and its members, with tabs between them."""
    try:
        lines = Path(path).expanduser().read_text(encoding="utf-8-sig").splitlines()
    except (OSError, UnicodeError) as error:
        raise InputError(f"Cannot read the sets in {path}: {error}. Give a GMT file in UTF-8.") from error
    sets: dict[str, list[str]] = {}
    for number, line in enumerate(lines, 1):
        name, *rest = (field.strip() for field in line.split("\t"))
        if line.strip() and (len(rest) < 2 or name in sets):
            fault = f"repeats the set {name!r}" if name in sets else "lacks a description or members"
            raise InputError(
                f"Line {number} of {path} {fault}. A GMT file has one set a line, split by tabs."
            )
        if line.strip():
            sets[name] = rest[1:]
    return sets
