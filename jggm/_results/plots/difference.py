"""The network of the edges that change."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba

from jggm._results.cells import Cells, describe_cells
from jggm._results.plots import drawing, style
from jggm._results.plots.layout import LARGEST_WHOLE, Layout, positions, tightest_modules
from jggm._results.record import Record

# What loses strength is broken, so that it shows without colour too.
DASHES = {"vanishes": (0, (0.1, 1.8)), "weakens": (0, (3, 2))}


def plot_changes(
    record: Record, changes: pd.DataFrame, a: Cells, b: Cells, layout: Layout, ax: Axes | None
) -> Axes:
    first, second = (
        pd.Index(record.dataset.variables).get_indexer(changes[end]) for end in ("node", "neighbor")
    )
    count, names = f"{len(changes):,} change{'s' * (len(changes) != 1)}", record.dataset.variables
    title = "Partial correlation"
    if record.nodes > LARGEST_WHOLE and layout is None and len(changes):
        kept = tightest_modules((first, second), changes["difference"].to_numpy())
        among = np.isin([first, second], kept).all(axis=0)
        title += "" if among.all() else ". Only the tightest modules are drawn"
        first, second = np.searchsorted(kept, [first[among], second[among]])
        changes, names = changes[among], tuple(names[node] for node in kept)
    value = changes["difference"].to_numpy()
    points = positions(names, layout, (first, second), value) * [1, -1]
    side = drawing.single_inches(names)
    ax = style.axes_or_new(ax, side + 0.4, side + 1.2)
    unit = float(style.size_in_points(ax).min())
    ax.set(xlim=(-0.5, 0.5), ylim=(0.5, -0.5), xticks=[], yticks=[], aspect="equal")
    style.remove_frame(ax)

    involved = np.isin(np.arange(len(names)), [first, second])
    radius = drawing.named_radius(names, points, unit)
    pen = drawing.Pen.of(drawing.line_width(names, unit, len(changes)), value)
    nodes, size = radius * points, drawing.node_size(names, unit)
    segments = np.stack([nodes[first], nodes[second]], axis=1)
    prob, legend = changes["prob"].to_numpy(), {}
    for word, color in style.CHANGE_COLORS.items():
        own, dashes = (changes["change"] == word).to_numpy(), DASHES.get(word, "-")
        lines = drawing.draw_edges(ax, segments[own], value[own], prob[own], pen)
        lines.set(color=[to_rgba(color, drawing.opacity(x)) for x in prob[own]], linestyle=dashes, label=word)
        if own.any():
            legend[word] = drawing.legend_line(0, linestyle=dashes)
            legend[word].set_color(color)
    legend |= drawing.legend_scale(pen, "by")
    drawing.draw_nodes(ax, nodes[involved], size, True)
    x, y = nodes[~involved].T
    ax.scatter(x, y, s=(0.7 * size) ** 2, color=style.NO_DATA, linewidths=0, zorder=3)
    shown = involved | (len(names) <= 30)
    if np.count_nonzero(shown) <= drawing.MOST_NAMES:
        drawing.draw_names(ax, names, np.zeros(2), points, radius, unit, shown)
    else:
        drawing.draw_hubs(ax, names, nodes, drawing.node_strength(len(names), (first, second), value), unit)
    style.set_title(ax, f"{count} from {describe_cells(a)} to {describe_cells(b)}")
    drawing.draw_legend(ax, legend, title)
    return ax
