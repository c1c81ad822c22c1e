"""Where chains run: on threads of one CPU device, or sharded over a mesh of chains × cells."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jggm._common.compat import enable_x64
from jggm._core.gibbs import Posterior
from jggm._core.pairs.shaping import stored
from jggm._core.state import State
from jggm._runner import snapshots
from jggm._runner.devices.mesh import cores, is_one_cpu
from jggm._runner.plan import Plan
from jggm._runner.programs import chunk
from jggm._runner.programs.chunk import Chain, Span
from jggm._runner.programs.program import Program, Recipe

# The rounds are too short to gain from being split over threads, and the chains use those already.
# JAX 0.10 drops the barriers of `shaping.stored` before it fuses loops, unless that pass is left out.
_CPU_OPTIONS = {
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,cse_barrier_expander",
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
    "xla_cpu_prefer_vector_width": 512,
}
# Up to this many variables, handing a matrix product to the threads of a library costs more than it saves.
_FEW_NODES = 128
# But from JAX 0.12.2 a small product that is kept from Eigen becomes a plain loop, which is far slower.
_FEW_NODES_OPTIONS = {
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_multi_thread_eigen": jax.__version_info__ >= (0, 12, 2),
}
# Up to this many pairs over all cells, optimising a program that runs once takes longer than it saves.
_FEW_PAIRS = 100_000
_HASTY_OPTIONS = {"xla_backend_optimization_level": 0}


def _chain_sharding(mesh: Mesh) -> Chain:
    """One sharding for each field, which holds for all the arrays in it."""

    def along(*axes: str | None) -> Any:
        return NamedSharding(mesh, PartitionSpec("chain", *axes))

    by_pair, by_node = along(None, "cell"), along("cell")
    state = State._make(along() for _ in State._fields)
    state = state._replace(edge=by_pair, coef=by_pair, precision=by_node, root=by_node, latent=by_node)
    return Chain(state, by_node, by_pair, by_pair, by_pair, by_node)


def _each(function: Callable[..., Any], numbers: Any, *batches: Any) -> Any:
    """`jax.vmap` over chains. A lone chain does without, and so compiles sooner and runs faster."""
    if len(numbers) > 1:
        return jax.vmap(function)(numbers, *batches)
    alone = jax.tree.map(lambda x: _reshaped(x, x.shape[1:]), (numbers, *batches))
    return jax.tree.map(lambda x: _reshaped(x, (1, *x.shape)), function(*alone))


def _reshaped(x: jax.Array, shape: tuple[int, ...]) -> jax.Array:
    """By way of a flat array. XLA would else give the axes of length one another order, and copy twice."""
    return stored(x.reshape(-1)).reshape(shape)


def _start(posterior: Posterior, seed: Any, numbers: Any) -> Chain:
    return _each(partial(chunk.start_chain, posterior, seed), numbers)


def _advance(most_snapshots: int, fixed: tuple, span: Span, numbers: Any, chains: Chain) -> tuple:
    posterior, seed, kept = fixed
    return _each(partial(chunk.advance, most_snapshots, posterior, seed, kept, span), numbers, chains)


def advance_recipe(mesh: Mesh, plan: Plan) -> Recipe:
    """The main program. It takes (posterior, seed, kept slots), a span, chain numbers and chains."""
    options = _CPU_OPTIONS | (_FEW_NODES_OPTIONS if plan.nodes <= _FEW_NODES else {})
    layout = (_chain_sharding(mesh), None, None)
    static, devices = (plan.chunk_snapshots,), tuple(mesh.devices.flat)
    return Recipe(_advance, static, devices, layout, tuple(options.items()), consumes_last=True)


def _place(tree: Any, sharding: Any) -> Any:
    """Every process holds all the values, and gives its own devices their parts."""

    def put(where: NamedSharding, x: Any) -> jax.Array:
        return jax.make_array_from_callback(np.shape(x), where, np.asarray(x).__getitem__)

    return jax.tree.map(lambda where, part: jax.tree.map(partial(put, where), part), sharding, tree)


def fetch(x: jax.Array | np.ndarray) -> np.ndarray:
    """An array of one CPU device is not copied. With several processes, all must call this."""
    whole = isinstance(x, np.ndarray) or x.is_fully_addressable
    return np.asarray(x) if whole else multihost_utils.process_allgather(x, tiled=True)


def _first_snapshots(codes: jax.Array, count: int, at_hand: bool) -> np.ndarray:
    """The rest of the buffer stays on the device, unless its memory is the host's and `at_hand`."""
    if not count:
        return np.zeros((len(codes), 0, *codes.shape[2:]), codes.dtype)
    return fetch(codes if at_hand else codes[:, :count])[:, :count]


def in_any_process(flag: bool) -> bool:
    """All must call this."""
    return flag if jax.process_count() == 1 else bool(multihost_utils.process_allgather(np.int32(flag)).any())


def to_host(batches: Sequence[Any]) -> Any:
    """Join batches of chains as NumPy arrays. With several processes, all must call this."""
    return jax.tree.map(lambda *parts: np.concatenate([fetch(x) for x in parts]), *batches)


class Placement:
    """A posterior on its devices, and the means to run batches of chains there.

    One CPU device runs each chain as a batch of its own on a thread. Anything else runs one batch.
    """

    def __init__(self, mesh: Mesh, posterior: Posterior, plan: Plan) -> None:
        self.mesh, self._plan = mesh, plan
        schedule = posterior.model.schedule
        # The pair in each lane, and the reverse: where the schedule keeps each pair
        self._pairs = plan.order.find(*np.asarray(schedule.ends).swapaxes(0, 1))
        real = np.flatnonzero(schedule.real)
        self.slots = slots = np.empty(plan.pairs, np.int32)
        slots[self._pairs.ravel()[real]] = real
        numbers = np.arange(plan.chains, dtype=np.int32)
        self._numbers = numbers.reshape((-1, 1) if is_one_cpu(mesh) else (1, -1))
        everywhere, by_cell = (NamedSharding(mesh, PartitionSpec(*axes)) for axes in ((), ("cell",)))
        sharding = jax.tree.map(lambda _: everywhere, posterior)
        placed = _place(posterior, sharding._replace(model=replace(sharding.model, data=by_cell)))
        self._fixed = (placed, *_place((np.int64(plan.seed), slots[plan.kept]), everywhere))
        self._program: Program | None = None

    def start(self) -> tuple[Chain, ...]:
        """Each device builds the first states of its own chains."""
        given = self._fixed[:2]
        options = _HASTY_OPTIONS if self._plan.cells * self._plan.pairs <= _FEW_PAIRS else {}
        layout = _chain_sharding(self.mesh)
        recipe = Recipe(_start, (), tuple(self.mesh.devices.flat), layout, tuple(options.items()))
        program = Program(recipe, *given, self._numbers[0])
        self._program = self._compile(program.shapes)
        return tuple(program(*given, numbers) for numbers in self._numbers)

    def restore(self, batches: Sequence[Chain]) -> tuple[Chain, ...]:
        """Copies on these devices, however the chains were batched before."""
        chains, sharding = to_host(batches), _chain_sharding(self.mesh)
        parts = (jax.tree.map(lambda x, k=k: x[k[0] : k[-1] + 1], chains) for k in self._numbers)
        return tuple(_place(part, sharding) for part in parts)

    def _compile(self, batch: Chain) -> Program:
        """Begin to compile the main program for batches of these shapes."""

        def like(where: NamedSharding, part: Any) -> Any:
            return jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=where), part)

        batch = jax.tree.map(like, _chain_sharding(self.mesh), batch)
        span = Span._make(np.zeros(len(Span._fields), np.int64))
        recipe = advance_recipe(self.mesh, self._plan)
        return Program(recipe, self._fixed, span, self._numbers[0], batch)

    def threads(self) -> ThreadPoolExecutor:
        return ThreadPoolExecutor(min(len(self._numbers), cores()))

    def advance(
        self, threads: ThreadPoolExecutor, batches: Sequence[Chain], span: Span
    ) -> tuple[tuple[Chain, ...], dict[str, np.ndarray], list[tuple[snapshots.Row, ...]]]:
        """Run all chains over a span, and give them with the draws and snapshots that fall in it.

        The new chains take over the memory of the old ones.
        """
        program = self._program = self._program or self._compile(batches[0])

        def run(numbers: np.ndarray, batch: Chain) -> tuple:
            with enable_x64(True):  # The setting is local to each thread.
                batch, draws, codes = program(self._fixed, sweeps, numbers, batch)
                by_chain = _first_snapshots(codes, taken, is_one_cpu(self.mesh))
            return batch, draws, [*map(compress, by_chain)]

        compress = partial(snapshots.from_rounds, numbers=self._pairs, pairs=self._plan.pairs)
        sweeps = Span._make(np.array(span, np.int64))
        before, after = (max(sweep - span.warmup, 0) for sweep in (span.start, span.stop))
        drawn, taken = (after // every - before // every for every in (span.thin, span.stride))
        batches, parts, rows = zip(*threads.map(run, self._numbers, batches), strict=True)
        draws = {name: x[:, :drawn].copy() for name, x in to_host(parts).items()}
        draws["noise_sd"] = draws["noise_sd"][..., : self._plan.nodes]
        by_time = zip(*(own for batch in rows for own in batch), strict=True)
        return batches, draws, list(by_time)
