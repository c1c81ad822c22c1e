"""The folder of results: checked before any work is done, and never overwritten unasked."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from jggm._common.errors import InputError

FIT, _LOCK = "fit.nc", ".jggm.lock"
TABLES = (
    "edges",
    "pooled",
    "adjacency",
    "changes",
    "differences",
    "trends",
    "set_changes",
    "centrality",
    "centrality_changes",
    "modules",
    "checks",
    "lagged",
    "lagged_changes",
    "between",
)
FIGURES = ("networks", "each_network", "around", "matrix", "edge", "bic", "changes", "lagged", "between")
FIGURE_FORMATS = ("png", "pdf", "svg")
REPORT = (
    "report.html",
    "summary.txt",
    "methods.txt",
    *(f"{name}.graphml" for name in ("edges", "lagged", "between")),
    *(f"{name}.csv" for name in TABLES),
    *(f"{name}.{suffix}" for name in FIGURES for suffix in FIGURE_FORMATS),
)


@contextmanager
def claimed(out: str, names: Sequence[str], overwrite: bool, inputs: Sequence[str | None]) -> Iterator[Path]:
    """The folder, which no other command can take meanwhile. If nothing is written, nothing is left."""
    folder = _check_folder(out, names, overwrite, inputs)
    made = [place for place in (folder, *folder.parents) if not place.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / _LOCK)
    try:
        with suppress(NotImplementedError):  # Some network disks have no locks.
            lock.acquire(blocking=False)
    except Timeout:
        raise InputError(f"Another jggm command is writing to {folder}. Choose another --out.") from None
    try:
        # One may have ended since the first look.
        yield _check_folder(out, names, overwrite, inputs)
    finally:
        lock.release()
        with suppress(OSError):
            (folder / _LOCK).unlink(missing_ok=True)
            for place in made:
                place.rmdir()


def _check_folder(out: str, names: Iterable[str], overwrite: bool, inputs: Iterable[str | None]) -> Path:
    """The folder, once it is sure that `names` can be written there. Nothing is created yet."""
    if not out:
        raise InputError("--out is empty. Give the name of a folder.")
    folder = Path(out).expanduser()
    nearest = next(place for place in (folder, *folder.parents) if os.path.lexists(place))
    if not nearest.is_dir():
        raise InputError(f"--out must be a folder, but {nearest} is a file. Choose another name.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"There is no permission to write in {nearest}. Choose another --out.")
    sources = {Path(path).expanduser().resolve() for path in inputs if path}
    taken = []
    for path in (folder / name for name in names):
        if path.resolve() in sources or path.is_dir():
            raise InputError(
                f"{path} is an input or a folder, and a result needs that name. Choose another --out."
            )
        if path.exists():
            taken.append(path.name)
    if taken and not overwrite:
        raise InputError(
            f"{folder} already holds {', '.join(taken)}. Choose another --out, or add --overwrite."
        )
    return folder
