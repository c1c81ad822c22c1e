"""From a run to a fit, and from a fit back to its run."""

import io
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, TypeVar

import jax
from jax.sharding import Mesh

from jggm._common.choice import check_choice
from jggm._common.errors import ConvergenceWarning, InputError, warn
from jggm._common.meanwhile import meanwhile
from jggm._data.dataset import Check, Dataset
from jggm._results.assumptions import density_check
from jggm._results.diagnostics import describe_problem
from jggm._results.record import Record
from jggm._runner import collect
from jggm._runner.devices.memory import choose_mesh
from jggm._runner.devices.mesh import describe, on
from jggm._runner.problem.bind import all_hypers
from jggm._runner.problem.options import whole
from jggm._runner.run import Run
from jggm._runner.store import archive
from jggm._runner.store.checkpoint import Checkpoint
from jggm._runner.store.encoding import Unstored
from jggm._runner.store.paused import Paused

Built = TypeVar("Built", bound=Any)

# Unasked, a file holds the chains if they take at most this many bytes, or add at most this share to it.
_FEW_BYTES, _SMALL_SHARE = 2**22, 0.5
_NO_CHAINS = (
    "This fit was saved without the state of its chains, so it cannot be extended. That is left out where "
    "it would make the file much larger, and earlier releases never kept it. Save with "
    "fit.save(path, chains=True), or give the run a checkpoint= and repeat it with more draws."
)


@dataclass(frozen=True)
class Live:
    """The chains of a fit that this process made, and how they were run. The fit itself holds their draws."""

    paused: Paused
    mesh: Mesh
    checkpoint: Checkpoint | None
    progress: bool


# Those of a loaded or unpickled fit stay packed until they are needed.
Chains: TypeAlias = Live | bytes | None


def finish(
    build: Callable[..., Built], run: Run, draws: int | None, dataset: Dataset, settings: dict[str, Any]
) -> Built:
    """Sample, and wrap the result with `build`, which is `Fit._build`."""
    with meanwhile():
        run.sample(draws)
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


def extend(build: Callable[..., Built], record: Record, chains: Chains, draws: int) -> Built:
    if chains is None:
        raise InputError(_NO_CHAINS)
    total = record.samples.edge_count.shape[1] + whole("draws", draws, 1)
    live = chains if isinstance(chains, Live) else _unpack(record, chains, total)
    start = live.paused._replace(history=collect.with_draws(live.paused.history, record.samples))
    run = Run(start, live.mesh, live.checkpoint, live.progress)
    return finish(build, run, total, record.dataset, record.settings | {"device": describe(live.mesh)})


def _unpack(record: Record, chains: bytes, draws: int) -> Live:
    name = "The state of this fit's chains"
    with archive.opened(io.BytesIO(chains), name, f"{name} is damaged. Repeat the fit.") as stored:
        paused = Paused.read(stored)
    for hyper, prior in all_hypers(paused.posterior).items():
        if isinstance(prior, Unstored):
            raise InputError(
                f"This fit cannot be extended: the prior of {hyper}, of class {prior.name}, is code of your "
                "own, which a saved or pickled fit does not hold. Give the run a checkpoint= instead."
            )
    data, sampler = paused.posterior.model.data, record.settings["sampler"]
    samples = 0 if data.bounds is None else data.bounds.shape[-1]
    mesh = choose_mesh(None, paused.plan, data.root.shape[2], data.root.dtype.name, sampler, draws, samples)
    return Live(paused, mesh, None, progress=True)


def packed(chains: Chains) -> bytes | None:
    if not isinstance(chains, Live):
        return chains
    file = io.BytesIO()
    chains.paused.write(file, {}, {})
    return file.getvalue()


def pack(record: Record, chains: Chains, wanted: bool | None) -> bytes | None:
    """What a file holds of the chains. With None, they are left out if they are large."""
    check_choice("chains", wanted, (None, True, False))
    if chains is None:
        if wanted:
            raise InputError("chains=True is not possible: this fit was loaded from a file without them.")
        return None
    return packed(chains) if (_is_small(record, chains) if wanted is None else wanted) else None


def _is_small(record: Record, chains: Live | bytes) -> bool:
    def size(*parts: Any) -> int:
        return sum(getattr(x, "nbytes", 0) for x in jax.tree.leaves(parts))

    samples, taken = record.samples, record.samples.snapshots
    kept = vars(samples.edge_draws) if samples.edge_draws else None
    memory = vars(record.dataset.memory) if record.dataset.memory else None
    rest = size(vars(record.dataset), memory, vars(samples), kept, taken.data, taken.indices)
    if isinstance(chains, bytes):
        added = len(chains)
    else:
        (model, prior), _, history = chains.paused
        added = size(model.data, prior, history.batches)
    return added <= max(_FEW_BYTES, _SMALL_SHARE * rest)
