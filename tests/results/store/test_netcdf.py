import dataclasses
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from jggm._common.errors import InputError
from jggm._data.dataset import Axis
from jggm._results.fit import Fit
from jggm._results.load import load
from jggm._runner.samples import EdgeDraws
from tests.results.fabricate import HOSTILE, grid_fit

VERSION_1 = Path(__file__).parents[2] / "fixtures" / "fit-v1.nc"


@pytest.fixture
def saved(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


@pytest.mark.parametrize(
    "times",
    [
        np.array([1, 2, 10]),
        np.array([0.1, 0.25, 1e9]),
        np.array(["01", "NA", ""], dtype=object),
        np.array(["2020-01-01", "2020-01-01T00:00:01", "2021-06-01"], dtype="datetime64[us]"),
    ],
)
def test_everything_survives_a_round_trip(times, tmp_path):
    values = np.random.default_rng(0).normal(size=(4, 200, 6, 2))
    kept = EdgeDraws(np.array([4, 7]), (values > 0).astype(np.int8), values, np.stack([values, -values], -1))
    record = grid_fit(
        space=("a/β", ["=1", "<i>"]), variables=HOSTILE, notes=("Ünï",), edge_draws=kept, fixed={"slab": 0.1}
    )._record
    dataset = dataclasses.replace(
        record.dataset,
        time=Axis("draw", times, np.array([0.0, 1, 5])),
        missing=record.dataset.root > 1,
        basis=record.dataset.root[:, :, :1],
    )
    fit = Fit._build(dataset, record.samples, {"transform": None, "center": True, "seed": np.int64(3)})
    fit.save(tmp_path / "fit.nc")
    again = load(tmp_path / "fit.nc")
    found, expected = (dataclasses.asdict(x._record) for x in (again, fit))
    for each in (found, expected):
        each["samples"]["snapshots"] = each["samples"]["snapshots"].toarray()
    np.testing.assert_equal(found, expected)
    xr.testing.assert_identical(again.edge_prob, fit.edge_prob)
    pd.testing.assert_frame_equal(again.switches(), fit.switches())
    assert str(again) == str(fit)


def test_a_version_1_file_still_opens():
    """The file is never regenerated. Its one changing edge is 0.5 in day 2 of B, and absent elsewhere."""
    fit = load(VERSION_1)
    assert fit.variables == ("x", "y", "β")
    assert fit.n.values.tolist() == [[10, 0], [12, 14]]
    assert fit.edge_prob.sel(node="x", neighbor="β").values.tolist() == [[0, 0], [0, 1]]
    change = fit.changes({"region": "B", "day": 1}, {"region": "B", "day": 2}).squeeze()
    assert (change["node"], change["neighbor"], change["change"]) == ("x", "β", "appears")
    assert change["difference"] == pytest.approx(0.5, abs=1e-4)
    assert fit.precision(threshold=0.5).sel(region="B", day=2, node="y", neighbor="β") == 0
    assert fit.to_arviz().posterior["edge"].shape == (2, 10, 2, 2, 1)


@pytest.mark.parametrize("share", [0, 0.00005, 0.01, 0.5, 0.999])
def test_a_truncated_file(saved, share):
    saved.write_bytes(saved.read_bytes()[: int(share * saved.stat().st_size)])
    with pytest.raises(InputError, match="cut short"):
        load(saved)


def test_damaged_numbers_are_noticed(saved):
    with h5py.File(saved) as file:
        start = file["jggm/edge_prob"].id.get_chunk_info(0).byte_offset
    content = bytearray(saved.read_bytes())
    content[start + 20] ^= 1
    saved.write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        load(saved)


def test_any_flipped_bit_is_noticed(saved):
    whole = saved.read_bytes()
    for place in (whole.index(b'"g3"') + 2, *np.random.default_rng(0).integers(0, len(whole) - 20, 50)):
        saved.write_bytes(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])
        with pytest.raises(InputError, match="damaged"):
            load(saved)


def test_after_a_full_disk_the_fit_can_be_saved_elsewhere(saved):
    """In a process of its own, since the limit binds all files, and since a crash is what is feared."""
    script = f"""
import gc, resource, signal, jggm
fit = jggm.load({str(saved)!r})
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
limits = resource.getrlimit(resource.RLIMIT_FSIZE)
resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, limits[1]))
try:
    fit.save("full.nc")
except jggm.InputError as error:
    print(error)
gc.collect()
resource.setrlimit(resource.RLIMIT_FSIZE, limits)
fit.save("other.nc")
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=saved.parent, capture_output=True, text=True)
    assert (done.returncode, done.stdout[:36]) == (0, "Cannot write full.nc: File too large")
    assert sorted(path.name for path in saved.parent.iterdir()) == ["fit.nc", "other.nc"]
    assert load(saved.parent / "other.nc").edges().equals(load(saved).edges())


def test_foreign_and_absent_files(tmp_path):
    (tmp_path / "table.csv").write_text("a,b\n1,2\n")
    xr.Dataset({"x": ("k", [1.0])}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    with h5py.File(tmp_path / "plain.h5", "w") as file:
        file["x"] = np.ones((2, 3))
    for name in ("table.csv", "other.nc", "plain.h5"):
        with pytest.raises(InputError, match="not a fit saved by jggm"):
            load(tmp_path / name)
    for path in (tmp_path / "absent.nc", tmp_path):
        with pytest.raises(InputError, match="Cannot read"):
            load(path)


def test_a_newer_file(saved):
    saved.write_bytes(saved.read_bytes().rpartition(b"jggm checksum")[0])
    with h5py.File(saved, "r+") as file:
        file.attrs["format_version"] = 5
    with pytest.raises(InputError, match=r"version 5.*Upgrade"):
        load(saved)


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(28, "full")])
def test_a_failed_save_leaves_the_old_file(fit, saved, monkeypatch, failure):
    def fail(_):
        raise failure

    before = saved.read_bytes()
    monkeypatch.setattr("os.fsync", fail)
    with pytest.raises((KeyboardInterrupt, InputError)):
        fit.save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


def test_a_loaded_fit_can_replace_its_own_file(fit, saved):
    load(saved).save(saved)
    assert load(saved).edges().equals(fit.edges())


def test_paths_that_cannot_be_written(fit, tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        fit.save(tmp_path / "absent" / "fit.nc")
    with pytest.raises(InputError, match="folder"):
        fit.save(tmp_path)
