"""Columns that have an order but no numbers: True and False, and ordered categories."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jggm._read.numbers import MISSING, as_text, is_text
from jggm._read.table import Column, clean


def numbered(column: Column) -> Column:
    """Such a column as its values' places in the order, and any other as it is."""
    if isinstance(column, pd.Series):
        if isinstance(column.dtype, pd.CategoricalDtype) and column.cat.ordered:
            texts = [clean(label).lower() for label in column.cat.categories]
            # These are the low end of a scale: none, mild, severe, or -, +, ++.
            low = {"none", *("-", "--", "–", "—") * any("+" in text for text in texts)}
            gaps = [k for k, text in enumerate(texts) if text in MISSING - low]
            return column.cat.codes.where(~column.cat.codes.isin([-1, *gaps])).astype(float)
        if column.dtype.kind == "b":
            return pd.Series(column.to_numpy(float, na_value=np.nan))
    if not is_text(column):
        return column
    words = pa.array(["false", "true", *sorted(MISSING)])
    place = pc.index_in(pc.utf8_lower(as_text(column)), words)
    if place.null_count or not pc.any(pc.less(place, 2)).as_py():
        return column
    return pd.Series(place.to_numpy(), dtype=float).where(lambda code: code < 2)
