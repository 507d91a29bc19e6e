"""Match the plant's variables to a log's headers or tags."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from koopman_enmpc.errors import InputError, nearest
from koopman_enmpc.readers.cells import words

Key = TypeVar("Key", bound=Hashable)
_MAX_LISTED = 40


@dataclass(frozen=True)
class Wanted:
    """The variables to look for."""

    labels: dict[str, str]
    """By variable, the header or tag that it has in the file."""
    required: list[str]
    taggable: bool
    """Whether the user can say which column is which."""

    @classmethod
    def of(
        cls, names: Sequence[str], optional: Sequence[str], tags: Mapping[str, str] | None
    ) -> "Wanted":
        """`tags` is None where the user has no way to give any."""
        taggable, tags = tags is not None, tags or {}
        known = list(dict.fromkeys([*names, *optional]))
        for name, tag in tags.items():
            if name not in known:
                raise InputError(f"--tag: '{name}' is no variable here. {nearest(name, known)}")
            if list(tags.values()).count(tag) > 1:
                raise InputError(f"--tag: '{tag}' is given for two variables. Give each its own.")
        required = [name for name in known if name not in optional or name in tags]
        return cls({name: tags.get(name, name) for name in known}, required, taggable)

    def could_be(self, text: str) -> bool:
        return _loose(text) in map(_loose, self.labels.values())

    def match(self, path: Path, texts: Mapping[Key, Sequence[str]]) -> dict[str, Key]:
        """Match exactly first, so that `T` and `t` can be a temperature and the time."""
        free, found = dict(texts), dict[str, Key]()
        # A column that `--tag` gives to one variable is not another's by its name.
        names = sorted(self.labels, key=lambda name: self.labels[name] == name)
        for form in (str, bare, _loose):
            for name in (name for name in names if name not in found):
                label = self.labels[name]
                # "T (inlet)" must not find "T (outlet)".
                plain = form if bare(label) == label or form is str else _tight
                matches = [key for key in free if plain(label) in map(plain, free[key])]
                if len(matches) > 1:
                    raise _ambiguous(path, name, matches[:2], texts)
                if matches:
                    found[name] = matches[0]
                    del free[matches[0]]
        return {name: found[name] for name in self.labels if name in found}

    def check(self, path: Path, found: Mapping[str, object], kind: str, have: list[str]) -> None:
        """Refuse a file in which a required variable was not `found`; list what it does `have`."""
        if missing := [name for name in self.required if name not in found]:
            more = f", and {len(have) - _MAX_LISTED} more" if have[_MAX_LISTED:] else ""
            way_out = f"Name a {kind} '{missing[0]}'."
            if self.taggable:
                way_out = f"Say which is which, as in --tag {missing[0]}={kind.upper()}."
            raise InputError(
                f"{path} has no {kind} {', '.join(repr(self.labels[name]) for name in missing)}. "
                f"Its {kind}s are {', '.join(have[:_MAX_LISTED])}{more}. {way_out}"
            )


def bare(header: str) -> str:
    """A header without the unit that follows the name."""
    return re.split(r" ?[(\[,]| / | in ", header)[0]


def _tight(text: str) -> str:
    return words(text).replace(" ", "")


def _loose(header: str) -> str:
    """Without unit, letter case, punctuation, or a last word that only says "value"."""
    return re.sub(r" (value( y)?|wert)$", "", words(bare(header))).replace(" ", "")


def _ambiguous(
    path: Path, name: str, keys: list[Key], texts: Mapping[Key, Sequence[str]]
) -> InputError:
    one, other = (texts[key][-1] for key in keys)
    if one != other:
        return InputError(
            f"{path}: '{one}' and '{other}' could both be '{name}'. Choose one, as in "
            f'--tag "{name}={one}".'
        )
    first, second = (key + 1 if isinstance(key, int) else key for key in keys)
    return InputError(
        f"{path}: columns {first} and {second} could both be '{name}'. Rename or delete one."
    )
