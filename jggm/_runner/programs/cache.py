"""A folder of compiled programs, bounded in size. Whatever goes wrong with it only costs a compilation."""

import hashlib
import hmac
import os
import secrets
import zlib
from contextlib import suppress
from pathlib import Path

import platformdirs

from jggm._common.atomic import replacing
from jggm._common.errors import InputError

MOST_BYTES = 2**28
_SUFFIX = ".jggm-program"
_HAS_OWNERS, _KEY_BYTES = hasattr(os, "getuid"), 32


def entry(description: str) -> Path | None:
    """Where the program of this description is kept, or None if the cache is off."""
    setting = os.environ.get("JGGM_CACHE", "")
    if setting.lower() in ("off", "0", "false", "no"):
        return None
    folder = os.path.expanduser(setting) or _own_folder()
    return Path(folder, hashlib.sha256(description.encode()).hexdigest() + _SUFFIX).absolute()


def _own_folder() -> Path:
    return platformdirs.user_cache_path("jggm", appauthor=False)


def _key() -> bytes:
    """Windows tells no file's owner. There entries are signed with a secret from the user's own profile."""
    if _HAS_OWNERS:
        return b""
    path = _own_folder() / "key"
    if not path.is_file() or path.stat().st_size != _KEY_BYTES:
        _write_privately(path, secrets.token_bytes(_KEY_BYTES))
    return path.read_bytes()


def _seal(path: Path, packed: bytes) -> bytes:
    return hmac.digest(_key(), path.name.encode() + packed, "sha256")


def _write_privately(path: Path, content: bytes) -> None:
    path.parent.mkdir(0o700, parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    with replacing(path) as scratch:
        scratch.touch(0o600)
        scratch.write_bytes(content)


def read(path: Path) -> bytes | None:
    """None unless the entry is whole. It will be run, so it must also be this user's alone."""
    try:
        with path.open("rb") as file:
            status = os.fstat(file.fileno())
            if _HAS_OWNERS and (status.st_uid != os.getuid() or status.st_mode & 0o022):
                return None
            seal, packed = file.read(32), file.read()
        if not hmac.compare_digest(seal, _seal(path, packed)):
            return None
    except (OSError, InputError):
        return None
    with suppress(OSError):
        os.utime(path)
    return zlib.decompress(packed)


def write(path: Path, content: bytes) -> None:
    packed = zlib.compress(content, 1)
    with suppress(OSError, InputError):
        _write_privately(path, _seal(path, packed) + packed)
        _trim(path.parent)


def _trim(folder: Path) -> None:
    """Delete the entries that were used longest ago. Other files in the folder are left alone."""
    entries = [(path.stat(), path) for path in folder.glob(f"*{_SUFFIX}")]
    total = 0
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime_ns):
        total += status.st_size
        if total > MOST_BYTES:
            path.unlink(missing_ok=True)
