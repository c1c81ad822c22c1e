"""What `jggm inspect` does. It stands apart from the other commands, which import JAX."""

import argparse
from dataclasses import replace

from jggm._cli.inputs import input_options
from jggm._common.errors import InputError
from jggm._inspect import inspect


def show(args: argparse.Namespace) -> None:
    options = input_options(args)
    if args.model == "paper":
        options.setdefault("robust", False)
    found = inspect(args.file, **options)
    print(replace(found, error=None), flush=True)
    if found.error:
        raise InputError(found.error)
