"""`jggm.inspect` and `jggm inspect`."""

import subprocess
import sys
from inspect import signature
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jggm
from jggm._cli.main import main
from jggm._data.prepare import prepare
from jggm._data.request import as_request
from jggm._inspect import SAMPLING
from tests.data.helpers import noise, samples

CASES = Path(__file__).parent / "read" / "cases"


def roles(found):
    return dict(zip(found.columns["name"], found.columns["role"], strict=True))


def test_it_shows_what_fit_reads(write):
    frame = samples().assign(age=np.arange(24) ** 2, said="ok", d=1.0)
    frame.loc[3, "b"] = np.nan
    path = write(frame.to_csv(index=False, sep=";"))
    options = {
        "space": "region",
        "time": "period",
        "covariates": ["age"],
        "exclude": ["d"],
        "transform": "rank",
    }
    found = jggm.inspect(path, **options, chains=2, model=jggm.PartialCorrelation())
    assert (found.shape, found.variables, found.error) == ((24, 3), ("a", "b", "c"), None)
    assert ("semicolons" in found.format, found.orientation) == (True, "one row a sample")
    assert roles(found) == {"region": "space", "period": "time", "age": "covariate"} | dict.fromkeys(
        "abc", "variable"
    ) | dict.fromkeys(["said", "d"], "left out")
    assert found.cells.to_numpy().tolist() == [[r, p, 6] for r in ("Genève", "Zürich") for p in (1, 2)]
    assert found.missing == pytest.approx(1 / 72)
    np.testing.assert_array_equal(found.corner, frame[["a", "b", "c"]][:5])
    assert found.notes == prepare(path, **options, robust=True).notes
    assert all(text in repr(found) for text in (*found.notes, *found.columns["why"], "Zürich"))


def test_it_takes_every_argument_of_fit():
    assert set(signature(jggm.fit).parameters) <= {*signature(as_request).parameters, *SAMPLING, "model"}
    with pytest.raises(TypeError, match="spcae"):
        jggm.inspect(noise(9, 3), spcae="a")


def test_the_columns_of_other_layouts():
    found = jggm.inspect(CASES / "deseq_plus_counts.csv", transpose=True)
    assert [roles(found)[name] for name in ("gene", "padj", "A1", "G0")] == [
        "names",
        "left out",
        "sample",
        "variable",
    ]
    assert found.corner.loc["A2", "G0"] == 609
    found = jggm.inspect(CASES / "olink_long_controls.csv", long=True)
    assert [roles(found)[name] for name in ("SampleID", "Assay", "NPX")] == ["sample", "names", "values"]
    found = jggm.inspect(noise(9, 3).cov(), n=9)
    assert found.shape == (9, 3)
    np.testing.assert_allclose(found.corner, noise(9, 3).cov())


def test_an_error_about_layout_points_to_what_can_be_seen():
    for options in ({"long": ["SampleID", "Assay", "NPX"]}, {"space": "arm"}):
        with pytest.raises(jggm.InputError, match=r"jggm\.inspect") as error:
            prepare(CASES / "olink_long_shared.csv", **options)
        found = jggm.inspect(CASES / "olink_long_shared.csv", **options)
        assert str(error.value).startswith(found.error)
        assert found.corner.iloc[0].tolist() == ["S0", "OID0", "IL6", "Inf", "5.48"]
        assert found.error in repr(found)


def test_names_cannot_steer_the_terminal():
    frame = noise(12, 3).rename(columns={"v0": "\x1b[2Jv"}).assign(g=pd.Series(["\x1b[1ma", "b"] * 6))
    assert "\x1b" not in repr(jggm.inspect(frame, space="g"))


def test_the_command(capsys, tmp_path):
    assert main(["inspect", str(CASES / "mwtab.txt"), "--space", "Arm", "--out", str(tmp_path / "no")]) == 0
    assert "8 samples of 5 variables in 2 groups" in capsys.readouterr().out
    assert not (tmp_path / "no").exists()
    assert main(["inspect", str(CASES / "redcap.csv"), "--space", "arm"]) == 2
    printed = capsys.readouterr()
    assert "REDCap" in printed.out
    assert printed.err.startswith("jggm: error: There is no column 'arm'")


def test_it_imports_no_jax():
    script = "import sys; from jggm._cli.main import main; main(sys.argv[1:]); sys.exit('jax' in sys.modules)"
    command = [sys.executable, "-c", script, "inspect", CASES / "redcap.csv", "--model", "paper"]
    assert b"18 samples" in subprocess.run(command, check=True, capture_output=True).stdout


def test_it_has_the_defaults_of_fit_for_latent_variables():
    table = pd.DataFrame(np.random.default_rng(0).integers(4, size=(50, 3)))
    found = jggm.inspect(table, transform="latent")
    assert (found.error, found.shape) == (None, (50, 3))
    assert "robust=" in jggm.inspect(table, transform="latent", robust=True).error
