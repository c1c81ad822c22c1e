"""The information criterion along the threshold path."""

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from jggm._results.answers.edges.selection import Selection
from jggm._results.cells import Cells, find_cells
from jggm._results.plots import style

# Okabe and Ito's palette without its yellow. Dashes tell further lines apart.
COLORS = (style.NEGATIVE, style.POSITIVE, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", style.INK)
MOST_NAMED = 2 * len(COLORS)


def plot_bic(selection: Selection, within: Cells | None, ax: Axes | None) -> Axes:
    record = selection.record
    cells = find_cells(record, within)
    path = selection.path[selection.path["cell"].isin(cells)]
    named = path["cell"].nunique() <= MOST_NAMED
    ax = style.axes_or_new(ax, 7.5 if named and record.axes else 6, 4)
    handles, names = [], []
    for place, (cell, steps) in enumerate(path.groupby("cell")):
        color = COLORS[place % len(COLORS)] if named else style.NEGATIVE
        dashes = "--" if named and place >= len(COLORS) else "-"
        # Measured from the lowest point, so that graphs of any sample size meet at zero.
        excess = steps["criterion"] - steps["criterion"].min()
        handles += ax.plot(steps["n_edges"], excess, dashes, color=color, lw=1.4, alpha=1 if named else 0.2)
        ax.plot(
            steps["n_edges"][steps["selected"]],
            0,
            "o",
            color=color,
            ms=6,
            mec="white",
            zorder=3,
            clip_on=False,
        )
        names.append(style.shorten(record.dataset.cell_name(cell), 40))
    ax.set_yscale("symlog", linthresh=10)
    ax.yaxis.set_major_formatter("{x:,.0f}")
    ax.set_ylim(bottom=0)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_xlabel("edges, most probable first", color=style.MUTED)
    ax.set_ylabel(f"{(selection.rule.criterion or 'bic').upper()} above its lowest", color=style.MUTED)
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=9)
    if named and record.axes and handles:
        # Set afterwards, since a legend hides labels that start with an underscore.
        legend = ax.legend(
            handles, ["."] * len(names), loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8
        )
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set(text=name, **style.PLAIN)
    return ax
