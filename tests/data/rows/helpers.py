import numpy as np
import pandas as pd

from jggm._data.prepare import prepare


def frame(x, **labels):
    return pd.DataFrame(x).add_prefix("v").assign(**labels)


def autoregression(rng, rows, nodes, first, second=0.0):
    x = rng.normal(size=(rows + 50, nodes))
    for t in range(2, len(x)):
        x[t] += first * x[t - 1] + second * x[t - 2]
    return x[50:]


def dispersion(data):
    """The variance of the pooled scores of absent edges, over what the sampler takes it to be."""
    unit = data.root / np.where(data.active, np.linalg.norm(data.root, axis=1), 1)[:, None]
    df = data.effective_df
    scores = np.einsum("c,cri,crj->ij", df, unit, unit) / np.sqrt(df.sum())
    return (scores[np.triu_indices(len(scores), 1)] ** 2).mean()


def assert_calibrated(table, lowest=0.75, **options):
    """With 40 variables the dispersion has a standard error of 0.05."""
    data = prepare(table, robust=True, **options)
    assert lowest < dispersion(data) < 1.2
    assert [check.assumption for check in data.checks if check.remedy] == []
    return data


def failed(data):
    return {check.assumption: check for check in data.checks if check.remedy}
