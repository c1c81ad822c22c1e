"""AnnData's .h5ad files, through anndata."""

import io
import warnings
from contextlib import suppress
from pathlib import Path

from jggm._common.errors import InputError
from jggm._common.messages import damaged
from jggm._read.formats.optional import reader
from jggm._read.objects import from_object
from jggm._read.table import Reading, Roles, Table

CONTAINER = "h5ad"


def recognise(data: bytes) -> bool:
    return data.startswith(b"\x89HDF")


def is_file(path: Path) -> bool:
    """Whether it can be read in place, which spares the memory for a copy."""
    if not path.is_file():
        return False  # A pipe can be read only once.
    with path.open("rb") as file:
        if not recognise(file.read(8)):
            return False
    import h5py

    with suppress(OSError), h5py.File(path, "r") as opened:
        return "obs" in opened
    return False


def read(data: bytes | Path, name: str, reading: Reading, roles: Roles) -> Table:
    import h5py

    place = data if isinstance(data, Path) else io.BytesIO(data)
    try:
        with h5py.File(place, "r") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern old layouts and repeated names, not values.
            if "obs" not in file or "var" not in file:
                raise InputError(
                    f"{name} is an HDF5 or netCDF file, but not .h5ad. Open it with xarray or scanpy, "
                    "and pass that object to jggm.fit."
                )
            anndata = reader("anndata", "h5ad", name)
            # Layers, embeddings and graphs can be larger than X, and are not needed.
            if isinstance(file["obs"], h5py.Group):
                parts = {key: anndata.io.read_elem(file[key]) for key in ("X", "obs", "var") if key in file}
                source = anndata.AnnData(**parts)
            else:
                source = anndata.read_h5ad(place)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # anndata passes on whatever h5py and its own decoders raise.
        raise InputError(damaged(name, error)) from error
    return from_object(source, roles)
