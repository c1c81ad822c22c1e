"""Put time labels in order: as numbers, as dates, or by the number in labels such as T1 ... T10."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import reduce
from itertools import product

import numpy as np
import pyarrow as pa
from jaxtyping import Float

from jggm._common.errors import InputError
from jggm._common.messages import listing, option, quote
from jggm._read.numbers import parse

DAYS = [
    *(mark.join(parts.split()) for mark in "/.-" for parts in ("%d %m %Y", "%m %d %Y", "%Y %m %d")),
    *(mark.join(parts.split()) for mark in "/.-" for parts in ("%d %m %y", "%m %d %y", "%y %m %d")),
    *("%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d-%b-%y", "%d%b%Y", "%b %d, %Y", "%B %d, %Y", "%b %d %Y"),
]
CLOCKS = ["", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p"]
FORMATS = [*map("".join, product(DAYS, CLOCKS)), "%Y-%m", "%Y/%m", "%m/%Y", "%b %Y", "%B %Y", "%b-%Y"]
CLOCK = re.compile(r"(?i)(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?\s?(?:([ap])\.?m\.?)?")


def as_numbers(texts: Sequence[str], decimal: str | None) -> Float[np.ndarray, " label"] | None:
    values = parse(pa.chunked_array([list(texts)], pa.string()), decimal).values
    return values if np.isfinite(values).all() else None


def as_dates(texts: Sequence[str], name: str, date_format: str | None, must: bool) -> np.ndarray | None:
    """The labels as datetime64, or None if they are not dates. With `must`, two readings are an error."""
    if date_format is not None:
        try:
            return _array([datetime.strptime(text, date_format) for text in texts])
        except (ValueError, re.error) as error:
            # Real dates, from a worksheet or a DataFrame, have no spelling to state.
            if (dates := _read(texts, _iso)) is not None:
                return _array(dates)
            raise InputError(
                f"Column {quote(name)} does not follow {option('date_format')}: {error}. "
                "Correct the date or the format."
            ) from error
    if (dates := _read(texts, _iso)) is not None:
        return _array(dates)

    readings: dict[tuple[datetime, ...], str] = {}
    for form in FORMATS if texts[0][-1].isalnum() and re.search(r"\d.*\d", texts[0]) else ():
        if (dates := _read(texts, _following(form))) is not None:
            readings.setdefault(tuple(dates), form)
    if len(readings) > 1 and must:
        (one, form), (two, other) = list(readings.items())[:2]
        k = next(k for k in range(len(texts)) if one[k] != two[k])
        raise InputError(
            f"The date {quote(texts[k])} in column {quote(name)} is ambiguous: {one[k]:%d %B %Y} or "
            f"{two[k]:%d %B %Y}. State {option('date_format')} as {form!r} or {other!r}."
        )
    return _array(next(iter(readings))) if len(readings) == 1 else None


def follows(texts: Sequence[str], date_format: str) -> bool:
    """Whether any of the first labels is written so."""
    with suppress(re.error):  # `as_dates` names what is wrong with the format.
        return any(_read([text], _following(date_format)) for text in texts[:100])
    return True


def as_seconds(texts: Sequence[str]) -> Float[np.ndarray, " label"] | None:
    """Times of day or durations, such as `9:30`, `1:05 PM` or `26:00:00`. None if they are not."""
    seconds = []
    for text in texts:
        if not (match := CLOCK.fullmatch(text)):
            return None
        hour, minute, second, half = match.groups()
        hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
        seconds.append(3600 * hours + 60 * int(minute) + float(second or 0))
    return np.array(seconds)


def label_order(texts: Sequence[str], name: str) -> list[int]:
    return np.argsort(label_places(texts, name), kind="stable").tolist()


def label_places(texts: Sequence[str], name: str) -> Float[np.ndarray, " label"]:
    """The places in time of labels that differ only in a number. No other order is guessed."""
    if len(texts) == 1:
        return np.zeros(1)
    if (seconds := as_seconds(texts)) is not None and len(set(seconds)) == len(texts):
        return seconds
    # A hyphen is a minus sign (Day-1, Day0) unless every label has it after a word (week-1, week-2).
    signed = not all(re.search(r"[^\W_]-\d", text) for text in texts)
    pattern = rf"({'-?' if signed else ''}[0-9]+(?:\.[0-9]+)?)"
    parts = [re.split(pattern, text.casefold()) for text in texts]
    # 1 day and 2 days have the same words; 1 m and 2 ms do not.
    words = {tuple(re.sub(r"(?<=\w\w)s$", "", word.strip(" _+")) for word in part[::2]) for part in parts}
    keys = [tuple(map(float, part[1::2])) for part in parts]
    if len(words) == 1 and len(set(keys)) == len(keys):
        varying = [np.array(numbers) for numbers in zip(*keys, strict=True) if len(set(numbers)) > 1]
        if len(varying) == 1:
            return varying[0]
        # With several numbers the first must be the coarsest, as in 2020Q4.
        if all(re.fullmatch(r"(19|20)\d\d\D+\d\d?|\d+(:\d\d)+", text) for text in texts):
            return reduce(lambda coarse, fine: coarse * (np.ptp(fine) + 1) + fine, varying)

    # Words go first, so that one stray among many numbers is seen.
    shown = sorted(texts, key=lambda text: not re.search(r"[^\W\d]", text))
    raise InputError(
        f"The order of the times in column {quote(name)} is unclear: {listing(shown)}. "
        f"List them, earliest first, with {option('time_order')}. For dates, give {option('date_format')}; "
        f"for groups without an order, use {option('space')}."
    )


def _iso(text: str) -> datetime:
    if not re.match(r"\d{4}-\d\d-\d\d", text):
        raise ValueError(text)
    return datetime.fromisoformat(text)


def _following(form: str) -> Callable[[str], datetime]:
    return lambda text: datetime.strptime(text, form)


def _read(texts: Sequence[str], reader: Callable[[str], datetime]) -> list[datetime] | None:
    try:
        return [reader(text) for text in texts]
    except ValueError:
        return None


def _array(dates: Sequence[datetime]) -> np.ndarray:
    """In the coarsest unit that loses nothing, and in UTC where a zone is given."""
    naive = [date.astimezone(UTC).replace(tzinfo=None) if date.tzinfo else date for date in dates]
    exact = np.array(naive, "datetime64[us]")
    return next(
        cast for unit in ("D", "s", "us") if ((cast := exact.astype(f"datetime64[{unit}]")) == exact).all()
    )
