"""Open a file in its format. The content decides, not the suffix."""

import io
import re
from dataclasses import replace
from pathlib import Path

from koopman_enmpc.errors import InputError, NoRowsError
from koopman_enmpc.readers.formats.entsoe import open_entsoe
from koopman_enmpc.readers.formats.json_records import open_json
from koopman_enmpc.readers.formats.source import MAX_DOCUMENT_MB, File, Source, check_size
from koopman_enmpc.readers.formats.text import AS_WINDOWS, find_encoding, is_utf8, open_text
from koopman_enmpc.readers.formats.workbook import open_workbook

_UNREADABLE = {
    b"\x1f\x8b": "is compressed with gzip. Unpack it first",
    b"\xd0\xcf\x11\xe0": "is an old or password-protected Excel file. Save it as xlsx or CSV",
    b"%PDF": "is a PDF. Export the data as CSV, xlsx or JSON",
    b"PAR1": "is a Parquet file. Save it as CSV",
}


def open_sources(path: File, limit_mb: int) -> list[Source]:
    """One source or, for a workbook, one for each sheet with data, the main sheet first."""
    if isinstance(path, Path) and not path.is_file():
        cause = "is not a regular file" if path.exists() else "does not exist"
        raise InputError(f"{path} {cause}. Give the path of a CSV, xlsx or JSON file.")
    try:
        with path.open("rb") as file:
            start, size = file.read(1 << 19), file.seek(0, io.SEEK_END)
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}.") from error
    check_size(path, size, limit_mb, "a file")
    if start.startswith(b"PK\x03\x04"):
        return open_workbook(path)
    for signature, cause in _UNREADABLE.items():
        if start.startswith(signature):
            raise InputError(f"{path} {cause}.")

    encoding, notes = find_encoding(start), []
    if encoding == "utf-8-sig" and not is_utf8(path):
        notes.append("Read the letters that are not UTF-8 as Windows-1252.")
    head = start.decode(encoding, AS_WINDOWS).strip()
    if not head:
        raise NoRowsError(f"{path} is empty. Export or download it again.")
    if head[:1000].count("\0") > 2:
        raise InputError(f"{path} is not text. Save the data as CSV, xlsx or JSON.")
    is_xml = re.match(r"<[?!a-zA-Z]", head) and re.search(r"</\w|<\?xml", head)
    if is_xml or re.match(r"(```\w*\s*|//.*\s*)*(\{\s*[\"'}]|\[\s*[\[{\]])", head):
        check_size(path, size, MAX_DOCUMENT_MB, "XML" if is_xml else "JSON")
        with io.TextIOWrapper(path.open("rb"), encoding, AS_WINDOWS) as text:
            source = (open_entsoe if is_xml else open_json)(path, text.read())
    else:
        source = open_text(path, encoding, head)
    return [replace(source, notes=notes + source.notes)]
