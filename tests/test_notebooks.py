import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

FOLDER = Path(__file__).parents[1] / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(path):
    return [cell for cell in json.loads(path.read_text("utf-8"))["cells"] if cell["cell_type"] == "code"]


@each_notebook
def test_a_notebook_is_stored_without_outputs(path):
    assert not any(cell["outputs"] or cell["execution_count"] for cell in code_cells(path))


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
    pd.DataFrame({"age": ages, "structure_acronym": regions}).to_csv(tmp_path / "columns_metadata.csv")
    pd.DataFrame({"gene_symbol": symbols}).to_csv(tmp_path / "rows_metadata.csv")
    pd.DataFrame(rpkm, index=range(1, 10)).to_csv(tmp_path / "expression_matrix.csv", header=False)

    table = brain["read_study"](tmp_path)
    assert "Left out 2 of 9" in capsys.readouterr().out
    assert list(table.region) == regions[1:8]
    assert list(table.period) == [3, 4, 7, 8, 9, 10, 14]
    np.testing.assert_allclose(table[brain["GENES"]], np.log2(1 + rpkm[7:0:-1, 1:8].T))

    table.assign(donor=1).to_csv(tmp_path / "table.csv", index=False)
    np.testing.assert_allclose(brain["read_study"](tmp_path / "table.csv").iloc[:, 1:], table.iloc[:, 1:])
