"""Open a file by what it holds, not by what it is called."""

import bz2
import csv
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path
from types import ModuleType

from jggm._common.errors import InputError
from jggm._common.messages import damaged, listing, option, quote
from jggm._read.formats import foreign, headless, parquet
from jggm._read.formats.microbiome import biom, mothur
from jggm._read.formats.omics import brainspan, gct, geo_series, geo_soft, h5ad, htseq, mwtab
from jggm._read.formats.surveys import spss, stata
from jggm._read.formats.workbook import read_worksheet
from jggm._read.layout.matrix import Matrix
from jggm._read.table import Reading, Roles, Table, clean
from jggm._read.text.delimited import Text
from jggm._read.text.header import Rows, tabulate

# Each has `recognise` and `read`.
BINARY: tuple[ModuleType, ...] = (parquet, biom, h5ad, spss, stata)
TEXT: tuple[ModuleType, ...] = (geo_series, geo_soft, gct, mwtab, mothur, htseq)

WORKBOOK = b"PK\x03\x04"  # Any ZIP archive starts so.
COMPRESSED = {b"\x1f\x8b": gzip, b"\xfd7zXZ": lzma} | {b"BZh%d1AY" % level: bz2 for level in range(1, 10)}
PAPERWORK = re.compile(r"(?i)(^|/)(read.?me|licen[cs]e|md5|sha\d+|checksum|\.DS_Store)[^/]*$|\.(md5|pdf|md)$")


def read_file(path: str | os.PathLike[str], reading: Reading, roles: Roles, rows: Rows) -> Table | Matrix:
    """Read a table, or a matrix if its format says that it has one row a variable."""
    name = repr(os.fspath(path))
    notes: list[str] = []
    atlas = brainspan.find_files(path) if rows != "labels" else {}
    texts = {
        part: Text(_unpacked(data, at, notes), at, reading.encoding, notes)
        for part, (at, data) in atlas.items()
    }
    if texts and headless.recognise(texts[brainspan.MATRIX]):
        found: Table | Matrix = brainspan.read(texts, reading.decimal)
        container = texts[brainspan.MATRIX].description
    else:
        notes.clear()
        found, container = _read(path, name, reading, roles, rows, notes)
    table = found.table if isinstance(found, Matrix) else found
    table.notes[:0], table.container = notes, container
    return found


def read_names(path: str | os.PathLike[str], reading: Reading) -> list[str]:
    """The names in a file: one a line, those of a table's first column, or all on one line."""
    name = repr(os.fspath(path))
    data = _contents(path, name, [])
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
    path: str | os.PathLike[str], name: str, reading: Reading, roles: Roles, rows: Rows, notes: list[str]
) -> tuple[Table | Matrix, str]:
    """What the file holds, and what type of file it is."""
    data = _in_place(path) or _contents(path, name, notes)
    if isinstance(data, bytes) and data.startswith(WORKBOOK):
        records = read_worksheet(data, name, reading.sheet, roles.others if rows == "samples" else (), notes)
        notes += _idle(name, rows, encoding=reading.encoding)
        return tabulate(records, name, None, reading.decimal, roles, rows), "Excel"
    if reading.sheet is not None:
        raise InputError(f"{name} is not an Excel workbook, so it has no sheets. Remove {option('sheet')}.")
    binary = h5ad if isinstance(data, Path) else next((b for b in BINARY if b.recognise(data)), None)
    if binary is not None:
        notes += _idle(name, rows, decimal=reading.decimal, encoding=binary is not spss and reading.encoding)
        wanted = roles if rows == "samples" else Roles(variables=())
        return binary.read(data, name, reading, wanted), binary.CONTAINER
    assert isinstance(data, bytes)
    foreign.refuse(data, name)
    text = Text(data, name, reading.encoding, notes)
    for form in (*TEXT, headless) if rows == "variables" else TEXT:
        if form.recognise(text):
            return form.read(text, reading.decimal), f"text ({text.encoding})"
    return tabulate(text.records(), name, text.delimiter, reading.decimal, roles, rows), text.description


def _idle(name: str, rows: Rows, **options: object) -> list[str]:
    given = [key for key, value in options.items() if value and rows != "labels"]
    return [f"{option(key)} has no effect on {name}, which is not a text file." for key in given]


def _in_place(path: str | os.PathLike[str]) -> Path | None:
    with suppress(OSError, ValueError, RuntimeError):  # `_contents` names the cause.
        if h5ad.is_file(place := Path(path).expanduser()):
            return place
    return None


def _contents(path: str | os.PathLike[str], name: str, notes: list[str]) -> bytes:
    try:
        data = Path(path).expanduser().read_bytes()
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"Cannot read {name}: {reason}. Give the path of a file on this computer."
        ) from error
    return _unpacked(data, name, notes)


def _unpacked(data: bytes, name: str, notes: list[str]) -> bytes:
    try:
        for magic, module in COMPRESSED.items():
            if data.startswith(magic):
                return module.decompress(data)
        if data.startswith(WORKBOOK):
            archive = zipfile.ZipFile(io.BytesIO(data))
            members = [m for m in archive.namelist() if not m.endswith("/") and not m.startswith("__MACOSX")]
            foreign.refuse_archive(members, name)
            tables = [member for member in members if not PAPERWORK.search(member)] or members
            if len(tables) == 1:
                if others := [member for member in members if member not in tables]:
                    notes.append(f"Read {quote(tables[0])} in {name}, not {listing(others)}.")
                return archive.read(tables[0])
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
