"""Files that appear whole or not at all."""

import os
import platform
import re
import secrets
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from jggm._common.errors import InputError

PathLike = str | os.PathLike[str]

# A scratch file's name tells the machine and the process that write it. Earlier releases told neither.
_SCRATCH = re.compile(r"\.jggm-(?:(?P<machine>[0-9a-f]{8})-(?P<process>[0-9]{1,9})-)?[0-9a-f]{12}\.part")
# Seconds without a change, after which no write is still going on
_ABANDONED = 3600


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A scratch file beside `path`, which takes its place if the block ends well."""
    target = Path(os.path.realpath(Path(path).expanduser()))
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {path}: the folder {target.parent} does not exist. Create it first.")
    if target.exists() and not target.is_file():
        raise InputError(f"Cannot write {path}: it is a folder or a device. Give the name of a file.")
    machine = f"{zlib.crc32(platform.node().encode(errors='replace')):08x}"
    _remove_abandoned(target.parent, machine)
    scratch = target.with_name(f".jggm-{machine}-{os.getpid()}-{secrets.token_hex(6)}.part")
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            scratch.chmod(target.stat().st_mode)
        scratch.replace(target)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise InputError(f"Cannot write {path}: {reason}. Check the folder, or choose another.") from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def _remove_abandoned(folder: Path, machine: str) -> None:
    """A process that is killed while it writes leaves its scratch file behind."""
    for path in folder.glob(".jggm-*.part"):
        if found := _SCRATCH.fullmatch(path.name):
            with suppress(OSError):
                ended = found["machine"] == machine and not psutil.pid_exists(int(found["process"]))
                if ended or time.time() - path.stat().st_mtime > _ABANDONED:
                    path.unlink()
