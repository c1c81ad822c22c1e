"""Stata's .dta files, through pandas, which blanks the missing values . and .a to .z."""

import io
import re
import warnings
from typing import Any

import pandas as pd

from jggm._common.errors import InputError
from jggm._common.messages import damaged
from jggm._read.formats.surveys.labelled import from_labelled
from jggm._read.table import Reading, Roles, Table

CONTAINER = "Stata"
# Before Stata 13 a file starts with its version, its byte order and its type.
MAGIC = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01")


def recognise(data: bytes) -> bool:
    return MAGIC.match(data) is not None


def read(data: bytes, name: str, reading: Reading, roles: Roles) -> Table:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern the encoding of labels, and speed.
            with pd.read_stata(io.BytesIO(data), iterator=True) as file:
                frame = file.read(convert_categoricals=False)
                labelled = bool(file.value_labels())
            labels = _labels(data, frame) if labelled else {}
    except Exception as error:  # pandas passes on whatever struct and NumPy raise.
        raise InputError(damaged(name, error)) from error
    return from_labelled(frame, labels, roles)


def _labels(data: bytes, frame: pd.DataFrame) -> dict[str, dict[Any, str]]:
    """The label of each code that occurs. pandas tells which set a column uses only by applying it."""
    try:
        named = pd.read_stata(io.BytesIO(data), columns=list(frame))
    except ValueError:
        # It refuses a column in which two codes share a label. That one keeps its codes.
        half = frame.shape[1] // 2
        return _labels(data, frame.iloc[:, :half]) | _labels(data, frame.iloc[:, half:]) if half else {}
    found = {}
    for name, column in named.select_dtypes("category").items():
        first = column.drop_duplicates()
        found[name] = {frame[name][row]: text for row, text in first.items() if isinstance(text, str)}
    return found
