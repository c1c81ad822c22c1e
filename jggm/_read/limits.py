"""Sizes beyond which the input is more likely a mistake than a study."""

import psutil

from jggm._common.errors import InputError
from jggm._common.memory import host_memory
from jggm._common.messages import option

MAX_VARIABLES = 30_000
MAX_CELLS = 5_000
MAX_TERMS = 1_000
MAX_ENTRIES = 500_000_000
# Reading, checking and reducing a table hold about this many copies of its numbers at once.
COPIES = 8


def check_variables(number: int) -> None:
    if number > MAX_VARIABLES:
        raise InputError(
            f"The data have {number:,} variables, and the limit is {MAX_VARIABLES:,}. Choose some with "
            f"{option('variables')} or {option('most_variable')}. If the columns are samples, use "
            f"{option('transpose')}."
        )


def check_cells(sizes: dict[str, int], so_far: bool = False) -> None:
    """Refuse a grid with these numbers of labels along its sides."""
    cells = 1
    for size in sizes.values():
        cells *= size
    if cells > MAX_CELLS:
        least = "at least " if so_far else ""
        sides = " and ".join(f"{name!r} has {least}{size:,} distinct values" for name, size in sizes.items())
        raise InputError(
            f"Column {sides}, which makes {least}{cells:,} groups; the limit is {MAX_CELLS:,}. Group the "
            f"values into fewer labels, or adjust for the column with {option('covariates')}. A continuous "
            f"time can be cut with {option('bins')}."
        )


def check_dense(rows: int, variables: int, remedy: str) -> None:
    """Refuse to write out a sparse or a long table that would not fit in memory."""
    need = 8 * COPIES * rows * variables
    if rows * variables > MAX_ENTRIES or (need > 2**28 and need > _free_memory()):
        raise InputError(
            f"{rows:,} samples of {variables:,} variables are too many: as a full table they need about "
            f"{need / 2**30:,.1f} GB of memory. {remedy}"
        )


def _free_memory() -> float:
    """Also within any limit on the address space."""
    process = psutil.Process()
    limit = process.rlimit(psutil.RLIMIT_AS)[0] if hasattr(process, "rlimit") else 0
    return min(host_memory(), limit - process.memory_info().vms) if limit > 0 else host_memory()


def check_entries(cells: int, rows: int, variables: int) -> None:
    if cells * rows * variables > MAX_ENTRIES:
        raise InputError(
            f"{cells:,} groups of up to {rows:,} rows and {variables:,} variables would hold more than "
            f"{MAX_ENTRIES:,} numbers. Use fewer groups or variables, or fewer rows with missing values."
        )
