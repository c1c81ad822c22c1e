"""Curves of true against false positives, from none to as many false ones as there are true edges."""

import textwrap
from collections.abc import Mapping
from math import ceil

import numpy as np
from jaxtyping import Float
from matplotlib.figure import Figure

from benchmarks import scores
from benchmarks.harness import Key, Record, select
from jggm.simulate import Simulation

POINTS = np.linspace(0, 1, 21)


def false_positives(sim: Simulation) -> Float[np.ndarray, " cut"]:
    return POINTS * scores.pairs(sim.edges).sum()


def record(true: Float[np.ndarray, " cut"], sim: Simulation) -> Record:
    """A curve, with its `area`: the share of the true edges found, averaged along it."""
    edges = int(scores.pairs(sim.edges).sum())
    return {"true": np.round(true, 1), "edges": edges, "area": np.trapezoid(true, POINTS) / edges}


def figure(
    records: Mapping[Key, Record], panels: Mapping[str, str], lines: Mapping[str, str], columns: int
) -> Figure:
    """Mean curves. `panels` gives the designs' titles, and `lines` the methods'."""
    columns = min(columns, len(panels))
    rows = ceil(len(panels) / columns)
    drawing = Figure(figsize=(max(2.9 * columns, 7), 2.6 * rows + 0.9), layout="constrained")
    legend = {}
    for index, (design, title) in enumerate(panels.items()):
        axes = drawing.add_subplot(rows, columns, index + 1)
        for color, (method, label) in enumerate(lines.items()):
            if true := list(select(records, method, design, "true").values()):
                edges = np.mean(list(select(records, method, design, "edges").values()))
                (legend[label],) = axes.plot(POINTS * edges, np.mean(true, axis=0), color=f"C{color}")
        axes.set_title(textwrap.fill(title, 30), fontsize=9)
        axes.set(xlabel="False positives", ylabel="" if index % columns else "True positives", ylim=(0, None))
    drawing.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=3, frameon=False)
    return drawing
