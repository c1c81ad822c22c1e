"""The three networks of a diary: in simulations, beside mlVAR, and in random splits of real people."""

import time
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import jggm
from benchmarks.data import studies
from benchmarks.data.diaries import DIARIES, Truth
from benchmarks.harness import fits
from benchmarks.harness.jobs import Key, Record, each
from benchmarks.harness.tables import Block, Column, Runs, by_design, table

NETWORKS = {"moment": "Same moment", "lagged": "Lagged", "between": "Between people"}
PLANTED = 0.2


def _counts(found: np.ndarray, true: np.ndarray) -> Record:
    return {
        "listed": found.sum(),
        "false": (found & ~true).sum(),
        "found": (found & true).sum(),
        "real": true.sum(),
    }


def _matrix(fit: Any, rows: pd.DataFrame, column: str) -> np.ndarray:
    """Of lagged effects, with a row for each target."""
    names, values = pd.Index(fit.variables), np.zeros((len(fit.variables),) * 2)
    values[names.get_indexer(rows["target"]), names.get_indexer(rows["source"])] = rows[column]
    return values


def _plain(truth: Truth, options: dict[str, Any]) -> np.ndarray:
    """The effects that least squares within people lists, by Benjamini and Hochberg's rule at 10%."""
    rows = truth.table.sort_values(["person", *np.atleast_1d(options["sequence"])])
    x, last = rows.filter(like="x"), np.atleast_1d(options["sequence"])[-1]
    x = (x - x.groupby(rows["person"]).transform("mean")).to_numpy()
    later = np.flatnonzero((rows[last].diff() == 1) & (rows["person"].diff() == 0))
    inverse = np.linalg.inv(x[later - 1].T @ x[later - 1])
    slope = x[later].T @ x[later - 1] @ inverse
    error = np.sqrt(np.outer((x[later] - x[later - 1] @ slope.T).var(axis=0), np.diag(inverse)))
    return (stats.false_discovery_control(2 * stats.norm.sf(np.abs(slope / error)).ravel()) <= 0.1).reshape(
        slope.shape
    )


def _simulated(key: Key, quick: bool) -> Record:
    """A variable's effect on itself is too easy to count."""
    design = DIARIES[key.design]
    truth = design.simulate(key.seed)
    fit = fits.fit(truth.table, quick, **design.options)
    upper, cross = np.triu(np.ones_like(truth.moment, bool), 1), ~np.eye(len(truth.moment), dtype=bool)
    record = {"moment": _counts((fit.adjacency().values != 0)[upper], truth.moment[upper] != 0)}
    try:
        every = fit.lagged(threshold=0)
        record["between"] = _counts((fit.between().adjacency().values != 0)[upper], truth.between[upper] != 0)
    except jggm.InputError:
        return record
    low, high = (_matrix(fit, every, f"effect_{end}") for end in ("lower", "upper"))
    covered = ((low <= truth.effects) & (truth.effects <= high))[truth.effects != 0]
    return record | {
        "lagged": _counts(_matrix(fit, fit.lagged(), "prob")[cross] > 0, truth.effects[cross] != 0),
        "plain": _counts(_plain(truth, design.options)[cross], truth.effects[cross] != 0),
        "coverage": covered.mean(),
    }


def _fried(key: Key, quick: bool) -> Record:
    rows = studies.read("fried2022_detrended.csv.gz").drop_duplicates(["subject", "day", "beep"])
    fit, seconds = fits.timed(rows, quick, subject="subject", sequence=["day", "beep"])
    start = time.perf_counter()
    edges, lagged, between = fit.edges(), fit.lagged(), fit.between().edges()
    seconds += time.perf_counter() - start
    refit, published = (studies.read(f"fried2022_{name}_mlvar.csv.gz") for name in ("refit", "published"))
    theirs = refit[refit["network"] == "temporal"].rename(columns={"from": "source", "to": "target"})
    ours, theirs = _matrix(fit, fit.lagged(threshold=0), "effect"), _matrix(fit, theirs, "weight")
    published, cross = published[published["weight"] != 0], ~np.eye(len(ours), dtype=bool)

    def among(found: pd.DataFrame, network: str, kind: type) -> Record:
        known = set(map(kind, published.loc[published["network"] == network, ["from", "to"]].to_numpy()))
        return {
            "listed": len(found),
            "agreed": sum(kind(x) in known for x in found.to_numpy()),
            "theirs": len(known),
        }

    return {
        "fit": seconds,
        "correlation": np.corrcoef(ours.ravel(), theirs.ravel())[0, 1],
        "cross": np.corrcoef(ours[cross], theirs[cross])[0, 1],
        "lagged": among(lagged[["source", "target"]], "temporal", tuple),
        "moment": among(edges[["node", "neighbor"]], "contemporaneous", frozenset),
        "between": len(between),
    }


def _split(key: Key, quick: bool) -> Record:
    """Bringmann's people in two random halves. In one, sadness may gain a share of the last worry."""
    rows = studies.read("bringmann2013.csv.gz").drop(columns=["therapy", "neuroticism"]).dropna(subset="beep")
    people = np.random.default_rng([key.seed, 10]).permutation(rows["subject"].unique())
    rows["half"] = np.where(rows["subject"].isin(people[::2]), "a", "b")
    days = rows.groupby(["subject", "period", "day"])
    last = (rows["worry"] - rows.groupby("subject")["worry"].transform("mean")).groupby(days.ngroup()).shift()
    gain = last.where(days["beep"].diff() == 1).fillna(0) * (rows["half"] == "b")
    rows["sad"] += PLANTED * (key.method == "planted") * gain
    # The lagged effects are not sampled, so the chains may be short.
    fit = fits.fit(rows, True, space="half", subject="subject", sequence=["period", "day", "beep"])
    found = fit.lagged_changes({"half": "a"}, {"half": "b"})
    return {"changes": len(found), "found": ((found["source"] == "worry") & (found["target"] == "sad")).any()}


JOBS = [
    *each(_fried, "jggm", ["fried"], alone=True),
    *each(_simulated, "jggm", DIARIES, 10),
    *each(_split, "jggm", ["bringmann"], 20, judged=False),
    *each(_split, "planted", ["bringmann"], 10, judged=False),
]
QUICK = ("waves",)


def tables(runs: Runs) -> dict[str, Block]:
    def rates(name: str) -> Column:
        return lambda runs: (
            f"{runs.part(name).share('false', 'listed')}, {runs.part(name).share('found', 'real')}"
        )

    def agreed(name: str) -> Column:
        return lambda runs: "{} of {} (of {})".format(
            *map(runs.part(name).total, ("agreed", "listed", "theirs"))
        )

    simulated = {f"{title}: false, found": rates(name) for name, title in NETWORKS.items()}
    simulated |= {
        "Lagged intervals cover": lambda runs: runs.mean("coverage", ".0%"),
        "Least squares: false, found": rates("plain"),
    }
    fried: dict[str, Column] = {
        "Seconds": lambda runs: runs.mean("fit", ".0f"),
        "Correlation of the lagged effects": lambda runs: runs.mean("correlation", ".2f"),
        "Without the variables' own": lambda runs: runs.mean("cross", ".2f"),
        "Lagged, among the published": agreed("lagged"),
        "Same moment, among the published": agreed("moment"),
        "Edges between people": lambda runs: runs.total("between"),
    }
    splits: dict[str, Column] = {
        "Splits": len,
        "With a lagged change": lambda runs: np.count_nonzero(runs.values("changes")),
        "With the planted one": lambda runs: runs.total("found"),
    }
    dealt = [
        ("As they are", runs.of("jggm", "bringmann")),
        (f"With an effect of {PLANTED} added", runs.of("planted")),
    ]
    return {
        "diaries": table(
            "Design", by_design(runs, {name: x.title for name, x in DIARIES.items()}), simulated
        ),
        "mlvar": table("Diary", by_design(runs, {"fried": "Fried et al."}), fried),
        "lagged_splits": table("Bringmann's people, dealt at random", dealt, splits),
    }
