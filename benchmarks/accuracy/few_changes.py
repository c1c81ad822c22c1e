"""What `changes` finds and rules out where a few edges change and the rest stay, beside a plain test."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float
from scipy import stats

from benchmarks.data.few_changes import FewChanges, Study, partial_correlations, small_sample
from benchmarks.harness import fits
from benchmarks.harness.jobs import Key, Record, each
from benchmarks.harness.tables import Block, Column, Runs, table

# A difference is real above REAL, and a listed one is false unless it exceeds MIN_CHANGE in its direction.
FDR, MIN_CHANGE, REAL, NEGLIGIBLE = 0.1, 0.1, 0.12, 0.15


class Question(NamedTuple):
    """The `first` labels of an axis against its labels from `rest` on, which by default are all others."""

    title: str
    axis: str
    first: int
    rest: int | None = None


class Design(NamedTuple):
    study: Callable[[int], Study]
    questions: list[Question]


def _simulated(title: str, design: FewChanges, *more: Question) -> Design:
    return Design(design.simulate, [Question(title, "region", design.first), *more])


ATLAS, GRID, REGIONS = FewChanges(16, 12, 5), FewChanges(8, 6, 20), FewChanges(16, 1, 50)
CHANGED = {
    "atlas": _simulated("16 × 12 × 5", ATLAS, Question("… early against late", "period", 6)),
    "grid": _simulated("8 × 6 × 20", GRID, Question("… early against late", "period", 3)),
    "alone": _simulated("… one region alone differs", replace(GRID, differing=1)),
    "weakens": _simulated("… the edges weaken", replace(GRID, how="weakens")),
    "flips": _simulated("… the edges flip", replace(GRID, how="flips")),
    "donors": _simulated("… with donors", replace(GRID, donors=0.5)),
    "regions": _simulated("16 × 1 × 50", REGIONS),
    "wide": _simulated("… p = 100", replace(REGIONS, p=100)),
    "two": _simulated("2 × 1 × 300, p = 30", FewChanges(2, 1, 300, p=30)),
}
UNCHANGED = {
    f"{name}_same": _simulated(CHANGED[name].questions[0].title, replace(design, how="stays"))
    for name, design in {"atlas": ATLAS, "grid": GRID, "regions": REGIONS}.items()
}
SAMPLED = {
    "nhanes": Design(
        partial(small_sample, "nhanes", 70),
        [Question("NHANES, 2 × 7 × 70: women, men", "region", 1), Question("… young, old", "period", 2, 5)],
    ),
    "cytometry": Design(
        partial(small_sample, "cytometry", 100), [Question("Cytometry, 6 × 100: early, late", "period", 3)]
    ),
    "sachs": Design(
        partial(small_sample, "sachs", 80), [Question("Sachs, 9 × 80: four conditions, five", "region", 4)]
    ),
}
DESIGNS = CHANGED | UNCHANGED | SAMPLED


def plain_test(study: Study, sides: list[dict[str, list[int]]]) -> Float[np.ndarray, "node node"]:
    """Fisher's z on each side's pooled rows, with Benjamini-Hochberg. An unlisted difference is 0."""
    rows, names = study.table, study.options["variables"]
    by_cell = rows.groupby(["region", "period"])
    centred, cell = rows[names] - by_cell[names].transform("mean"), by_cell.ngroup()
    values, variance = [], 0.0
    for ((axis, labels),) in (side.items() for side in sides):
        chosen = rows[axis].isin(labels)
        values.append(partial_correlations(centred[chosen].cov().to_numpy()))
        variance += 1 / (chosen.sum() - cell[chosen].nunique() - len(names))
    upper, listed = np.triu_indices(len(names), 1), np.zeros_like(values[0])
    z = np.diff(np.arctanh([value[upper] for value in values]), axis=0)[0] / np.sqrt(variance)
    listed[upper] = stats.false_discovery_control(2 * stats.norm.sf(np.abs(z))) <= FDR
    return listed * (values[1] - values[0])


def score(fit: Any, study: Study, question: Question) -> Record:
    along = ("region", "period").index(question.axis)
    labels = list(range(study.truth.shape[along]))
    halves = labels[: question.first], labels[question.rest or question.first :]
    sides = [{question.axis: half} for half in halves]

    def contrast(values: np.ndarray) -> np.ndarray:
        before, after = (values.reshape(study.truth.shape).take(x, along).mean((0, 1)) for x in halves)
        return np.triu(after - before, 1)

    def at(pairs: pd.DataFrame, values: np.ndarray) -> np.ndarray:
        return values[*(pd.Index(fit.variables).get_indexer(pairs[end]) for end in ("node", "neighbor"))]

    def judged(true: np.ndarray, called: np.ndarray) -> dict[str, int]:
        true = (true * np.sign(called))[called != 0]
        return {"calls": len(true), "false": np.sum(true <= MIN_CHANGE), "found": np.sum(true > REAL)}

    truth, calls = contrast(study.truth), fit.changes(*sides, fdr=FDR, min_change=MIN_CHANGE)
    # No difference can exceed 2, so this lists every pair.
    every = fit.changes(*sides, kind="negligible", min_change=2)
    real = every[np.abs(at(every, truth)) > REAL]
    true, slight = at(real, truth), fit.changes(*sides, kind="negligible", min_change=NEGLIGIBLE)
    denied = np.zeros_like(truth, bool)
    denied[*(pd.Index(fit.variables).get_indexer(slight[end]) for end in ("node", "neighbor"))] = True
    return judged(at(calls, truth), calls["difference"].to_numpy()) | {
        "real": len(real),
        "covered": np.sum((real["difference_lower"] <= true) & (true <= real["difference_upper"])),
        "denied": np.sum(
            (np.abs(true) > real["ruled_out"]) | at(real, denied & (np.abs(truth) > NEGLIGIBLE))
        ),
        "size": np.sum(at(real, contrast(fit.partial_corr.values)) / true),
        "differences": len(fit.differences(by=question.axis)),
        "plain": judged(truth, plain_test(study, sides)),
    }


def _fitted(key: Key, quick: bool) -> Record:
    design = DESIGNS[key.design]
    study = design.study(key.seed)
    fit = fits.fit(study.table, quick, **study.options)
    return {str(k): score(fit, study, question) for k, question in enumerate(design.questions)}


JOBS = [
    *each(_fitted, "jggm", [name for name in CHANGED if name != "wide"], 10),
    *each(_fitted, "jggm", ["wide"], 5),
    *each(_fitted, "jggm", UNCHANGED, 10),
    *each(_fitted, "jggm", SAMPLED, 3),
]
QUICK = ("regions",)


def tables(runs: Runs) -> dict[str, Block]:
    def rows(designs: dict[str, Design]) -> list[tuple[str, Runs]]:
        return [
            (question.title, runs.of(design=name).part(str(k)))
            for name, design in designs.items()
            for k, question in enumerate(design.questions)
        ]

    def listed(runs: Runs) -> str:
        return f"{runs.total('found')} ({runs.total('false')})"

    changed: dict[str, Column] = {
        "Real changes": lambda runs: runs.total("real"),
        "Listed (false)": listed,
        "By the plain test": lambda runs: listed(runs.part("plain")),
        "Covered": lambda runs: runs.share("covered", "real"),
        "Wrongly ruled out": lambda runs: runs.share("denied", "real"),
        "Size in `partial_corr`": lambda runs: runs.share("size", "real"),
    }
    unchanged: dict[str, Column] = {
        "Data sets": len,
        "With any in `changes`": lambda runs: np.count_nonzero(runs.values("calls")),
        "In `differences`": lambda runs: np.count_nonzero(runs.values("differences")),
        "By the plain test": lambda runs: np.count_nonzero(runs.part("plain").values("calls")),
    }
    return {
        "few-changes": table("Regions × periods × rows", rows(CHANGED), changed),
        "no-changes": table("Regions × periods × rows", rows(UNCHANGED), unchanged),
        "real-changes": table("Data", rows(SAMPLED), changed),
    }
