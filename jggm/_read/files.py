"""Open a file by what it holds, not by what it is called."""

import bz2
import gzip
import io
import lzma
import os
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jggm._errors import InputError
from jggm._messages import damaged, listing, option
from jggm._read.delimited import read_records
from jggm._read.header import tabulate
from jggm._read.objects import from_object
from jggm._read.table import Roles, Table
from jggm._read.workbook import read_worksheet

COMPRESSED = {b"\x1f\x8b": gzip, b"\xfd7zXZ": lzma} | {b"BZh%d1AY" % level: bz2 for level in range(1, 10)}
UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected Excel workbook. Save it as .xlsx or CSV",
    b"\x89HDF": "an HDF5 or netCDF file. Open it with anndata or xarray, and pass that object to jggm.fit",
    b"\x93NUMPY": "a NumPy file. Open it with numpy.load, and pass the array to jggm.fit",
}


@dataclass(frozen=True)
class Reading:
    """What the user stated about a file. None leaves it to the file."""

    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None


def read_file(path: str | os.PathLike[str], reading: Reading, roles: Roles | None) -> Table:
    """Read a table. Without `roles`, its columns are not variables and there may be any number."""
    name = repr(os.fspath(path))
    data = _contents(path, name)
    for magic, what in UNREADABLE.items():
        if data.startswith(magic):
            raise InputError(f"{name} is {what}.")
    notes: list[str] = []
    if data.startswith(b"PK\x03\x04"):
        records = read_worksheet(data, name, reading.sheet, roles.others if roles else (), notes)
        table = tabulate(records, name, None, reading.decimal, roles)
    elif reading.sheet is not None:
        raise InputError(f"{name} is not an Excel workbook, so it has no sheets. Remove {option('sheet')}.")
    elif data.startswith(b"PAR1\x15") or (data.startswith(b"PAR1") and data.endswith(b"PAR1")):
        table = from_object(_parquet(data, name), roles or Roles(variables=()))
    else:
        records, delimiter = read_records(data, name, reading.encoding, notes)
        table = tabulate(records, name, delimiter, reading.decimal, roles)
    table.notes[:0] = notes
    return table


def _contents(path: str | os.PathLike[str], name: str) -> bytes:
    try:
        data = Path(path).expanduser().read_bytes()
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"Cannot read {name}: {reason}. Give the path of a file on this computer."
        ) from error
    try:
        for magic, module in COMPRESSED.items():
            if data.startswith(magic):
                return module.decompress(data)
        if data.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(io.BytesIO(data))
            members = [m for m in archive.namelist() if not m.endswith("/") and not m.startswith("__MACOSX")]
            if len(members) == 1:
                return archive.read(members[0])
            if not any(member.startswith("xl/") for member in members):
                raise InputError(
                    f"{name} holds {listing(members)}. Unpack it, or save the table as CSV or .xlsx."
                )
    except InputError:
        raise
    except (
        OSError,
        EOFError,
        ValueError,
        RuntimeError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        raise InputError(damaged(name, error)) from error
    return data


def _parquet(data: bytes, name: str) -> Any:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        return pq.ParquetFile(pa.BufferReader(data)).read().to_pandas()
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(damaged(name, error)) from error
