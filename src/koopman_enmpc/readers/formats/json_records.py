"""Find the table inside a JSON document."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.cells import clean, is_time, typed_text
from koopman_enmpc.readers.formats.source import File, Source

Records = list[dict[str, Any]]
LIST_COLUMN = "list"
"""The column that says which of several lists a record is from."""
_MAX_TABLES, _MAX_FACTS = 8, 500


def open_json(path: File, text: str) -> Source:
    """The document's longest table with times, and the text around it as its preamble."""
    try:
        document = _parse(text)
        tables = list(_tables(document, ""))
        tables = [(key, rows) for key, rows in tables if _has_times(rows)] or tables
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: not valid JSON ({error.msg}). Mend it there, or "
            "download the file again."
        ) from error
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path} is JSON that cannot be read. Save it as CSV.") from error
    if not tables:
        raise InputError(
            f"{path} holds no list of records, such as "
            '[{"time": "2024-01-01T00:00Z", "price": 50.1}]. Export the data again.'
        )
    # Lists with the same fields are parts of one table: days, or areas that the user picks from.
    by_fields: dict[frozenset[str], list[tuple[str, Records]]] = defaultdict(list)
    for key, rows in tables:
        by_fields[frozenset(rows[0])].append((key, rows))
    ranked = sorted(by_fields.values(), key=lambda parts: -max(len(rows) for _, rows in parts))
    main = _source(ranked[0])
    further = [_source(parts) for parts in ranked[1:_MAX_TABLES] if not _is_within(*parts[0], main)]
    stated = list(islice(_stated(document, ""), _MAX_FACTS))
    preamble = [f"{key}: {value}" for key, value in stated if type(value) is str or value is True]
    facts = [(key, clean(typed_text(value))) for key, value in stated]
    return replace(main, preamble=preamble, facts=facts, further=further)


def _source(parts: list[tuple[str, Records]]) -> Source:
    records = parts[0][1]
    if len(parts) > 1:
        records = [{**row, LIST_COLUMN: key} for key, rows in parts for row in rows]
    names = list(dict.fromkeys(name for record in records for name in record))
    rows = [[typed_text(record.get(name)) for name in names] for record in records]
    return Source(lambda: enumerate(rows, 1), "record {}".format, names=names, sheet=parts[0][0])


def _is_within(key: str, rows: Records, main: Source) -> bool:
    """Nested parallel lists are found at each level above them, too."""
    known = {f"{main.sheet}.{name}".lstrip(".") for name in main.names or ()}
    return all(f"{key}.{name}" in known for name in rows[0])


def _stated(node: Any, key: str) -> Iterator[tuple[str, Any]]:
    """What the document says outside its tables, such as `unit: kWh` or `price_in_cents`."""
    if isinstance(node, dict):
        for name in (name for name in node if not is_time(name)):
            yield from _stated(node[name], f"{key}.{name}".lstrip("."))
    elif not isinstance(node, list):
        yield key, node
    elif len(node) == 1:
        yield from _stated(node[0], key)


def _is_by_time(node: Any) -> bool:
    """Whether it is an object with times for most keys, and values or records under them."""
    if not isinstance(node, dict):
        return False
    return sum(is_time(k) and not isinstance(v, list) for k, v in node.items()) > len(node) / 2


def _by_time(maps: dict[str, dict[str, Any]]) -> Iterator[Records]:
    """Objects that are keyed by the same times are the columns of one table."""
    by_times: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for name, values in maps.items():
        by_times[tuple(filter(is_time, values))].append(name)
    for times, names in by_times.items():
        yield [{"time": t, **_flatten({name: maps[name][t] for name in names})} for t in times]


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
            yield from _tables([record for item in node for record in _headed(item)], key)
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
        if _is_by_time(node):
            yield from ((key, rows) for rows in _by_time({key or "value": node}))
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
        children = {f"{key}.{name}".lstrip("."): child for name, child in node.items()}
        maps = {name: child for name, child in children.items() if _is_by_time(child)}
        yield from ((key, rows) for rows in _by_time(maps))
        for name, child in children.items():
            if name not in maps:
                yield from _tables(child, name)


def _headed(records: list[Any]) -> list[Any]:
    """What only a list's first record names, such as the tag or its unit, holds for them all."""
    later = [record for record in records[1:] if isinstance(record, dict)]
    keys = {key for record in later for key in record}
    own = _flatten({key: value for key, value in records[0].items() if key not in keys})
    head = {key: text for key, text in own.items() if isinstance(text, str) and not is_time(text)}
    return [records[0], *(head | record for record in later)]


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
