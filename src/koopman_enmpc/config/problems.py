"""Put what pydantic refuses into a user's words: the key, the cause and what is allowed."""

import difflib
import reprlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, ValidationError

from koopman_enmpc.config.yaml_file import Key, ParamsFile
from koopman_enmpc.errors import InputError, nearest

Schema = dict[str, Any]

_MAX_SHOWN = 10
_LIMITS = {
    "minimum": "at least",
    "exclusiveMinimum": "above",
    "maximum": "at most",
    "exclusiveMaximum": "below",
}
_KINDS = {
    "integer": "a whole number",
    "number": "a number",
    "boolean": "true or false",
    "string": "text",
    "object": "a block of `key: value` lines",
    "null": "null",
}


@dataclass(frozen=True)
class Problem:
    key: Key
    text: str

    def __str__(self) -> str:
        parts = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in self.key)
        name = "".join(parts).removeprefix(".")
        return f"{name}: {self.text}" if name else self.text


class SettingsError(InputError):
    """Faulty settings, by key, so that whoever read them can add file and line."""

    def __init__(self, problems: Sequence[Problem]) -> None:
        super().__init__("\n".join(map(str, problems)))
        self.problems = problems


def located(problems: Sequence[Problem], layers: Sequence[ParamsFile]) -> InputError:
    """The error that gives the file and line of each problem. Later `layers` override earlier."""
    lines = [_place(problem, layers) + str(problem) for problem in problems[:_MAX_SHOWN]]
    if len(problems) > _MAX_SHOWN:
        lines.append(f"... and {len(problems) - _MAX_SHOWN} more.")
    return InputError("\n".join(lines))


def _place(problem: Problem, layers: Sequence[ParamsFile]) -> str:
    """Where the key was last set or, if it never was, the block around it."""
    for length in range(len(problem.key), 0, -1):
        key = problem.key[:length]
        for layer in reversed(layers):
            if key in layer.lines:
                return f"{layer.name}, line {layer.lines[key]}: "
            if _holds(layer.values, key):
                return f"{layer.name}: "
    return ""


def _holds(values: Any, key: Sequence[str | int]) -> bool:
    try:
        for part in key:
            values = values[part]
    except (LookupError, TypeError):
        return False
    return True


def problems_in(error: ValidationError, model: type[BaseModel]) -> list[Problem]:
    root = model.model_json_schema()
    details = error.errors()
    keys = [tuple(part for part in detail["loc"] if part != "[key]") for detail in details]
    return [
        Problem(key, _wording(detail, key, root))
        for key, detail in zip(keys, details, strict=True)
        # A list whose entries were refused counts as too short, which would only confuse.
        if detail["type"] != "too_short" or sum(other[: len(key)] == key for other in keys) == 1
    ]


def _wording(detail: Mapping[str, Any], key: Key, root: Schema) -> str:
    kind, value = detail["type"], detail["input"]
    if kind == "value_error":
        return f"{str(detail['ctx']['error']).removesuffix('.')}."
    if kind in ("extra_forbidden", "invalid_key"):
        return f"there is no such setting. {_valid_key(key, root)}"
    schema = _schema_at(key, root)
    if kind == "missing":
        return f"is missing. It must be {_allowed(schema, root)}."
    shown = "empty" if value is None or value == "" else reprlib.repr(value)
    text = f"must be {_allowed(schema, root)}, but is {shown}."
    if kind == "string_pattern_mismatch":
        return f"must be a name or an address alone, but is {shown}."
    if kind == "string_type" and isinstance(value, int | float):
        return f"{text} Put it in quotes."
    if kind == "literal_error":
        choices = [word for option in _options(schema, root) for word in option.get("enum", ())]
        if difflib.get_close_matches(str(value).lower(), choices):
            return f"{text} {nearest(value, choices)}"
    if kind in ("float_parsing", "int_parsing") and "," in value:
        return f"{text} Write a decimal point, and no thousands separator."
    return text


def _valid_key(key: Key, root: Schema) -> str:
    """Point to a near key of the same block or, after a slip of indentation, to the right block."""
    word = str(key[-1]).strip()
    siblings = list(_options(_schema_at(key[:-1], root), root)[0].get("properties", ()))
    homes = [home for home in _all_keys(root, root) if home[-1] == word.rpartition(".")[2]]
    if homes and not difflib.get_close_matches(word, siblings, cutoff=0.8):
        places = [f"under `{'.'.join(home[:-1])}:`" if home[1:] else "unindented" for home in homes]
        return f"'{homes[0][-1]}' belongs {' or '.join(places)}."
    return nearest(word, siblings)


def _all_keys(schema: Schema, root: Schema) -> Iterator[tuple[str, ...]]:
    for name, inner in _options(schema, root)[0].get("properties", {}).items():
        yield (name,)
        yield from ((name, *rest) for rest in _all_keys(inner, root))


def _options(schema: Schema, root: Schema) -> list[Schema]:
    """The forms that a value may take, with references followed. Null comes last."""
    return [
        root["$defs"][option["$ref"].rpartition("/")[2]] if "$ref" in option else option
        for option in schema.get("anyOf", [schema])
    ]


def _schema_at(key: Key, root: Schema) -> Schema:
    schema = root
    for part in key:
        schema = _options(schema, root)[0]
        if schema.get("type") == "array":
            schema = _entry(schema)
        else:
            schema = schema.get("properties", {}).get(part) or schema["additionalProperties"]
    return schema


def _entry(array: Schema) -> Schema:
    return array["prefixItems"][0] if "prefixItems" in array else array["items"]


def _allowed(schema: Schema, root: Schema) -> str:
    return ", or ".join(_describe(option, root) for option in _options(schema, root))


def _describe(schema: Schema, root: Schema) -> str:
    if "enum" in schema:
        return "one of " + ", ".join(schema["enum"])
    if schema.get("format") == "date":
        return "a date such as 2023-01-31"
    if schema["type"] == "array":
        least, most = schema.get("minItems", 1), schema.get("maxItems")
        count = "one or more" if most is None else most if least == most else f"{least} to {most}"
        return f"a [list] of {count} entries, each {_allowed(_entry(schema), root)}"
    limits = [f"{words} {schema[name]:,.10g}" for name, words in _LIMITS.items() if name in schema]
    kind = _KINDS[schema["type"]]
    return f"{kind} that is {' and '.join(limits)}" if limits else kind
