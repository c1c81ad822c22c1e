"""A folder of compiled programs, bounded in size. Whatever goes wrong with it only costs a compilation."""

import hashlib
import os
import zlib
from contextlib import suppress
from pathlib import Path

import platformdirs

from jggm._atomic import replacing
from jggm._errors import InputError

MOST_BYTES = 2**28
_SUFFIX = ".jggm-program"


def entry(description: str) -> Path | None:
    """Where the program of this description is kept, or None if the cache is off."""
    setting = os.environ.get("JGGM_CACHE", "")
    if setting.lower() in ("off", "0", "false", "no"):
        return None
    folder = os.path.expanduser(setting) or platformdirs.user_cache_dir("jggm", appauthor=False)
    return Path(folder, hashlib.sha256(description.encode()).hexdigest() + _SUFFIX).absolute()


def _seal(path: Path, packed: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + packed).digest()


def read(path: Path) -> bytes | None:
    """None unless the entry is whole. It will be run, so it must also be this user's alone."""
    try:
        with path.open("rb") as file:
            status = os.fstat(file.fileno())
            if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
                return None
            seal, packed = file.read(32), file.read()
    except OSError:
        return None
    if seal != _seal(path, packed):
        return None
    with suppress(OSError):
        os.utime(path)
    return zlib.decompress(packed)


def write(path: Path, content: bytes) -> None:
    packed = zlib.compress(content, 1)
    with suppress(OSError, InputError):
        path.parent.mkdir(0o700, parents=True, exist_ok=True)
        path.unlink(missing_ok=True)
        with replacing(path) as scratch:
            scratch.touch(0o600)
            scratch.write_bytes(_seal(path, packed) + packed)
        _trim(path.parent)


def _trim(folder: Path) -> None:
    """Delete the entries that were used longest ago. Other files in the folder are left alone."""
    entries = [(path.stat(), path) for path in folder.glob(f"*{_SUFFIX}")]
    total = 0
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime_ns):
        total += status.st_size
        if total > MOST_BYTES:
            path.unlink(missing_ok=True)
