"""Fits that need a process of their own: `python -m tests.runner.worker JOB FOLDER [...]`."""

import pickle
import sys
from pathlib import Path
from unittest import mock

import jax

from jggm._runner.devices import Placement

LONG = {"chains": 2, "warmup": 20, "draws": 600}
SHORT = {"chains": 2, "warmup": 30, "draws": 40}


def small_fit(**options):
    # Building the priors starts JAX's back end, which must wait until the devices are chosen.
    from tests.core import problems

    return problems.small_fit(**options)


def be_killed(folder):
    small_fit(**LONG, checkpoint=folder / "run.npz", checkpoint_every=3)


def spread(folder):
    """Two chains on four devices, stopped half way and resumed from a checkpoint."""
    assert jax.device_count() == 4
    options = SHORT | {"devices": None, "checkpoint": folder / "run.npz"}
    small_fit(**options | {"draws": 15})
    with mock.patch.object(Placement, "advance", autospec=True, side_effect=Placement.advance) as advance:
        fit = small_fit(**options)
    _, _, (batch,), span = advance.call_args_list[0].args
    assert span.start == SHORT["warmup"] + 15
    # Each device holds two of the four cells of one chain.
    assert {shard.data.shape[:2] for shard in batch.state.precision.addressable_shards} == {(1, 2)}
    (folder / f"{jax.process_index()}.pickle").write_bytes(pickle.dumps(fit))


def devices(folder):
    jax.config.update("jax_num_cpu_devices", 4)
    spread(folder)


def process(folder, port, number):
    jax.config.update("jax_num_cpu_devices", 2)
    address = f"127.0.0.1:{port}"
    jax.distributed.initialize(
        coordinator_address=address,
        coordinator_bind_address=address,
        num_processes=2,
        process_id=int(number),
        cluster_detection_method="deactivate",
    )
    spread(folder)


if __name__ == "__main__":
    job, folder, *rest = sys.argv[1:]
    {"be_killed": be_killed, "devices": devices, "process": process}[job](Path(folder), *rest)
