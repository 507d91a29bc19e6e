"""Open delimited text, a workbook or JSON as rows of cells. The content decides, not the suffix."""

import codecs
import csv
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path

from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.tables.cells import clean, is_number, is_time, typed_text
from koopman_enmpc.readers.tables.records import json_records

MAX_TEXT_MB = 500
MAX_JSON_MB = 50
MAX_WORKBOOK_MB = 200
"""Unpacked. JSON and workbooks are held in memory whole, unlike text."""

Row = tuple[int, list[str]]
"""A line number and its cells."""

_AS_WINDOWS = "koopman_enmpc.windows"
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_UNREADABLE = {
    b"\x1f\x8b": "is compressed with gzip. Unpack it first",
    b"\xd0\xcf\x11\xe0": "is an old or password-protected Excel file. Save it as xlsx or CSV",
    b"%PDF": "is a PDF. Export the data as CSV, xlsx or JSON",
    b"PAR1": "is a Parquet file. Save it as CSV",
}


@dataclass(frozen=True)
class Source:
    rows: Callable[[], Iterable[Row]]
    place: Callable[[int], str] = "line {}".format
    """Names a row as the file's format does."""
    delimiter: str = ""
    names: list[str] | None = None
    """The column names, where the format marks them as such."""
    preamble: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def open_source(path: Path) -> Source:
    if not path.is_file():
        cause = "is not a regular file" if path.exists() else "does not exist"
        raise InputError(f"{path} {cause}. Give the path of a CSV, xlsx or JSON file.")
    _check_size(path, path.stat().st_size, MAX_TEXT_MB, "a file")
    try:
        with path.open("rb") as file:
            start = file.read(1 << 19)
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}.") from error
    if start.startswith(b"PK\x03\x04"):
        return _split_again(_open_workbook(path))
    for signature, cause in _UNREADABLE.items():
        if start.startswith(signature):
            raise InputError(f"{path} {cause}.")

    encoding, notes = _encoding(start), []
    if encoding == "utf-8-sig" and not _is_utf8(path):
        notes.append("Read the letters that are not UTF-8 as Windows-1252.")
    head = start.decode(encoding, _AS_WINDOWS).strip()
    if not head:
        raise InputError(f"{path} is empty. Export or download it again.")
    if head[:1000].count("\0") > 2:
        raise InputError(f"{path} is not text. Save the data as CSV, xlsx or JSON.")
    if re.match(r"<[?!a-zA-Z]", head) and re.search(r"</\w|<\?xml", head):
        raise InputError(f"{path} is XML or a web page. Export the data as CSV, xlsx or JSON.")
    if re.match(r"(```\w*\s*|//.*\s*)*(\{\s*[\"'}]|\[\s*[\[{\]])", head):
        _check_size(path, path.stat().st_size, MAX_JSON_MB, "JSON")
        names, records, preamble = json_records(path, path.read_text(encoding, _AS_WINDOWS))
        return Source(lambda: enumerate(records, 1), "record {}".format, "", names, preamble, notes)
    delimiter = _delimiter(head.splitlines()[:300])
    return _split_again(
        Source(lambda: _text_rows(path, encoding, delimiter), delimiter=delimiter, notes=notes)
    )


def _split_again(source: Source) -> Source:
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


def _check_size(path: Path, size: int, limit_mb: int, kind: str) -> None:
    if size > limit_mb * 1e6:
        raise InputError(
            f"{path} holds {size / 1e6:,.0f} MB, and the limit for {kind} is {limit_mb} MB. "
            "Save only the columns and years that you need, as CSV."
        )


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:2000:2], start[1:2000:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 > low.count(0):
            return encoding
    return "utf-8-sig"


def _is_utf8(path: Path) -> bool:
    try:
        with path.open(encoding="utf-8", newline="") as file:
            while file.read(1 << 22):
                pass
    except UnicodeDecodeError:
        return False
    return True


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """Decode byte by byte, since a file that was edited by hand can mix both encodings."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_AS_WINDOWS, _as_windows)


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


def _text_rows(path: Path, encoding: str, delimiter: str) -> Iterator[Row]:
    with path.open(encoding=encoding, errors=_AS_WINDOWS, newline="") as file:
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


def _open_workbook(path: Path) -> Source:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
        if not any(member.filename.startswith("xl/") for member in members):
            raise InputError(f"{path} is an archive, not xlsx. Unpack it, or save it as CSV.")
        size = sum(member.file_size for member in members)
        _check_size(path, size, MAX_WORKBOOK_MB, "an unpacked workbook")
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)

            def rows(name: str) -> Iterator[Row]:
                book[name].reset_dimensions()  # Some exporters state a wrong size.
                for number, values in enumerate(book[name].iter_rows(values_only=True), 1):
                    yield number, [_workbook_text(value) for value in values]

            sheets = [s.title for s in book.worksheets if s.sheet_state == "visible"]
            filled = {name: sum(_is_data(r) for _, r in islice(rows(name), 60)) for name in sheets}
            tables = [name for name in sheets if filled[name] > max(filled.values()) / 2] or sheets
            content = list(rows(tables[0]))
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error type of its own for a damaged file.
        raise InputError(f"{path} is a damaged workbook. Save it again as xlsx or CSV.") from error
    notes = []
    if len(tables) > 1:
        notes.append(f"Read only the sheet '{tables[0]}', and not {', '.join(tables[1:])}.")
    return Source(lambda: content, "row {}".format, notes=notes)


def _is_data(cells: list[str]) -> bool:
    return sum(is_time(cell) or is_number(cell) for cell in cells) > 1


def _workbook_text(value: object) -> str:
    if value == datetime(1900, 1, 1):
        return "24:00"  # Stored as day number 1.
    if isinstance(value, datetime):
        # Times filled down by a formula drift by milliseconds.
        return f"{value + timedelta(seconds=0.5):%Y-%m-%d %H:%M:%S}"
    if isinstance(value, timedelta):
        return "{:02}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    return typed_text(value)
