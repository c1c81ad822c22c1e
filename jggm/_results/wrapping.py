"""From a finished run to a fit, with the warnings that it deserves."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, TypeVar

from jax.sharding import Mesh

from jggm._common.errors import ConvergenceWarning, warn
from jggm._data.dataset import Check, Dataset
from jggm._results.assumptions import density_check
from jggm._results.diagnostics import describe_problem
from jggm._runner import collect
from jggm._runner.devices.mesh import on
from jggm._runner.run import Run
from jggm._runner.store.checkpoint import Checkpoint
from jggm._runner.store.paused import Paused

Built = TypeVar("Built", bound=Any)


@dataclass(frozen=True)
class Live:
    """The chains of a fit that this process made, and how they were run. The fit itself holds their draws."""

    paused: Paused
    mesh: Mesh
    checkpoint: Checkpoint | None
    progress: bool


# Those of a loaded or unpickled fit stay packed until they are needed.
Chains: TypeAlias = Live | bytes | None


def wrap(build: Callable[..., Built], run: Run, dataset: Dataset, settings: dict[str, Any]) -> Built:
    """`build` is `Fit._build`."""
    with on(run.mesh):
        posterior, plan, history = paused = run.pause()
        samples = collect.samples(posterior, plan, history, run.slots, run.interrupted)
        dataset = collect.imputed(dataset, posterior, plan, history)
    density = density_check(dataset, samples, settings)
    if density.note:
        warn(density.note)
    bare = paused._replace(history=replace(history, pieces=(), snapshots=()))
    chains = Live(bare, run.mesh, run.checkpoint, run.progress)
    fit = build(_without(dataset, density).with_check(density), samples, settings, chains)
    if problem := describe_problem(fit._record, fit.diagnostics()):
        warn(problem, ConvergenceWarning)
    return fit


def _without(dataset: Dataset, check: Check) -> Dataset:
    """Less what a shorter run found for this check."""
    earlier = [found for found in dataset.checks if found.assumption == check.assumption]
    checks = tuple(found for found in dataset.checks if found.assumption != check.assumption)
    notes = tuple(note for note in dataset.notes if all(note != found.note for found in earlier))
    return replace(dataset, checks=checks, notes=notes)
