"""The command `jggm`: arguments in, exit status out, and plain lines instead of tracebacks."""

import gc
import io
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from jggm._cli.parser import build_parser
from jggm._common.errors import InputError
from jggm._common.messages import for_command

MISTAKE, FAILURE, INTERRUPTED = 2, 1, 130


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal's encoding lacks must not stop the summary.
        sys.stdout.reconfigure(errors="backslashreplace")
    args = build_parser().parse_args(argv)
    try:
        with (
            warnings.catch_warnings(),
            for_command(),
            _process(argv is None, getattr(args, "no_cache", False)),
        ):
            _print_warnings_plainly()
            if args.command == "inspect":
                from jggm._cli.inspection import show

                show(args)
                return 0
            from jggm._cli import commands

            complete = commands.fit(args) if args.command == "fit" else commands.report(args)
        return 0 if complete else INTERRUPTED
    except InputError as error:
        return _fail(str(error), MISTAKE)
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}." if error.filename else str(error), FAILURE)
    except MemoryError:
        return _fail("Out of memory. Use fewer variables or chains, or --dtype float32.", FAILURE)
    except KeyboardInterrupt:
        return _fail("Interrupted.", INTERRUPTED)


@contextmanager
def _process(ours: bool, no_cache: bool) -> Iterator[None]:
    """The settings of the whole process, while the command runs."""
    thresholds, cache = gc.get_threshold(), os.environ.get("JGGM_CACHE")
    # Imports make a million objects that stay. Searching them for garbage takes a fifth of a short run.
    gc.set_threshold(200_000)
    if no_cache:
        os.environ["JGGM_CACHE"] = "off"
    try:
        yield
    finally:
        if ours:  # The process is about to end, and need not search them then either.
            gc.freeze()
        gc.set_threshold(*thresholds)
        if cache is None:
            os.environ.pop("JGGM_CACHE", None)
        else:
            os.environ["JGGM_CACHE"] = cache


def _fail(message: str, status: int) -> int:
    print(f"jggm: error: {message}", file=sys.stderr)
    return status


def _print_warnings_plainly() -> None:
    seen = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        text = str(message)
        if text.startswith("Glyph "):
            text = "The figures' font lacks some characters of the names. Try --figures svg."
        if text not in seen:
            seen.add(text)
            print(f"jggm: warning: {text}", file=sys.stderr)

    warnings.simplefilter("always", UserWarning)
    warnings.showwarning = show
