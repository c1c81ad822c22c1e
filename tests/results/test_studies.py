"""Whole fits of a crossed design with a moderator, and of a diary: from the table to the command's folder."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import jggm
from benchmarks.data.diaries import DIARIES
from jggm._cli.main import main
from tests.core.problems import quiet_fit
from tests.results.fabricate import make_fit

RUN = {"chains": 2, "warmup": 100, "draws": 200}


@pytest.fixture(scope="module")
def study():
    """a–b is there only for men, and c–d grows with age. No woman is on the third diet."""
    rng, n = np.random.default_rng(0), 1600
    table = pd.DataFrame(rng.normal(size=(n, 4)), columns=list("abcd"))
    table = table.assign(sex=rng.choice(["F", "M"], n), diet=rng.choice(3, n), age=rng.uniform(20, 80, n))
    table["b"] += 0.5 * table["a"] * (table["sex"] == "M")
    table["d"] += (table["age"] - 20) / 100 * table["c"]
    return table.assign(a=np.exp(table["a"])).query("sex == 'M' or diet < 2")


@pytest.fixture(scope="module")
def crossed(study, tmp_path_factory):
    """As it comes back from a file."""
    folder, transform = tmp_path_factory.mktemp("crossed"), {"a": "log", "c": "rank"}
    options = {"space": ["sex", "diet"], "time": "age", "bins": 3, "transform": transform} | RUN
    quiet_fit(study, checkpoint=folder / "run.npz", **options)
    quiet_fit(study, checkpoint=folder / "run.npz", **options).save(folder / "fit.nc")
    return jggm.load(folder / "fit.nc")


def pairs(table):
    return set(table["node"] + table["neighbor"])


def test_each_factor_can_be_named_alone(crossed, study):
    assert crossed.edge_prob.dims == ("sex", "diet", "age", "node", "neighbor")
    assert (
        pairs(crossed.changes({"sex": "F"}, {"sex": "M"})) == pairs(crossed.differences(by="sex")) == {"ab"}
    )
    assert not len(crossed.changes({"diet": 0}, {"diet": 1}))
    assert "ab" in pairs(crossed.pooled({"sex": "M"})) - pairs(crossed.pooled({"sex": "F"}))
    assert pairs(crossed.specific_edges(by="sex", fdr=0.25)) == {"ab"}
    # The women who are missing are like the other women, and not like the men on their diet.
    unseen = crossed.partial_corr.sel(node="a", neighbor="b", diet=2).mean("age")
    men = study.query("sex == 'M' and diet == 2")
    assert abs(unseen.sel(sex="F")) < 0.15
    assert unseen.sel(sex="M") == pytest.approx(np.corrcoef(np.log(men["a"]), men["b"])[0, 1], abs=0.06)


def test_a_moderator_gives_a_slope_and_a_value_names_its_bin(crossed):
    (row,) = crossed.trends().itertuples()
    assert (row.node, row.neighbor) == ("c", "d")
    assert row.slope_lower < 0.0088 < row.slope_upper
    assert pairs(crossed.changes({"age": 25}, {"age": 75})) == {"cd"}
    assert "We cut age into 3 intervals" in crossed.methods()
    assert "Values of a were log-transformed" in crossed.methods()


def test_new_rows_find_their_group_and_their_units(crossed, study):
    predicted = crossed.predict(study)
    men = study["sex"] == "M"
    assert np.corrcoef(predicted["b"][men], study["b"][men])[0, 1] > 0.4
    assert (predicted["a"] > 0).all()
    assert np.corrcoef(predicted["c"], study["c"])[0, 1] > 0.25


def test_the_command_takes_factors_bins_and_sets(study, tmp_path):
    study.to_csv(tmp_path / "study.csv", index=False)
    (tmp_path / "sets.gmt").write_text("one\t\ta\tb\nother\t\tc\td\n")
    flags = (
        "--space sex,diet --time age --bins 3 --transform a=log,c=rank --chains 2 --warmup 100 --draws 200"
    )
    assert (
        main(["fit", str(tmp_path / "study.csv"), *flags.split(), "--trends", "--out", str(tmp_path / "fit")])
        == 0
    )
    assert pairs(pd.read_csv(tmp_path / "fit/trends.csv")) == {"cd"}
    again = ["--compare", "sex=F", "sex=M", "--sets", str(tmp_path / "sets.gmt"), "--figures", "none"]
    assert main(["report", str(tmp_path / "fit"), *again, "--out", str(tmp_path / "sex")]) == 0
    assert pd.read_csv(tmp_path / "sex/set_changes.csv")["set"].tolist() == ["one"]


@pytest.fixture(scope="module")
def truth():
    return replace(DIARIES["days"], people=400).simulate(0)


@pytest.fixture(scope="module")
def diary(truth, tmp_path_factory):
    """In the second group, x1 gains an effect on x2. The fit comes back from a file."""
    table, path = (
        truth.table.assign(arm=truth.table["person"] % 2),
        tmp_path_factory.mktemp("diary") / "fit.nc",
    )
    last = (table["x1"] - table.groupby("person")["x1"].transform("mean")).groupby(table["person"]).shift()
    table["x2"] += 0.25 * last.fillna(0) * table["arm"]
    quiet_fit(table, space="arm", subject="person", sequence="day", **RUN).save(path)
    return jggm.load(path), path


def test_a_diary_has_three_networks(truth, diary):
    fit, names = diary[0], pd.Index(diary[0].variables)
    lagged = fit.lagged().query("arm == 0")
    assert list(lagged.columns) == [
        "arm",
        "source",
        "target",
        "prob",
        "effect",
        "effect_lower",
        "effect_upper",
    ]
    true = truth.effects[names.get_indexer(lagged["target"]), names.get_indexer(lagged["source"])]
    assert np.count_nonzero(true) == 20
    assert np.mean(true == 0) < 0.15
    assert np.mean((lagged["effect_lower"] < true) & (true < lagged["effect_upper"])) > 0.75
    assert len(fit.lagged(top=3)) == 6
    assert (fit.lagged(min_strength=0.22).query("arm == 0").eval("source == target")).all()
    assert tuple(fit.lagged_changes({"arm": 0}, {"arm": 1}).iloc[0][["source", "target"]]) == ("x1", "x2")
    between = fit.between().pooled()
    joined = truth.between[names.get_indexer(between["node"]), names.get_indexer(between["neighbor"])] != 0
    assert joined.sum() >= 7
    assert joined.mean() >= 0.8
    assert fit.between() is fit.between()
    assert "400 rows lack a past" in repr(fit)
    assert "of 400 subjects" in fit.methods()
    assert "one subject's level" in fit.between().methods()


def test_the_exports_and_the_command_carry_all_three(diary, tmp_path):
    fit, path = diary
    graph = fit.to_networkx({"arm": 1}, lagged=True)
    assert graph.is_directed()
    assert graph.edges["x1", "x2"]["effect"] > 0.1
    ax = fit.plot_lagged()
    heads = next(each for each in ax.collections if each.get_label() == "_heads")
    assert len(heads.get_paths()) == len(fit.lagged().query("source != target"))
    pyplot.close(ax.figure)
    assert main(["report", str(path), "--compare", "0", "1", "--out", str(tmp_path)]) == 0
    assert {"lagged.png", "between.png", "between.csv", "lagged_changes.csv"} <= {
        x.name for x in tmp_path.iterdir()
    }
    assert nx.read_graphml(tmp_path / "lagged.graphml").number_of_edges() == len(fit.lagged())
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("data:image/png;base64,iVBOR") >= 2
    assert "Between people" in page


def test_a_fit_says_why_it_lacks_a_network(diary):
    record = diary[0]._record
    few = record.dataset.dynamics._replace(worth=np.zeros(2), people=np.array([8, 8]))
    for dataset, words in (
        (replace(record.dataset, dynamics=few), "too few people"),
        (replace(record.dataset, dynamics=None), "earlier release"),
    ):
        with pytest.raises(jggm.InputError, match=words):
            jggm.Fit._build(dataset, record.samples, record.settings).between()
    with pytest.raises(jggm.InputError, match="no series"):
        make_fit(np.zeros((8, 1, 3))).lagged()
    with pytest.raises(jggm.InputError, match="criterion does not apply"):
        diary[0].lagged(criterion="bic")
