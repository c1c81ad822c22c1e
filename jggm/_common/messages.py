"""Short phrases for errors and notes."""

import re
import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, SupportsInt

SHOWN = 6
PASTED = 1_000
MORE = re.compile(r" and [\d,]+ more")

_in_command: ContextVar[bool] = ContextVar("in_command", default=False)
_rests: ContextVar[dict[str, str] | None] = ContextVar("rests", default=None)


@contextmanager
def for_command() -> Iterator[None]:
    """Messages also give the command's flags."""
    token = _in_command.set(True)
    try:
        yield
    finally:
        _in_command.reset(token)


@contextmanager
def keeping_lists() -> Iterator[dict[str, str]]:
    """Gives the text of each list that is cut short in the block, with the rest of it."""
    rests: dict[str, str] = {}
    token = _rests.set(rests)
    try:
        yield rests
    finally:
        _rests.reset(token)


def quote(value: Any) -> str:
    """The user's text, shortened, with control characters made visible."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(
    items: Sequence[Any], *, quoted: bool = True, separator: str = ", ", total: int = 0, most: int = SHOWN
) -> str:
    """The first few items, and how many more there are (of `total`, if only the first `PASTED` are given)."""
    written = [quote(item) if quoted else str(item) for item in items[:PASTED]]
    return cut_short(written, max(total, len(items)) - most, separator, most)


def cut_short(written: Sequence[str], more: int, separator: str = ", ", most: int = SHOWN) -> str:
    shown = separator.join(written[:most])
    if more <= 0:
        return shown
    shown += f" and {more:,} more"
    if (rests := _rests.get()) is not None:
        rest = separator.join([*written[most:], *["..."] * (len(written) >= PASTED)])
        rests[printable(shown)] = printable(rest)
    return shown


def printable(text: str) -> str:
    """Text that stays on one line and cannot steer a terminal."""
    return "".join(char if char.isprintable() or char == "\xa0" else repr(char)[1:-1] for char in text)


def count(number: SupportsInt, noun: str) -> str:
    return f"{int(number):,} {noun}{'' if number == 1 else 's'}"


def flag(text: str) -> str:
    """What follows an option in the command's messages, and nothing elsewhere."""
    return f" (--{text})" * _in_command.get()


def option(name: str, word: str = "") -> str:
    """An option, with a word as its value or with none."""
    return f"{name}={word and repr(word)}" + flag(f"{name.replace('_', '-')} {word}".strip())


def to_paste(name: str, values: Sequence[str]) -> str:
    """An option with its whole list, as Python and a shell take it."""
    if len(values) > PASTED:
        return option(name)
    fields = ['"' + v.replace('"', '""') + '"' if "," in v or '"' in v else v for v in values]
    space = "=" if values[0].startswith("-") else " "
    return f"{name}={list(map(str, values))!r}" + flag(name + space + shlex.quote(",".join(fields)))


def damaged(file: str, error: Exception) -> str:
    return f"{file} is damaged or cut short ({error}). Download or export it again."
