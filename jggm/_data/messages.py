"""Short phrases for errors and notes."""

from collections.abc import Sequence
from typing import Any

SHOWN = 6


def quote(value: Any) -> str:
    """The user's text, shortened, with control characters made visible."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(items: Sequence[Any], *, quoted: bool = True, separator: str = ", ") -> str:
    """The first few items, and how many more there are."""
    shown = separator.join(quote(item) if quoted else str(item) for item in items[:SHOWN])
    return shown if len(items) <= SHOWN else f"{shown} and {len(items) - SHOWN:,} more"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def option(name: str) -> str:
    """An option as both Python and the command spell it."""
    return f"{name}= (--{name.replace('_', '-')})"
