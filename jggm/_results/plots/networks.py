"""A grid of networks. It is a few collections on one axes, since hundreds of axes are slow to draw."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D

from jggm._common.choice import check_choice
from jggm._common.errors import InputError
from jggm._data.dataset import Axis
from jggm._results.answers.contrasts.likeness import leading_network, likeness
from jggm._results.answers.edges.borrowed import borrowed_graphs
from jggm._results.answers.edges.pooled import Pooled, has_both_signs
from jggm._results.answers.edges.selection import Selection
from jggm._results.answers.edges.tables import range_columns
from jggm._results.cells import Cells, describe_cells, find_cells, find_node
from jggm._results.plots import drawing, style
from jggm._results.plots.layout import LARGEST_WHOLE, Layout, positions, star, tightest_modules
from jggm._results.record import Record, label_texts

MOST_PANELS = 2500
LARGEST_FIGURE = 20  # inches
SMALLEST_WITH_HUBS = 130  # points
RADIUS = 0.41  # of a network, in a panel of side 1
SQUARE = 0.48 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])


@dataclass(frozen=True)
class Grid:
    """Panels of side 1, numbered along rows. The first row is on top, at y = 0."""

    cells: Int[np.ndarray, " panel"]
    rows: int
    columns: int
    crossed: bool  # Regions × periods, as against one list of cells, wrapped.

    @classmethod
    def of(cls, record: Record, cells: Int[np.ndarray, " panel"], nodes: int) -> "Grid":
        rows, columns = (len(np.unique(x)) for x in divmod(cells, record.dataset.grid[1]))
        if min(rows, columns) > 1:
            return cls(cells, rows, columns, True)
        # Crossed factors keep their layout: a column for each label of the last.
        sizes = [n for x in record.dataset.places(cells).values() if (n := len(np.unique(x))) > 1]
        if len(sizes) > 1:
            return cls(cells, len(cells) // sizes[-1], sizes[-1], False)
        rows = 1 if len(cells) <= 4 - (nodes > 15) else int(np.sqrt(len(cells)))
        columns = -(-len(cells) // rows)
        return cls(cells, -(-len(cells) // columns), columns, False)

    @property
    def pitch(self) -> float:
        """From row to row. Wrapped panels need room for a name each."""
        return 1.0 if self.crossed or len(self.cells) == 1 else 1.12

    @property
    def centres(self) -> Float[np.ndarray, "panel 2"]:
        row, column = np.divmod(np.arange(len(self.cells)), self.columns)
        return np.column_stack([column, row * self.pitch])


class Edges(NamedTuple):
    """What is drawn, the surest last so that they lie on top."""

    cell: Int[np.ndarray, " edge"]
    pair: Int[np.ndarray, " edge"]
    value: Float[np.ndarray, " edge"]
    prob: Float[np.ndarray, " edge"]
    both_signs: Bool[np.ndarray, " edge"]

    @classmethod
    def of_each(cls, selection: Selection) -> "Edges":
        cell, pair = np.divmod(selection.entries[::-1], selection.record.pairs)
        value = selection.record.samples.partial_corr[cell, pair]
        return cls(cell, pair, value, selection.prob[cell, pair], np.zeros(len(pair), bool))

    @classmethod
    def of_mean(cls, pooled: Pooled) -> "Edges":
        """They go in the first cell's panel. An edge of both signs has half its range as its strength."""
        pair = pooled.pairs[::-1]
        low, high = range_columns(pooled.record, pooled.cells, pair).values()
        both = has_both_signs(low, high)
        value = np.where(both, (high - low) / 2, pooled.value[pair])
        return cls(np.full(len(pair), pooled.cells[0]), pair, value, pooled.prob[pair], both)


def plot_networks(
    selection: Selection,
    within: Cells | None,
    layout: Layout,
    ax: Axes | None,
    around: str | None = None,
    pooled: bool | None = None,
) -> Axes:
    check_choice("pooled", pooled, (None, True, False))
    record = selection.record
    cells = find_cells(record, within)
    active, heading = record.dataset.active[cells], None
    if pooled or (pooled is None and not within and leading_network(selection)):
        heading = f"Mean of {len(cells):,} graphs" + (f": {describe_cells(within)}" if within else "")
        if not pooled:
            heading += ", which " + (
                "hardly differ" if likeness(record).alike else "the data cannot tell apart"
            )
        edges = Edges.of_mean(Pooled(selection, cells))
        cells, active = cells[:1], active.any(axis=0, keepdims=True)
    elif len(cells) > MOST_PANELS:
        raise InputError(f"{len(cells):,} networks are too many for one figure. Choose some of the groups.")
    else:
        edges = Edges.of_each(selection)
    shown = np.arange(record.nodes)
    overview = (
        record.nodes > LARGEST_WHOLE and (layout, around) == (None, None) and np.isin(edges.cell, cells).any()
    )
    if around is not None:
        hub = find_node(record, around)
        ends = np.array(record.ends(edges.pair[np.isin(edges.cell, cells)]))
        shown = np.union1d(hub, ends[:, (ends == hub).any(axis=0)])
    elif overview:
        own = np.isin(edges.cell, cells)
        shown = tightest_modules(record.ends(edges.pair[own]), edges.value[own])
    among = np.isin(record.ends(edges.pair), shown).all(axis=0)
    edges = Edges._make(x[among] for x in edges)
    cell, pair, value, prob, both_signs = edges
    names = [record.dataset.variables[node] for node in shown]
    first, second = np.searchsorted(shown, record.ends(pair))
    if around is not None and layout is None:
        points = star(len(shown), int(np.searchsorted(shown, hub))) * [1, -1]
    else:
        points = positions(names, layout, (first, second), value) * [1, -1]
    grid, active = Grid.of(record, cells, len(names)), active[:, shown]

    # Names go on every panel of a small grid. A large one gets a key at its side instead.
    named = len(names) <= drawing.MOST_NAMES
    direct = named and _names_fit(names, len(cells))
    side = _panel_inches(names, grid, direct)
    roomy = 72 * min(side, LARGEST_FIGURE / max(grid.columns, grid.rows * grid.pitch)) >= SMALLEST_WITH_HUBS
    key = 0.0 if direct or (roomy and not named) else _key_size(names, grid)
    extent = np.array([grid.columns + key, grid.rows * grid.pitch])
    side = min(side, LARGEST_FIGURE / extent.max())
    ax = style.axes_or_new(
        ax,
        *np.maximum(
            side * extent + [0.7 if grid.crossed else 0.2, 1.3 if grid.crossed or heading else 0.8], [5.5, 3]
        ),
    )
    unit = float((style.size_in_points(ax) / extent).min())
    ax.set(xlim=(-0.5, extent[0] - 0.5), ylim=(grid.rows * grid.pitch - grid.pitch + 0.5, 0.5 - grid.pitch))
    ax.set_aspect("equal")

    radius = drawing.named_radius(names, points, unit) if direct else RADIUS
    nodes = grid.centres[:, None] + radius * points
    _draw_panels(ax, record, grid)
    drawn, panel = np.isin(cell, cells), np.searchsorted(cells, cell)
    pen = drawing.Pen.of(drawing.line_width(names, unit, drawn.sum() / len(cells)), value)
    segments = np.stack([nodes[panel[drawn], end[drawn]] for end in (first, second)], axis=1)
    drawing.draw_edges(ax, segments, value[drawn], prob[drawn], pen, both_signs[drawn])
    drawing.draw_nodes(ax, nodes.reshape(-1, 2), drawing.node_size(names, unit), active.ravel())

    def name_nodes(centre: np.ndarray, radius: float, size: float, own: np.ndarray) -> None:
        if named:
            drawing.draw_names(ax, names, centre, points, radius, size * unit)
        else:
            strength = drawing.node_strength(len(names), (first[own], second[own]), value[own])
            drawing.draw_hubs(ax, names, centre + radius * points, strength, unit, size)

    if key:
        centre = np.array([grid.columns - 0.5 + key / 2, 0.5 - grid.pitch + min(key, extent[1]) / 2])
        radius = key * drawing.named_radius(names, points, key * unit)
        drawing.draw_nodes(ax, centre + radius * points, drawing.node_size(names, key * unit), True)
        name_nodes(centre, radius, key, drawn)
    else:
        for own, centre in zip(cells, grid.centres, strict=True):
            name_nodes(centre, radius, 1, cell == own)
    if heading:
        ax.set(xticks=[], yticks=[])
        style.set_title(ax, heading, pad=2)
    else:
        _label_panels(ax, record, grid, unit)

    legend = {"positive": drawing.legend_line(1), "negative": drawing.legend_line(-1)}
    legend |= drawing.legend_scale(pen, "strength")
    if both_signs.any():
        legend["either sign, by graph"] = drawing.legend_line(2)
    if not active.all():
        legend["no data"] = Line2D([], [], ls="", marker="o", ms=4, mfc="white", mec=style.MUTED)
    if len(cells) > 1 and borrowed_graphs(record)[cells].any():
        legend["mostly borrowed"] = Line2D([], [], ls="", marker="s", ms=8, mfc="white", mec=style.MUTED)
    title = f"Edges: {selection.rule}" + ("" if named else ". The hubs are named")
    title += f". The tightest modules among {record.nodes:,} variables" * bool(overview)
    drawing.draw_legend(ax, legend, title, grid.columns / 2 / extent[0])
    return ax


def _names_fit(names: drawing.Names, panels: int) -> bool:
    few = panels <= 4 or (panels <= 12 and len(names) <= 15)
    return panels == 1 or (few and drawing.longest_name(names) <= 12)


def _panel_inches(names: drawing.Names, grid: Grid, direct: bool) -> float:
    if len(grid.cells) == 1:
        return drawing.single_inches(names)
    if direct:
        return drawing.named_inches(names, 1.9)
    return max(min(0.26 * np.sqrt(len(names)) * (1 if len(names) <= 30 else 1.5), 7), 7 / grid.columns)


def _key_size(names: drawing.Names, grid: Grid) -> float:
    """The side of the key, in panels."""
    wanted = drawing.named_inches(names, 1.5) / _panel_inches(names, grid, False)
    return float(min(wanted, 1.5 * grid.rows))


def _draw_panels(ax: Axes, record: Record, grid: Grid) -> None:
    if len(grid.cells) > 1:
        sampled = record.dataset.active[grid.cells].any(axis=1)
        faces = np.where(borrowed_graphs(record)[grid.cells] | ~sampled, "white", style.PANEL).tolist()
        squares = list(grid.centres[:, None] + SQUARE)
        ax.add_collection(PolyCollection(squares, facecolors=faces, edgecolors=style.PANEL, lw=0.8, zorder=0))
    style.remove_frame(ax)


def _label_panels(ax: Axes, record: Record, grid: Grid, unit: float) -> None:
    places = divmod(grid.cells, record.dataset.grid[1])
    sides = [
        (axis, x) for axis, x in zip((record.dataset.space, record.dataset.time), places, strict=True) if axis
    ]
    if grid.crossed:
        for side, (axis, place) in zip("yx", sides, strict=True):
            texts = label_texts(axis)
            style.label_axis(ax, side, [texts[k] for k in np.unique(place)], axis.name, room=unit)
        ax.xaxis.set(ticks_position="top", label_position="top")
        ax.xaxis.label.set_x(grid.columns / 2 / np.ptp(ax.get_xlim()))
        return
    ax.set(xticks=[], yticks=[])
    sides = [(axis, record.dataset.places(grid.cells)[axis.name]) for axis in record.axes]
    titles = [
        [f"{axis.name} {text}" if _needs_name(axis) else text for text in label_texts(axis)]
        for axis, _ in sides
    ]
    size = float(np.clip(unit / 14, 5, 11))
    for panel, (x, y) in enumerate(grid.centres if sides else ()):
        name = ", ".join(texts[place[panel]] for texts, (_, place) in zip(titles, sides, strict=True))
        name = style.shorten(name, max(int(unit / (0.6 * size)), 8))
        ax.text(x, y - 0.49, name, ha="center", va="bottom", fontsize=size, color=style.INK, **style.PLAIN)


def _needs_name(axis: Axis) -> bool:
    """A bare number does not say what it counts."""
    return axis.labels.dtype.kind in "iuf" or axis.cuts is not None
