"""Draws the pictures of the README and the manual, from a fit to simulated data. Needs Chromium."""

import io
import shutil
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import pyplot
from PIL import Image

import jggm

IMAGES = Path(__file__).resolve().parent / "images"
REGIONS = ("cortex", "thalamus", "cerebellum")
PERIODS = range(1, 8)
GENES = list("ABCDEFGH")

# Pair, partial correlation, and the regions and periods that have the edge.
EDGES = (
    ("AB", 0.4, REGIONS, PERIODS),
    ("BC", 0.35, REGIONS, PERIODS),
    ("EF", -0.4, REGIONS, PERIODS),
    ("GH", 0.35, REGIONS, PERIODS),
    ("AE", 0.35, REGIONS, range(1, 4)),
    ("DH", -0.35, REGIONS, range(1, 5)),
    ("CG", 0.35, REGIONS[:2], range(4, 8)),
    ("AD", -0.3, REGIONS, range(5, 8)),
    ("BF", -0.3, REGIONS[2:], PERIODS),
    ("DE", 0.35, REGIONS[:1], range(5, 8)),
)


def simulated_table(n: int = 80) -> pd.DataFrame:
    rng, cells = np.random.default_rng(0), []
    for region in REGIONS:
        for period in PERIODS:
            precision = np.eye(len(GENES))
            for pair, value, regions, periods in EDGES:
                i, j = map(GENES.index, pair)
                precision[i, j] = precision[j, i] = -value * (region in regions and period in periods)
            values = rng.multivariate_normal(np.zeros(len(GENES)), np.linalg.inv(precision), n)
            cells.append(pd.DataFrame(values, columns=GENES).assign(region=region, period=period))
    return pd.concat(cells, ignore_index=True)


def showcase(selected: pd.DataFrame) -> tuple[str, str, int]:
    """A pair, a region and a period to show, such that the picture has no false edge.

    The pair is one that changes, is selected only where it is true, and is missed least. The graph is the
    fullest of those that have the pair and no false edge.
    """
    truth = {pair: set(product(regions, periods)) for pair, _, regions, periods in EDGES}
    found = list(zip(selected.node + selected.neighbor, selected.region, selected.period, strict=True))
    false = [(pair, *cell) for pair, *cell in found if tuple(cell) not in truth.get(pair, ())]
    changing = [pair for pair, cells in truth.items() if len(cells) < len(REGIONS) * len(PERIODS)]
    pairs, graphs = Counter(edge[0] for edge in found), Counter(edge[1:] for edge in found)
    candidates = [
        edge
        for edge in found
        if edge[0] in changing and all(edge[0] != other[0] and edge[1:] != other[1:] for other in false)
    ]
    if not candidates:
        raise RuntimeError("Every changing edge is false somewhere, or lies beside a false one.")
    return max(candidates, key=lambda edge: (pairs[edge[0]] / len(truth[edge[0]]), graphs[edge[1:]], edge))


def photograph_report(fit: jggm.Fit, pair: str, region: str, period: int) -> None:
    """The report's finding and network, with one edge over the grid below it."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 820, "height": 600}, offline=True)
        page.set_content(fit.to_html())
        page.wait_for_selector("#explore[aria-busy=false]")
        page.select_option("#region-a", region)
        page.fill("#period-a", str(PERIODS.index(period)))
        page.get_by_role("button", name=f"Show {pair[0]} – {pair[1]}").click()
        page.evaluate("document.activeElement.blur(); scrollTo(0, 0)")
        top, bottom = (page.locator(part).bounding_box() for part in ("header", "#detail"))
        clip = {
            "x": 0,
            "y": top["y"] - 8,
            "width": 820,
            "height": bottom["y"] + bottom["height"] - top["y"] + 20,
        }
        picture = Image.open(io.BytesIO(page.screenshot(full_page=True, clip=clip)))
    picture.convert("RGB").quantize(128).save(IMAGES / "report.png", optimize=True)


def main() -> None:
    fit = jggm.fit(simulated_table(), space="region", time="period")
    pair, region, period = showcase(fit.edges())
    fit.plot_networks().figure.savefig(IMAGES / "networks.png", dpi=150, bbox_inches="tight")
    figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    fit.plot_edge(*pair, ax=left)
    fit.plot_changes({"period": [1, 2]}, {"period": [6, 7]}, ax=right)
    figure.savefig(IMAGES / "edge_and_changes.png", dpi=120, bbox_inches="tight")
    photograph_report(fit, pair, region, period)


if __name__ == "__main__":
    main()
