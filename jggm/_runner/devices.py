"""Where chains run: on threads of one CPU device, or sharded over a mesh of chains × cells."""

import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache, partial
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jggm._compat import enable_x64
from jggm._core.gibbs import Posterior
from jggm._errors import InputError
from jggm._pair_order import pack
from jggm._runner import chunk
from jggm._runner.chunk import Chain, Span
from jggm._runner.plan import Plan

# The rounds are too short to gain from being split over threads, and the chains use those already.
# JAX 0.10 drops the barriers of `shaping.stored` before it fuses loops, unless that pass is left out.
_CPU_OPTIONS = {
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,cse_barrier_expander",
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
    "xla_cpu_prefer_vector_width": 512,
}
# Up to this many variables, handing a matrix product to the threads of a library costs more than it saves.
_FEW_NODES = 128
_FEW_NODES_OPTIONS = {"xla_cpu_experimental_ynn_fusion_type": "", "xla_cpu_multi_thread_eigen": False}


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


def _each(function: Callable[..., Any], numbers: Any, *batches: Any) -> Any:
    """`jax.vmap` over chains. A lone chain does without, and so compiles sooner and runs faster."""
    if len(numbers) > 1:
        return jax.vmap(function)(numbers, *batches)
    return jax.tree.map(lambda x: x[None], function(*jax.tree.map(lambda x: x[0], (numbers, *batches))))


@cache
def _known(option: str, value: Any) -> bool:
    """XLA retires options without notice, and these only bear on speed."""
    try:
        jax.jit(lambda: None, compiler_options={option: value}).lower().compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True


@cache
def _program(mesh: Mesh, few_nodes: bool, most_snapshots: int) -> Any:
    """Cached, so that a second fit of the same shape compiles nothing."""

    def advance(fixed: tuple[Posterior, Any, Any, Any], span: Span, numbers: Any, chains: Chain) -> tuple:
        chains, *kept = _each(partial(chunk.advance, most_snapshots, *fixed, span), numbers, chains)
        return jax.lax.with_sharding_constraint(chains, _chain_sharding(mesh, chains)), kept

    if mesh.devices.flat[0].platform != "cpu":
        return jax.jit(advance)
    options = _CPU_OPTIONS | (_FEW_NODES_OPTIONS if few_nodes else {})
    return jax.jit(advance, compiler_options={name: x for name, x in options.items() if _known(name, x)})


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

    def __init__(self, mesh: Mesh, posterior: Posterior, plan: Plan) -> None:
        self.mesh, self._seed = mesh, np.int64(plan.seed)
        # Where the schedule keeps each pair
        self.slots = slots = pack(np.asarray(posterior.model.schedule.slot)[: plan.nodes, : plan.nodes])
        numbers = np.arange(plan.chains, dtype=np.int32)
        self._numbers = numbers.reshape((-1, 1) if is_one_cpu(mesh) else (1, -1))
        self._advance = _program(mesh, plan.nodes <= _FEW_NODES, plan.chunk_snapshots)
        everywhere, by_cell = (NamedSharding(mesh, PartitionSpec(*axes)) for axes in ((), ("cell",)))
        sharding = jax.tree.map(lambda _: everywhere, posterior)
        data = jax.tree.map(lambda _: by_cell, posterior.model.data)
        placed = _place(posterior, sharding._replace(model=replace(sharding.model, data=data)))
        self._fixed = (placed, *_place((self._seed, slots, slots[plan.kept]), (everywhere,) * 3))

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
        self, threads: ThreadPoolExecutor, batches: list[Chain], span: Span
    ) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Run all chains over a span, and give their draws and their snapshots.

        Each batch is replaced in the list as it finishes, which frees the memory of its old state.
        """

        def run(k: int) -> list:
            with enable_x64(True):  # The setting is local to each thread.
                batches[k], kept = self._advance(self._fixed, span, self._numbers[k], batches[k])
                return jax.block_until_ready(kept)

        draws, snapshots = to_host(list(threads.map(run, range(len(batches)))))
        return draws, snapshots
