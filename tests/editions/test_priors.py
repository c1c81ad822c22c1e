"""What the released checkpoints do not reach: a large grid, and one graph with many samples."""

import numpy as np
import numpyro.distributions as dist
import pandas as pd

import jggm
from jggm._common.compat import enable_x64
from jggm._core.field.density import GridOdds
from jggm._data.prepare import prepare
from jggm._editions.edition import FIRST, SECOND
from jggm._runner.problem.bind import bind
from jggm._runner.problem.pose import Problem
from jggm._spec.models import BROAD_SLAB, NARROW_SLAB

TABLE = pd.DataFrame(np.random.default_rng(0).normal(size=(600, 3))).add_prefix("g")


def under_each(table, prior, **options):
    with enable_x64(True):
        posterior = bind(prepare(table, **options), jggm.PartialCorrelation(), prior, "pair", "float64")
        return [
            each.priors(Problem(None, posterior, None, None, {}, ())).posterior for each in (FIRST, SECOND)
        ]


def test_a_large_grid_first_had_the_priors_of_a_small_one():
    table = TABLE.assign(r=np.arange(600) % 12, t=np.arange(600) // 60)
    first, second = under_each(table, jggm.MRF(eta_time=dist.HalfNormal(1.0)), space="r", time="t")
    assert isinstance(second.prior.hypers["eta1"], GridOdds)
    assert first.prior.hypers["eta1"].base_dist.loc == -2
    assert isinstance(first.prior.hypers["eta_space"], dist.Uniform)
    assert first.prior.hypers["eta_space"].high == second.prior.hypers["eta_space"].high
    assert isinstance(first.prior.hypers["eta_time"], dist.HalfNormal)
    assert isinstance(first.model.scales["slab"], dist.LogNormal)
    assert list(first.model.scales) == list(second.model.scales) == ["slab", "shared_slab", "period_slab"]


def test_one_graph_first_had_the_narrow_slab():
    assert [each.model.shape for each in under_each(TABLE, jggm.MRF())] == [NARROW_SLAB, BROAD_SLAB]
