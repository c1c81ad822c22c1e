"""Compiled programs: built in the background, and kept in memory and on disk.

JAX's own cache on disk is a setting of the whole process, and finds a program only after tracing it. This
one knows a program by all that goes into it: the source, the libraries, the machine and the arguments' types.
"""

import os
import pickle
import platform
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental import serialize_executable

from jggm._common.compat import enable_x64
from jggm._common.source import source_hash
from jggm._core.pairs.shaping import compiling_for
from jggm._core.trees import from_ordered, leaf_order, outline
from jggm._runner.programs import cache as disk

Options = tuple[tuple[str, Any], ...]

_LIBRARIES = ("jax", "jaxlib", "numpy", "numpyro", "optax", "scipy")


class Recipe(NamedTuple):
    """`function(*static, *arguments)` on some devices.

    Attributes:
        layout: The shardings of the results, as for `jax.jit`.
        options: XLA's, for a CPU. They only bear on speed.
        consumes_last: Whether the results may take over the memory of the last argument.
    """

    function: Callable[..., Any]
    static: tuple
    devices: tuple[Any, ...]
    layout: Any = None
    options: Options = ()
    consumes_last: bool = False


class Program:
    """A recipe for arguments like these. It compiles while the caller goes on. Needs 64-bit types enabled."""

    def __init__(self, recipe: Recipe, *arguments: Any) -> None:
        structure, types = _signature(arguments)
        self._order = leaf_order(structure)
        key = (recipe, structure, types, repr(sorted(jax.config.values.items())))
        self._compiled, self.shapes = _build(*key)
        if self._compiled.done() and self._compiled.exception():
            # What failed before, for want of memory perhaps, gets another try.
            _build.cache_clear()
            self._compiled, self.shapes = _build(*key)

    def __call__(self, *arguments: Any) -> Any:
        leaves = jax.tree.leaves(arguments)
        return self._compiled.result()(*(leaves[k] for k in self._order))


def lower(recipe: Recipe, *arguments: Any) -> Any:
    """The program before compilation. The arguments may be mere shapes."""
    return _lower(recipe, *_signature(arguments))


def _signature(arguments: tuple) -> tuple[Any, tuple[jax.ShapeDtypeStruct, ...]]:
    leaves, structure = jax.tree.flatten(arguments)
    types = [jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=getattr(x, "sharding", None)) for x in leaves]
    return structure, tuple(types[k] for k in leaf_order(structure))


def _lower(recipe: Recipe, structure: Any, types: tuple) -> Any:
    def flat(*leaves: Any) -> Any:
        return recipe.function(*recipe.static, *from_ordered(structure, leaves))

    flat.__name__ = recipe.function.__name__
    consumed = structure.children()[-1].num_leaves if recipe.consumes_last else 0
    donated = tuple(range(len(types) - consumed, len(types)))
    with compiling_for(recipe.devices[0].platform):
        return jax.jit(flat, out_shardings=recipe.layout, donate_argnums=donated).lower(*types)


@lru_cache(maxsize=256)
def _build(recipe: Recipe, structure: Any, types: tuple, settings: str) -> tuple[Future, Any]:
    """The program to come, and the shapes of its results."""
    path = _entry(recipe, structure, types, settings)
    if path and (found := _load(path, recipe.devices)):
        ready: Future = Future()
        ready.set_result(found)
        return ready, found.out_info
    lowered = _lower(recipe, structure, types)
    on_cpu = recipe.devices[0].platform == "cpu"
    options = {name: x for name, x in recipe.options if on_cpu and _known(name, x)}

    def finish() -> Any:
        with enable_x64(True):  # The setting is local to each thread.
            compiled = lowered.compile(options or None)
            if path:
                with suppress(Exception):  # Not every back end can serialise.
                    disk.write(path, pickle.dumps(serialize_executable.serialize(compiled)))
        return compiled

    thread = ThreadPoolExecutor(1)
    pending = thread.submit(finish)
    thread.shutdown(wait=False)
    return pending, lowered.out_info


@cache
def _known(option: str, value: Any) -> bool:
    """XLA retires options without notice."""
    try:
        jax.jit(lambda: None, compiler_options={option: value}).lower().compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True


def _entry(recipe: Recipe, structure: Any, types: tuple, settings: str) -> Path | None:
    """Where the program is kept on disk, if it may be."""
    config = jax.config.values
    if config["jax_compilation_cache_dir"] or not config["jax_enable_compilation_cache"]:
        return None  # The caller has taken charge of caching.
    nodes = [None if isinstance(part, int) else part for part in outline(structure)]
    source = source_hash()
    if source is None or jax.process_count() > 1 or not _all_known(node for node in nodes if node):
        return None
    function, device = recipe.function, recipe.devices[0]
    parts = (
        (source, sys.version, [sys.modules[name].__version__ for name in _LIBRARIES]),
        (_processor(), device.device_kind, device.client.platform_version, os.environ.get("XLA_FLAGS")),
        (function.__module__, function.__qualname__, recipe[1:], settings, nodes, types),
    )
    return disk.entry(repr(parts))


def _all_known(nodes: Iterable[tuple[type, Any, int]]) -> bool:
    """A prior of the user's own brings code that can change unnoticed."""
    return all(
        kind.__module__.partition(".")[0] in ("builtins", "jggm", *_LIBRARIES)
        and " at 0x" not in repr(static)
        for kind, static, _ in nodes
    )


@cache
def _processor() -> str:
    """Machines that share a home folder may differ in the instructions that they have."""
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        for line in lines:
            if line.startswith(("flags", "Features")):
                return line
    return platform.node() + platform.machine()


def _load(path: Path, devices: tuple[Any, ...]) -> Any:
    if (content := disk.read(path)) is None:
        return None
    _link_lapack()
    try:
        code, given, results = pickle.loads(content)
        return serialize_executable.deserialize_and_load(code, given, results, devices[0].client, devices)
    except Exception:  # Whatever the cause, compiling afresh mends it.
        return None


@cache
def _link_lapack() -> None:
    """JAX finds LAPACK when it first lowers a call to it. A loaded program would crash without."""
    jax.jit(jnp.linalg.cholesky).lower(np.eye(1))
