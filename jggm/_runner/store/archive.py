"""The file of a run: a NumPy .npz archive of plain arrays, and a JSON `header` that puts them together."""

import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from jggm._common.compat import enable_x64
from jggm._common.errors import InputError
from jggm._runner.store.encoding import decode, encode

FORMAT, VERSION = "jggm checkpoint", 4
# A flipped bit in the zip directory can also ask for a password, or for an unknown compression.
_UNREADABLE = (
    OSError,
    ValueError,
    KeyError,
    TypeError,
    EOFError,
    RuntimeError,
    zipfile.BadZipFile,
    zlib.error,
)


class Archive(NamedTuple):
    """An open file. Its arrays are read when they are asked for."""

    header: dict[str, Any]
    arrays: Mapping[str, np.ndarray]

    def part(self, name: str) -> Any:
        with enable_x64(True):
            return decode(self.header["parts"][name], self.arrays)


def write(file: BinaryIO, header: Mapping[str, Any], parts: Mapping[str, Any]) -> None:
    arrays: dict[str, Any] = {}
    with enable_x64(True):
        described = {name: encode(part, name, arrays) for name, part in parts.items()}
    text = json.dumps({"format": FORMAT, "version": VERSION, **header, "parts": described})
    np.savez(file, header=np.array(text), **arrays)


@contextmanager
def opened(source: Path | BinaryIO, name: str, damaged: str) -> Iterator[Archive]:
    """`damaged` is the message for a file that the block cannot read."""
    try:
        with (
            open(source, "rb") if isinstance(source, Path) else source as file,
            np.load(file, allow_pickle=False) as arrays,
        ):
            header = json.loads(str(arrays["header"]))
            if header["format"] != FORMAT:
                raise KeyError("format")
            if header["version"] > VERSION:
                raise InputError(f"{name} has format {header['version']}, from a newer jggm. Upgrade jggm.")
            yield Archive(header, arrays)
    except InputError:
        raise
    except _UNREADABLE as error:
        raise InputError(damaged) from error
