"""Open a file by what it holds, not by what it is called."""

import bz2
import csv
import gzip
import io
import lzma
import os
import zipfile
import zlib
from pathlib import Path
from types import ModuleType

from jggm._errors import InputError
from jggm._messages import damaged, listing, option
from jggm._read.delimited import Text
from jggm._read.formats import (
    brainspan,
    gct,
    geo_series,
    geo_soft,
    h5ad,
    headless,
    htseq,
    parquet,
    spss,
    stata,
)
from jggm._read.formats.workbook import read_worksheet
from jggm._read.header import Rows, tabulate
from jggm._read.matrix import Matrix
from jggm._read.table import Reading, Roles, Table, clean

# Each has `recognise` and `read`.
BINARY: tuple[ModuleType, ...] = (parquet, h5ad, spss, stata)
TEXT: tuple[ModuleType, ...] = (geo_series, geo_soft, gct, htseq)

WORKBOOK = b"PK\x03\x04"  # Any ZIP archive starts so.
COMPRESSED = {b"\x1f\x8b": gzip, b"\xfd7zXZ": lzma} | {b"BZh%d1AY" % level: bz2 for level in range(1, 10)}
UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected Excel workbook. Save it as .xlsx or CSV",
    b"\x93NUMPY": "a NumPy file. Open it with numpy.load, and pass the array to jggm.fit",
}


def read_file(path: str | os.PathLike[str], reading: Reading, roles: Roles, rows: Rows) -> Table | Matrix:
    """Read a table, or a matrix if its format says that it has one row a variable."""
    name = repr(os.fspath(path))
    notes: list[str] = []
    atlas = brainspan.find_files(path) if rows != "labels" else {}
    texts = {
        part: Text(_unpacked(data, at), at, reading.encoding, notes) for part, (at, data) in atlas.items()
    }
    if texts and headless.recognise(texts[brainspan.MATRIX]):
        found: Table | Matrix = brainspan.read(texts, reading.decimal)
    else:
        notes.clear()
        found = _read(_contents(path, name), name, reading, roles, rows, notes)
    (found.table if isinstance(found, Matrix) else found).notes[:0] = notes
    return found


def read_names(path: str | os.PathLike[str], reading: Reading) -> list[str]:
    """The names in a file: one a line, those of a table's first column, or all on one line."""
    name = repr(os.fspath(path))
    data = _contents(path, name)
    if data.startswith(WORKBOOK):
        records = [fields for _, fields in read_worksheet(data, name, None, (), [])]
    else:
        text = Text(data, name, reading.encoding, [])
        lines = [line.strip() for line in text.lines() if line.strip() and not line.startswith("#")]
        # A name may hold spaces, and in a plain list commas too.
        delimiter = next((mark for mark in "\t;," if all(mark in line for line in lines)), "\t")
        records = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    names = records[0] if len(records) == 1 else [fields[0] for fields in records]
    return list(dict.fromkeys(filter(None, map(clean, names))))


def _read(
    data: bytes, name: str, reading: Reading, roles: Roles, rows: Rows, notes: list[str]
) -> Table | Matrix:
    for magic, what in UNREADABLE.items():
        if data.startswith(magic):
            raise InputError(f"{name} is {what}.")
    if data.startswith(WORKBOOK):
        records = read_worksheet(data, name, reading.sheet, roles.others if rows == "samples" else (), notes)
        return tabulate(records, name, None, reading.decimal, roles, rows)
    if reading.sheet is not None:
        raise InputError(f"{name} is not an Excel workbook, so it has no sheets. Remove {option('sheet')}.")
    for binary in BINARY:
        if binary.recognise(data):
            return binary.read(data, name, reading, roles if rows == "samples" else Roles(variables=()))
    text = Text(data, name, reading.encoding, notes)
    for form in TEXT:
        if form.recognise(text):
            return form.read(text, reading.decimal)
    if rows == "variables" and headless.recognise(text):
        return headless.read(text, reading.decimal)
    return tabulate(text.records(), name, text.delimiter, reading.decimal, roles, rows)


def _contents(path: str | os.PathLike[str], name: str) -> bytes:
    try:
        data = Path(path).expanduser().read_bytes()
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"Cannot read {name}: {reason}. Give the path of a file on this computer."
        ) from error
    return _unpacked(data, name)


def _unpacked(data: bytes, name: str) -> bytes:
    try:
        for magic, module in COMPRESSED.items():
            if data.startswith(magic):
                return module.decompress(data)
        if data.startswith(WORKBOOK):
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
