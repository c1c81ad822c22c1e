import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import jggm
from jggm._cli.folder import claimed
from jggm._cli.main import main
from jggm._common.arviz import import_arviz
from tests.results.fabricate import HOSTILE, grid_fit

SHORT = ["--chains", "2", "--warmup", "100", "--draws", "200"]
# With nine variables, the fits share the program of tests/results/test_real_fits.py.
NAMES = [*HOSTILE[:4], *"vwxyz"]


def run(*args):
    try:
        return main([str(arg) for arg in args])
    except SystemExit as stop:
        return stop.code


def listing(folder):
    return {path.name for path in folder.iterdir()}


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    """Two groups of variables. The first two are joined in both, and no others."""
    values = np.random.default_rng(0).normal(size=(300, len(NAMES)))
    values[:, 1] += values[:, 0]
    path = tmp_path_factory.mktemp("data") / "table.csv"
    pd.DataFrame(np.exp(values), columns=NAMES).assign(group=["a", "b"] * 150).to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "fit.nc"
    grid_fit(notes=tuple(f"Note {k}." for k in range(9))).save(path)
    return path


@pytest.fixture
def calls(monkeypatch):
    """Stands in for the sampler, and records what it was asked."""
    seen = []
    monkeypatch.setattr(jggm, "fit", lambda table, **options: seen.append(options) or grid_fit())
    return seen


def test_fit_from_file_to_figures(table, tmp_path, capsys):
    out = tmp_path / "new" / "result"
    assert run("fit", table, "--space", "group", "--transform", "log", *SHORT, "--top", 1, "--out", out) == 0
    figures = {"networks.png", "each_network.png", "matrix.png", "edge.png"}
    tables = {"edges.csv", "pooled.csv", "adjacency.csv", "edges.graphml"}
    assert listing(out) == {"fit.nc", "summary.txt", "methods.txt", "report.html"} | tables | figures
    edges = pd.read_csv(out / "edges.csv").sort_values("group")
    assert edges[["group", "node", "neighbor"]].values.tolist() == [[g, "'=SUM(A1)", "<b>"] for g in "ab"]
    np.testing.assert_allclose(edges["partial_corr"], 0.5**0.5, atol=0.12)
    assert pd.read_csv(out / "pooled.csv")["partial_corr"].item() == pytest.approx(
        edges["partial_corr"].mean()
    )
    assert set(nx.read_graphml(out / "edges.graphml")) == set(NAMES)
    assert (out / "summary.txt").read_text(encoding="utf-8") in capsys.readouterr().out
    az = import_arviz()
    assert "edge_count[a]" in az.summary(az.from_netcdf(out / "fit.nc")).index


def test_flags_reach_the_sampler(table, tmp_path, calls):
    flags = ["--model", "paper", "--sampler", "cholesky", "--dtype", "float32", "--seed", 7, *SHORT]
    flags += [
        "--checkpoint",
        tmp_path / "out" / "run.ckpt",
        "--time",
        "group",
        "--figures",
        "none",
        "--quiet",
    ]
    assert run("fit", table, *flags, "--out", tmp_path / "out") == 0
    expected = {
        "sampler": "cholesky",
        "dtype": "float32",
        "seed": 7,
        "chains": 2,
        "warmup": 100,
        "draws": 200,
    }
    assert (expected | {"time": "group", "progress": False}).items() <= calls[0].items()
    assert calls[0]["checkpoint"].endswith("run.ckpt")
    assert (calls[0]["model"], calls[0]["prior"]) == (jggm.Neighborhood(), jggm.MRF.paper())


def test_results_are_not_overwritten_unasked(table, tmp_path, calls, capsys):
    (tmp_path / "edges.csv").write_text("mine")
    (tmp_path / "bic.png").write_text("old")
    assert run("fit", table, "--out", tmp_path) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert ((tmp_path / "edges.csv").read_text(), calls) == ("mine", [])
    assert run("fit", table, "--out", tmp_path, "--overwrite", "--figures", "none") == 0
    assert "prob" in pd.read_csv(tmp_path / "edges.csv")
    assert "from an earlier run: bic.png" in capsys.readouterr().err


def test_the_input_is_never_overwritten(tmp_path, calls):
    (tmp_path / "edges.csv").write_text("a,b\n1,2\n")
    assert run("fit", tmp_path / "edges.csv", "--out", tmp_path, "--overwrite") == 2
    assert not calls


@pytest.mark.parametrize(
    ("flags", "word"),
    [
        (["--fdr", 10], "fdr"),
        (["--top", 0], "top"),
        (["--ridge", 0.1], "ridge"),
        (["--min-strength", 2], "min_strength"),
        (["--differences"], "--space"),
        (["--sampler", "cholesky"], "--model paper"),
        (["--draws", "many"], "--draws"),
        (["--out", __file__], "is a file"),
        (["--out", f"{__file__}/below"], "is a file"),
        (["--out", ""], "empty"),
    ],
)
def test_mistakes_are_found_before_sampling(table, tmp_path, calls, capsys, flags, word):
    assert run("fit", table, "--out", tmp_path / "out", *flags) == 2
    assert word in capsys.readouterr().err
    assert not calls
    assert not listing(tmp_path)


@pytest.mark.parametrize(
    ("flags", "word"), [(["--space", "grp"], "grp"), (["--space", "group", "--chains", 0], "chains")]
)
def test_mistakes_in_the_data_are_one_plain_line(table, tmp_path, capsys, flags, word):
    assert run("fit", table, "--out", tmp_path / "out", *flags) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("jggm: error: ")
    assert word in line


def test_an_interrupted_run_is_kept(table, tmp_path, monkeypatch):
    monkeypatch.setattr(jggm, "fit", lambda *_, **__: grid_fit(interrupted=True, kept=3))
    assert run("fit", table, "--out", tmp_path, "--figures", "none") == 130
    assert "interrupted" in (tmp_path / "summary.txt").read_text(encoding="utf-8")
    assert len(jggm.load(tmp_path / "fit.nc").edges())


def test_report_selects_and_compares_again(saved, tmp_path, calls):
    flags = ["--criterion", "bic", "--compare", "region=A,period=1,2", "B", "--min-change", 0.05]
    assert run("report", saved.parent, *flags, "--edge", "g1,g4", "--figures", "svg", "--out", tmp_path) == 0
    fit = jggm.load(saved)
    changes = fit.changes({"region": "A", "period": [1, 2]}, {"region": "B"}, min_change=0.05)
    assert len(changes)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "changes.csv"), changes)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "edges.csv"), fit.edges(criterion="bic"))
    assert {"bic.svg", "changes.svg", "networks.svg"} <= listing(tmp_path)
    assert ">g1 – g4<" in (tmp_path / "edge.svg").read_text(encoding="utf-8")
    assert "Note 8." in (tmp_path / "summary.txt").read_text(encoding="utf-8")
    assert not calls


@pytest.mark.parametrize(
    ("flags", "word"),
    [
        (["--compare", "A", "C"], "no label 'C'"),
        (["--compare", "A", ""], "two groups"),
        (["--edge", "g1"], "two variables"),
        (["--edge", "g1,nope"], "'nope'"),
        (["--min-change", 0.2], "--compare"),
        (["--by", "region"], "--differences"),
        (["--differences", "--by", "nope"], "'nope'"),
        (["--differences", "--change", 1, 7], "no label '7'"),
        (["--measure", "degree"], "--centrality"),
        (["--around", "nope"], "'nope'"),
    ],
)
def test_mistakes_in_a_report_write_nothing(saved, tmp_path, capsys, flags, word):
    assert run("report", saved, *flags, "--out", tmp_path / "out") == 2
    assert word in capsys.readouterr().err
    assert not listing(tmp_path)


def test_report_gives_the_further_answers(saved, tmp_path):
    flags = ["--differences", "--change", 1, 10, "--centrality", "--compare", "A", "B", "--measure", "degree"]
    flags += ["--modules", "--checks", "--min-strength", 0.3, "--around", "g1", "--figures", "svg"]
    assert run("report", saved, *flags, "--out", tmp_path) == 0
    fit = jggm.load(saved)
    expected = {
        "edges": fit.edges(min_strength=0.3),
        "differences": fit.differences(change=({"period": 1}, {"period": 10})),
        "centrality": fit.centrality(),
        "centrality_changes": fit.centrality_changes({"region": "A"}, {"region": "B"}, measure="degree"),
        "modules": fit.modules(min_strength=0.3),
    }
    for name, table in expected.items():
        assert len(table)
        assert (tmp_path / f"{name}.csv").read_text(encoding="utf-8") == table.to_csv(index=False)
    matrices = pd.read_csv(tmp_path / "adjacency.csv", index_col=["region", "period", "node"])
    np.testing.assert_allclose(
        matrices.loc["B", 2], fit.adjacency(min_strength=0.3).sel(region="B", period=2)
    )
    assert (tmp_path / "methods.txt").read_text(encoding="utf-8") == fit.methods(min_strength=0.3) + "\n"
    assert "holds" in pd.read_csv(tmp_path / "checks.csv")
    assert ">g1<" in (tmp_path / "around.svg").read_text(encoding="utf-8")
    assert "stronger than 0.3" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_bridges_and_negligible_changes(saved, tmp_path, capsys):
    file = tmp_path / "communities.csv"
    flags = ["--compare", "A", "B", "--kind", "negligible", "--centrality", "--communities", file]
    flags += ["--figures", "none", "--out", tmp_path / "out"]
    for text, word in (
        ("", "not a CSV"),
        ("name;set\ng0;x", "two columns"),
        ("name,set\ng0,x", "none for 'g1'"),
    ):
        file.write_text(text)
        assert run("report", saved, *flags) == 2
        assert word in capsys.readouterr().err
    file.write_text("name,set\ng0,x\ng1,NA\ng2,x\ng3,NA\ng4,x\n")
    assert run("report", saved, *flags) == 0
    expected = jggm.load(saved).centrality(communities={"x": ["g0", "g2", "g4"], "NA": ["g1", "g3"]})
    assert (tmp_path / "out/centrality.csv").read_text(encoding="utf-8") == expected.to_csv(index=False)
    assert "bridge_strength_a" in pd.read_csv(tmp_path / "out/centrality_changes.csv")
    assert "No pair credibly stays within 0.1" in capsys.readouterr().out


def test_weights_and_what_to_destroy_reach_the_fit(table, tmp_path, monkeypatch):
    seen = {}
    monkeypatch.setattr(jggm, "negative_control", lambda table, **options: seen.update(options) or grid_fit())
    flags = ["--sample-weight", "w", "--destroy", "differences", "--figures", "none"]
    assert run("fit", table, *flags, "--out", tmp_path) == 0
    assert (seen["sample_weight"], seen["destroy"]) == ("w", "differences")


def test_a_negative_control_takes_the_place_of_the_fit(table, tmp_path):
    flags = ["--space", "group", "--transform", "log", *SHORT, "--differences", "--figures", "none"]
    assert run("fit", table, "--negative-control", *flags, "--out", tmp_path) == 0
    assert jggm.load(tmp_path / "fit.nc").settings["negative_control"]
    assert pd.read_csv(tmp_path / "edges.csv").empty
    assert pd.read_csv(tmp_path / "differences.csv").empty
    assert "This is a negative control" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_report_on_a_file_that_is_no_fit(table, tmp_path, capsys):
    assert run("report", table, "--out", tmp_path) == 2
    assert "not a fit" in capsys.readouterr().err


def test_warnings_are_plain_lines(tmp_path, capsys):
    grid_fit(n=3).save(tmp_path / "fit.nc")
    assert (
        run("report", tmp_path, "--criterion", "bic", "--figures", "none", "--quiet", "--out", tmp_path) == 0
    )
    out, err = capsys.readouterr()
    (line,) = err.splitlines()
    assert line.startswith("jggm: warning: In region=A")
    assert not out


def test_help_imports_nothing_heavy(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "jggm", "fit", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--space" in done.stdout
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert not imported & {"jax", "pandas", "xarray", "matplotlib", "arviz"}


@pytest.mark.slow
def test_sachs(data_dir, tmp_path):
    flags = ["--space", "condition", "--transform", "log", "--out", tmp_path]
    assert run("fit", data_dir / "sachs.csv", *flags) == 0
    edges = pd.read_csv(tmp_path / "edges.csv")
    found = edges[edges["node"].str.contains("raf") & edges["neighbor"].str.contains("mek")]
    # Under b2camp their rank correlation is -0.01, and elsewhere at least 0.57.
    assert found["condition"].nunique() == 8
    assert "b2camp" not in set(found["condition"])
    assert (found["partial_corr"] > 0).all()
    assert "log_density" in import_arviz().summary(jggm.load(tmp_path / "fit.nc").to_arviz()).index


@pytest.mark.slow
def test_brainspan_reports_what_it_left_out(data_dir, tmp_path):
    flags = ["--space", "region", "--time", "period", "--transform", "log1p", "--out", tmp_path]
    assert (
        run("fit", data_dir / "brainspan_12genes.csv", *flags, "--chains", 2, "--warmup", 20, "--draws", 20)
        == 0
    )
    assert jggm.load(tmp_path / "fit.nc").edge_prob.shape == (16, 13, 12, 12)
    text = " ".join((tmp_path / "summary.txt").read_text(encoding="utf-8").split())
    assert "26 rows" in text
    assert "empty" in text
    assert (tmp_path / "networks.png").read_bytes().startswith(b"\x89PNG")


def test_a_folder_serves_one_command_at_a_time(saved, tmp_path, capsys):
    out = tmp_path / "new" / "result"
    with claimed(str(out), ["fit.nc"], False, []):
        assert run("report", saved, "--out", out, "--overwrite") == 2
    assert "Another jggm command is writing" in capsys.readouterr().err
    assert listing(tmp_path) == set()


def test_flags_are_in_the_commands_messages_alone(table, tmp_path, capsys):
    assert run("fit", table, "--sample-weight", "group", "--out", tmp_path / "out") == 2
    assert "sample_weight= (--sample-weight)" in capsys.readouterr().err
    with pytest.raises(jggm.InputError, match="sample_weight= needs") as caught:
        jggm.fit(table, sample_weight="group")
    assert "--" not in str(caught.value)
