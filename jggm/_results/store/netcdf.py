"""The file format of a fit: netCDF-4, with no pickle.

It has two groups. `posterior` holds the kept draws as ArviZ expects them. `jggm` holds the running
sums, the snapshots and the data's Gram roots, with pairs packed, and in its attribute `description` the
labels, notes and settings as JSON. A change to any of this needs a new version, and a step in
`migrations`. Version 3 lacks `repeats`, `seen`, `lists`, shortlists, crossed factors, bins, the dynamics of a
series and the closing checksum, and its chains have no patterns.
Version 2 also lacks the plain rows (`memory_*`), the input's digest and the chains.
Version 1 also lacks the settings `model_values` and `prior_values`, the checks, and the arrays that
tell how the rows were treated, and its snapshots are one dense array.
"""

import io
import json
import os
import zlib
from pathlib import Path
from typing import Any, BinaryIO

import h5netcdf
import numpy as np
import xarray as xr

from jggm._common.atomic import PathLike, replacing
from jggm._common.errors import InputError
from jggm._data.dataset import Axis, Check, Dataset, Dynamics, Memory, Rows, Term
from jggm._results.record import Record
from jggm._results.store.inference_data import posterior
from jggm._results.store.migrations import upgrade_arrays
from jggm._runner import snapshots
from jggm._runner.samples import EdgeDraws, Samples

FORMAT, VERSION = "jggm fit", 4
HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# HDF5 checks neither its text nor its indexes. So this and a CRC-32 follow where it stops reading.
_SEAL, _BLOCK = b"jggm checksum", 2**24

DATA_ARRAYS = {
    "n": ("cell",),
    "df": ("cell",),
    "root": ("cell", "row", "node"),
    "sd": ("cell", "node"),
    "active": ("cell", "node"),
    "missing": ("cell", "row", "node"),
    "basis": ("cell", "row", "design"),
    "power": ("cell",),
    "ties": ("cell",),
    "chance": ("node",),
    "chance_power": ("cell",),
    "repeats": ("cell", "other_cell"),
    "seen": ("cell", "node"),
    "loadings": ("cell", "factor", "node"),
    "background": ("cell",),
}
MEMORY_ARRAYS = {
    "values": ("plain_row", "node"),
    "design": ("plain_row", "column"),
    "cell": ("plain_row",),
    "fold": ("plain_row",),
    "size": ("plain_row",),
    "mass": ("plain_row",),
    "origin": ("cell", "node"),
    "centre": ("cell", "column"),
    "knots": ("scale", "knot", "node"),
    "knot_cell": ("knot",),
    "response": ("node",),
}
DYNAMICS_ARRAYS = {
    "estimate": ("cell", "node", "source"),
    "variance": ("cell", "node", "source"),
    "levels": ("level_group", "node", "source"),
    "people": ("level_group",),
    "worth": ("level_group",),
}
SAMPLE_ARRAYS = {
    "edge_prob": ("chain", "cell", "pair"),
    "partial_corr": ("cell", "pair"),
    "partial_corr_sd": ("cell", "pair"),
    "listed": ("pair",),
}
SNAPSHOT_ARRAYS = {"size": ("snapshot",), "entry": ("snapshot_edge",), "value": ("snapshot_edge",)}


def write(record: Record, path: PathLike, chains: bytes | None = None) -> None:
    """`chains` is what extending the fit needs. It has a format of its own: see `jggm._runner.store`."""
    packed = _packed(record)
    if chains:
        packed["chains"] = ("byte", np.frombuffer(chains, np.uint8))
    header = xr.Dataset(attrs={"format": FORMAT, "format_version": VERSION})
    # HDF5 can crash the process after a write that failed, so it never meets the disk.
    content = io.BytesIO()
    with h5netcdf.File(content, "w") as file:
        for name, group in {None: header, "posterior": posterior(record), "jggm": packed}.items():
            store = xr.backends.H5NetCDFStore(file if name is None else file.create_group(name), mode="w")
            group.dump_to_store(store, encoding=_encoding(group))
    with replacing(path) as scratch, open(scratch, "wb") as stream:
        stream.write(content.getbuffer())
        stream.write(_SEAL + zlib.crc32(content.getbuffer()).to_bytes(4))


def _is_altered(stream: BinaryIO) -> bool:
    """Whether the whole file's checksum fails. Earlier formats, and copies by netCDF's tools, have none."""
    size = max(stream.seek(0, os.SEEK_END) - len(_SEAL) - 4, 0)
    stream.seek(size)
    if stream.read(len(_SEAL)) != _SEAL:
        return False
    expected, found = int.from_bytes(stream.read(4)), 0
    stream.seek(0)
    for start in range(0, size, _BLOCK):
        found = zlib.crc32(stream.read(min(_BLOCK, size - start)), found)
    return found != expected


def _encoding(group: xr.Dataset) -> dict[Any, dict[str, Any]]:
    # Checksums make damage an error. Only integers repay the time to compress.
    return {
        name: {"fletcher32": True} | ({} if array.dtype.kind == "f" else {"zlib": True, "complevel": 1})
        for name, array in group.data_vars.items()
        if array.size
    }


def _packed(record: Record) -> xr.Dataset:
    dataset, samples = record.dataset, record.samples
    arrays = {name: (dims, getattr(dataset, name)) for name, dims in DATA_ARRAYS.items()}
    arrays |= {name: (dims, getattr(samples, name)) for name, dims in SAMPLE_ARRAYS.items()}
    taken = snapshots.to_arrays(samples.snapshots)
    arrays |= {f"snapshot_{name}": (dims, taken[name]) for name, dims in SNAPSHOT_ARRAYS.items()}
    if samples.edge_draws:
        arrays["kept_pairs"] = (("kept",), samples.edge_draws.pairs)
    labels = None
    if dataset.rows:
        arrays |= {f"row_{name}": (("sample",), values) for name, values in vars(dataset.rows).items()}
        if dataset.rows.label.dtype.kind == "U":  # netCDF cannot checksum text.
            labels = arrays.pop("row_label")[1].tolist()
    if memory := dataset.memory:
        arrays |= {f"memory_{name}": (dims, getattr(memory, name)) for name, dims in MEMORY_ARRAYS.items()}
    dynamics = dataset.dynamics._asdict() if dataset.dynamics else {}
    arrays |= {f"dynamics_{name}": (dims, dynamics.pop(name, None)) for name, dims in DYNAMICS_ARRAYS.items()}
    description = {
        "dynamics": dynamics,
        "memory": memory and {"terms": memory.terms, "reading": memory.reading},
        "digest": dataset.digest,
        "row_labels": labels,
        "checks": dataset.checks,
        "variables": dataset.variables,
        "space": _describe_axis(dataset.space),
        "time": _describe_axis(dataset.time),
        "notes": dataset.notes,
        "lists": dataset.lists,
        "subjects": dataset.subjects,
        "scalars": list(samples.scalars),
        "fixed": {name: float(value) for name, value in samples.fixed.items()},
        "warmup": int(samples.warmup),
        "sweeps": int(samples.sweeps),
        "interrupted": bool(samples.interrupted),
        "settings": record.settings,
    }
    present = {name: array for name, array in arrays.items() if array[1] is not None}
    return xr.Dataset(present, attrs={"description": json.dumps(description, default=np.generic.item)})


def _describe_axis(axis: Axis | None) -> dict[str, Any] | None:
    if axis is None:
        return None
    labels = axis.labels.astype(str) if axis.labels.dtype.kind == "M" else axis.labels
    positions = None if axis.positions is None else axis.positions.tolist()
    return {
        "name": axis.name,
        "labels": labels.tolist(),
        "dtype": axis.labels.dtype.str,
        "positions": positions,
        "factors": list(map(_describe_axis, axis.factors)),
        "cuts": None if axis.cuts is None else axis.cuts.tolist(),
    }


def _restore_axis(entry: dict[str, Any] | None) -> Axis | None:
    if entry is None:
        return None
    positions, cuts = (
        None if entry.get(x) is None else np.array(entry[x], float) for x in ("positions", "cuts")
    )
    factors = tuple(filter(None, map(_restore_axis, entry.get("factors", ()))))
    return Axis(entry["name"], np.array(entry["labels"], dtype=entry["dtype"]), positions, factors, cuts)


def _restore_memory(entry: dict[str, Any] | None, arrays: dict[str, Any]) -> Memory | None:
    if entry is None:
        return None
    found = {name: arrays[f"memory_{name}"] for name in MEMORY_ARRAYS if f"memory_{name}" in arrays}
    return Memory(**found, terms=tuple(map(Term._make, entry["terms"])), reading=entry["reading"])


def read(path: PathLike) -> tuple[Record, bytes | None]:
    file = Path(path).expanduser()
    foreign = f"{path} is not a fit saved by jggm. Give a file written by fit.save, or the command's fit.nc."
    try:
        with file.open("rb") as stream:
            start, altered = stream.read(len(HDF5_SIGNATURE)), _is_altered(stream)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Give the path of a saved fit.") from error
    damaged = f"{path} is cut short or damaged. Copy it again, or repeat the fit."
    if altered:
        raise InputError(damaged)
    if not HDF5_SIGNATURE.startswith(start):
        raise InputError(foreign)
    try:
        with xr.open_dataset(file, engine="h5netcdf", phony_dims="sort", decode_cf=False) as header:
            name, version = header.attrs.get("format"), header.attrs.get("format_version", 0)
        if str(name) != FORMAT:
            raise InputError(foreign)
        if version > VERSION:
            raise InputError(
                f"{path} was saved by a newer jggm: it has format version {version}, and this release "
                f"reads up to {VERSION}. Upgrade jggm to open it."
            )
        draws, packed = (xr.load_dataset(file, engine="h5netcdf", group=g) for g in ("posterior", "jggm"))
        return _restore(draws, packed), packed["chains"].to_numpy().tobytes() if "chains" in packed else None
    except InputError:
        raise
    except (OSError, RuntimeError, KeyError, TypeError, ValueError) as error:
        raise InputError(damaged) from error


def _restore(draws: xr.Dataset, packed: xr.Dataset) -> Record:
    about = json.loads(packed.attrs["description"])
    arrays: dict[Any, Any] = {name: array.to_numpy() for name, array in packed.data_vars.items()}
    arrays = upgrade_arrays(arrays)
    rows = {name.removeprefix("row_"): values for name, values in arrays.items() if name.startswith("row_")}
    if about.get("row_labels") is not None:
        rows["label"] = np.array(about["row_labels"], str)
    dynamics = about.get("dynamics") and about["dynamics"] | {
        x: arrays.get(f"dynamics_{x}") for x in DYNAMICS_ARRAYS
    }
    dataset = Dataset(
        dynamics=Dynamics(**dynamics) if dynamics else None,
        rows=Rows(**rows) if rows else None,
        memory=_restore_memory(about.get("memory"), arrays),
        digest=about.get("digest", ""),
        checks=tuple(map(Check._make, about.get("checks", ()))),
        variables=tuple(about["variables"]),
        space=_restore_axis(about["space"]),
        time=_restore_axis(about["time"]),
        notes=tuple(about["notes"]),
        lists=about.get("lists"),
        subjects=about.get("subjects"),
        **{name: arrays[name] for name in DATA_ARRAYS if name in arrays},
    )

    def by_cell(name: str, *rest: int) -> np.ndarray:
        return draws[name].to_numpy().reshape(*draws[name].shape[:2], len(dataset.n), *rest)

    kept = None
    if "kept_pairs" in arrays:
        count = len(arrays["kept_pairs"])
        kept = EdgeDraws(
            arrays["kept_pairs"],
            by_cell("edge", count),
            by_cell("partial_corr", count),
            by_cell("coef", count, 2),
        )
    samples = Samples(
        scalars={name: draws[name].to_numpy() for name in about["scalars"]},
        edge_count=by_cell("edge_count"),
        noise_sd=by_cell("noise_sd", len(dataset.variables)),
        edge_draws=kept,
        snapshots=snapshots.from_arrays(
            arrays["partial_corr"].size, *(arrays[f"snapshot_{name}"] for name in SNAPSHOT_ARRAYS)
        ),
        **{name: about[name] for name in ("fixed", "warmup", "sweeps", "interrupted")},
        **{name: arrays[name] for name in SAMPLE_ARRAYS if name in arrays},
    )
    return Record(dataset, samples, about["settings"])
