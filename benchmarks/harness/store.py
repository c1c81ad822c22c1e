"""The stored results, and the blocks of the manual that are written from them."""

import json
import platform
import re
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path

from benchmarks.harness import process
from benchmarks.harness.jobs import ROOT, Record
from benchmarks.harness.tables import Runs

_BLOCK = re.compile(r"(<!-- table: (\S+) -->).*?(<!-- end -->)", re.DOTALL)


def save(name: str, runs: Runs, commit: str, root: Path = ROOT) -> None:
    """One run a line, so that a change can be read. A run that was stored before keeps its commit."""
    bare = ({key: value for key, value in run.items() if key != "machine"} for run in runs)
    lines = ",\n".join(json.dumps(run | {"commit": run.get("commit", commit)}) for run in bare)
    _path(name, root).parent.mkdir(exist_ok=True)
    _path(name, root).write_text(f'{{"machine": {json.dumps(_machine())}, "runs": [\n{lines}\n]}}\n')


def load(name: str, root: Path = ROOT) -> Runs:
    if not _path(name, root).exists():
        return Runs()
    content = json.loads(_path(name, root).read_text())
    return Runs({"machine": content["machine"]} | run for run in content["runs"])


def pages(root: Path = ROOT) -> list[Path]:
    return [*root.glob("README.md"), *sorted(root.glob("docs/**/*.md"))]


def places(text: str) -> list[str]:
    return [match[2] for match in _BLOCK.finditer(text)]


def filled(text: str, blocks: Mapping[str, object]) -> str:
    """With each block between its `<!-- table: NAME -->` and `<!-- end -->`."""
    return _BLOCK.sub(lambda m: f"{m[1]}\n\n{blocks[m[2]]}\n\n{m[3]}" if m[2] in blocks else m[0], text)


def fill(blocks: Mapping[str, object], root: Path = ROOT) -> None:
    for page in pages(root):
        text = page.read_text(encoding="utf-8")
        if (new := filled(text, blocks)) != text:
            page.write_text(new, encoding="utf-8")


def _path(name: str, root: Path) -> Path:
    return root / f"benchmarks/results/{name}.json"


def _machine() -> Record:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    versions = {package.name: package.version for package in metadata.distributions()}
    return {
        "processor": model[1] if model else platform.processor(),
        "cores": len(process.cores()),
        "python": platform.python_version(),
        **{name: versions.get(name) for name in ("jax", "numpy", "gglasso", "scikit-learn", "nilearn")},
    }
