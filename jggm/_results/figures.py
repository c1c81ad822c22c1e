"""The plotting methods of a fit. They load matplotlib when first called."""

from __future__ import annotations

from typing import TYPE_CHECKING, Unpack

from jggm._common.errors import InputError
from jggm._results.answers.contrasts.changes import ChangeOptions, change_table
from jggm._results.answers.edges.selection import RuleOptions, select
from jggm._results.cells import Cells
from jggm._results.record import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from jggm._results.plots.layout import Layout


class Figures:
    """Each method draws on `ax`, or on a new figure of a fitting size, and returns the axes."""

    _record: Record

    def plot_networks(
        self,
        within: Cells | None = None,
        *,
        around: str | None = None,
        pooled: bool | None = None,
        layout: Layout = None,
        ax: Axes | None = None,
        **rule: Unpack[RuleOptions],
    ) -> Axes:
        """Draw each group's network on one layout. Colour is the sign, width strength, opacity probability.

        Hollow nodes have no data in that group, and a graph on white is mostly borrowed. Green marks a pooled
        edge that is above 0.1 in one group and below −0.1 in another. Past 150 nodes only the 20 strongest
        are named, and names are cut at 24 characters. Past 1,000 variables only the tightest modules are
        drawn, unless you give `around` or `layout`.

        Args:
            within: The groups to draw, such as `{"period": [3, 4]}`. Default: all.
            around: A variable. Only it, its neighbours in those groups and the edges among them are drawn.
            pooled: True draws the one network of `pooled(within)`, and False each group's. By default the
                whole fit is pooled if no graph is seen to differ.
            layout: "circle", "spring", or an (x, y) for each variable. Default: a circle up to 30 variables.
            ax: Where to draw.
            **rule: The selection, as in `edges`.
        """
        from jggm._results.plots.networks import plot_networks

        return plot_networks(select(self._record, rule), within, layout, ax, around, pooled)

    def plot_edge(
        self, node: str, neighbor: str, *, value: str = "partial_corr", ax: Axes | None = None
    ) -> Axes:
        """Draw one edge over space and time as its "partial_corr" with 95% intervals, or "prob"."""
        from jggm._results.plots.maps import plot_edge

        return plot_edge(self._record, node, neighbor, value, ax)

    def plot_matrix(self, cell: Cells | None = None, *, value: str = "prob", ax: Axes | None = None) -> Axes:
        """Draw the "prob" or "partial_corr" of all pairs in one group, or its mean over several.

        Past 600 variables, a pixel shows the largest entry that it covers.
        """
        from jggm._results.plots.maps import plot_matrix

        return plot_matrix(self._record, cell, value, ax)

    def plot_changes(
        self,
        a: Cells,
        b: Cells,
        *,
        layout: Layout = None,
        ax: Axes | None = None,
        **options: Unpack[ChangeOptions],
    ) -> Axes:
        """Draw the network of `changes(a, b, **options)`. Each word for a change has its colour."""
        if options.get("kind") == "negligible":
            raise InputError("Negligible changes make no network. List them with Fit.changes.")
        from jggm._results.plots.difference import plot_changes

        return plot_changes(self._record, change_table(self._record, a, b, **options), a, b, layout, ax)

    def plot_bic(
        self,
        within: Cells | None = None,
        *,
        criterion: str = "bic",
        ridge: float = 0.0,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw `bic_path`, one line a group, with a dot at the graph that is selected."""
        from jggm._results.plots.path import plot_bic

        return plot_bic(select(self._record, {"criterion": criterion, "ridge": ridge}), within, ax)
