"""Parquet files."""

import pyarrow as pa

from jggm._common.errors import InputError
from jggm._common.messages import damaged
from jggm._read.objects import from_object
from jggm._read.table import Reading, Roles, Table

CONTAINER = "Parquet"


def recognise(data: bytes) -> bool:
    return data.startswith(b"PAR1\x15") or (data.startswith(b"PAR1") and data.endswith(b"PAR1"))


def read(data: bytes, name: str, reading: Reading, roles: Roles) -> Table:
    import pyarrow.parquet as pq

    try:
        frame = pq.ParquetFile(pa.BufferReader(data)).read().to_pandas()
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(damaged(name, error)) from error
    return from_object(frame, roles)
