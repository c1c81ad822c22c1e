"""What a benchmark is made of: many small jobs, so that a run can stop and resume."""

from collections.abc import Callable, Iterable
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).resolve().parents[2]
# The default's priors were chosen on seeds below 1,000, so the simulations start there.
FIRST_SEED = 1000

Record = dict[str, Any]


class Key(NamedTuple):
    method: str
    design: str
    seed: int


class Job(NamedTuple):
    """`function(key, quick)` returns a record. Benchmarks that list the same job share its one run.

    Attributes:
        peer: For a job that fits nothing with jggm, the package that it runs in its place.
        alone: Whether it is timed, and so gets a new process, every core and no compiled program.
        judged: False only if it times runs of a set length, whose answer is not claimed to have settled.
        commit: The jggm to run, if not this checkout's.
    """

    function: Callable[[Key, bool], Record]
    key: Key
    peer: str | None = None
    alone: bool = False
    judged: bool = True
    commit: str | None = None


class Unavailable(Exception):
    """A peer or a data set is not installed. The message names it."""


def each(
    function: Callable[[Key, bool], Record],
    method: str,
    designs: Iterable[str],
    count: int = 1,
    first: int = FIRST_SEED,
    **traits: Any,
) -> list[Job]:
    """A job for each design and each of `count` seeds."""
    seeds = range(first, first + count)
    return [Job(function, Key(method, design, seed), **traits) for design in designs for seed in seeds]


def installed(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise Unavailable(f"{module} is not installed. The extra 'benchmarks' has it.") from error
