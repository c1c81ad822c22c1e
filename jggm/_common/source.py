"""Which source this process's compiled programs come from.

Modules load on first use, and an upgrade can change the files under a running process. So the hash is taken
before any of them loads: `_core` and `_runner` import this module first.
"""

import hashlib
from pathlib import Path

_FOLDERS = tuple(Path(__file__).parents[1] / name for name in ("_core", "_runner"))


def _on_disk() -> str | None:
    try:
        files = [path.read_bytes() for folder in _FOLDERS for path in sorted(folder.rglob("*.py"))]
    except OSError:
        return None
    return hashlib.sha256(b"".join(files)).hexdigest() if files else None


_AT_FIRST = _on_disk()


def source_hash() -> str | None:
    """None if the files have changed since, when the process may hold old code, new code or some of each."""
    return _AT_FIRST if _on_disk() == _AT_FIRST else None
