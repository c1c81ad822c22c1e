"""Bytes of a text file to records: its encoding, its delimiter, its fields."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from functools import cached_property

from jggm._common.errors import InputError
from jggm._common.messages import option, quote
from jggm._read.numbers import NUMBER
from jggm._read.table import Record

# UTF-32 comes first because its little-endian mark starts like that of UTF-16.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# In order of preference: a comma may also be a decimal mark.
DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars"}
QUOTED = re.compile(r'(?<![^\t;,|\n])"(?:[^"]|"")*+"(?![^\t;,|\n])')
LONGEST = 2**31 - 1


class Text:
    """A text file that can be read from its start any number of times."""

    def __init__(self, data: bytes, name: str, encoding: str | None, notes: list[str]) -> None:
        self.data, self.name = data, name
        self.encoding = _encoding(data, name, encoding, notes)

    def lines(self) -> Iterator[str]:
        return io.TextIOWrapper(io.BytesIO(self.data), self.encoding, newline=None)

    @cached_property
    def opening(self) -> str:
        """The first line that is not blank."""
        return next((line.strip() for line in self.lines() if line.strip()), "")

    @cached_property
    def ending(self) -> str:
        return self.data[-200_000:].replace(b"\0", b"").decode("ascii", "ignore")

    @cached_property
    def delimiter(self) -> str:
        return _delimiter(self.lines())

    @property
    def description(self) -> str:
        return f"text ({self.encoding}) with {DELIMITERS.get(self.delimiter, 'spaces')} between its fields"

    def records(self) -> Iterator[Record]:
        """Those that are not blank, each with its line."""
        return _records(self.lines(), self.delimiter, self.name)


def _encoding(data: bytes, name: str, stated: str | None, notes: list[str]) -> str:
    encoding = next((found for mark, found in MARKS.items() if data.startswith(mark)), stated)
    if not data.startswith(tuple(MARKS)) and (wide := re.fullmatch(r"(?i)utf[-_]?(16|32)", stated or "")):
        encoding = f"utf-{wide[1]}-le"  # Without a mark, the byte order of Windows.
    start = data[:4096]
    if encoding is None and start.count(0) > len(start) / 4:
        even, odd = start[::2].count(0), start[1::2].count(0)
        if min(even, odd) < max(even, odd) / 10:
            encoding = "utf-16-be" if even > odd else "utf-16-le"
    if encoding is None and len(re.findall(rb"[\x01-\x08\x0e-\x19]", start)) > len(start) / 50:
        raise InputError(
            f"{name} is not a text table, nor an .xlsx, Parquet, h5ad, SPSS or Stata file. Export it as CSV."
        )
    try:
        data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"Unknown encoding {quote(encoding)}. Examples are utf-8, cp1252 and gbk.") from None
    except UnicodeError as error:
        at = getattr(error, "start", 0)
    else:
        return encoding or "utf-8"

    line = max(data.count(b"\n", 0, at), data.count(b"\r", 0, at)) + 1
    # Western text has its accents one or two at a time, and they do not happen to form UTF-8.
    western = data.decode("utf-8", "ignore").isascii() and not re.search(
        rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", data
    )
    if encoding or not western:
        raise InputError(
            f"Line {line} of {name} is not valid {encoding or 'UTF-8'} (byte 0x{data[at]:02x}). Save it "
            f"as UTF-8, or state its encoding with {option('encoding')}, such as cp1251 or shift_jis."
        )
    before = re.split(rb"[\t;,|\r\n]", data[max(0, at - 20) : at])[-1]
    after = re.split(rb"[\t;,|\r\n]", data[at : at + 20])[0]
    notes.append(
        f"{name} is not UTF-8 and was read as Windows-1252, which gives "
        f"{quote((before + after).decode('cp1252'))} in line {line}. "
        f"If that is wrong, use {option('encoding')}."
    )
    return "cp1252"


def _delimiter(lines: Iterator[str]) -> str:
    """The delimiter that splits the most opening lines into equally many fields."""
    head: list[str] = []
    size = 0
    for line in lines:
        if line.strip() and not line.startswith(("!", "# ")):
            head.append(line)
            size += len(line)
        if len(head) == 200 or (size > 1_000_000 and len(head) >= 10):
            break
    head = [re.sub(r'"[^"]*"', "q", line).strip(" ") for line in QUOTED.sub("q", "".join(head)).split("\n")]

    def agreeing(delimiter: str) -> int:
        widths = Counter(
            len(line.split()) - 1 if delimiter == " " else line.count(delimiter) for line in head
        )
        return max((number for width, number in widths.items() if width), default=0)

    best = max(DELIMITERS, key=agreeing)
    return " " if 2 * agreeing(best) < agreeing(" ") else best


def _records(lines: Iterator[str], delimiter: str, name: str) -> Iterator[Record]:
    raw: list[str] = []

    def remembered() -> Iterator[str]:
        for line in lines:
            raw.append(line.strip() + "\n" if delimiter == " " else line)
            yield raw[-1]

    reader = csv.reader(remembered(), delimiter=delimiter, skipinitialspace=True)
    line = 1
    while True:
        # The limit on a field's length belongs to the whole process, so it is lifted for one record only.
        limit = csv.field_size_limit(LONGEST)
        try:
            fields = next(reader, None)
            if fields and len(raw) > 1 and _swallows(raw, fields, delimiter):
                raise InputError(
                    f"Line {line} of {name} opens a quotation mark that is not closed. Close it or remove it."
                )
        finally:
            csv.field_size_limit(limit)
        if fields is None:
            return
        if "".join(fields).strip():
            yield line, fields
        line += len(raw)
        raw.clear()


def _swallows(lines: list[str], fields: list[str], delimiter: str) -> bool:
    """Whether a record of several lines comes of a stray quotation mark, and not of a field with breaks."""
    try:
        next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return any("\n" in field and field.count(delimiter) >= max(1, len(fields) - 1) for field in fields)

    def numbers(line: str) -> list[bool]:
        return [NUMBER.fullmatch(field.strip('"\n')) is not None for field in line.split(delimiter)]

    # Two stray marks are valid CSV. Then the first line and the last are each a whole record.
    first = numbers(lines[0])
    return len(first) == len(fields) and any(first) and first == numbers(lines[-1])
