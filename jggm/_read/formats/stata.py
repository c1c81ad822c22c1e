"""Stata's .dta files, through pandas, which blanks the missing values . and .a to .z."""

import io
import re
import warnings

import pandas as pd

from jggm._errors import InputError
from jggm._messages import damaged
from jggm._read.formats.labelled import from_labelled
from jggm._read.table import Reading, Roles, Table

# Before Stata 13 a file starts with its version, its byte order and its type.
MAGIC = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01")


def recognise(data: bytes) -> bool:
    return MAGIC.match(data) is not None


def read(data: bytes, name: str, reading: Reading, roles: Roles) -> Table:
    try:
        with pd.read_stata(io.BytesIO(data), iterator=True) as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern the encoding of labels, and speed.
            frame = file.read(convert_categoricals=False)
            sets = file.value_labels()
            # pandas tells which set of labels a column uses only here.
            labels = {column: sets.get(used, {}) for column, used in zip(frame, file._lbllist, strict=True)}
    except Exception as error:  # pandas passes on whatever struct and NumPy raise.
        raise InputError(damaged(name, error)) from error
    return from_labelled(frame, labels, roles)
