"""The command's arguments that say how to sample."""

import argparse
from typing import Any

import jggm
from jggm._cli.side_files import two_columns
from jggm._common.errors import InputError

SAMPLING: tuple[str, ...] = (
    "sampler",
    "chains",
    "warmup",
    "draws",
    "thin",
    "seed",
    "dtype",
    "devices",
    "checkpoint",
    "partners",
)


def add_sampling_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("sampling")
    count: dict[str, Any] = {"type": int, "metavar": "N"}
    group.add_argument("--model", choices=("default", "paper"), default="default", help="model and prior")
    group.add_argument("--sampler", choices=("pair", "cholesky"), help="cholesky needs --model paper")
    group.add_argument(
        "--partners",
        metavar="K",
        help="a variable's candidate partners, all, or a CSV file of pairs (default: auto)",
    )
    group.add_argument("--chains", **count, help="number of chains (default: 4)")
    group.add_argument("--warmup", **count, help="sweeps that each chain discards first")
    group.add_argument("--draws", **count, help="draws a chain (default: until the edges settle)")
    group.add_argument("--thin", **count, help="sweeps from one draw to the next")
    group.add_argument("--seed", **count, help="the same seed gives the same result (default: 0)")
    group.add_argument("--dtype", choices=("auto", "float64", "float32"), help="default: auto")
    group.add_argument("--checkpoint", metavar="FILE", help="save progress here, and resume from it")
    group.add_argument(
        "--devices",
        "--device",
        type=_devices,
        metavar="NAME",
        help="such as cpu, gpu or gpu:0,1; or how many",
    )
    group.add_argument("--no-cache", action="store_true", help="neither read nor keep compiled programs")


def _devices(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def sampling_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `jggm.fit` that were set."""
    options = {name: getattr(args, name) for name in SAMPLING if getattr(args, name) is not None}
    if args.partners not in (None, "auto", "all"):
        given = args.partners
        options["partners"] = int(given) if given.isdecimal() else two_columns("--partners", given, "a pair")
    if args.model == "paper":
        options |= {"model": jggm.Neighborhood(), "prior": jggm.MRF.paper()}
    elif args.sampler == "cholesky":
        raise InputError(
            "--sampler cholesky samples the paper's model only. Add --model paper, or leave it out."
        )
    return options
