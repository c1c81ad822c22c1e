"""The two further networks of a fit with `sequence`."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, Unpack

import pandas as pd

from jggm._results.answers.edges import lagged
from jggm._results.answers.edges.selection import RuleOptions, make_rule
from jggm._results.cells import Cells
from jggm._results.record import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from jggm._results.plots.layout import Layout


class Diaries:
    _record: Record
    _build: Any

    def lagged(self, *, interval: float = 0.95, **rule: Unpack[RuleOptions]) -> pd.DataFrame:
        """The effects of each variable on each at the next moment, its own included, selected as in `edges`.

        `effect` is the slope of `target` on the last value of `source`, given the last values of all others,
        in units of their deviations within people. It is the mean over a group's people, and its error is
        measured between them. Groups borrow from each other.

        The effect and its interval are those given that it is there, so that the many small effects of real
        series are not drawn to 0. `fdr` holds for the variables' effects on themselves and for the rest, each
        apart. `criterion` does not apply.

        Raises:
            InputError: If the fit has no series, too few rows with a past, or was saved without them.
        """
        return lagged.lagged_table(self._record, make_rule(rule), interval)

    def lagged_changes(
        self,
        a: Cells,
        b: Cells,
        *,
        fdr: float = 0.1,
        min_change: float = 0.05,
        threshold: float = 0.5,
        interval: float = 0.95,
    ) -> pd.DataFrame:
        """The lagged effects that change from `a` to `b`. The keywords and columns are as in `changes`."""
        return lagged.lagged_change_table(self._record, a, b, fdr, min_change, threshold, interval)

    def between(self) -> Self:
        """The network of the people's levels, free of what varies within them, as a fit of its own.

        It is sampled at the first call, under the default model and prior. Where each person has a graph of
        their own, it is one network of all people.

        Raises:
            InputError: If there are too few people, or for the reasons of `lagged`.
        """
        return self._between

    @cached_property
    def _between(self) -> Self:
        from jggm._results.between import fit_between  # The sampler is slow to import.

        return fit_between(self._build, self._record)

    def plot_lagged(
        self,
        within: Cells | None = None,
        *,
        layout: Layout = None,
        ax: Axes | None = None,
        **rule: Unpack[RuleOptions],
    ) -> Axes:
        """Draw each group's `lagged(**rule)` with arrows. A ring is a variable's effect on itself."""
        from jggm._results.plots.lagged import plot_lagged

        return plot_lagged(self._record, make_rule(rule), within, layout, ax)
