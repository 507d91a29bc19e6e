"""Read delimited text, whatever its encoding and delimiter."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.cells import clean, is_number, is_time
from koopman_enmpc.readers.formats.source import File, Row, Source

AS_WINDOWS = "koopman_enmpc.windows"
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def open_text(path: File, encoding: str, head: str) -> Source:
    """`head` is the start of the file, from which the delimiter is told."""
    delimiter = _delimiter(head.splitlines()[:300])
    return split_again(Source(lambda: _text_rows(path, encoding, delimiter), delimiter=delimiter))


def split_again(source: Source) -> Source:
    """A spreadsheet that expects another delimiter saves each line of a CSV file as one cell."""
    head = [row for _, row in islice(source.rows(), 100) if row]
    if any(any(row[1:]) for row in head):
        return source
    delimiter = _delimiter([" ".join(row[0].splitlines()) for row in head])

    def rows() -> Iterator[Row]:
        for line, row in source.rows():
            text = " ".join(delimiter.join(row).splitlines())
            yield line, next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))

    return source if delimiter == " " else replace(source, rows=rows, delimiter=delimiter)


def find_encoding(start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:2000:2], start[1:2000:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 > low.count(0):
            return encoding
    return "utf-8-sig"


def is_utf8(path: File) -> bool:
    try:
        with io.TextIOWrapper(path.open("rb"), "utf-8", newline="") as file:
            while file.read(1 << 22):
                pass
    except UnicodeDecodeError:
        return False
    return True


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """Decode byte by byte, since a file that was edited by hand can mix both encodings."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(AS_WINDOWS, _as_windows)


def _delimiter(lines: list[str]) -> str:
    """Choose the delimiter that cuts the most lines into a time or number and something else."""

    def score(delimiter: str) -> int:
        total = 0
        for line in lines:
            row = next(csv.reader([line[:2000]], delimiter=delimiter, skipinitialspace=True), [])
            values = [cell for cell in map(clean, row[:30]) if is_time(cell) or is_number(cell)]
            total += len(row) > 1 and bool(values) and not re.search('[;|"]', "".join(values))
        return total

    # A comma may be a decimal mark, a bar part of an area, and a space part of a time.
    scores = {delimiter: score(delimiter) for delimiter in "\t;,|"}
    best = max(scores.values())
    if best:
        return next(delimiter for delimiter in scores if scores[delimiter] > best / 2)
    return "," if any("," in line for line in lines) or not score(" ") else " "


def _text_rows(path: File, encoding: str, delimiter: str) -> Iterator[Row]:
    with io.TextIOWrapper(path.open("rb"), encoding, AS_WINDOWS, newline="") as file:
        lines = (line.strip("# \r\n") for line in file) if delimiter == " " else file
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        line = 1
        try:
            for cells in reader:
                # An open quote swallows the lines below it; only headers wrap on purpose.
                if reader.line_num - line > 5:
                    raise csv.Error
                yield line, cells
                line = reader.line_num + 1
        except csv.Error as error:
            raise InputError(
                f"{path}, line {line}: a cell does not end. Close or remove its quotation mark."
            ) from error
