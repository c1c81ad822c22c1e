"""The lagged effects, as arrows."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D

from jggm._common.errors import InputError
from jggm._results.answers.edges.lagged import effect_sizes, select_lagged
from jggm._results.answers.edges.selection import Rule
from jggm._results.cells import Cells, find_cells
from jggm._results.plots import drawing, style
from jggm._results.plots.layout import Layout, positions
from jggm._results.plots.networks import Grid
from jggm._results.record import Record

MOST_PANELS = 16
# How far an arrow bends to its right, so that two opposite ones stay apart
_BEND = 0.12


def plot_lagged(record: Record, rule: Rule, within: Cells | None, layout: Layout, ax: Axes | None) -> Axes:
    cell, effect, prob = (x[::-1] for x in select_lagged(record, rule))
    cells, names = find_cells(record, within), record.dataset.variables
    if len(cells) > MOST_PANELS:
        raise InputError(
            f"{len(cells):,} lagged networks are too many for one figure. Choose up to {MOST_PANELS}."
        )
    cell, effect, prob = (x[np.isin(cell, cells)] for x in (cell, effect, prob))
    value, (target, source) = effect_sizes(record)[cell, effect], np.divmod(effect, record.nodes)
    across = source != target
    points = positions(names, layout, (source[across], target[across]), value[across]) * [1, -1]
    grid = replace(Grid.of(record, cells, record.nodes), crossed=False)
    extent = np.array([grid.columns, grid.rows * grid.pitch])
    side = min(drawing.single_inches(names) * (0.8 if len(cells) > 1 else 1), 20 / extent.max())
    ax = style.axes_or_new(ax, *np.maximum(side * extent + [0.2, 0.8], [5.5, 3]))
    unit = float((style.size_in_points(ax) / extent).min())
    ax.set(
        xlim=(-0.5, extent[0] - 0.5),
        ylim=(extent[1] - grid.pitch + 0.5, 0.5 - grid.pitch),
        xticks=[],
        yticks=[],
        aspect="equal",
    )
    style.remove_frame(ax)

    radius, size = 0.94 * drawing.named_radius(names, points, unit), drawing.node_size(names, unit)
    nodes, panel = grid.centres[:, None] + radius * points, np.searchsorted(cells, cell)
    pen = drawing.Pen.of(0.7 * drawing.line_width(names, unit, len(cell) / len(cells)), value)
    widths = pen.widths(value)
    colors = np.reshape(
        [
            to_rgba(style.NEGATIVE if x < 0 else style.POSITIVE, drawing.opacity(p))
            for x, p in zip(value, prob, strict=True)
        ],
        (-1, 4),
    )
    start, end = nodes[panel, source], nodes[panel, target]
    ring = 2 * size + 3
    shafts, heads = _arrows(
        start[across], end[across], (ring / 2 + 2) / unit, (5 + 1.5 * widths[across]) / unit
    )
    ax.add_collection(
        LineCollection(list(shafts), linewidths=widths[across], colors=colors[across], label="_arrows")
    )
    ax.add_collection(PolyCollection(list(heads), facecolors=colors[across], linewidths=0, label="_heads"))
    x, y = end[~across].T
    ax.scatter(
        x,
        y,
        s=(0.8 * ring) ** 2,
        facecolors="none",
        edgecolors=colors[~across],
        linewidths=widths[~across] / 2,
    )
    drawing.draw_nodes(ax, nodes.reshape(-1, 2), size, record.dataset.active[cells].ravel())
    for own, centre in zip(cells, grid.centres, strict=True):
        if record.nodes <= drawing.MOST_NAMES:
            drawing.draw_names(ax, names, centre, points, radius + ring / 4 / unit, unit)
        if record.axes:
            title = style.shorten(record.dataset.cell_name(own), 48)
            ax.text(centre[0], centre[1] - 0.49, title, ha="center", va="bottom", fontsize=9, **style.PLAIN)
    legend = {"positive": drawing.legend_line(1), "negative": drawing.legend_line(-1)}
    legend |= drawing.legend_scale(pen, "effect")
    legend["on itself"] = Line2D([], [], ls="", marker="o", ms=9, mfc="none", mec=style.INK)
    drawing.draw_legend(ax, legend, f"Effects on the next moment: {rule}")
    return ax


def _arrows(
    start: Float[np.ndarray, "arrow 2"],
    end: Float[np.ndarray, "arrow 2"],
    gap: float,
    head: Float[np.ndarray, " arrow"],
) -> tuple[Float[np.ndarray, "arrow point 2"], Float[np.ndarray, "arrow 3 2"]]:
    """Parabolas that keep a `gap` from both ends, and triangles of the length `head`."""
    along = end - start
    length, right = np.linalg.norm(along, axis=1), along[:, ::-1] * [-1, 1]

    def at(t: np.ndarray) -> np.ndarray:
        return (
            start[:, None]
            + t[..., None] * along[:, None]
            + (2 * _BEND * t * (1 - t))[..., None] * right[:, None]
        )

    first, tip = np.minimum(gap / length, 0.3), 1 - np.minimum(gap / length, 0.3)
    shaft = at(np.linspace(first, np.maximum(tip - head / length, first), 12, axis=1))
    point, base = at(tip[:, None])[:, 0], shaft[:, -1]
    wing = 0.4 * (point - base)[:, ::-1] * [-1, 1]
    return shaft, np.stack([point, base + wing, base - wing], axis=1)
