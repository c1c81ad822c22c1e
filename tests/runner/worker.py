"""Fits that need a process of their own: `python -m tests.runner.worker JOB FOLDER [...]`."""

import pickle
import sys
from pathlib import Path
from unittest import mock

import jax
import numpy as np

import jggm
from jggm._runner.devices.mesh import describe, meshes
from jggm._runner.devices.placement import Placement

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
    options = SHORT | {"devices": 4, "checkpoint": folder / "run.npz"}
    small_fit(**options | {"draws": 15})
    with mock.patch.object(Placement, "advance", autospec=True, side_effect=Placement.advance) as advance:
        fit = small_fit(**options)
    _, _, (batch,), span = advance.call_args_list[0].args
    assert span.start == SHORT["warmup"] + 15
    # Each device holds two of the four cells of one chain.
    precision = batch.state.precision
    assert precision.sharding.shard_shape(precision.shape)[:2] == (1, 2)
    (folder / f"{jax.process_index()}.pickle").write_bytes(pickle.dumps(fit))


def devices(folder):
    jax.config.update("jax_num_cpu_devices", 4)
    spread(folder)
    choose_devices()


def layouts(devices, chains, cells):
    return [np.vectorize(lambda d: d.id)(mesh.devices).tolist() for mesh in meshes(devices, chains, cells)]


def choose_devices():
    """Which of four devices a fit takes."""
    assert layouts(None, 4, 6) == [[[0], [1], [2], [3]]]
    assert layouts(None, 2, 6) == [[[0], [1]], [[0, 1, 2]], [[0, 1], [2, 3]]]
    assert layouts("cpu", 1, 4)[0] == [[0]]
    assert layouts("cpu:3,1", 1, 4) == [[[3, 1]]]
    assert describe(meshes("cpu:3,1", 1, 4)[0]) == "cpu:3,1"
    with jax.default_device(jax.devices()[2]):
        assert (layouts(None, 4, 4), layouts(2, 4, 4)) == ([[[2]]], [[[2], [0]]])
        with mock.patch.object(Placement, "advance", autospec=True, side_effect=Placement.advance) as advance:
            fit = small_fit(**SHORT, model=jggm.Neighborhood(), prior=jggm.Bernoulli(0.2), devices=None)
    assert fit.settings["device"] == "cpu:2"
    assert "Device       cpu:2" in str(fit)
    assert advance.call_args.args[2][0].prob.sharding.device_set == {jax.devices()[2]}


def cached(folder, name):
    """Keep a fit, and what JAX lowered and compiled for it."""
    events = []
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, _, fun_name="", **__: events.append((event.rpartition("/")[2], fun_name))
    )
    before = dict(jax.config.values)
    # NumPyro keeps the fields of the default prior in the order of a set.
    table = np.random.default_rng(0).normal(size=(20, 4))
    fit = jggm.fit(table, **SHORT, model=jggm.Neighborhood(), prior=jggm.MRF(), progress=False)
    assert jax.config.values == before
    (folder / f"{name}.pickle").write_bytes(pickle.dumps((fit, events)))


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
    # By default each process gets one of two chains, on one of its two devices.
    (first,), (second,) = meshes(None, 2, 4)[0].devices
    assert (first.process_index, second.process_index) == (0, 1)
    spread(folder)


if __name__ == "__main__":
    job, folder, *rest = sys.argv[1:]
    jobs = {"be_killed": be_killed, "cached": cached, "devices": devices, "process": process}
    jobs[job](Path(folder), *rest)
