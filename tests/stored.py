"""The calls that made `tests/fixtures/*-v3-*`, with 20 draws. Never write those anew."""

import numpy as np
import pandas as pd

from tests.core.problems import quiet_fit


def paired(donors=150):
    """The same donors in two regions. The edge a–b is in B alone, and c–d is in both."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2, donors, 4)) + rng.normal(size=(donors, 4))
    x[1, :, 1] += 0.8 * x[1, :, 0]
    x[:, :, 3] += 0.5 * x[:, :, 2]
    table = pd.DataFrame(x.reshape(-1, 4).round(6), columns=list("abcd"))
    return table.assign(region=np.repeat(["A", "B"], donors), donor=np.tile(np.arange(donors), 2))


def ratings():
    table = paired().drop(columns="donor")
    return table.assign(**table[list("abcd")].round().clip(-2, 2))


CALLS = {
    "paired": {"table": paired(), "subject": "donor"},
    "latent": {"table": ratings(), "transform": "latent"},
}


def released_fit(name, **options):
    return quiet_fit(**CALLS[name] | {"space": "region", "chains": 2, "warmup": 60} | options)
