"""Tables whose entries can only be computed from their row's runs, so that none can hide an unsettled one."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from benchmarks.harness.jobs import Record

NOTHING = "–"
METHODS = {
    "jggm": "jggm",
    "paper": "Paper's model",
    "theorem": "Paper's model, narrowing spike",
    "undeclared": "Nothing declared",
    "plain": "jggm, without `sequence`",
    "moved": "30% of edges move",
    "long": "Long run",
    "no_edges": "Edges destroyed",
    "no_differences": "Groups dealt at random",
    "glasso": "Graphical lasso",
    "guo": "Guo et al.",
    "group": "Group lasso",
    "fused": "Fused lasso",
    "cv": "Lasso, cross-validated",
    "ebic": "Lasso, by EBIC",
}


class Runs(list[Record]):
    """Records, each with its `method`, `design` and `seed`. The methods that take a `form` return text."""

    def of(
        self, method: str | Iterable[str] | None = None, design: str | Iterable[str] | None = None
    ) -> "Runs":
        def allows(wanted: Any, found: str) -> bool:
            return wanted is None or (found == wanted if isinstance(wanted, str) else found in wanted)

        return Runs(run for run in self if allows(method, run["method"]) and allows(design, run["design"]))

    def part(self, name: str) -> "Runs":
        """The runs that have this record within theirs, with its fields brought to the top."""
        return Runs(run | run[name] for run in self if name in run)

    def values(self, name: str) -> list[Any]:
        return [run[name] for run in self if run.get(name) is not None]

    def average(self, name: str) -> float:
        return float(np.mean(self.values(name) or np.nan))

    def leads(self, other: "Runs", name: str) -> list[float]:
        """Paired by data set."""
        theirs = {(run["design"], run["seed"]): run.get(name) for run in other}
        pairs = ((run.get(name), theirs.get((run["design"], run["seed"]))) for run in self)
        return [ours - theirs for ours, theirs in pairs if None not in (ours, theirs)]

    def mean(self, name: str, form: str) -> str:
        return number(self.average(name), form)

    def error(self, name: str, form: str) -> str:
        return mean_and_error(self.values(name), form)

    def span(self, name: str, form: str) -> str:
        return span(self.values(name), form)

    def total(self, name: str) -> float:
        return sum(self.values(name))

    def share(self, part: str, whole: str) -> str:
        """Over all the runs together."""
        return f"{self.total(part) / self.total(whole):.0%}" if self.total(whole) else NOTHING

    def length(self) -> str:
        """Such as `4 × 500 to 1,500`: chains, and sweeps of each with warm-up."""
        runs = self.part("length")
        sweeps = span([run["warmup"] + run["sweeps"] for run in runs], ",")
        return f"{runs.span('chains', '')} × {sweeps}" if runs else NOTHING

    def unsettled(self) -> str:
        """Such as `1 of 5`, by method if several were fitted, or nothing if all settled."""
        judged = Runs(run for run in self if "settled" in run)
        methods = dict.fromkeys(judged.values("method"))
        return "; ".join(
            f"{found.count(False)} of {len(found)}" + f" ({METHODS.get(method, method)})" * (len(methods) > 1)
            for method in methods
            if False in (found := judged.of(method).values("settled"))
        )


class Block(NamedTuple):
    """Text for the manual, and the runs behind it."""

    text: str
    runs: Runs

    def __str__(self) -> str:
        if not self.runs:
            return "Not measured yet."
        commits = list(dict.fromkeys(self.runs.values("commit")))
        source = f"commit{'s' * (len(commits) > 1)} {', '.join(commits)}" if commits else "no commit"
        settled = self.runs.values("settled")
        note = f"Measured at {source}."
        if False in settled:
            note += f" Runs that did not settle: {settled.count(False)} of {len(settled)}."
        return f"{self.text}\n\n<sub>{note}</sub>"


Column = Callable[[Runs], object]


def table(first: str, rows: Iterable[tuple[str, Runs]], columns: Mapping[str, Column]) -> Block:
    """A row without runs is left out. Where any run did not settle, a last column counts them."""
    rows = [(title, runs) for title, runs in rows if runs]
    if any(runs.unsettled() for _, runs in rows):
        columns = {**columns, "Unsettled runs": Runs.unsettled}
    lines = [[title, *(column(runs) for column in columns.values())] for title, runs in rows]
    behind = {(run["method"], run["design"], run["seed"]): run for _, runs in rows for run in runs}
    return Block(markdown([first, *columns], lines), Runs(behind.values()))


def by_design(runs: Runs, titles: Mapping[str, str]) -> list[tuple[str, Runs]]:
    return [(title, runs.of(design=design)) for design, title in titles.items()]


def by_method(methods: Iterable[str], column: Column) -> dict[str, Column]:
    return {METHODS[method]: lambda runs, method=method: column(runs.of(method)) for method in methods}


def markdown(header: list[str], rows: Iterable[Iterable[object]]) -> str:
    return "\n".join(
        "| " + " | ".join(map(str, line)) + " |" for line in [header, ["---"] * len(header), *rows]
    )


def number(value: float, form: str) -> str:
    return format(value, form) if np.isfinite(value) else NOTHING


def span(values: Iterable[float], form: str) -> str:
    known = sorted(value for value in values if np.isfinite(value))
    return " to ".join(dict.fromkeys(format(end, form) for end in known[:1] + known[-1:])) or NOTHING


def mean_and_error(values: list[float], form: str) -> str:
    if len(values) < 2:
        return span(values, form)
    return f"{np.mean(values):{form}} ± {np.std(values, ddof=1) / np.sqrt(len(values)):{form.lstrip('+')}}"
