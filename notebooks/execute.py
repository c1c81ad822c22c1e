"""Run the notebooks, or some, and store their outputs: `python notebooks/execute.py [NOTEBOOK ...]`."""

import base64
import io
import os
import re
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
from PIL import Image

# Python prints a warning between the path of its source and the line itself.
WARNING = re.compile(r"^\S.*?:\d+: (\w*Warning: .*\n)(  .*\n)?", re.MULTILINE)
NOTEBOOKS = sorted(Path(__file__).parent.glob("*.ipynb"))
# A bar that is drawn as text holds only this run's times.
TEXT_BAR = re.compile(r"^\r?(screening|warm-up|sampling): +\d+%.*\n?", re.MULTILINE)
PROGRESS_BAR = "application/vnd.jupyter.widget-view+json"
# Without them, figures are drawn inline and only simulated or packaged data are read.
UNSET = ("MPLBACKEND", "JGGM_DATA_DIR")


def execute(path: Path) -> None:
    import nbclient

    notebook = nbformat.read(path, as_version=4)
    metadata = nbformat.from_dict(notebook.metadata)
    environment = {name: value for name, value in os.environ.items() if name not in UNSET}
    with TemporaryDirectory() as folder:
        client = nbclient.NotebookClient(notebook, timeout=1800, record_timing=False, coalesce_streams=True)
        client.execute(cwd=folder, env=environment)
    notebook.metadata = metadata
    tidy(notebook)
    nbformat.write(notebook, path)
    print(f"{path.name}: {path.stat().st_size // 1000} kB")


def tidy(notebook: nbformat.NotebookNode) -> None:
    for cell in notebook.cells:
        if cell.cell_type != "code":
            continue
        cell.outputs = [output for output in cell.outputs if PROGRESS_BAR not in output.get("data", {})]
        for output in cell.outputs:
            if "text" in output:
                output.text = TEXT_BAR.sub("", WARNING.sub(r"\1", output.text))
            if "image/png" in output.get("data", {}):
                output.data["image/png"] = shrink(output.data["image/png"])
        cell.outputs = [output for output in cell.outputs if output.get("text") != ""]


def shrink(encoded: str) -> str:
    """The same picture with a palette, and at most 1,100 pixels a side."""
    image = Image.open(io.BytesIO(base64.b64decode(encoded))).convert("RGB")
    image.thumbnail((1100, 1100))
    image = image.quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    image.save(smaller := io.BytesIO(), format="png", optimize=True)
    return base64.b64encode(smaller.getvalue()).decode()


if __name__ == "__main__":
    for name in sys.argv[1:] or NOTEBOOKS:
        execute(Path(name))
