"""Impossible settings are refused by name, before a sampler is compiled."""

import re

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest

import jggm
from tests.core.problems import GRID, chain_table, quiet_fit

TABLE = chain_table([[9, 9, 4], [9, 9, 9], [9, 9, 9]], 5, seed=0)
ONE_CELL = {"table": chain_table([[30]], 5, seed=0)[list("abcde")], "space": None, "time": None}
REGIONS = ["r0", "r1", "r2"]


def assert_refused(options, named, compiled):
    with pytest.raises(jggm.InputError, match=re.escape(named)):
        quiet_fit(**{"table": TABLE, **GRID} | options)
    # Making one number into an array counts as a program too.
    assert [name for name in compiled if "convert_element_type" not in name] == []


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"chains": 0}, "chains=0"),
        ({"chains": True}, "chains=True"),
        ({"draws": 0}, "draws=0"),
        ({"draws": 10.5}, "draws=10.5"),
        ({"warmup": -1}, "warmup=-1"),
        ({"thin": 0}, "thin=0"),
        ({"thin": 1100}, "thin=1100"),
        ({"seed": -1}, "seed=-1"),
        ({"seed": "1"}, "seed='1'"),
        ({"dtype": "float16"}, "dtype='float16'"),
        ({"sampler": "nuts"}, "sampler='nuts'"),
        ({"sampler": "cholesky"}, "Neighborhood"),
        ({"model": "paper"}, "model='paper'"),
        ({"model": jggm.Neighborhood}, "model="),
        ({"prior": 0.1}, "prior=0.1"),
        ({"devices": 0}, "devices=0"),
        ({"devices": 10**4}, "devices=10000"),
        ({"devices": "cpu:99"}, "devices='cpu:99'"),
        ({"devices": "abacus"}, "It finds"),
        ({"devices": "cpu:0,0"}, "each once"),
        ({"devices": ["cpu"]}, "devices=['cpu']"),
        ({"keep_edges": [("a", "z")]}, "'z'"),
        ({"keep_edges": [("a", "a")]}, "two different variables"),
        ({"keep_edges": "all"}, "keep_edges='all'"),
        ({"checkpoint_every": 5}, "without checkpoint"),
        ({"checkpoint": 3}, "checkpoint=3"),
        ({"model": jggm.Neighborhood(nu=0)}, "region=r0, period=2"),
        ({"prior": jggm.MRF(known_edges=[("a", "z")])}, "'z'"),
        ({"prior": jggm.MRF(known_edges={("a", "b"): np.inf})}, "known_edges['a', 'b']"),
        ({"prior": jggm.MRF(known_edges={("a", "b"): True, ("b", "a"): False})}, "two different values"),
        ({"prior": jggm.MRF(adjacency=[("r0", "r9")])}, "'r9'"),
        ({"prior": jggm.MRF(adjacency=np.ones((2, 2)))}, "3 regions"),
        ({"prior": jggm.MRF(adjacency=np.tri(3))}, "both directions"),
        ({"prior": jggm.MRF(distance={("r0", "r1"): 1.0})}, "'r0' and 'r2'"),
        ({"prior": jggm.MRF(subgroups={"r0": 1, "r1": 1})}, "'r2'"),
        ({"prior": jggm.MRF(subgroups={r: r for r in REGIONS})}, "No two regions"),
        ({"prior": jggm.MRF(gap_weight=lambda gaps: -gaps)}, "gap_weight"),
        ({"prior": jggm.MRF.paper(), "table": TABLE.groupby(["region", "period"]).head(2)}, "at most 2"),
    ],
)
def test_impossible_options(options, named, compiled):
    assert_refused(options, named, compiled)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"prior": jggm.MRF(adjacency=[("r0", "r1")])}, "adjacency"),
        ({"prior": jggm.MRF(gap_weight="inverse")}, "gap_weight"),
        ({"prior": jggm.MRF(eta_space=0.5)}, "eta_space"),
        ({"prior": jggm.MRF(eta_time=dist.HalfNormal(1.0))}, "eta_time"),
    ],
)
def test_options_that_would_have_no_effect(options, named, compiled):
    assert_refused(ONE_CELL | options, named, compiled)


def test_a_checkpoint_needs_a_file_in_a_folder_that_exists(tmp_path, compiled):
    assert_refused({"checkpoint": tmp_path}, "path of a file", compiled)
    assert_refused({"checkpoint": tmp_path / "absent" / "run.npz"}, "absent", compiled)


def test_a_job_too_large_for_memory_gets_the_estimate_and_a_remedy(compiled):
    assert_refused({"chains": 10**6, "draws": 10**6, "keep_edges": True}, "GiB", compiled)
    with pytest.raises(jggm.InputError, match=r"need about [\d.]+ GiB.*fewer.*float32.*keep_edges"):
        quiet_fit(TABLE, **GRID, chains=10**6, draws=10**6, keep_edges=True, dtype="float64")


@pytest.mark.parametrize(
    ("build", "named"),
    [
        (lambda: jggm.Bernoulli(0), "q=0"),
        (lambda: jggm.Bernoulli(1.0), "q=1.0"),
        (lambda: jggm.Neighborhood(slab=-1), "slab=-1"),
        (lambda: jggm.Neighborhood(spike_ratio=1), "spike_ratio=1"),
        (lambda: jggm.Neighborhood(lam=2.0), "lam has no effect"),
        (lambda: jggm.Neighborhood(nu=-1), "nu=-1"),
        (lambda: jggm.Neighborhood(rule="xor"), "rule='xor'"),
        (lambda: jggm.PartialCorrelation(slab=0), "slab=0"),
        (lambda: jggm.PartialCorrelation(shared_slab=np.nan), "shared_slab=nan"),
        (lambda: jggm.PartialCorrelation(slab=dist.Normal(0.0, 1.0)), "below 0"),
        (lambda: jggm.PartialCorrelation(slab=dist.Uniform(jnp.array(-1.0), 1.0)), "below 0"),
        (lambda: jggm.MRF(eta1=dist.Poisson(1.0)), "eta1"),
        (lambda: jggm.MRF(eta1=dist.Delta(-1.0)), "eta1"),
        (lambda: jggm.MRF(eta1=dist.Normal(np.zeros(2), 1.0)), "one number"),
        (lambda: jggm.MRF(eta_space="high"), "eta_space='high'"),
        (lambda: jggm.MRF(distance_scale=2.0), "without distance"),
        (lambda: jggm.MRF(gap_weight="linear"), "gap_weight='linear'"),
    ],
)
def test_impossible_models_and_priors(build, named):
    with pytest.raises(jggm.InputError, match=re.escape(named)):
        build()
