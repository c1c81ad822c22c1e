"""The parts of a network figure. `unit` is the side of a panel, in points."""

import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from jggm._results.plots import style
from jggm._results.record import Record

MOST_NAMES = 150


def longest_name(record: Record) -> int:
    return max(len(style.shorten(name)) for name in record.dataset.variables)


def named_inches(record: Record, least: float) -> float:
    """The side of a panel that has room for its nodes' names."""
    return float(np.clip(0.55 * np.sqrt(record.nodes), least, 8)) + 0.13 * longest_name(record)


def single_inches(record: Record) -> float:
    return 1.3 * named_inches(record, 3)


def line_width(record: Record, unit: float, edges: float) -> float:
    """Of a certain edge, in a panel that has this many. A crowd of them gets finer lines."""
    width = np.clip(0.55 * (unit / np.sqrt(record.nodes)) ** 0.33, 0.5, 3)
    return float(max(width * np.sqrt(150 / max(edges, 150)), 0.15))


def node_size(record: Record, unit: float) -> float:
    return float(np.clip(0.52 * np.sqrt(unit / np.sqrt(record.nodes)), 1, 8))


def _font_size(record: Record, unit: float) -> float:
    return float(np.clip(0.14 * unit / np.sqrt(record.nodes), 7.5 if record.nodes <= 15 else 5.5, 9))


def _on_circle(points: Float[np.ndarray, "node 2"]) -> bool:
    return bool(np.allclose(np.linalg.norm(points, axis=1), 1))


def named_radius(record: Record, points: Float[np.ndarray, "node 2"], unit: float) -> float:
    """The radius that leaves room for the names inside a panel of `unit` points."""
    lengths = np.array([len(style.shorten(name)) for name in record.dataset.variables])
    reach = (0.6 * _font_size(record, unit) * lengths + 8) / unit
    reach *= 1 if _on_circle(points) else 0.5
    return float(
        np.clip(((0.48 - reach) / np.maximum(np.abs(points[:, 0]), 0.01)).min(), 0.14, 0.47 - 18 / unit)
    )


def _weight(prob: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray]:
    """Line width and opacity."""
    return width * (0.2 + 0.8 * prob**2), 0.25 + 0.7 * prob


def draw_edges(
    ax: Axes, segments: Float[np.ndarray, "edge 2 2"], value: np.ndarray, prob: np.ndarray, width: float
) -> LineCollection:
    widths, opacity = _weight(prob, width)
    colors = to_rgba_array([style.NEGATIVE, style.POSITIVE])[(value >= 0).astype(int)]
    colors[:, 3] = opacity
    lines = LineCollection(
        list(segments),
        colors=colors,
        linewidths=widths if len(prob) else width,
        capstyle="round",
        label="edges",
    )
    ax.add_collection(lines, autolim=False)
    return lines


def draw_nodes(ax: Axes, nodes: Float[np.ndarray, "node 2"], size: float, active: np.ndarray | bool) -> None:
    filled = np.broadcast_to(active, len(nodes))
    x, y = nodes.T
    ax.scatter(x[filled], y[filled], s=size**2, color=style.INK, linewidths=0, zorder=3)
    ax.scatter(
        x[~filled],
        y[~filled],
        s=size**2,
        color="white",
        edgecolors=style.MUTED,
        linewidths=size / 7,
        zorder=3,
    )


def draw_names(
    ax: Axes,
    record: Record,
    centre: np.ndarray,
    points: Float[np.ndarray, "node 2"],
    radius: float,
    unit: float,
    shown: np.ndarray | bool = True,
) -> None:
    size, gap, ring = _font_size(record, unit), node_size(record, unit) / 2 + 2, _on_circle(points)
    halo = [] if ring else [withStroke(linewidth=1.6, foreground="white")]
    for node in np.flatnonzero(np.broadcast_to(shown, record.nodes)):
        x, y = points[node] * [1, -1] if ring else (0.0, 1.0)
        placing: dict = {
            "ha": "left" if x > 0.1 else "right" if x < -0.1 else "center",
            "va": "bottom" if y > 0.7 else "top" if y < -0.7 else "center",
        }
        if ring and record.nodes > 20:
            angle = np.degrees(np.arctan2(y, x)) + 180 * (x < 0)
            placing = {"rotation": angle, "rotation_mode": "anchor", "va": "center"}
            placing["ha"] = "right" if x < 0 else "left"
        ax.annotate(
            style.shorten(record.dataset.variables[node]),
            tuple(centre + radius * points[node]),
            (gap * x, gap * y - (not ring)),
            textcoords="offset points",
            fontsize=size,
            color=style.INK,
            path_effects=halo,
            zorder=4,
            **placing,
            **style.PLAIN,
        )


def legend_line(sign: int, prob: float, width: float, **more: object) -> Line2D:
    color = {1: style.POSITIVE, -1: style.NEGATIVE, 0: style.INK}[sign]
    lw, alpha = map(float, _weight(np.array(prob), max(width, 1.5)))
    return Line2D([], [], color=color, lw=lw, alpha=alpha, dash_capstyle="round", **more)  # type: ignore[arg-type]


def draw_legend(ax: Axes, entries: dict[str, Line2D], title: str, centre: float = 0.5) -> None:
    ax.legend(
        entries.values(),
        entries.keys(),
        title=title,
        loc="upper center",
        bbox_to_anchor=(centre, 0),
        ncols=len(entries) if style.size_in_points(ax)[0] > 280 else 2,
        frameon=False,
        fontsize=8,
        title_fontsize=8,
        columnspacing=1.2,
        handlelength=2.2,
        borderaxespad=0.2,
    )
