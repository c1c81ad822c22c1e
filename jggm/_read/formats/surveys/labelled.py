"""Numbers with value labels, as SPSS and Stata store categories and the points of a scale."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from jggm._common.messages import listing, option
from jggm._read.labels import label_text
from jggm._read.objects import from_object
from jggm._read.table import Roles, Table


def from_labelled(frame: pd.DataFrame, labels: Mapping[str, Mapping[Any, str]], roles: Roles) -> Table:
    """Groups and covariates take their labels, in the order of the codes. Variables keep the numbers."""
    roles = roles.spelled_as(frame)
    coded = []
    for name in (name for name in frame if labels.get(name)):
        codes = sorted(frame[name].dropna().unique())
        texts = [labels[name].get(code, label_text(code)) for code in codes]
        # An age may have a label for "90 or more" only.
        named = bool(codes) and all(code in labels[name] for code in codes)
        if name in roles.groups or (named and name in roles.covariates):
            if any(code in labels[name] for code in codes) and len(set(texts)) == len(texts):
                column = pd.Categorical(frame[name], codes, ordered=name == roles.time)
                frame[name] = column.rename_categories(texts)
        elif named and name not in roles.others and frame[name].dtype.kind in "iuf":
            coded.append(name)
    table = from_object(frame, roles)
    if coded and roles.variables is None:
        table.notes.append(
            f"Took the codes behind value labels as numbers in {listing(coded)}. Leave out with "
            f"{option('exclude')} any whose categories have no order."
        )
    return table
