"""Heat maps: one edge over the grid, and all pairs of one graph."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.image import AxesImage

from jggm._choice import check_choice
from jggm._pair_order import unpack
from jggm._results.cells import Cells, describe_cells, find_cells, find_pair
from jggm._results.plots import style
from jggm._results.record import Record, label_texts

MOST_RULED, MOST_WRITTEN = 40, 40
VALUES = {"prob": "edge probability", "partial_corr": "partial correlation"}


def plot_edge(record: Record, node: str, neighbor: str, value: str, ax: Axes | None) -> Axes:
    data, pair = record.dataset, find_pair(record, node, neighbor)
    values = _packed(record, value)[:, pair].reshape(data.grid)
    rows, columns = data.grid
    down, across = (_name_inches(label_texts(axis) if axis else [""]) for axis in (data.space, data.time))
    width, height = np.clip([0.45 * columns + 1.8, 0.32 * rows + 1.2], [3, 1.8], 14)
    ax = style.axes_or_new(ax, width + down, height + across * (across > 0.4))
    image = _heat_map(ax, values, value, "auto")
    if max(rows, columns) <= MOST_RULED:
        ax.hlines(np.arange(rows - 1) + 0.5, -0.5, columns - 0.5, color=style.NO_DATA, lw=0.5)
        ax.vlines(np.arange(columns - 1) + 0.5, -0.5, rows - 0.5, color=style.NO_DATA, lw=0.5)
    for side, axis in (("y", data.space), ("x", data.time)):
        style.label_axis(ax, side, label_texts(axis) if axis else [""], axis.name if axis else "")
    known = record.evidence(np.arange(record.cells), np.array([pair])).reshape(data.grid)
    if values.size <= MOST_WRITTEN and columns <= 15:
        for row, column in zip(*np.nonzero(known), strict=True):
            number = values[row, column]
            ink = "white" if abs(number) > 0.6 * image.get_clim()[1] else style.INK
            ax.text(column, row, f"{number:z.2f}", ha="center", va="center", fontsize=8, color=ink)
    if not known.all():
        y, x = np.nonzero(~known)
        ax.scatter(
            x, y, s=14, color="white", edgecolors=style.INK, linewidths=0.6, label="no data in the cell"
        )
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


def plot_matrix(record: Record, cell: Cells | None, value: str, ax: Axes | None) -> Axes:
    cells = find_cells(record, cell)
    packed = _packed(record, value)
    # The paper's prior leaves tiny cells out, and their results are NaN.
    cells = cells[~np.isnan(packed[cells, 0])] if len(cells) > 1 else cells
    mean = sum(packed[cell] for cell in cells) / len(cells) if len(cells) else np.full(record.pairs, np.nan)
    values = unpack(np.atleast_2d(mean), record.nodes, np.nan)[0]
    side = float(np.clip(0.09 * record.nodes + 2.5, 4, 11)) + _name_inches(record.dataset.variables)
    ax = style.axes_or_new(ax, side + 1, side)
    _heat_map(ax, _pooled(values), value, "equal", record.nodes)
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


def _pooled(matrix: Float[np.ndarray, "node node"], most: int = 600) -> Float[np.ndarray, "block block"]:
    """With more nodes than pixels, each pixel shows its largest entry, or single edges would be lost."""
    if len(matrix) <= most:
        return matrix
    starts = np.linspace(0, len(matrix), most, endpoint=False).astype(int)
    high, low = (f.reduceat(f.reduceat(matrix, starts, 0), starts, 1) for f in (np.fmax, np.fmin))
    return np.where(high >= -low, high, low)


def _heat_map(
    ax: Axes, values: np.ndarray, value: str, aspect: Literal["auto", "equal"], span: int | None = None
) -> AxesImage:
    limit = max(float(np.abs(np.nan_to_num(values)).max()), 0.1)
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
    bar.set_label(VALUES[value], fontsize=9, color=style.MUTED)
    bar.ax.tick_params(labelsize=8, length=2)
    bar.ax.spines[:].set_color(style.NO_DATA)
    return image
