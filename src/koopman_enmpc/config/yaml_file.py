"""Read one hand-edited YAML file, and remember the line of each key."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import yaml

from koopman_enmpc.errors import InputError

Key = tuple[str | int, ...]
"""The way to a value, such as `("collection", "schedule", 0, "steps")`."""

_MAX_BYTES = 1_000_000
_TAG = "tag:yaml.org,2002:"


class _Loader(yaml.SafeLoader):
    """Reads plain words and numbers as people mean them.

    PyYAML's own rules make `1e-4` text, `010` eight, `1:30` ninety and Norway's `NO` false.
    """

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {}  # type: ignore[misc]


for _kind, _pattern in {
    "null": r"~|(?i:null)|",
    "bool": r"(?i:true|false)",
    "int": r"[-+]?[0-9]{1,30}",
    "float": r"[-+]?([0-9]{1,30}(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]{1,3})?",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(_TAG + _kind, re.compile(rf"(?:{_pattern})\Z"), None)
_Loader.add_constructor(_TAG + "int", lambda _, node: int(node.value))


@dataclass(frozen=True)
class ParamsFile:
    name: str
    values: dict[str, Any]
    lines: dict[Key, int]


def read_params_file(path: Path) -> ParamsFile:
    name = str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
    # Text pasted from a web page has no-break spaces, which YAML takes for letters.
    text = _read_text(path, name).replace("\N{NO-BREAK SPACE}", " ")
    lines: dict[Key, int] = {}
    try:
        _refuse_tags(text, name)
        loader = _Loader(text)
        root = loader.get_single_node()
        if root is None or root.tag == _TAG + "null":
            return ParamsFile(name, {}, {})
        if not isinstance(root, yaml.MappingNode):
            raise InputError(
                f"{name}, line {root.start_mark.line + 1}: expected `key: value`, with a space "
                "after the colon."
            )
        _note_lines(root, (), lines, name)
        return ParamsFile(name, loader.construct_document(root), lines)
    except yaml.MarkedYAMLError as error:
        raise InputError(_syntax_message(error, name)) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(
            f"{name}, line {line}: holds a control character. Save the file as plain UTF-8 text."
        ) from None
    except RecursionError:
        raise InputError(f"{name}: a block contains itself. Remove its `*alias`.") from None


def _read_text(path: Path, name: str) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{name}: {error.strerror}. Give the path of a params file.") from None
    if len(content) > _MAX_BYTES:
        raise InputError(f"{name} is over 1 MB, too large for a params file. Check the path.")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace")
    # A byte that is not UTF-8 was typed in a Windows editor. The rest keeps its meaning.
    return re.sub(
        "[\udc80-\udcff]",
        lambda byte: byte[0].encode(errors="surrogateescape").decode("cp1252", errors="replace"),
        content.decode("utf-8-sig", errors="surrogateescape"),
    )


def _refuse_tags(text: str, name: str) -> None:
    for token in yaml.scan(text):
        if isinstance(token, yaml.TagToken):
            line = token.start_mark.line + 1
            tag = "".join(filter(None, token.value))
            raise InputError(
                f"{name}, line {line}: {tag} is a YAML tag. Remove it, or put the text in quotes."
            )


def _note_lines(node: yaml.Node, key: Key, lines: dict[Key, int], name: str) -> None:
    """Fill `lines`, and refuse a repeated key, of which YAML would keep the last in silence."""
    if isinstance(node, yaml.SequenceNode):
        for index, entry in enumerate(node.value):
            lines[(*key, index)] = entry.start_mark.line + 1
            _note_lines(entry, (*key, index), lines, name)
    elif isinstance(node, yaml.MappingNode):
        for label, value in node.value:
            line = label.start_mark.line + 1
            if not isinstance(label, yaml.ScalarNode):
                raise InputError(
                    f"{name}, line {line}: a key must be one word. Check the brackets."
                )
            if label.tag != _TAG + "merge":
                label.tag = _TAG + "str"
            inner = (*key, label.value)
            if inner in lines:
                raise InputError(
                    f"{name}, line {line}: '{label.value}' is already set on line {lines[inner]}. "
                    "Keep one, or join the two blocks."
                )
            lines[inner] = line
            _note_lines(value, inner, lines, name)


def _syntax_message(error: yaml.MarkedYAMLError, name: str) -> str:
    line = error.problem_mark.line + 1 if error.problem_mark else 1
    cause = str(error.problem)
    if error.context and error.context_mark and error.context_mark.line + 1 != line:
        cause += f", {error.context} that starts on line {error.context_mark.line + 1}"
    if "'\\t'" in cause:
        advice = "Use spaces, not tabs."
    elif "'`'" in cause:
        advice = "Remove the backticks."
    elif "escape" in cause:
        advice = "Put text with backslashes in single quotes."
    elif "another document" in cause:
        advice = "Remove the `---`."
    else:
        advice = "Check the indentation, colons, brackets and quotes there and just above."
    return f"{name}, line {line}: not valid YAML ({cause}). {advice}"
