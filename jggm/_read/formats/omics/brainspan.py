"""BrainSpan's download: a matrix without a header, and a file each about its rows and its columns."""

import os
import zipfile
import zlib
from pathlib import Path

from jggm._common.errors import InputError
from jggm._common.messages import damaged, option
from jggm._read.formats import headless
from jggm._read.layout.matrix import Matrix
from jggm._read.table import Roles
from jggm._read.text.delimited import Text
from jggm._read.text.header import tabulate

MATRIX, ROWS, COLUMNS = "expression_matrix", "rows_metadata", "columns_metadata"


def find_files(path: str | os.PathLike[str]) -> dict[str, tuple[str, bytes]]:
    """The name and contents of each part, given the matrix, the folder or the archive. Else nothing."""
    place = Path(os.path.expanduser(path))
    try:
        if os.path.isdir(place) or (
            MATRIX in place.name and os.path.isfile(place) and place.suffix in (".csv", ".gz")
        ):
            folder = place if place.is_dir() else place.parent
            matrices = list(folder.glob(f"*{MATRIX}*")) if place.is_dir() else [place]
            parts = _parts([file.name for file in matrices], set(os.listdir(folder)))
            return {
                part: (repr(str(folder / file)), (folder / file).read_bytes()) for part, file in parts.items()
            }
        if place.suffix.lower() == ".zip" and zipfile.is_zipfile(place):
            with zipfile.ZipFile(place) as archive:
                members = [member for member in archive.namelist() if not member.startswith("__MACOSX")]
                parts = _parts([member for member in members if MATRIX in member], set(members))
                return {part: (repr(member), archive.read(member)) for part, member in parts.items()}
    except (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        raise InputError(damaged(repr(os.fspath(path)), error)) from error
    return {}


def read(texts: dict[str, Text], decimal: str | None) -> Matrix:
    matrix = headless.read(texts[MATRIX], decimal)
    matrix.kind = "BrainSpan's matrix"
    about = {
        part: tabulate(text.records(), text.name, text.delimiter, decimal, Roles(), "labels")
        for part, text in texts.items()
        if part != MATRIX
    }
    matrix.annotation, matrix.sheet = about.get(ROWS), about.get(COLUMNS)
    if matrix.annotation:
        matrix.annotation.notes.append(
            f"Named the rows from {texts[ROWS].name}. Choose another file with {option('annotation')}."
        )
    return matrix


def _parts(matrices: list[str], files: set[str]) -> dict[str, str]:
    if len(matrices) != 1:
        return {}
    names = {part: part.join(matrices[0].rsplit(MATRIX, 1)) for part in (MATRIX, ROWS, COLUMNS)}
    found = {part: name for part, name in names.items() if name in files}
    return found if len(found) > 1 else {}
