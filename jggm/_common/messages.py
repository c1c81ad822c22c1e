"""Short phrases for errors and notes."""

import shlex
from collections.abc import Sequence
from typing import Any

SHOWN = 6
PASTED = 1_000


def quote(value: Any) -> str:
    """The user's text, shortened, with control characters made visible."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(
    items: Sequence[Any], *, quoted: bool = True, separator: str = ", ", total: int = 0, most: int = SHOWN
) -> str:
    """The first few items, and how many more there are (of `total`, if only the first are given)."""
    more = max(total, len(items)) - most
    shown = separator.join(quote(item) if quoted else str(item) for item in items[:most])
    return f"{shown} and {more:,} more" if more > 0 else shown


def printable(text: str) -> str:
    """Text that stays on one line and cannot steer a terminal."""
    return "".join(char if char.isprintable() or char == "\xa0" else repr(char)[1:-1] for char in text)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def option(name: str) -> str:
    """An option as both Python and the command spell it."""
    return f"{name}= (--{name.replace('_', '-')})"


def to_paste(name: str, values: Sequence[str]) -> str:
    """An option with its whole list, as Python and a shell take it."""
    if len(values) > PASTED:
        return option(name)
    fields = ['"' + v.replace('"', '""') + '"' if "," in v or '"' in v else v for v in values]
    joined = shlex.quote(",".join(fields))
    space = "=" if values[0].startswith("-") else " "
    return f"{name}={list(map(str, values))!r} (--{name}{space}{joined})"


def damaged(file: str, error: Exception) -> str:
    return f"{file} is damaged or cut short ({error}). Download or export it again."
