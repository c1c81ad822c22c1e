"""From a fit back to its run: keep its chains, and let them go on."""

import io
from collections.abc import Callable
from typing import Any

import jax

from jggm._common.choice import check_choice
from jggm._common.errors import InputError
from jggm._results.record import Record
from jggm._results.wrapping import Built, Chains, Live, wrap
from jggm._runner import collect
from jggm._runner.devices.memory import choose_mesh
from jggm._runner.devices.mesh import describe
from jggm._runner.problem.bind import all_hypers
from jggm._runner.problem.options import whole
from jggm._runner.run import Run
from jggm._runner.store import archive
from jggm._runner.store.encoding import Unstored
from jggm._runner.store.paused import Paused

# Unasked, a file holds the chains if they take at most this many bytes, or add at most this share to it.
_FEW_BYTES, _SMALL_SHARE = 2**22, 0.5
_NO_CHAINS = (
    "This fit was saved without the state of its chains, so it cannot be extended. That is left out where "
    "it would make the file much larger, and earlier releases never kept it. Save with "
    "fit.save(path, chains=True), or give the run a checkpoint= and repeat it with more draws."
)


def extend(build: Callable[..., Built], record: Record, chains: Chains, draws: int) -> Built:
    if chains is None:
        raise InputError(_NO_CHAINS)
    total = record.samples.edge_count.shape[1] + whole("draws", draws, 1)
    live = chains if isinstance(chains, Live) else _unpack(record, chains, total)
    start = live.paused._replace(history=collect.with_draws(live.paused.history, record.samples))
    run = Run(start, live.mesh, live.checkpoint, live.progress)
    run.sample(total)
    return wrap(build, run, record.dataset, record.settings | {"device": describe(live.mesh)})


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
