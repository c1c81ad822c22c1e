"""Which devices a run takes, as a mesh of chains × cells."""

import math
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from numbers import Integral
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh

from jggm._common.compat import enable_x64
from jggm._common.errors import InputError


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def is_one_cpu(mesh: Mesh) -> bool:
    return mesh.size == 1 and mesh.devices.flat[0].platform == "cpu"


@contextmanager
def on(mesh: Mesh) -> Iterator[None]:
    """JAX's settings for a run: 64-bit types, and no arrays on devices that it was not given."""
    try:
        with enable_x64(True), jax.default_device(mesh.local_devices[0]):
            yield
    except jax.errors.JaxRuntimeError as error:
        if "RESOURCE_EXHAUSTED" not in str(error):
            raise
        raise InputError(
            f"{describe(mesh)} ran out of memory. Use fewer variables or chains, or dtype='float32'. On a "
            "GPU, JAX takes 75% of the memory for each process: end any others, change that share with "
            "XLA_PYTHON_CLIENT_MEM_FRACTION, or use devices='cpu'."
        ) from error


def meshes(devices: Any, chains: int, cells: int) -> list[Mesh]:
    """The layouts that `devices` allows, the fastest first. Each later one needs less of a device's memory.

    Chains need no communication, while a chain's cells talk in every round. So cells are split only on
    request, or as a last resort.
    """
    pool, exact = _pool(devices)
    choices = [pool] if exact else _even_shares(pool)
    shapes = [(chosen, math.gcd(len(chosen), chains)) for chosen in choices]
    found = [
        Mesh(np.array(chosen).reshape(rows, -1), ("chain", "cell"))
        for chosen, rows in shapes
        if cells % (len(chosen) // rows) == 0
    ]
    if not found:
        raise InputError(
            f"{chains} chains of {cells} groups do not spread evenly over {len(choices[0])} devices. "
            "Choose chains and devices so that the devices divide chains × groups."
        )
    first = min(found, key=lambda mesh: (mesh.shape["cell"], -mesh.size))
    return [first, *(mesh for mesh in found if mesh.size > first.size)]


def _even_shares(pool: list[Any]) -> list[list[Any]]:
    """One device of each process, two of each, and so on."""
    processes = sorted({device.process_index for device in pool})
    owned = [[device for device in pool if device.process_index == k] for k in processes]
    return [[d for own in owned for d in own[:count]] for count in range(1, min(map(len, owned)) + 1)]


def _pool(devices: Any) -> tuple[list[Any], bool]:
    """The devices to choose from, and whether all of them were asked for."""
    default = jax.config.values["jax_default_device"]
    if isinstance(devices, str):
        return _named(devices)
    if isinstance(devices, jax.Device):
        return [devices], True
    if isinstance(devices, Sequence) and devices and all(isinstance(d, jax.Device) for d in devices):
        if len(set(devices)) < len(devices) or len({d.platform for d in devices}) > 1:
            raise InputError(f"devices={devices!r} is not possible. Give devices of one kind, each once.")
        return list(devices), True
    available = jax.devices(getattr(default, "platform", default))
    if default in available and jax.process_count() == 1:
        if devices is None:
            return [default], True
        available = sorted(available, key=lambda device: device != default)
    if devices is None:
        return available, False
    if (
        isinstance(devices, Integral)
        and not isinstance(devices, bool)
        and 1 <= int(devices) <= len(available)
    ):
        return available[: int(devices)], True
    raise InputError(
        f"devices={devices!r} is not possible. Give a name such as 'cpu' or 'gpu:0', a list of JAX devices, "
        f"or a number from 1 to {len(available)}."
    )


def _named(name: str) -> tuple[list[Any], bool]:
    if match := re.fullmatch(r"([a-z]+)(?::([0-9]+(?:,[0-9]+)*))?", name.lower()):
        try:
            available = jax.devices(match[1])
        except RuntimeError:
            available = []
        places = [int(place) for place in match[2].split(",")] if match[2] else []
        if max(places, default=0) < len(available):
            return _pool([available[k] for k in places]) if places else (available, False)
    hint = " For a GPU, install jggm's extra cuda12 or cuda13." if jax.default_backend() == "cpu" else ""
    raise InputError(
        f"devices={name!r} names no device that JAX has. It finds {describe(jax.devices())}. "
        f"Give a name such as 'cpu', 'gpu' or 'gpu:0,1'.{hint}"
    )


def describe(devices: Any) -> str:
    """The name that `devices=` takes for these devices or this mesh, and their make."""
    chosen = list(np.ravel(getattr(devices, "devices", devices)))
    platform, kind = chosen[0].platform, chosen[0].device_kind
    available = jax.devices(platform)
    places = ":" + ",".join(str(available.index(device)) for device in chosen) if len(available) > 1 else ""
    return platform + places + ("" if kind == platform else f" ({kind})")
