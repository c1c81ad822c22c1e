import base64
import io
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

FOLDER = Path(__file__).parents[1] / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))
PATH = re.compile(r"(?<![\w<:/.)])~?/[\w.-]+/[\w.-]+|\b[A-Z]:\\\w+")
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(path):
    return [cell for cell in json.loads(path.read_text("utf-8"))["cells"] if cell["cell_type"] == "code"]


def text_of(output):
    parts = [value for kind, value in output.get("data", {}).items() if kind.startswith("text/")]
    return "\n".join("".join(part) for part in [output.get("text", ""), *parts])


@each_notebook
def test_a_stored_notebook_is_small_and_shows_no_path_or_error(path):
    outputs = [output for cell in code_cells(path) for output in cell["outputs"]]
    assert not [output for output in outputs if output["output_type"] == "error"]
    assert [found for output in outputs for found in PATH.findall(text_of(output))] == []
    assert path.stat().st_size < 1e6


def test_paths_are_told_from_other_text():
    for text in ("/tmp/ipykernel_7/1.py:3: Warning", "in '/home/me/a.csv'", r"C:\Users\me", "~/data/x"):
        assert PATH.search(text_of({"text": [text]}))
    assert not PATH.search(
        text_of({"data": {"text/html": ["<td>1/2 od280/od315</td>"], "image/png": "+/a/b"}})
    )


def test_executing_in_place_keeps_figures_and_warnings_but_no_path():
    nbformat = pytest.importorskip("nbformat")
    from notebooks.execute import tidy

    figure = Figure(figsize=(4, 3))
    figure.add_subplot().plot(np.sin(np.arange(50)))
    figure.savefig(picture := io.BytesIO(), format="png")
    new = nbformat.v4.new_output
    outputs = [
        new("stream", name="stderr", text="/tmp/ipykernel_7/1.py:3: DataWarning: Few rows.\n  fit = run()\n"),
        new("stream", name="stderr", text="sampling: 100%|██| 1500/1500 [00:10]\n"),
        new("display_data", {"application/vnd.jupyter.widget-view+json": {}, "text/plain": "0%"}),
        new("display_data", {"image/png": base64.b64encode(picture.getvalue()).decode()}),
    ]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(outputs=outputs)])
    tidy(notebook)
    warning, image = notebook.cells[0].outputs
    assert warning.text == "DataWarning: Few rows.\n"
    smaller = base64.b64decode(image.data["image/png"])
    assert len(smaller) < len(picture.getvalue()) / 2
    assert imread(io.BytesIO(smaller)).shape[:2] == (300, 400)


@pytest.mark.notebooks
@each_notebook
def test_a_notebook_runs_draws_its_figures_and_leaves_no_files(path, tmp_path, monkeypatch):
    import nbclient
    import nbformat

    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=900)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not list(tmp_path.iterdir())


@pytest.fixture
def brain():
    """The names that the brain study defines to read a user's copy of the data."""
    (cell,) = (c for c in code_cells(FOLDER / "2_brain_study.ipynb") if c["metadata"].get("tags") == ["read"])
    names = {}
    exec("".join(cell["source"]), names)
    return names


def test_the_brain_study_reads_a_brainspan_folder_and_a_table(brain, tmp_path, capsys):
    ages = ["8 pcw", "12 pcw", "13 pcw", "37 pcw", "4 mos", "10 mos", "2 yrs", "40 yrs", "21 pcw"]
    regions = ["MFC", "MFC", "HIP", "MD", "V1C", "STR", "CBC", "AMY", "URL"]
    symbols = ["OTHER", *brain["GENES"][::-1], "OTHER"]
    rpkm = np.arange(81.0).reshape(9, 9)
    samples = pd.DataFrame({"age": ages, "structure_acronym": regions, "donor_name": list("abcdefghi")})
    samples.to_csv(tmp_path / "columns_metadata.csv")
    pd.DataFrame({"gene_symbol": symbols}).to_csv(tmp_path / "rows_metadata.csv")
    pd.DataFrame(rpkm, index=range(1, 10)).to_csv(tmp_path / "expression_matrix.csv", header=False)

    table = brain["read_study"](tmp_path)
    assert "Left out 2 of 9" in capsys.readouterr().out
    assert list(table.region) == regions[1:8]
    assert list(table.donor) == list("bcdefgh")
    assert list(table.period) == [3, 4, 7, 8, 9, 10, 14]
    np.testing.assert_allclose(table[brain["GENES"]], np.log2(1 + rpkm[7:0:-1, 1:8].T))

    table.assign(batch=1).to_csv(tmp_path / "table.csv", index=False)
    np.testing.assert_allclose(brain["read_study"](tmp_path / "table.csv").iloc[:, 2:], table.iloc[:, 2:])
