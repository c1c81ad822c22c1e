"""Colours, text and axes that all the figures share."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from jggm._common.messages import printable

# Vermilion and blue from Okabe and Ito's palette, which stay apart in every common colour blindness.
POSITIVE, NEGATIVE = "#D55E00", "#0072B2"
# Their green, for an edge whose sign is not one.
BOTH_SIGNS = "#009E73"
# Each word for a change has its own. Only the two that go by the sign share the colours of the signs.
CHANGE_COLORS = {
    "appears": "#332288",
    "vanishes": "#663300",
    "flips": BOTH_SIGNS,
    "strengthens": "#CC66BB",
    "weakens": "#DDAA33",
    "rises": POSITIVE,
    "falls": NEGATIVE,
}
INK, MUTED, PANEL, NO_DATA = "#222222", "#6B6B6B", "#F4F4F2", "#D9D9D9"
SIGNED = LinearSegmentedColormap.from_list("signed", ["#003D61", NEGATIVE, "white", POSITIVE, "#7A3300"])
CERTAINTY = LinearSegmentedColormap.from_list("certainty", ["white", "#9DC3DA", NEGATIVE, "#002B45"])

# Every text that holds a user's name takes these, or `$x^$` would be read as mathematics.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
LONGEST_NAME = 24


def shorten(name: str, most: int = LONGEST_NAME) -> str:
    """Long names lose their middle: identifiers tend to differ at the start or at the end."""
    name = printable(name)
    return name if len(name) <= most else f"{name[: most // 2]}…{name[len(name) - (most - 1) // 2 :]}"


def axes_or_new(ax: Axes | None, width: float, height: float) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=(width, height), layout="constrained").add_subplot()
    return ax


def size_in_points(ax: Axes) -> np.ndarray:
    box = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
    return np.array([box.width, box.height]) * 72 / ax.figure.dpi


def set_title(ax: Axes, title: str, pad: float = 8) -> None:
    width = max(int(size_in_points(ax)[0] / 5.5), 30)
    text = textwrap.fill(printable(title), width, max_lines=3, placeholder=" …")
    ax.set_title(text, fontsize=10, color=INK, pad=pad, **PLAIN)


def label_axis(ax: Axes, side: str, names: Sequence[str], title: str = "", room: float | None = None) -> None:
    """Names at 0, 1, 2 ... along `side`, as large as they fit, and thinned only if too small to read."""
    room = room or size_in_points(ax)[0 if side == "x" else 1] / len(names)
    step = int(np.ceil(3.8 / room))
    size = float(np.clip(0.9 * room * step, 4, 9))
    shown = [shorten(name) for name in names[::step]]
    crowded = side == "x" and 0.62 * size * max(map(len, shown)) > room * step
    axis = ax.xaxis if side == "x" else ax.yaxis
    axis.set_ticks(
        range(0, len(names), step), shown, fontsize=size, rotation=90 * crowded, color=INK, **PLAIN
    )
    axis.set_label_text(shorten(title, 60), fontsize=10, color=MUTED, **PLAIN)
    axis.set_tick_params(length=0)


def remove_frame(ax: Axes) -> None:
    ax.grid(False)
    for spine in ax.spines.values():
        spine.set_visible(False)
