"""Heat maps: one edge over the grid, and all pairs of one graph."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from jaxtyping import Bool, Float
from matplotlib.axes import Axes
from matplotlib.image import AxesImage

from jggm._common.choice import check_choice
from jggm._results.answers.edges.tables import central_interval
from jggm._results.cells import Cells, describe_cells, find_cells, find_pair
from jggm._results.plots import style
from jggm._results.record import Record, label_texts
from jggm._runner.snapshots import SNAPSHOT_SCALE

MOST_RULED, MOST_WRITTEN = 40, 40
VALUES = {"prob": "edge probability", "partial_corr": "partial correlation"}
NO_EVIDENCE: dict[str, Any] = {
    "color": "white",
    "edgecolors": style.INK,
    "linewidths": 0.6,
    "label": "no data in the group",
}


def plot_edge(record: Record, node: str, neighbor: str, value: str, ax: Axes | None) -> Axes:
    data, pair = record.dataset, find_pair(record, node, neighbor)
    values = _packed(record, value)[:, pair].reshape(data.grid)
    known = record.evidence(np.arange(record.cells), np.array([pair])).reshape(data.grid)
    bounds = None
    if value == "partial_corr":
        draws = record.draws(np.arange(record.cells) * record.pairs + pair) / SNAPSHOT_SCALE
        bounds = central_interval(draws, 0.95).reshape(2, *data.grid)
    rows, columns = data.grid
    # A single row or column of cells leaves an axis free for the intervals.
    free = None if bounds is None or min(rows, columns) > 1 else "x" if columns == 1 else "y"
    down, across = (_name_inches(label_texts(axis) if axis else [""]) for axis in (data.space, data.time))
    wide = 0.45 if bounds is None or free else 0.75
    least = {"x": (5, 1.8), "y": (4, 3.0), None: (3, 1.8)}[free]
    width, height = np.clip([wide * columns + 1.8, 0.36 * rows + 1.2], least, 14)
    ax = style.axes_or_new(ax, width + down, height + across * (across > 0.4))
    if free and bounds is not None:
        _draw_intervals(ax, values, bounds, known, free)
        if columns > 1:
            ax.plot(values.ravel(), color=style.INK, lw=1, label="_curve")
    else:
        _draw_tiles(ax, values, bounds, known, value)
    for side, axis in (("y", data.space), ("x", data.time)):
        if side != free:
            style.label_axis(ax, side, label_texts(axis) if axis else [""], axis.name if axis else "")
    if not known.all():
        ax.legend(
            loc="lower right",
            bbox_to_anchor=(1, 1),
            frameon=False,
            fontsize=8,
            borderaxespad=0,
            handletextpad=0,
        )
    style.set_title(
        ax, f"{style.shorten(str(node))} – {style.shorten(str(neighbor))}", pad=8 if known.all() else 18
    )
    return ax


def _draw_tiles(
    ax: Axes,
    values: Float[np.ndarray, "region period"],
    bounds: Float[np.ndarray, "2 region period"] | None,
    known: Bool[np.ndarray, "region period"],
    value: str,
) -> None:
    rows, columns = values.shape
    width, height = style.size_in_points(ax) / [columns, rows]
    roomy = bounds is not None and bool(width >= 34 and height >= 16)
    image = _heat_map(ax, values, value, "auto", more="\n(95% interval)" * roomy)
    if max(rows, columns) <= MOST_RULED:
        ax.hlines(np.arange(rows - 1) + 0.5, -0.5, columns - 0.5, color=style.NO_DATA, lw=0.5)
        ax.vlines(np.arange(columns - 1) + 0.5, -0.5, rows - 0.5, color=style.NO_DATA, lw=0.5)
    if roomy or (values.size <= MOST_WRITTEN and columns <= 15):
        for row, column in zip(*np.nonzero(known), strict=True):
            number = values[row, column]
            ink = "white" if abs(number) > 0.5 * image.get_clim()[1] else style.INK
            looks: dict[str, Any] = {"ha": "center", "color": ink, "in_layout": False}
            ax.text(column, row, f"{number:z.2f}", va="bottom" if roomy else "center", fontsize=8, **looks)
            if roomy and bounds is not None:
                interval = "{:z.2f} to {:z.2f}".format(*bounds[:, row, column])
                ax.text(
                    column, row + 1.5 / height, interval, va="top", fontsize=min(width / 8.5, 6.5), **looks
                )
    if not known.all():
        y, x = np.nonzero(~known)
        ax.scatter(x, y, s=14, **NO_EVIDENCE)


def _draw_intervals(
    ax: Axes,
    values: Float[np.ndarray, "region period"],
    bounds: Float[np.ndarray, "2 region period"],
    known: Bool[np.ndarray, "region period"],
    side: str,
) -> None:
    """Means and intervals measured along `side`, each on a pale band of its colour."""
    mean, (lower, upper), own = values.ravel(), bounds.reshape(2, -1), known.ravel()
    place, strongest = np.arange(len(mean)), 2 * _colour_limit(values)
    reach = np.nan_to_num([*mean, *lower, *upper, 0])
    margin = 0.05 * max(np.ptp(reach), 0.2)
    low, high, last = reach.min() - margin, reach.max() + margin, len(mean) - 0.5
    extent = (low, high, last, -0.5) if side == "x" else (-0.5, last, low, high)
    colors = style.SIGNED.with_extremes(bad=style.NO_DATA)
    ax.imshow(
        values,
        colors,
        vmin=-strongest,
        vmax=strongest,
        alpha=0.25,
        aspect="auto",
        extent=extent,
        interpolation="nearest",
        origin="upper",
    )
    zero, bars, axis = (ax.axvline, ax.hlines, ax.xaxis) if side == "x" else (ax.axhline, ax.vlines, ax.yaxis)
    zero(0, color=style.MUTED, lw=0.8)
    bars(place, lower, upper, color=style.INK, lw=1.4, label="_intervals")
    x, y = (mean, place) if side == "x" else (place, mean)
    ax.scatter(x[own], y[own], s=24, color=style.INK, zorder=3)
    if not own.all():
        ax.scatter(x[~own], y[~own], s=24, zorder=3, **NO_EVIDENCE)
    ax.set(xlim=extent[:2], ylim=extent[2:])
    ax.grid(False)
    ax.spines[:].set_color(style.NO_DATA)
    axis.set_label_text("partial correlation (95% interval)", fontsize=9, color=style.MUTED)
    axis.set_tick_params(labelsize=8, length=2)


def plot_matrix(record: Record, cell: Cells | None, value: str, ax: Axes | None) -> Axes:
    cells = find_cells(record, cell)
    packed = _packed(record, value)
    # The paper's prior leaves tiny cells out, and their results are NaN.
    cells = cells[~np.isnan(packed[cells, 0])] if len(cells) > 1 else cells
    mean = sum(packed[cell] for cell in cells) / len(cells) if len(cells) else np.full(record.pairs, np.nan)
    side = float(np.clip(0.09 * record.nodes + 2.5, 4, 11)) + _name_inches(record.dataset.variables)
    ax = style.axes_or_new(ax, side + 1, side)
    _heat_map(ax, _pixels(record, np.asarray(mean)), value, "equal", record.nodes)
    for direction in "xy":
        style.label_axis(ax, direction, record.dataset.variables)
    if record.axes and len(cells):
        several = f"Mean of {len(cells)} graphs" + (f": {describe_cells(cell)}" if cell else "")
        style.set_title(ax, several if len(cells) > 1 else record.dataset.cell_name(cells[0]))
    return ax


def _name_inches(names: Sequence[str]) -> float:
    return 0.075 * max(len(style.shorten(name)) for name in names)


def _packed(record: Record, value: str) -> Float[np.ndarray, "cell pair"]:
    check_choice("value", value, tuple(VALUES))
    return record.prob if value == "prob" else record.samples.partial_corr


def _pixels(record: Record, values: Float[np.ndarray, " pair"], most: int = 600) -> Float[np.ndarray, "y x"]:
    """With more nodes than pixels, each pixel shows its largest entry, or single edges would be lost."""
    if record.nodes <= most:
        return record.order.unpack(values[None], np.nan)[0]
    high, low = np.zeros((2, most, most))
    for ends in (record.order.all_ends, record.order.all_ends[::-1]):
        pixel = tuple(end.astype(int) * most // record.nodes for end in ends)
        np.fmax.at(high, pixel, values)
        np.fmin.at(low, pixel, values)
    return np.where(high >= -low, high, low)


def _colour_limit(values: np.ndarray) -> float:
    return max(float(np.abs(np.nan_to_num(values)).max()), 0.1)


def _heat_map(
    ax: Axes,
    values: np.ndarray,
    value: str,
    aspect: Literal["auto", "equal"],
    span: int | None = None,
    more: str = "",
) -> AxesImage:
    limit = _colour_limit(values)
    colors, low, high = (style.CERTAINTY, 0, 1) if value == "prob" else (style.SIGNED, -limit, limit)
    rows, columns = (span, span) if span else values.shape
    image = ax.imshow(
        values,
        cmap=colors.with_extremes(bad=style.NO_DATA),
        vmin=low,
        vmax=high,
        aspect=aspect,
        interpolation="nearest",
        origin="upper",
        extent=(-0.5, columns - 0.5, rows - 0.5, -0.5),
    )
    ax.grid(False)
    ax.spines[:].set_color(style.NO_DATA)
    bar = ax.figure.colorbar(
        image, ax=ax, shrink=0.8 if rows > 3 else 1, aspect=25 if rows > 3 else 10, pad=0.03
    )
    bar.set_label(VALUES[value] + more, fontsize=9, color=style.MUTED)
    bar.ax.tick_params(labelsize=8, length=2)
    bar.ax.spines[:].set_color(style.NO_DATA)
    return image
