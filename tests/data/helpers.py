import ast
import re
import shlex

import numpy as np
import pandas as pd

from jggm._cli.inputs import _names
from jggm._common.messages import for_command, to_paste


def samples(n=6, seed=0):
    """Two regions by two periods, three variables, with values that any file format keeps exactly."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.normal(5, 2, (4 * n, 3)).round(2), columns=["a", "b", "c"])
    frame.insert(0, "period", np.tile(np.repeat([1, 2], n), 2))
    frame.insert(0, "region", np.repeat(["Genève", "Zürich"], 2 * n))
    return frame


def noise(n, p, seed=0):
    return pd.DataFrame(np.random.default_rng(seed).normal(size=(n, p))).add_prefix("v")


def gram(data):
    return data.root.transpose(0, 2, 1) @ data.root


def scatter(x):
    x = np.asarray(x, float)
    return (x - x.mean(axis=0)).T @ (x - x.mean(axis=0))


def assert_holds(data, frame):
    """`data` is the frame from `samples`, by a computation that shares no code with `prepare`."""
    cells = [cell[["a", "b", "c"]] for _, cell in frame.groupby(["region", "period"])]
    assert data.variables == ("a", "b", "c")
    assert data.space.labels.tolist() == ["Genève", "Zürich"]
    assert data.time.labels.tolist() == [1, 2]
    assert data.n.tolist() == [len(cell) for cell in cells]
    assert data.df.tolist() == [len(cell) - 1 for cell in cells]
    np.testing.assert_allclose(gram(data), [scatter(cell) for cell in cells], rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(data.sd, [cell.std() for cell in cells], rtol=1e-9)


def note(data, *words):
    """The one note that has all these words."""
    found = [text for text in data.notes if all(word in text for word in words)]
    assert len(found) == 1, data.notes
    return found[0]


def assert_values(data, frame, groups=None):
    """`data` holds the columns of this frame, in one cell for each of the rows' `groups`."""
    assert list(data.variables) == list(frame)
    cells = [frame]
    if groups is not None:
        assert set(data.space.labels.tolist()) == set(groups)
        cells = [frame[np.asarray(groups) == label] for label in data.space.labels]
    assert data.n.tolist() == [len(cell) for cell in cells]
    np.testing.assert_allclose(gram(data), [scatter(cell) for cell in cells], rtol=1e-7, atol=1e-7)


def genes(p=5, n=12, seed=0):
    """A matrix with one row a gene, whose values any file format keeps exactly."""
    values = np.random.default_rng(seed).normal(8, np.linspace(1, 2, p)[:, None], (p, n)).round(2)
    return pd.DataFrame(values, [f"Gq{k + 1}" for k in range(p)], [f"GSM{k + 1}" for k in range(n)])


def advised(message):
    """The first option that a message gives ready to paste. In the command, its flag must mean the same."""
    name, values = re.search(r"(\w+)=(\[.*?\])[.,]", str(message)).groups()
    values = ast.literal_eval(values)
    assert "(--" not in str(message)
    with for_command():
        flag = re.fullmatch(rf".*? \(--{name}[ =](.*)\)", to_paste(name, values))[1]
    assert _names(*shlex.split(flag)) == values
    return {name: values}
