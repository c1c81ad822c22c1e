"""The command's arguments. Nothing heavy is imported here, so that `--help` is instant."""

import argparse
from importlib import metadata
from typing import Any, NoReturn

from jggm._cli.inputs import _names as split_names
from jggm._cli.inputs import add_input_arguments
from jggm._cli.sampling import add_sampling_arguments

# What only `report` takes: most of it names labels, which are not known before the fit.
QUESTIONS: tuple[str, ...] = (
    "compare",
    "min_change",
    "kind",
    "measure",
    "by",
    "change",
    "edge",
    "around",
    "communities",
    "sets",
)


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break as soon as another flag shares its start.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"jggm: error: {message}\nSee '{self.prog} --help'.\n")


def build_parser() -> argparse.ArgumentParser:
    parser = Parser(prog="jggm", description="Joint Bayesian graphical models for groups in space and time.")
    parser.add_argument("--version", action="version", version=f"jggm {_version()}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND", prog="jggm")

    fit = commands.add_parser(
        "fit",
        usage="jggm fit FILE [--space COL] [--time COL] --out DIR [options]",
        help="fit a table, and write the fit, its edges and figures",
        description="Fit one graph for each group of a table. Writes fit.nc, report.html, edges.csv, "
        "edges.graphml, summary.txt and figures.",
    )
    _add_fit(fit, out=True)

    inspect = commands.add_parser(
        "inspect",
        usage="jggm inspect FILE [options]",
        help="show what fit would read, without sampling",
        description="Show the format and orientation of a table, the role of each column, the samples in "
        "each group and every note. It takes the flags of fit, and ignores those for sampling and output.",
    )
    _add_fit(inspect, out=False)

    report = commands.add_parser(
        "report",
        usage="jggm report FIT --out DIR [options]",
        help="select edges, compare groups and plot from a saved fit",
        description="Write the tables and figures of a saved fit again, without sampling.",
    )
    report.add_argument("file", metavar="FIT", help="a fit.nc, or the folder that holds it")
    _add_selection(report)
    _add_tables(report)
    _add_questions(report)
    _add_output(report)
    return parser


def _add_fit(parser: argparse.ArgumentParser, out: bool) -> None:
    add_input_arguments(parser)
    add_sampling_arguments(parser)
    parser.add_argument(
        "--negative-control",
        action="store_true",
        help="first destroy the data's edges, or what --destroy names, to see what is found falsely",
    )
    parser.add_argument("--destroy", choices=("edges", "differences"), help="implies --negative-control")
    _add_selection(parser)
    _add_tables(parser)
    parser.set_defaults(**dict.fromkeys(QUESTIONS))
    _add_output(parser, out)


def _version() -> str:
    try:
        return metadata.version("jggm")
    except metadata.PackageNotFoundError:
        return "(not installed)"


def _add_selection(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "selecting edges (all given rules apply; default: --fdr 0.1 --threshold 0.5)"
    )
    group.add_argument("--fdr", type=float, metavar="RATE", help="expected share of false edges")
    group.add_argument(
        "--threshold", type=float, metavar="PROB", help="lowest probability; 0 lists all pairs"
    )
    group.add_argument("--top", type=int, metavar="K", help="the K most probable edges of each graph")
    group.add_argument("--criterion", choices=("bic", "ebic"), help="each graph's best threshold")
    group.add_argument("--ridge", type=float, default=0.0, metavar="X", help="for --criterion, with few rows")
    group.add_argument(
        "--min-strength", type=float, metavar="X", help="count only partial correlations larger than this"
    )


def _add_tables(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("further tables, each in a CSV file of its name")
    for flag, text in {
        "--differences": "the edges that differ among any of the groups",
        "--trends": "the edges that grow or fade with time",
        "--centrality": "strength, expected influence and degree of each variable",
        "--modules": "the module of each variable in each graph",
        "--checks": "each assumption, and whether it holds",
    }.items():
        group.add_argument(flag, action="store_true", help=text)


def _add_questions(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("comparing and plotting")
    names: dict[str, Any] = {"type": split_names}
    group.add_argument(
        "--compare",
        **names,
        nargs=2,
        metavar=("A", "B"),
        help="list and draw the changes from A to B, each such as region=MFC or region=MFC,period=3,4",
    )
    group.add_argument(
        "--min-change", type=float, metavar="X", help="smallest change that counts (default: 0.1)"
    )
    group.add_argument(
        "--kind", choices=("any", "presence", "strength", "negligible"), help="which changes count"
    )
    group.add_argument(
        "--measure",
        choices=("strength", "expected_influence", "degree", "bridge_strength", "bridge_influence"),
        help="what --centrality compares from A to B (default: strength or bridge_strength)",
    )
    group.add_argument(
        "--communities", metavar="FILE", help="CSV of variable, community: adds bridges to --centrality"
    )
    group.add_argument(
        "--sets",
        nargs="?",
        const=True,
        metavar="FILE",
        help="which sets of a GMT file change from A to B; without one, the whole network",
    )
    group.add_argument("--by", metavar="COL", help="--differences among this column's labels only")
    group.add_argument(
        "--change",
        **names,
        nargs=2,
        metavar=("A", "B"),
        help="--differences in the change from A to B, such as visit=1 visit=2",
    )
    group.add_argument("--around", metavar="NAME", help="also draw this variable's neighbourhood alone")
    group.add_argument("--edge", **names, metavar="A,B", help="edge of the heat map (default: most variable)")


def _add_output(parser: argparse.ArgumentParser, required: bool = True) -> None:
    group = parser.add_argument_group("output")
    group.add_argument(
        "--out", required=required, metavar="DIR", help="folder for the results; made if absent"
    )
    group.add_argument("--overwrite", action="store_true", help="replace results that are already there")
    group.add_argument("--figures", choices=("png", "pdf", "svg", "none"), default="png", help="default: png")
    group.add_argument("--quiet", action="store_true", help="print only warnings and errors")
