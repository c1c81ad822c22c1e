"""Run this checkout and the first release in processes of their own, so that they can take turns."""

import compileall
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from benchmarks.harness import ROOT, Unavailable

RELEASED = "ee92d38"
TITLES = {"released": "The first release", "current": "jggm"}


@contextmanager
def installed() -> Iterator[Path]:
    """A folder with both versions and their bytecode, as pip leaves them."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copytree(ROOT / "jggm", folder / "current/jggm")
        archive = ["git", "archive", "--prefix=released/", f"--output={folder / 'old.zip'}", RELEASED, "jggm"]
        if not shutil.which("git") or subprocess.run(archive, cwd=ROOT, capture_output=True).returncode:
            raise Unavailable(f"the commit {RELEASED}")
        shutil.unpack_archive(folder / "old.zip", folder)
        compileall.compile_dir(folder, quiet=1)
        yield folder


def environment(folder: Path, version: str, cache: str = "off") -> dict[str, str]:
    found = {name: value for name, value in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}
    return found | {"PYTHONPATH": os.pathsep.join([str(folder / version), str(ROOT)]), "JGGM_CACHE": cache}


class Worker:
    """A process of `benchmarks.worker`, which holds a fit between calls."""

    def __init__(self, folder: Path, version: str) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-m", "benchmarks.worker"],
            cwd=folder,
            env=environment(folder, version),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def __enter__(self) -> "Worker":
        return self

    def __exit__(self, *error: object) -> None:
        self._process.communicate()

    def __call__(self, method: str, **arguments: Any) -> Any:
        print(json.dumps([method, arguments]), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())
