import numpy as np
import pandas as pd
import pytest

from benchmarks.data.people import PEOPLE
from jggm._common.errors import InputError
from jggm._data.arguments.treatment import Control
from jggm._data.prepare import prepare
from tests.data.rows.helpers import frame

ROW = np.arange(240)


def dealt(seed=0, **labels):
    """Each row's new cell."""
    table = frame(np.random.default_rng(0).normal(size=(240, 4)), **labels)
    roles = {role: name for role, name in {"subject": "who", "time": "age"}.items() if name in labels}
    rows = prepare(table, space="g", **roles, _control=Control("differences", seed)).rows
    return pd.Series(rows.cell, rows.label)


def test_rows_are_dealt_among_groups_that_keep_their_sizes():
    cell = dealt(g=ROW < 60)
    assert cell.value_counts().to_dict() == {0: 180, 1: 60}
    assert 5 < cell[:60].sum() < 25
    assert cell.equals(dealt(g=ROW < 60))
    assert not cell.equals(dealt(1, g=ROW < 60))


def test_people_change_groups_whole():
    cell = dealt(g=ROW // 120, who=ROW // 10).groupby(ROW // 10)
    assert (cell.nunique() == 1).all()
    assert cell.first().sum() == 12
    assert 0 < cell.first()[:12].sum() < 12


def test_paired_groups_are_exchanged_within_a_person():
    cell = dealt(g=ROW // 5 % 2, who=ROW // 10).groupby(ROW // 5)
    assert (cell.nunique() == 1).all()
    before, after = cell.first().to_numpy().reshape(24, 2).T
    assert (before != after).all()
    assert 0 < before.sum() < 24


def test_donors_change_periods_whole_and_regions_within():
    period, region = np.array(divmod(dealt(g=ROW % 4, age=ROW // 80, who=ROW // 4), 3))[::-1].reshape(
        2, 60, 4
    )
    assert (np.ptp(period, axis=1) == 0).all()
    assert (period[:, 0] != np.arange(60) // 20).any()
    assert (np.sort(region, axis=1) == np.arange(4)).all()
    assert (region != np.arange(4)).any()


@pytest.mark.parametrize("name", ["people", "people_paired", "donors_50", "lagged", "survey_clusters"])
def test_the_differences_go_and_the_edges_stay(name):
    sim, options = PEOPLE[name].simulate(500), PEOPLE[name].options

    def partial(control):
        root = prepare(sim.table, **options, _control=control).root
        theta = np.linalg.inv(root.mT @ root)
        scale = np.sqrt(np.diagonal(theta, axis1=1, axis2=2))
        return theta / scale[:, None] / scale[..., None]

    moved, stay = sim.edges.values.sum(axis=0) == 1, sim.edges.values.all(axis=0)
    real, controls = partial(None), [partial(Control("differences", seed)) for seed in range(3)]
    left = np.mean([np.abs(np.diff(each, axis=0))[0, moved] for each in controls])
    assert left < 0.45 * np.abs(np.diff(real, axis=0))[0, moved].mean()
    np.testing.assert_allclose(controls[0].mean(axis=0)[stay], real.mean(axis=0)[stay], atol=0.05)


def test_one_group_has_no_differences_to_destroy():
    with pytest.raises(InputError, match="two or more groups"):
        prepare(np.random.default_rng(0).normal(size=(20, 3)), _control=Control("differences", 0))
