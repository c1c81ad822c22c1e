"""AnnData's .h5ad files, through anndata."""

import io
import warnings

from jggm._errors import InputError
from jggm._messages import damaged
from jggm._read.formats.optional import reader
from jggm._read.objects import from_object
from jggm._read.table import Reading, Roles, Table


def recognise(data: bytes) -> bool:
    return data.startswith(b"\x89HDF")


def read(data: bytes, name: str, reading: Reading, roles: Roles) -> Table:
    import h5py

    try:
        with h5py.File(io.BytesIO(data), "r") as file, warnings.catch_warnings():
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
                source = anndata.read_h5ad(io.BytesIO(data))
    except InputError:
        raise
    except Exception as error:  # anndata passes on whatever h5py and its own decoders raise.
        raise InputError(damaged(name, error)) from error
    return from_object(source, roles)
