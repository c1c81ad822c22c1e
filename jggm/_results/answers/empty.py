"""A list that holds nothing, and says why."""

import html
import textwrap
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jggm._common.messages import printable
from jggm._results.record import Record

# A normal estimate lies within this many standard errors of the truth 95% of the time.
ERRORS = 1.96


class EmptyList(pd.DataFrame):
    """A table that shows `attrs["note"]` for as long as it has no rows.

    So does a choice of its columns, rounded or not. Other tables made from it are plain.
    """

    def __getitem__(self, key: Any) -> Any:
        return self._alike(super().__getitem__(key))

    def round(self, *args: Any, **kwargs: Any) -> pd.DataFrame:
        return self._alike(super().round(*args, **kwargs))

    def _alike(self, made: Any) -> Any:
        return explained(made, lambda: self.attrs.get("note", "")) if isinstance(made, pd.DataFrame) else made

    def __repr__(self) -> str:
        note = textwrap.fill(printable(self.attrs.get("note", "")), 100) if self.empty else ""
        return f"{pd.DataFrame(self)!r}\n{note}".rstrip()

    def _repr_html_(self) -> str:
        note = html.escape(self.attrs.get("note", "")).replace("$", "<span>$</span>") if self.empty else ""
        return f'{pd.DataFrame(self)._repr_html_() or ""}<p class="tex2jax_ignore mathjax_ignore">{note}</p>'


def explained(table: pd.DataFrame, why: Callable[[], str]) -> pd.DataFrame:
    """The table itself, unless it is empty. Only then is the reason worked out."""
    if len(table):
        return table
    empty = EmptyList(table)
    empty.attrs["note"] = why()
    return empty


def likeliest(record: Record, pair: Int[np.ndarray, " k"], prob: Float[np.ndarray, " k"]) -> str:
    """A sentence on the claim that came nearest to the list."""
    if not (prob > 0).any():
        return "No pair comes close."
    best = int(np.nanargmax(prob))
    return f"The likeliest is {record.pair_name(pair[best])}, with probability {prob[best]:.2f}."


def weakest_visible(df: float, whose: str) -> str:
    """A sentence on what so many degrees of freedom can show at best."""
    if df <= ERRORS**2:
        return f"The samples of {whose} are too few to show an edge of any strength by themselves."
    least = ERRORS / np.sqrt(df)
    return f"The samples of {whose} cannot tell a partial correlation below {least:.2g} from 0."


def weakest_in_a_graph(record: Record, cells: Int[np.ndarray, " cell"]) -> str:
    df = record.dataset.effective_df[cells][record.dataset.active[cells].any(axis=1)]
    return weakest_visible(np.median(df) if len(df) else 0, "a typical graph" if len(df) > 1 else "the graph")
