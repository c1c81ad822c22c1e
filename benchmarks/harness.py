"""Runs a benchmark as many small cached jobs, so that it can stop and resume, and publishes its results."""

import argparse
import json
import os
import platform
import re
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatch
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

ROOT = Path(__file__).resolve().parent.parent
Record = dict[str, Any]


class Key(NamedTuple):
    method: str
    design: str
    seed: int


class Unavailable(Exception):
    """A peer or a data set is not installed. The message names it."""


def parse(description: str | None) -> dict[str, Any]:
    """The command line, as keyword arguments of a benchmark's `main`."""
    parser = argparse.ArgumentParser(description=description, argument_default=argparse.SUPPRESS)
    add = parser.add_argument
    add("--quick", action="store_true", help="tiny sizes, to see that it runs; writes only to the cache")
    add("--seconds", type=float, help="start no job after this long; run again to resume")
    add("--only", nargs="+", metavar="GLOB", help="run only jobs whose METHOD/DESIGN matches")
    add("--skip", nargs="+", metavar="GLOB", help="run no job whose METHOD/DESIGN matches")
    add("--redo", nargs="+", metavar="GLOB", help="first forget the jobs that match: 'jggm*', or '*'")
    add("--shard", nargs=2, type=int, metavar=("I", "N"), help="run part I, from 0, of N parts")
    add("--repeats", type=int, help="simulated data sets a design")
    add("--short", action="store_true", help="give jggm short runs in place of its default length")
    return vars(parser.parse_args())


@dataclass
class Run:
    """One invocation of a benchmark. `parse` describes the options."""

    name: str
    quick: bool = False
    seconds: float = float("inf")
    only: Sequence[str] = ("*",)
    skip: Sequence[str] = ()
    redo: Sequence[str] = ()
    shard: Sequence[int] = (0, 1)
    repeats: int | None = None
    short: bool = False
    root: Path = ROOT
    pending: int = field(default=0, init=False)
    skipped: dict[str, str] = field(default_factory=dict, init=False)

    def collect(self, jobs: Mapping[Key, Callable[[], Record]]) -> dict[Key, Record]:
        """Run the jobs that are not cached, and return the records of all that are done."""
        deadline = time.monotonic() + self.seconds
        for key in jobs:
            if _matches(key, self.redo):
                self._path(key).unlink(missing_ok=True)
        for index, (key, job) in enumerate(jobs.items()):
            mine = index % self.shard[1] == self.shard[0]
            wanted = mine and _matches(key, self.only) and not _matches(key, self.skip)
            if wanted and time.monotonic() < deadline and not self._path(key).exists():
                self._compute(key, job)
        done = {key: json.loads(self._path(key).read_text()) for key in jobs if self._path(key).exists()}
        self.pending = len(jobs) - len(done)
        return done

    def publish(self, results: Record, tables: Mapping[str, str], figures: Mapping[str, Any] = {}) -> None:
        """Print the tables and save everything. Only a full, finished run touches the tracked files."""
        final = not self.quick and not self.pending
        drafts = self._cache / "output"
        folder, images = (self.root / "benchmarks/results", self.root / "docs/images")
        if not final:
            folder = images = drafts
        content = {"machine": machine(), "skipped": self.skipped, "pending": self.pending, **results}
        _write(folder / f"{self.name}.json", json.dumps(_plain(content)))
        for name, figure in figures.items():
            images.mkdir(parents=True, exist_ok=True)
            figure.savefig(images / f"{name}.png", dpi=100)
        for name, text in tables.items():
            print(f"\n{name}\n\n{text}")
            if final:
                _fill(self.root / "docs", name, text)
        for method, reason in self.skipped.items():
            print(f"Skipped {method}: {reason}")
        print(f"\n{self.name}: {self.pending} jobs not done. Wrote {folder / self.name}.json")

    @property
    def _cache(self) -> Path:
        return self.root / "benchmarks/cache" / (f"{self.name}-quick" if self.quick else self.name)

    def _path(self, key: Key) -> Path:
        return self._cache / key.method / f"{key.design}-{key.seed}.json"

    def _compute(self, key: Key, job: Callable[[], Record]) -> None:
        start = time.perf_counter()
        try:
            # Times include compilation, whatever ran before.
            with mock.patch.dict(os.environ, JGGM_CACHE="off"):
                record = job()
        except Unavailable as reason:
            self.skipped[key.method] = str(reason)
            return
        seconds = time.perf_counter() - start
        _write(self._path(key), json.dumps(_plain({"seconds": seconds, **record})))
        print(f"{key.method}/{key.design} seed {key.seed}: {seconds:.1f} s", flush=True)


def select(records: Mapping[Key, Record], method: str, design: str, name: str) -> dict[int, Any]:
    """One field of a method's records on a design, by seed."""
    return {key.seed: record[name] for key, record in records.items() if key[:2] == (method, design)}


def listed(records: Mapping[Key, Record]) -> list[Record]:
    return [key._asdict() | record for key, record in records.items()]


def mean_and_error(values: Iterable[float | None], form: str = ".3f") -> str:
    """`mean ± standard error`, or a dash where there is no value."""
    known = np.array([value for value in values if value is not None], dtype=float)
    if known.size < 2:
        return f"{known[0]:{form}}" if known.size else "–"
    return f"{known.mean():{form}} ± {known.std(ddof=1) / np.sqrt(known.size):{form.lstrip('+')}}"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def machine() -> Record:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    installed = {package.name: package.version for package in metadata.distributions()}
    return {
        "processor": model[1] if model else platform.processor(),
        "cores": os.cpu_count(),
        "python": platform.python_version(),
        **{name: installed[name] for name in ("jax", "numpy", "gglasso") if name in installed},
    }


def _matches(key: Key, patterns: Sequence[str]) -> bool:
    return any(fnmatch(f"{key.method}/{key.design}", pattern) for pattern in patterns)


def _plain(value: Any) -> Any:
    """Strict JSON, with five significant digits."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return float(f"{value:.5g}") if np.isfinite(value) else None
    return value


def _write(path: Path, text: str) -> None:
    """Replace the file in one step: another shard may be reading it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_suffix(f".{os.getpid()}.tmp")
    temporary.write_text(text + "\n", encoding="utf-8")
    temporary.replace(path)


def _fill(docs: Path, name: str, text: str) -> None:
    """Put a table between `<!-- table: NAME -->` and `<!-- end -->`, on the page that has them."""
    spot = re.compile(rf"(<!-- table: {re.escape(name)} -->).*?(<!-- end -->)", re.DOTALL)
    for page in docs.glob("*.md"):
        filled, found = spot.subn(lambda m: f"{m[1]}\n\n{text}\n\n{m[2]}", page.read_text(encoding="utf-8"))
        if found:
            page.write_text(filled, encoding="utf-8")
