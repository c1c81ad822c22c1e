"""The regression of a series on its past, against dense algebra and known coefficients."""

import numpy as np
import pytest

from jggm._data.cells.compress import project_design
from jggm._data.prepare import prepare
from jggm._data.rows.evidence import Evidence
from jggm._data.rows.levels import Levels
from jggm._data.rows.links import Series
from jggm._data.rows.stack import Stack
from jggm._data.series.autoregression import fit_autoregression
from jggm._data.series.past import Past
from tests.data.rows.helpers import assert_calibrated, frame


def fitted(x):
    """`x` has the axes person, day and variable."""
    people, days, nodes = x.shape
    person, day = np.divmod(np.arange(people * days), days)
    series, levels = Series(day == 0, day.astype(float)), Levels(person)
    y, every = levels.removed(x.reshape(-1, nodes)), np.ones(len(day), bool)
    stack = Stack.of([y], [project_design(y, np.zeros((len(y), 1)))], levels)
    even = Evidence(*np.ones((2, 1)))
    return fit_autoregression(stack, stack.standard, series, levels, every * 1.0, even), y.std(axis=0)


def simulate(seed, people, days, effects):
    rng, nodes = np.random.default_rng(seed), len(effects[1])
    x = rng.normal(size=(people, 60 + days, nodes)) + 0.7 * rng.normal(size=(people, 60 + days, 1))
    for t in range(max(effects), x.shape[1]):
        x[:, t] += sum(x[:, t - lag] @ a.T for lag, a in effects.items())
    return x[:, 60:] + 3 * rng.normal(size=(people, 1, nodes))


@pytest.mark.parametrize("lag", [1, 2, 5])
def test_an_unknown_past_is_its_conditional_mean(lag):
    time = np.array([0, 1, 2, 5, 6, 7, 8, 11, 12, 13.0])
    y = np.sin(time / 2)[:, None] + 0.3
    y[5] = np.nan
    past = Past(y, Series(time == 0, time))
    found, rho = past.at(lag), past._rho[0]
    for row, now in enumerate(time):
        known = np.flatnonzero((time < now) & ~np.isnan(y[:, 0]))
        cross = rho ** np.abs(time[known] - now + lag)
        slope = np.linalg.solve(rho ** np.abs(time[known, None] - time[known]), cross)
        assert found.value[row, 0] == pytest.approx(slope @ y[known, 0])
        assert found.unknown[row, 0] == pytest.approx(1 - slope @ cross, abs=1e-12)


@pytest.mark.parametrize(("people", "days", "second"), [(4000, 5, 0.0), (1000, 12, 0.2), (4, 3000, -0.3)])
def test_the_coefficients_are_unbiased_at_any_length(people, days, second):
    """Least squares would put the first lag 0.3 too low in five days, and 0.1 in twelve."""
    effects = {1: 0.4 * np.eye(4), 2: second * np.eye(4)}
    effects[1][0, 1] = 0.2
    found, sd = fitted(simulate(0, people, days, effects))
    assert (found.order > 1) == bool(second)
    for lag, matrix in found.matrices.items():
        true = effects.get(lag, np.zeros((4, 4))) * sd / sd[:, None]
        np.testing.assert_allclose(matrix.toarray().T, true, atol=0.035)


def test_effects_that_cancel_between_groups_are_found_in_each():
    links = np.roll(np.eye(40), 1, axis=1)
    x = [
        simulate(k, 1, 400, {1: 0.2 * np.eye(40), 2: sign * 0.5 * links})[0] for k, sign in enumerate((1, -1))
    ]
    table = frame(np.vstack(x), group=np.arange(800) // 400)
    data = prepare(table, space="group", sequence=True)
    for root, df in zip(data.root, data.df, strict=True):
        # The innovations have the variance 1 + 0.7².
        assert (root**2).sum(axis=0).mean() / df == pytest.approx(1.49, rel=0.08)


def test_a_variable_that_its_past_determines_spoils_nothing():
    x = np.random.default_rng(0).normal(size=(300, 40))
    x[:, 0] = (-1) ** np.arange(300)
    assert assert_calibrated(frame(x), sequence=True).active.all()


def diary(people, days, first=0.3):
    x = simulate(0, people, days, {1: first * np.eye(8) if np.isscalar(first) else first})
    return frame(x.reshape(-1, 8), who=np.arange(people * days) // days, t=np.arange(people * days) % days)


@pytest.mark.parametrize("beeps", [2, 3])
def test_a_lag_that_no_row_with_a_past_knows_is_not_tried(beeps):
    table = diary(20, 42)
    table["day"], table["beep"] = np.divmod(table.pop("t"), beeps)
    data = prepare(table, subject="who", sequence=["day", "beep"])
    assert np.diag(data.dynamics.estimate[0]).mean() == pytest.approx(0.3, abs=0.06)
    assert data.effective_df[0] > 0.8 * 20 * (42 * (beeps - 1) / beeps - 2)


@pytest.mark.parametrize("kind", ["a last spike", "stops early", "one person's start"])
def test_a_variable_with_next_to_no_past_spoils_no_other(kind):
    table = diary(20, 42) if kind == "one person's start" else diary(1, 200)
    options = (
        {"sequence": "t", "exclude": ["who"]} if len(table) == 200 else {"sequence": "t", "subject": "who"}
    )
    whole = prepare(table, **options)
    table["v0"] = 1.0 * (table["t"] == 199) if kind == "a last spike" else table["v0"].where(table.index < 5)
    data = prepare(table, **options)
    assert np.isfinite(data.root).all()
    np.testing.assert_allclose(data.sd[0, 1:], whole.sd[0, 1:], rtol=0.05)


def test_gaps_in_a_variable_that_two_others_follow_do_not_join_them():
    first = 0.3 * np.eye(8)
    first[1:3, 0] = 0.7
    table = diary(40, 60, first)
    gaps = table.assign(v0=table["v0"].mask(np.random.default_rng(0).random(len(table)) < 0.4))
    roots = (prepare(each, subject="who", sequence="t").root[0, :, 1:3] for each in (table, gaps))
    whole, found = (np.corrcoef(np.vstack([root, -root]).T)[0, 1] for root in roots)
    assert found == pytest.approx(whole, abs=0.04)


def test_an_outlier_does_not_stay_in_its_persons_level():
    table, names = diary(30, 12, 0.0), [f"v{k}" for k in range(8)]
    spoiled = table.copy()
    spoiled.loc[5::36, names] += 25 * np.random.default_rng(0).normal(size=(10, 8))
    clean, found = (prepare(each, subject="who", sequence="t", robust=True) for each in (table, spoiled))
    np.testing.assert_allclose(found.sd, clean.sd, rtol=0.1)
