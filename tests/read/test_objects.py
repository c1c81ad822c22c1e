import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import xarray as xr

from jggm._common.errors import InputError
from jggm._data.prepare import prepare
from tests.data.helpers import assert_holds, gram, noise, note, samples, scatter

FRAME = samples()
NAMES = ["a", "b", "c"]
X = FRAME[NAMES].to_numpy()
GRID = {"space": "region", "time": "period"}
COORDS = {"region": ("sample", FRAME.region.to_numpy(str)), "period": ("sample", FRAME.period.to_numpy())}
LONG = xr.DataArray(
    X, dims=("sample", "gene"), coords={"gene": NAMES, **COORDS, "age": ("sample", X[:, 0] ** 2)}
)
CUBE = xr.DataArray(
    X.reshape(2, 2, 6, 3),
    dims=("region", "period", "sample", "gene"),
    coords={"region": ["Genève", "Zürich"], "period": [1, 2], "gene": NAMES},
)
FORMS = {
    "frame": FRAME,
    "shuffled rows": FRAME.sample(frac=1, random_state=0),
    "labels in the index": FRAME.set_index(["region", "period"]),
    "nullable": FRAME.convert_dtypes(),
    "arrow": FRAME.convert_dtypes(dtype_backend="pyarrow"),
    "objects": FRAME.astype(object),
    "numbers as text": FRAME.astype({"a": str}),
    "categories": FRAME.astype({"region": "category", "period": "category"}),
    "float periods": FRAME.astype({"period": float}),
    "dict of columns": FRAME.to_dict("list"),
    "list of records": FRAME.to_dict("records"),
    "structured array": FRAME.to_records(index=False),
    "dict of pairs": {key: cell[NAMES] for key, cell in FRAME.groupby(["region", "period"])},
    "dict of regions": {key: cell.drop(columns="region") for key, cell in FRAME.groupby("region")},
    "groupby": dict(list(FRAME.groupby("region"))),
    "DataArray": LONG,
    "transposed DataArray": LONG.T,
    "DataArray of four dimensions": CUBE.transpose("sample", "period", "gene", "region"),
    "Dataset": LONG.to_dataset("gene"),
    "Dataset of three dimensions": CUBE.to_dataset("gene"),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_one_table_read_alike(form):
    data = prepare(FORMS[form], **GRID)
    assert_holds(data, FRAME)
    assert data.notes == ()


def test_polars():
    pl = pytest.importorskip("polars")
    frame = pl.DataFrame(FRAME.to_dict("list"))
    assert_holds(prepare(frame, **GRID), FRAME)
    assert_holds(prepare(frame.lazy(), **GRID), FRAME)
    stages = pl.col("period").replace_strict({1: "young", 2: "old"}).cast(pl.Enum(["young", "old"]))
    assert prepare(frame.with_columns(stages), **GRID).time.labels.tolist() == ["young", "old"]


@pytest.mark.parametrize("store", [np.array, scipy.sparse.csr_matrix])
def test_anndata(store):
    anndata = pytest.importorskip("anndata")
    obs = FRAME[["region", "period"]].assign(depth=X[:, 0] ** 2).rename(index=str)
    source = anndata.AnnData(store(X), obs=obs, var=pd.DataFrame(index=NAMES))
    assert_holds(prepare(source, **GRID), FRAME)
    data = prepare(source, variables=["c", "a"], covariates=["depth"])
    assert (data.variables, data.df.tolist()) == (("c", "a"), [22])
    with pytest.raises(InputError, match=r"no column 'regio'\. Did you mean 'region'"):
        prepare(source, space="regio")


def test_arrays():
    import jax.numpy as jnp

    x = X.astype(np.float32)
    for source in (x, x.tolist(), x.astype(">f8"), scipy.sparse.csr_array(x), jnp.asarray(x)):
        data = prepare(source)
        assert data.variables == ("x0", "x1", "x2")
        np.testing.assert_allclose(gram(data)[0], scatter(x))


def test_variables_name_or_select_the_columns_of_an_array():
    assert prepare(X, variables=NAMES).variables == tuple(NAMES)
    np.testing.assert_allclose(gram(prepare(X, variables=["x2", "x0"]))[0], scatter(X[:, [2, 0]]))


def test_masked_entries_are_missing():
    masked = np.ma.array(X, mask=X[3, 1] == X)
    assert prepare(masked).missing.sum() == masked.mask.sum()


@pytest.mark.parametrize("transform", [None, "log1p", "rank"])
def test_the_users_data_are_not_changed(transform):
    x = np.abs(X)
    prepare(x, transform=transform)
    np.testing.assert_array_equal(x, np.abs(X))


def test_groups_are_aligned_by_name_and_keep_their_order():
    one, two = noise(8, 3), noise(9, 3, seed=1)
    data = prepare({"z": one, "a": two[["v2", "v0"]], "none": one[:0]})
    assert (data.space.name, data.space.labels.tolist()) == ("group", ["z", "a", "none"])
    assert data.n.tolist() == [8, 9, 0]
    np.testing.assert_allclose(gram(data)[1], scatter(two.assign(v1=0)))
    note(data, "'v1' in group=a")


def test_keys_can_be_times():
    data = prepare({10: X[:5], 2: X[5:]}, time="day")
    assert (data.space, data.time.labels.tolist(), data.n.tolist()) == (None, [2, 10], [19, 5])


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ({"a": X, "b": X[:, :2]}, {}, "'b' has 2 columns and group 'a' has 3"),
        ({"a": FRAME[NAMES], "b": noise(5, 3)}, {}, "share no variable"),
        ({"a": X, "b": X[0]}, {}, r"Group 'b'.*shape \(3,\)"),
        ({"a": X, "b": np.where(X[2, 1] == X, np.inf, X)}, {}, "'x1' is infinite .* row 2 of group 'b'"),
        ({"a": X}, GRID, r"\(region, period\) pairs"),
        ({"a": FRAME}, {"space": "region"}, "varies within a group"),
        ({}, {}, "empty"),
        (np.stack([X, X]), {}, r"dict \{label: array\}"),
        ([X.tolist(), X[:3].tolist()], {}, r"dict \{label: array\}"),
        (None, {}, "NoneType"),
        (X[:, :1], {}, "at least two variables"),
        (X[:0], {}, "no rows"),
        (X[:1], {}, "only one sample"),
        (X * 1j, {}, "'x0' holds .* not a number"),
        (FRAME.assign(region=[[1]] * 24), GRID, "'region' holds lists"),
        (FRAME.rename(index="s{}".format).replace({X[4, 0]: "?!"}), {}, r"'a' holds '\?!' in row 's4'"),
        (LONG.to_dataset(name="x").assign(y=("sample", X[:, 0])), {}, "'y' lacks"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_sources_are_explained(source, options, message):
    with pytest.raises(InputError, match=message):
        prepare(source, **options)
