"""The command `jggm`: arguments in, exit status out, and plain lines instead of tracebacks."""

import io
import sys
import warnings
from collections.abc import Sequence

from jggm._cli.parser import build_parser
from jggm._errors import InputError

MISTAKE, FAILURE, INTERRUPTED = 2, 1, 130


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal's encoding lacks must not stop the summary.
        sys.stdout.reconfigure(errors="backslashreplace")
    args = build_parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            _print_warnings_plainly()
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
