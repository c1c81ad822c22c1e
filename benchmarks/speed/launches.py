"""The kernels that a GPU would launch in a sweep.

They are counted in the program that XLA compiles for one, which needs no GPU, only JAX's CUDA plugin.
"""

import re
from collections.abc import Iterator
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.experimental import topologies
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from benchmarks.harness.jobs import Key, Record, Unavailable, each
from benchmarks.harness.tables import Block, Column, Runs, by_design, table
from jggm._common.compat import enable_x64
from jggm._data.prepare import prepare
from jggm._runner.devices.placement import advance_recipe
from jggm._runner.plan import Plan
from jggm._runner.problem.options import Running, Sampling
from jggm._runner.problem.pose import pose
from jggm._runner.problem.shortlist.choice import PARTNERS
from jggm._runner.programs.chunk import Span, start_chain
from jggm._runner.programs.program import lower

# variables, regions, periods
PROBLEMS = {"one": (100, 1, 1), "grid": (100, 3, 10), "large": (1000, 4, 1)}
# The same, with a shortlist
SHORT = {"short": (1000, 4, 1), "widest": (20_000, 3, 1)}
CHAINS, ROWS = 4, 150
# Assumed, not measured: a launch, and the unit of `work`
LAUNCH_SECONDS, WORK_SECONDS = 5e-6, 0.03e-6
# What the compiler needs to know of an NVIDIA A100
A100 = {
    "threads_per_block_limit": 1024,
    "threads_per_warp": 32,
    "threads_per_core_limit": 2048,
    "shared_memory_per_block": 48 * 2**10,
    "shared_memory_per_block_optin": 163 * 2**10,
    "shared_memory_per_core": 164 * 2**10,
    "registers_per_core_limit": 2**16,
    "registers_per_block_limit": 2**16,
    "core_count": 108,
    "fpus_per_core": 64,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
    "memory_bandwidth": 1555 * 10**9,
    "l2_cache_size": 40 * 2**20,
    "device_memory_size": 40 * 2**30,
    "clock_rate_ghz": 1.41,
    "cuda_compute_capability": "{ major: 8 }",
}
# Instructions that only name memory
FREE = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "opt-barrier", "after-all"}


def launches(program: str) -> int:
    """The kernels and copies in one pass of the program's only loop of unknown length.

    A loop within it counts once a trip. A conditional counts as its cheapest branch, which leaves out the
    adaptation of warm-up, and the sweeps that are kept as draws.
    """
    bodies = dict(re.findall(r"^(?:ENTRY )?(%\S+) [^\n]*\{\n(.*?)^\}", program, re.MULTILINE | re.DOTALL))

    def costs(name: str) -> Iterator[int]:
        for kind, rest in re.findall(r" = .*? ([a-z][a-z-]*)\((.*)", bodies[name]):
            if kind == "while":
                trips = int(re.findall(r'"known_trip_count":\{"n":"(\d+)"', rest)[0])
                yield trips * sum(costs(re.findall(r"body=(%[\w.-]+)", rest)[0]))
            elif kind == "conditional":
                listed = re.findall(r"branch_computations=\{.*?\}|_computation=\S+", rest)
                branches = re.findall(r"%[\w.-]+", " ".join(listed))
                yield 1 + min(sum(costs(branch)) for branch in branches)
            elif kind == "call":
                yield sum(costs(re.findall(r"to_apply=(%[\w.-]+)", rest)[0]))
            elif kind not in FREE and not kind.endswith("-done"):
                yield 1

    (sweep,) = re.findall(r" while\((?!.*known_trip_count).*body=(%[\w.-]+)", program)
    return sum(costs(sweep))


def _gpu() -> Mesh:
    described = " ".join(f"{name}: {value}" for name, value in A100.items())
    target = f'gpu_device_info {{ {described} }} platform_name: "CUDA" device_description_str: "A100"'
    try:
        topology = topologies.get_topology_desc(platform="cuda", target_config=target, topology="1x1x1")
    except (NotImplementedError, RuntimeError) as error:
        raise Unavailable("JAX's CUDA plugin") from error
    return Mesh(np.array(topology.devices).reshape(1, 1), ("chain", "cell"))


def compiled(p: int, regions: int, periods: int, partners: int | str = "all") -> str:
    """The optimised program of the default model, as `jggm.fit` would run it on one GPU."""
    mesh, cell = _gpu(), np.repeat(np.arange(regions * periods), ROWS)
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(len(cell), p))).add_prefix("v")
    data = data.assign(region=cell // periods, period=cell % periods)
    counts = {"chains": CHAINS, "seed": 0, "warmup": 500, "draws": None, "thin": None}
    sampling = Sampling.of(None, None, "pair", "auto", None, partners, **counts)
    with enable_x64(True):
        dataset = prepare(data, space="region", time="period")
        problem = pose(dataset, sampling, Running.of("cpu", None, None, False), {}, {})
        posterior, plan = problem.posterior, problem.plan
        seed, numbers = np.int64(0), np.arange(CHAINS, dtype=np.int32)
        chains = jax.eval_shape(jax.vmap(partial(start_chain, posterior, seed)), numbers)
        kept = np.zeros(0, np.int32)
        arguments = ((posterior, seed, kept), Span(0, 1, 0, 1, 1, 0), numbers, chains)
        there = NamedSharding(mesh, PartitionSpec())
        shapes = jax.tree.map(
            lambda x: jax.ShapeDtypeStruct(np.shape(x), jnp.result_type(x), sharding=there), arguments
        )
        program = lower(advance_recipe(mesh, plan), *shapes).compile({"xla_gpu_autotune_level": 0})
    return program.as_text()


def _count(key: Key, quick: bool) -> Record:
    p, regions, periods = (6, 1, 1) if quick else (PROBLEMS | SHORT)[key.design]
    rounds = PARTNERS if key.design in SHORT else None
    plan = Plan(regions * periods, p, CHAINS, 0, 500, None, np.arange(0), rounds=rounds)
    return {"launches": launches(compiled(p, regions, periods, rounds or "all")), "work": CHAINS * plan.work}


JOBS = each(_count, "jggm", PROBLEMS | SHORT, judged=False)
QUICK = ("one",)


def tables(runs: Runs) -> dict[str, Block]:
    columns: dict[str, Column] = {
        "Kernels a sweep": lambda runs: runs.mean("launches", ",.0f"),
        "Launching them, ms": lambda runs: f"{runs.average('launches') * LAUNCH_SECONDS * 1e3:,.0f}",
        "One CPU core, ms": lambda runs: f"{runs.average('work') * WORK_SECONDS * 1e3:,.0f}",
    }
    titles = {
        name: f"{regions * periods} × {p:,}" + ", shortlist" * (name in SHORT)
        for name, (p, regions, periods) in (PROBLEMS | SHORT).items()
    }
    return {"launches": table("Groups × variables", by_design(runs, titles), columns)}
