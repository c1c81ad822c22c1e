"""Open a saved fit."""

from jggm._common.atomic import PathLike
from jggm._results.fit import Fit
from jggm._results.store import netcdf


def load(path: PathLike) -> Fit:
    """Read a fit written by `Fit.save` or by the command. No code in the file is run.

    Raises:
        InputError: If the file is missing, cut short, not a fit, or from a newer release.
    """
    record, chains = netcdf.read(path)
    return Fit._build(record.dataset, record.samples, record.settings, chains)
