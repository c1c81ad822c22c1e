"""Where chains run: on threads of one CPU device, or sharded over a mesh of chains × cells."""

import math
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Int

from jggm._core.gibbs import Posterior
from jggm._errors import InputError
from jggm._runner import chunk
from jggm._runner.chunk import Chain, Span

# The rounds are too short to gain from being split over threads, and the chains use those already.
_CPU_OPTIONS = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner", "xla_cpu_prefer_vector_width": 512}


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def make_mesh(devices: int | Sequence[Any] | None, chains: int, cells: int) -> Mesh:
    """Spread chains first, since they need no communication, and then each chain's cells."""
    available = jax.devices()

    def divides(count: int) -> bool:
        return cells % (count // math.gcd(count, chains)) == 0

    if devices is None:
        usable = max(count for count in range(1, len(available) + 1) if divides(count))
        chosen = available if jax.process_count() > 1 else available[:usable]
    elif isinstance(devices, int) and not isinstance(devices, bool) and 1 <= devices <= len(available):
        chosen = available[:devices]
    elif isinstance(devices, Sequence) and devices and all(isinstance(d, jax.Device) for d in devices):
        chosen = list(devices)
    else:
        raise InputError(
            f"devices={devices!r} is not possible. Give a list of JAX devices, "
            f"or a number from 1 to {len(available)}."
        )
    if not divides(len(chosen)):
        raise InputError(
            f"{chains} chains of {cells} cells do not spread evenly over {len(chosen)} devices. "
            "Choose chains and devices so that the devices divide chains × cells."
        )
    return Mesh(np.array(chosen).reshape(math.gcd(len(chosen), chains), -1), ("chain", "cell"))


def is_one_cpu(mesh: Mesh) -> bool:
    return mesh.size == 1 and mesh.devices.flat[0].platform == "cpu"


def _chain_sharding(mesh: Mesh, chain: Chain) -> Chain:
    def along(*axes: str | None) -> NamedSharding:
        return NamedSharding(mesh, PartitionSpec("chain", *axes))

    by_pair, by_node = along(None, "cell"), along("cell")
    root = None if chain.root is None else by_node
    state = jax.tree.map(lambda _: along(), chain.state)._replace(
        edge=by_pair, coef=by_pair, precision=by_node, root=root
    )
    return Chain._make((state, by_pair, by_pair, by_pair, root))


@cache
def _programs(mesh: Mesh) -> tuple[Any, Any]:
    """Cached, so that a second fit of the same shape compiles nothing."""

    def advance(posterior: Posterior, seed: Any, kept: Any, span: Span, numbers: Any, chains: Chain) -> tuple:
        chains, draws = jax.vmap(chunk.advance, (None, None, None, None, 0, 0))(
            posterior, seed, kept, span, numbers, chains
        )
        return jax.lax.with_sharding_constraint(chains, _chain_sharding(mesh, chains)), draws

    options = _CPU_OPTIONS if mesh.devices.flat[0].platform == "cpu" else None
    return jax.jit(advance, compiler_options=options), jax.jit(jax.vmap(chunk.snapshot, (None, 0, None)))


def _place(tree: Any, sharding: Any) -> Any:
    """Every process holds all the values, and gives its own devices their parts."""
    return jax.tree.map(
        lambda x, s: jax.make_array_from_callback(np.shape(x), s, np.asarray(x).__getitem__), tree, sharding
    )


def to_host(batches: Sequence[Any]) -> Any:
    """Join batches of chains as NumPy arrays. With several processes, all must call this."""

    def fetch(x: jax.Array) -> np.ndarray:
        return np.asarray(x) if x.is_fully_addressable else multihost_utils.process_allgather(x, tiled=True)

    return jax.tree.map(lambda *parts: np.concatenate([fetch(x) for x in parts]), *batches)


class Placement:
    """A posterior on its devices, and the means to run batches of chains there.

    One CPU device runs each chain as a batch of its own on a thread. Anything else runs one batch.
    """

    def __init__(
        self,
        mesh: Mesh,
        posterior: Posterior,
        chains: int,
        seed: int,
        slots: Int[np.ndarray, " pair"],
        kept: Int[np.ndarray, " kept"],
    ) -> None:
        self.mesh, self._seed = mesh, np.int64(seed)
        self._numbers = np.arange(chains, dtype=np.int32).reshape((-1, 1) if is_one_cpu(mesh) else (1, -1))
        self._advance, self._snapshot = _programs(mesh)
        everywhere, by_cell = (NamedSharding(mesh, PartitionSpec(*axes)) for axes in ((), ("cell",)))
        sharding = jax.tree.map(lambda _: everywhere, posterior)
        data = jax.tree.map(lambda _: by_cell, posterior.model.data)
        self._posterior = _place(posterior, sharding._replace(model=replace(sharding.model, data=data)))
        self._slots, self._kept = _place((slots, slots[kept]), (everywhere, everywhere))

    def start(self, posterior: Posterior) -> tuple[Chain, ...]:
        def batch(numbers: np.ndarray) -> Chain:
            chains = jax.tree.map(
                lambda *x: np.stack(x), *(chunk.start_chain(posterior, self._seed, k) for k in numbers)
            )
            return _place(chains, _chain_sharding(self.mesh, chains))

        return tuple(map(batch, self._numbers))

    def restore(self, chains: Chain) -> tuple[Chain, ...]:
        """The inverse of `to_host`."""
        sharding = _chain_sharding(self.mesh, chains)
        return tuple(
            _place(jax.tree.map(lambda x, k=numbers: x[k], chains), sharding) for numbers in self._numbers
        )

    def threads(self) -> ThreadPoolExecutor:
        return ThreadPoolExecutor(min(len(self._numbers), cores()))

    def advance(
        self, threads: ThreadPoolExecutor, batches: tuple[Chain, ...], span: Span, *, snapshot: bool
    ) -> tuple[tuple[Chain, ...], dict[str, np.ndarray], np.ndarray | None]:
        """Run all chains over a span. Gives them, their draws and, if asked, a snapshot at its end."""

        def run(numbers: np.ndarray, batch: Chain) -> tuple:
            with jax.enable_x64(True):  # The setting is local to each thread.
                batch, draws = self._advance(self._posterior, self._seed, self._kept, span, numbers, batch)
                taken = self._snapshot(self._posterior, batch.state, self._slots) if snapshot else None
                return jax.block_until_ready((batch, (draws, taken)))

        advanced, outputs = zip(*threads.map(run, self._numbers, batches), strict=True)
        draws, taken = to_host(outputs)
        return advanced, draws, taken
