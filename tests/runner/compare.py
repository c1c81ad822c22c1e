from dataclasses import asdict

import jax
import numpy as np

from tests.core.problems import samples, snapshots


def _arrays(found):
    return dict(jax.tree.leaves_with_path(asdict(found) | {"snapshots": snapshots(found)}))


def assert_same(fit, other, tolerance=0.0):
    """Every sum, draw and snapshot must agree."""
    found, expected = (_arrays(samples(x)) for x in (fit, other))
    assert found.keys() == expected.keys()
    for path, values in expected.items():
        name = jax.tree_util.keystr(path)
        assert np.shape(found[path]) == np.shape(values), name
        # Snapshots are rounded to integers, which the least difference can tip.
        atol = 1 if tolerance and "snapshots" in name else tolerance
        np.testing.assert_allclose(found[path], values, rtol=tolerance, atol=atol, err_msg=name)
