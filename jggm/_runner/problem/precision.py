"""Choose the precision of a run: single, which halves a sweep's time, wherever rounding cannot matter."""

import numpy as np
from jaxtyping import Float

from jggm._common.pair_order import pair_count
from jggm._data.dataset import Dataset
from jggm._spec.models import Neighborhood, PartialCorrelation

# With fewer pairs × cells, a sweep takes too little time for the gain to count.
_FEWEST_ENTRIES = 4000
# An edge's log odds are a difference of terms as large as a column's sum of squares, in units of its variance
# given the others. Up to this size, single precision gets them to within about 0.01.
_MOST_SQUARES = 1e5
# Deviations beyond this, or below its inverse, have squares that single precision cannot hold.
_MOST_DEVIATION = 1e15
# The paper's slab is in the data's units. Within these deviations it neither lets few rows be fitted exactly,
# nor has a precision that overflows.
_SLABS = (1e-6, 1.0)


def single_suffices(dataset: Dataset, scale: Float[np.ndarray, "cell node"]) -> bool:
    """`scale` is the pilot estimate of each variable's deviation given the others."""
    squares = ((dataset.root / scale[:, None]) ** 2).sum(1)[dataset.active]
    in_range = (np.abs(np.log(np.append(scale, dataset.sd))) <= np.log(_MOST_DEVIATION)).all()
    return bool(in_range and (squares <= _MOST_SQUARES).all())


def allows_single(dataset: Dataset, model: PartialCorrelation | Neighborhood, sampler: str) -> bool:
    """Whether it pays, and the model's settings keep its sums as small as the pilot takes them to be."""
    cells, _, nodes = dataset.root.shape
    if cells * pair_count(nodes) < _FEWEST_ENTRIES:
        return False
    if isinstance(model, PartialCorrelation):
        return True
    slab = model.slab * dataset.sd[dataset.active]
    in_range = (slab * model.spike_ratio >= _SLABS[0]).all() and (slab <= _SLABS[1]).all()
    return bool(sampler == "pair" and model.nu is None and in_range)
