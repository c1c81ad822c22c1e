import numpy as np
import pytest
from scipy.signal import lfilter

from jggm._common.arviz import import_arviz
from jggm._runner import mixing


@pytest.mark.parametrize("draws", [8, 9, 13, 100, 501])
@pytest.mark.parametrize("memory", [-0.7, 0, 0.6, 0.99])
def test_r_hat_and_ess_are_those_of_arviz(draws, memory):
    arviz, rng = import_arviz(), np.random.default_rng(draws)
    trace = lfilter([1], [1, -memory], rng.normal(size=(4, draws))) * [[1], [1], [1], [2]]
    for values in (trace, trace.round()):
        assert mixing.r_hat(values) == pytest.approx(float(arviz.rhat(values)))
        assert mixing.bulk_ess(values) == pytest.approx(float(arviz.ess(values)))
