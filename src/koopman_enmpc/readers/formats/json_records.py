"""Find the table inside a JSON document."""

import json
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.cells import is_time, typed_text
from koopman_enmpc.readers.formats.source import Source

Records = list[dict[str, Any]]
LIST_COLUMN = "list"
"""The column that says which of several lists a record is from."""


def open_json(path: Path, text: str) -> Source:
    """The document's longest table with times, and the text around it as its preamble."""
    try:
        document = _parse(text)
        tables = [(key, rows) for key, rows in _tables(document, "") if _has_times(rows)]
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: not valid JSON ({error.msg}). Mend it there, or "
            "download the file again."
        ) from error
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path} is JSON that cannot be read. Save it as CSV.") from error
    tables = tables or list(_tables(document, ""))
    if not tables:
        raise InputError(
            f"{path} holds no list of records, such as "
            '[{"time": "2024-01-01T00:00Z", "price": 50.1}]. Export the data again.'
        )
    longest = max((rows for _, rows in tables), key=len)
    # Lists with the same fields are parts of one table: days, or areas that the user picks from.
    parts = [(key, rows) for key, rows in tables if rows[0].keys() == longest[0].keys()]
    records = (
        [{**row, LIST_COLUMN: key} for key, rows in parts for row in rows] if parts[1:] else longest
    )
    names = list(dict.fromkeys(name for record in records for name in record))
    rows = [[typed_text(record.get(name)) for name in names] for record in records]
    preamble = list(islice(_texts(document, ""), 100))
    return Source(lambda: enumerate(rows, 1), "record {}".format, names=names, preamble=preamble)


def _texts(node: Any, key: str) -> Iterator[str]:
    """What the document says outside its lists, such as `unit: kWh` or `price_in_cents`."""
    if isinstance(node, dict):
        for name, child in node.items():
            yield from _texts(child, f"{key}.{name}".lstrip("."))
    elif isinstance(node, list) and len(node) == 1:
        yield from _texts(node[0], key)
    elif isinstance(node, str) or node is True:
        yield f"{key}: {node}"


def _parse(text: str) -> Any:
    text = re.sub(r"(?m)^[ \t]*(```|//).*$", "", text)
    try:
        return json.loads(text, object_hook=_numbered_as_list)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        try:
            return [json.loads(line) for line in text.splitlines() if line.strip()]
        except json.JSONDecodeError as inner:
            raise json.JSONDecodeError(inner.msg, text, text.find(inner.doc)) from None


def _numbered_as_list(node: dict[str, Any]) -> Any:
    """Pandas writes a list as an object with the keys 0, 1, 2 and so on."""
    is_numbered = node and all(key == str(number) for number, key in enumerate(node))
    return list(node.values()) if is_numbered else node


def _tables(node: Any, key: str) -> Iterator[tuple[str, Records]]:
    """Yield records from lists of objects or of lists, parallel lists, and maps keyed by time."""
    if isinstance(node, list) and node:
        if all(isinstance(item, list) and item and isinstance(item[0], dict) for item in node):
            yield from _tables([record for item in node for record in item], key)
        elif all(isinstance(item, list) for item in node):
            yield key, [{f"column {n}": v for n, v in enumerate(item, 1)} for item in node]
        elif objects := [item for item in node if isinstance(item, dict)]:
            yield key, [_flatten(item) for item in objects]
            for item in objects:
                label = " ".join(value for value in item.values() if isinstance(value, str))
                for child in item.values():
                    if isinstance(child, list | dict):
                        yield from _tables(child, label or key)
    elif isinstance(node, dict) and node:
        if all(map(is_time, node)) and not any(isinstance(v, list) for v in node.values()):
            name = key or "value"
            yield key, [{"time": t, **_flatten({name: value})} for t, value in node.items()]
            return
        if isinstance(node.get("columns"), list) and isinstance(node.get("data"), list):
            index = node.get("index") or range(len(node["data"]))
            names = ["index", *map(str, node["columns"])]
            rows = [[i, *r] for i, r in zip(index, node["data"], strict=False) if type(r) is list]
            yield from _tables([dict(zip(names, row, strict=False)) for row in rows], key)
            return
        columns = {name: values for name, values in _flatten(node, True).items() if values}
        length = max(map(len, columns.values()), default=0)
        columns = {name: values for name, values in columns.items() if len(values) == length}
        if len(columns) > 1:
            rows = [list(row) for row in zip(*columns.values(), strict=True)]
            yield key, [dict(zip(columns, row, strict=True)) for row in rows]
        for name, child in node.items():
            yield from _tables(child, f"{key} {name}".strip())


def _flatten(record: dict[str, Any], lists: bool = False) -> dict[str, Any]:
    """Join nested keys with dots. Keep the plain values or, with `lists`, the lists of them."""
    flat = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat.update({f"{key}.{inner}": v for inner, v in _flatten(value, lists).items()})
        elif isinstance(value, list):
            if lists and not any(isinstance(item, dict | list) for item in value):
                flat[key] = value
        elif not lists:
            flat[key] = value
    return flat


def _has_times(records: Records) -> bool:
    return any(is_time(typed_text(value)) for record in records[:5] for value in record.values())
