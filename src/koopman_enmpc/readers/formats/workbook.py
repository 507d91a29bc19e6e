"""Read the sheets of an xlsx workbook."""

import warnings
import zipfile
from datetime import datetime, timedelta
from itertools import islice

from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.cells import is_number, is_time, typed_text
from koopman_enmpc.readers.formats.source import MAX_WORKBOOK_MB, File, Source, check_size
from koopman_enmpc.readers.formats.text import split_again


def open_workbook(path: File) -> list[Source]:
    """The visible sheets that hold data. The first that is well filled comes first."""
    import openpyxl

    try:
        with path.open("rb") as file, zipfile.ZipFile(file) as archive:
            members = archive.infolist()
        if not any(member.filename.startswith("xl/") for member in members):
            raise InputError(f"{path} is an archive, not xlsx. Unpack it, or save it as CSV.")
        size = sum(member.file_size for member in members)
        check_size(path, size, MAX_WORKBOOK_MB, "an unpacked workbook")
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheets = []
            for sheet in book.worksheets:
                if sheet.sheet_state == "visible":
                    sheet.reset_dimensions()  # Some exporters state a wrong size.
                    cells = (list(map(_workbook_text, row)) for row in sheet.values)
                    rows = list(enumerate(cells, 1))
                    sheets.append(Source(rows.__iter__, "row {}".format, sheet=sheet.title))
        if not sheets:
            raise InputError(f"{path} has only hidden sheets. Unhide the one with the data.")
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error type of its own for a damaged file.
        raise InputError(f"{path} is a damaged workbook. Save it again as xlsx or CSV.") from error
    sources = list(map(split_again, sheets))
    filled = [sum(_is_data(row) for _, row in islice(source.rows(), 60)) for source in sources]
    main = next((n for n, count in enumerate(filled) if count > max(filled) / 2), 0)
    return [sources[main], *(s for n, s in enumerate(sources) if n != main and filled[n])]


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
