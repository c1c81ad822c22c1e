"""The records below a header: those of the table, and those that only follow it."""

from collections.abc import Iterator

from jggm._common.errors import InputError
from jggm._common.messages import count, quote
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
    records: Iterator[Record], names: list[str], skipped: list[int], name: str, word: str, ragged: bool
) -> Iterator[Record]:
    """Records of the header's width. Comments and the footer go to `skipped`."""
    width = len(names)
    least = max((j + 1 for j, found in enumerate(names) if found), default=1)

    def fitted(line: int, fields: list[str]) -> Record:
        if (len(fields) < least and not ragged) or "".join(fields[width:]).strip():
            raise InputError(
                f"{word.capitalize()} {line} of {name} has {count(len(fields), 'field')}, "
                f"starting with {quote(fields[0])}, but the header has {width}. Give it one field for each "
                "column, and put quotation marks around any field that holds the delimiter."
            )
        return line, fields[:width] + [""] * (width - len(fields))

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
            yield (line, fields) if len(fields) == width else fitted(line, fields)
    skipped.extend(line for line, _ in pending)
