"""Match the plant's variables to a log's headers or tags."""

import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import NamedTuple, TypeVar

from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.cells import words
from koopman_enmpc.readers.logs.wanted import Wanted
from koopman_enmpc.readers.tables.table import Origin

Key = TypeVar("Key", bound=Hashable)
_MAX_LISTED = 40


class Offer(NamedTuple):
    """What a file has, to tell a user who must choose from it."""

    kind: str
    """`column` or `tag`."""
    names: list[str]
    found: list[str]
    """The variables that are among them."""


def could_be(wanted: Wanted, text: str) -> bool:
    return _loose(text) in map(_loose, [*wanted.labels.values(), *wanted.shared])


def is_tagged(wanted: Wanted, name: str, texts: Sequence[str]) -> bool:
    """Whether the `texts` that were matched to a variable give its tag, and not its own name."""
    known_as = [_loose(each) for text in texts for each in (text, *dotted_tails(text))]
    return _loose(wanted.labels[name]) in known_as or _loose(name) not in known_as


def match(origin: Origin, wanted: Wanted, texts: Mapping[Key, Sequence[str]]) -> dict[str, Key]:
    """By variable, the key of the `texts` that name it."""
    free, found = dict(texts), dict[str, Key]()
    # A column that `--tag` gives to one variable is not another's by its name.
    labels = sorted(wanted.labels.items(), key=lambda pair: pair[0] == pair[1])
    tails = {
        key: [tail for text in own for tail in dotted_tails(text)] for key, own in free.items()
    }
    rounds = [(labels, texts), (labels, tails)]
    if own_names := [(name, name) for name in wanted.shared if name in wanted.tags]:
        rounds += [(own_names, texts), (own_names, tails)]
    # Exact matches come first, so that `T` and `t` can be a temperature and the time.
    forms: list[Callable[[str], str]] = [str, bare, _loose]
    for (pairs, known_as), form in product(rounds, forms):
        for name, label in (pair for pair in pairs if pair[0] not in found):
            # "T (inlet)" must not find "T (outlet)".
            plain = form if bare(label) == label or form is str else _tight
            matches = [key for key in free if plain(label) in map(plain, known_as[key])]
            is_guess = (known_as is tails or name in wanted.marks) and name not in wanted.required
            if len(matches) > 1 and not is_guess:
                raise _ambiguous(origin.path, wanted, name, matches[:2], texts)
            if len(matches) == 1:
                is_own = label != wanted.labels[name]
                found |= dict.fromkeys([name] if is_own else wanted.twins(name), matches[0])
                text = free.pop(matches[0])[-1]
                if is_own:
                    origin.notes.append(f"It has no '{wanted.labels[name]}', so took '{text}'.")
                elif known_as is tails:
                    origin.notes.append(f"Took '{text}' as '{name}'.")
    return {name: found[name] for name in wanted.labels if name in found}


def refuse_absent(
    origin: Origin, wanted: Wanted, absent: list[str], offers: list[Offer]
) -> InputError:
    """For required variables that have no values: say why, or list what there is."""
    found = {name for offer in offers for name in offer.found}
    if not (missing := [name for name in absent if name not in found]):
        causes = [note for note in origin.notes if f"'{absent[0]}'" in note][:3]
        return InputError(
            " ".join([f"{origin.path}: '{absent[0]}' has no usable number.", *causes])
            + " Export the file with its values."
        )
    kind, have = offers[0].kind, list(dict.fromkeys(n for offer in offers for n in offer.names))
    more = f", and {len(have) - _MAX_LISTED} more" if have[_MAX_LISTED:] else ""
    return InputError(
        f"{origin.path} has no {kind} {', '.join(repr(wanted.labels[name]) for name in missing)}. "
        f"Its {kind}s are {', '.join(have[:_MAX_LISTED])}{more}. Say which is which, as in "
        f"{wanted.tag_option} {missing[0]}={kind.upper()}."
    )


def dotted_tails(text: str) -> list[str]:
    """The ends of a nested name: `a.b.c` has `b.c` and `c`."""
    return [text[dot.end() :] for dot in re.finditer(r"\.(?=[^\W\d])", bare(text))]


def bare(header: str) -> str:
    """A header without the unit that follows the name."""
    return re.split(r" ?[(\[,]| / | in ", header)[0]


def _tight(text: str) -> str:
    return words(text).replace(" ", "")


def _loose(header: str) -> str:
    """Without unit, letter case, punctuation, or a last word that only says "value"."""
    return re.sub(r" (values?|value y|wert)$", "", words(bare(header))).replace(" ", "")


def _ambiguous(
    path: Path, wanted: Wanted, name: str, keys: list[Key], texts: Mapping[Key, Sequence[str]]
) -> InputError:
    one, other = (texts[key][-1] for key in keys)
    if one != other:
        return InputError(
            f"{path}: '{one}' and '{other}' could both be '{name}'. Choose one, as in "
            f'{wanted.tag_option} "{name}={one}".'
        )
    first, second = (key + 1 if isinstance(key, int) else key for key in keys)
    return InputError(
        f"{path}: columns {first} and {second} could both be '{name}'. Rename or delete one."
    )
