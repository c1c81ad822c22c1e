"""The Bokeh plot that draws, pans and zooms the network. `static/network.js` fills its sources by name."""

from typing import Any

from bokeh import models
from bokeh.embed import json_item
from bokeh.themes import Theme

INK = "#222222"


def empty_network() -> Any:
    plot = models.Plot(
        name="plot",
        x_range=models.Range1d(start=-1, end=1),
        y_range=models.Range1d(start=-1, end=1),
        sizing_mode="stretch_both",
        min_border=0,
        outline_line_color=None,
        toolbar_location=None,
    )
    # A bare wheel goes on scrolling the page.
    zoom = models.WheelZoomTool(modifiers={"ctrl": True})
    plot.add_tools(models.PanTool(), zoom)
    plot.toolbar.active_scroll = zoom

    def layer(name: str, glyph: Any, fields: dict[str, str], **fixed: Any) -> None:
        source = models.ColumnDataSource(name=name, data={column: [] for column in fields.values()})
        plot.add_glyph(source, glyph(**{key: {"field": column} for key, column in fields.items()}, **fixed))

    line = {end: end for end in ("x0", "y0", "x1", "y1")} | {"line_width": "width"}
    point = {"x": "x", "y": "y"}
    layer("marked", models.Segment, line, line_color="#F0E442", line_cap="round")
    layer("edges", models.Segment, line | {"line_color": "color", "line_alpha": "alpha"}, line_cap="round")
    node = point | {"size": "size", "fill_color": "fill", "line_color": "line"}
    layer("nodes", models.Scatter, node)
    layer(
        "names",
        models.Text,
        point | {"text": "text", "x_offset": "shift", "y_offset": "offset"},
        text_align="center",
        text_baseline="middle",
        text_font_size="12px",
        text_color=INK,
        background_fill_color="white",
        background_fill_alpha=0.75,
    )
    # An empty theme, in place of one that the user has set for their own plots.
    return json_item(plot, theme=Theme(json={}))
