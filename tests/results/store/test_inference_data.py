import numpy as np
from matplotlib import pyplot

from jggm._common.arviz import import_arviz
from tests.results.fabricate import grid_fit


def test_one_line_plots_the_traces_of_what_the_diagnostics_judge():
    fit = grid_fit()
    whole, few = fit.to_arviz(), fit.to_arviz(scalars=True)
    assert list(few.posterior.data_vars) == list(fit.diagnostics().index)
    counts = whole.posterior["edge_count"]
    np.testing.assert_array_equal(few.posterior["edge_count"], counts.sum(counts.dims[2:]))
    for found in (whole, few):
        np.testing.assert_array_equal(found.sample_stats["lp"], whole.posterior["log_density"])
    import_arviz().plot_trace(few)
    assert sum(bool(ax.lines) for ax in pyplot.gcf().axes) >= len(few.posterior.data_vars)
    pyplot.close("all")
