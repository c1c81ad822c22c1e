"""SPSS's .sav and .zsav files, through pyreadstat, which blanks the declared missing values."""

import tempfile
from pathlib import Path

from jggm._common.errors import InputError
from jggm._common.messages import damaged
from jggm._read.formats.optional import reader
from jggm._read.formats.surveys.labelled import from_labelled
from jggm._read.table import Reading, Roles, Table

CONTAINER = "SPSS"


def recognise(data: bytes) -> bool:
    return data.startswith((b"$FL2", b"$FL3"))


def read(data: bytes, name: str, reading: Reading, roles: Roles) -> Table:
    pyreadstat = reader("pyreadstat", "spss", name)
    # Older versions of the reader take only a path, and the user's may be that of an archive.
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.sav")
        path.write_bytes(data)
        try:
            frame, about = pyreadstat.read_sav(str(path), encoding=reading.encoding)
        except Exception as error:  # Its exceptions have no common base.
            raise InputError(damaged(name, error)) from error
    return from_labelled(frame, about.variable_value_labels, roles)
