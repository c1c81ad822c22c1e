"""The README's figures, in sentences. The program picks what they name, so they cannot leave out a loss."""

from collections.abc import Iterable, Mapping
from textwrap import fill

from benchmarks.accuracy import few_changes, known_graphs, simulated
from benchmarks.data.designs import PAPER_DESIGNS
from benchmarks.harness.tables import Block, Runs, span


def _range(runs: Runs, name: str) -> str:
    """Of the designs' means."""
    return span((runs.of(design=design).average(name) for design in set(runs.values("design"))), ".0%")


def _list(names: Iterable[str]) -> str:
    return " and ".join(", ".join(names).rsplit(", ", 1))


def block(stored: Mapping[str, Runs]) -> Block:
    designs, known = stored["simulated"].of(design=PAPER_DESIGNS), stored["known_graphs"].of(("jggm", "cv"))
    ours, lasso, times = designs.of("jggm"), known.of("cv"), stored["times"].of(design=("tcga", "brainspan"))
    leads = [
        ours.of(design=design).average("ap")
        - max(designs.of(x, design).average("ap") for x in simulated.LASSOS)
        for design in PAPER_DESIGNS
    ]
    tiny = stored["simulated"].of("jggm", "brain")
    behind = [
        title
        for design, title in known_graphs.TITLES.items()
        if lasso.of(design=design).average("ap") > known.of("jggm", design).average("ap")
    ]
    sachs = stored["real_data"].of(("jggm", "group", "fused"), "sachs")
    if max(sachs.of(method).average("pooled") for method in simulated.LASSOS) > sachs.of("jggm").average(
        "pooled"
    ):
        behind.append("Sachs (if tuned against the truth)")
    widest = stored["large"].of("jggm", "20,000")
    large = "".join(
        f" Three groups of {run['design']} variables take {run['fit']:.0f} seconds and {run['peak']:.1f} GiB."
        for run in widest
    )
    tcga, brainspan = (times.of(design=name).span("fit", ".0f") for name in ("tcga", "brainspan"))
    few = stored["few_changes"].of(design=few_changes.CHANGED)
    first = few.part("0")
    points = [
        f"**Changes.** Where two edges change and the rest stay, `changes` finds {first.total('found')} of "
        f"{first.total('real')} simulated changes, and lists {first.total('false')} false ones. Fisher's z "
        f"test finds {first.part('plain').total('found')}, with {first.part('plain').total('false')} false.",
        f"**Error rates.** On five simulated designs with weak edges, {_range(ours, 'fdr')} of the edges "
        f"selected at a nominal 10% are false, and {_range(ours, 'power')} of the true ones are found. The "
        f"paper's model finds {_range(designs.of('paper'), 'power')}, with "
        f"{_range(designs.of('paper'), 'fdr')} false.",
        f"**Ranking.** On those designs, jggm's average precision differs by {min(leads):+.3f} to "
        f"{max(leads):+.3f} from that of the better joint lasso, tuned against the truth. In 16 × 13 tiny "
        f"groups whose edges differ in strength, it finds {tiny.mean('power', '.0%')} of them.",
        "**Other people's benchmarks.** A lasso ranks better on "
        f"{_list(behind) or 'none'}. Cross-validated, it finds {_range(lasso, 'power')} of the edges, with "
        f"{_range(lasso, 'fdr')} false; jggm finds {_range(known.of('jggm'), 'power')}, with "
        f"{_range(known.of('jggm'), 'fdr')} false. On the nonlinear DREAM4, jggm's share of false edges is "
        f"{known.of('jggm', 'dream').mean('fdr', '.0%')}.",
        f"**Time.** On two cores, 645 genes in three groups take {tcga} seconds, and 12 genes in a 16 × 13 "
        f"brain atlas {brainspan}.{large}",
    ]
    text = "\n".join(fill(point, 120, initial_indent="- ", subsequent_indent="  ") for point in points)
    return Block(text, Runs([*few, *designs, *known, *sachs, *times, *widest, *tiny]))
