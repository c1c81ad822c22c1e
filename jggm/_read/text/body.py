"""The records below a header: those of the table, and those that only follow it."""

from collections.abc import Iterator
from itertools import pairwise

from jggm._common.errors import InputError
from jggm._common.messages import count, listing, quote
from jggm._read.layout.summaries import is_summary
from jggm._read.numbers import NUMBER, is_word
from jggm._read.table import Record


def one_table(
    records: Iterator[Record], header: list[str], last: int, word: str, name: str
) -> Iterator[Record]:
    """Refuse a header that comes again, or a new one that follows a blank line or a title."""
    above: list[str] = []
    titles: list[Record] = []
    for record in records:
        line, fields = record
        if not any(fields[1:]):
            titles.append(record)
            continue
        if above and (fields == header or (line > last + 1 and _heads(fields, above))):
            raise InputError(
                f"A second table starts in {word} {titles[0][0] if titles else line} of {name}. Delete it "
                "from there on, or join the tables under one header, with a column that tells them apart."
            )
        if titles:
            yield from titles
            titles.clear()
        yield record
        above, last = fields, line
    yield from titles


def _heads(fields: list[str], above: list[str]) -> bool:
    """Whether a record has names where the one above it has numbers."""
    if fields[0].startswith(("#", "!")) or is_summary(fields[0]) or any(map(NUMBER.fullmatch, fields)):
        return False
    under = {field for field, number in zip(fields, above, strict=False) if NUMBER.fullmatch(number)}
    return sum(map(is_word, under)) > 1


def fitted_records(
    records: Iterator[Record],
    names: list[str],
    skipped: list[int],
    name: str,
    delimiter: str | None,
    ragged: bool,
    notes: list[str],
) -> Iterator[Record]:
    """Records of the header's width. Comments and the footer go to `skipped`."""
    # Between spaces an empty field leaves no trace, wherever it stood.
    width, word, spaced = len(names), "line" if delimiter else "row", delimiter == " "
    least = max((j + 1 for j, found in enumerate(names) if found), default=1)
    short: list[tuple[int, int, str]] = []
    # Whether whole lines end in a value, or in an empty field
    endings: set[bool] = set()

    def misfit(line: int, size: int, start: str) -> InputError:
        return InputError(
            f"{word.capitalize()} {line} of {name} has {count(size, 'field')}, "
            f"starting with {quote(start)}, but the header has {width}. Give it one field for each "
            "column, and put quotation marks around any field that holds the delimiter."
        )

    def fitted(line: int, fields: list[str]) -> Record:
        if len(fields) >= least:
            endings.add(bool(fields[least - 1].strip()))
        elif not ragged:
            short.append((line, len(fields), fields[0]))
        if "".join(fields[width:]).strip():
            raise misfit(*(short[0] if short else (line, len(fields), fields[0])))
        return (
            (line, fields) if len(fields) == width else (line, fields[:width] + [""] * (width - len(fields)))
        )

    # A lone piece of text is a footer only if no data follow it.
    pending: list[Record] = []
    for line, fields in records:
        lone = width > 1 and not any(fields[1:]) and not NUMBER.fullmatch(fields[0])
        if (
            fields[0].startswith(("#", "!", "```"))
            and (lone or len(fields) != width)
            and not (ragged and not lone)
        ):
            if not fields[0].startswith("!series_"):
                skipped.append(line)
        elif lone:
            pending.append((line, fields))
        else:
            if pending:
                yield from (fitted(*record) for record in pending)
                pending.clear()
            yield fitted(line, fields)
    skipped.extend(line for line, _ in pending)
    if short:
        # A program that leaves off empty fields always does. One short line, or one in two halves, is damage.
        halves = sum(b == a + 1 and m + n - width in (0, 1) for (a, m, _), (b, n, _) in pairwise(short))
        if spaced or endings != {True} or len(short) - 2 * halves < 2:
            raise misfit(*short[0])
        notes.append(
            f"Took the fields that {count(len(short), word)} of {name} leave off to be their last, and "
            f"missing: {listing([line for line, _, _ in short], quoted=False)}."
        )
