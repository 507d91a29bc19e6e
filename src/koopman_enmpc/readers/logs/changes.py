"""Tell tags that are written only when they change from those that are sampled."""

from dataclasses import replace

import numpy as np
import pandas as pd

from koopman_enmpc.readers.logs.tags import FILE_LINES, Logged, Tag
from koopman_enmpc.readers.logs.wanted import Wanted
from koopman_enmpc.readers.resampling import HOUR
from koopman_enmpc.readers.times.spacing import evenness

# A state is not believed to stand still for longer than this; a day's file may be missing.
_LONGEST_REST = 20 * HOUR
# Its last value has no next to bear it out. It holds this long, or twice its longest rest.
_LAST_REST = 6 * HOUR


def with_changes_marked(logged: Logged, wanted: Wanted) -> Logged:
    """With `on_change` set, and without the empty cells that mean "unchanged"."""
    tags = {name: _own_rows(tag) for name, tag in logged.tags.items()}
    states = {name: _as_state(tag) for name, tag in tags.items() if wanted.is_state(name)}
    # A logger that writes even its states on change does so with every tag.
    is_event_log = any(tag.on_change for tag in states.values())
    for name, tag in tags.items():
        if name in wanted.bounds:
            tags[name] = _as_bound(tag, logged.tags[name])
        elif name in wanted.held:
            tags[name] = _as_held(tag, logged.end, is_event_log)
    return replace(logged, tags=tags | states)


def _own_rows(tag: Tag) -> Tag:
    """Drop the empty cells of a tag that is only written now and then."""
    blanks, known = tag.empty, tag.known
    is_sparse = blanks.sum() > 1 and (blanks[1:] & known[:-1]).sum() > known.sum() / 2
    if not is_sparse and not (blanks.any() and _shuns_repeats(tag.values[known])):
        return tag
    return replace(tag.rows(~blanks), shares_rows=False)


def _as_state(tag: Tag) -> Tag:
    if tag.on_change or not (_lacks_repeats(tag) and _has_deadband(tag)):
        return tag
    return replace(tag, on_change=tag.evenness < 0.8 or _shuns_repeats(tag.values))


def _as_held(tag: Tag, end: float, is_event_log: bool) -> Tag:
    if tag.on_change or not _lacks_repeats(tag):
        return tag
    seconds = np.append(tag.seconds, end) if end > tag.seconds[-1] + tag.usual else tag.seconds
    share, longest = evenness(seconds), np.diff(seconds).max(initial=0)
    is_even = len(tag.seconds) > 2 and share >= 0.9
    if is_even and not is_event_log and not _shuns_repeats(tag.values):
        return tag
    may_be_lost = not is_event_log and (share > 0.5 or longest > 50 * tag.usual)
    return replace(tag, on_change=True, may_be_lost=may_be_lost)


def _as_bound(tag: Tag, with_blanks: Tag) -> Tag:
    """One that comes back with the same value must have ended at the empty cells in between."""
    is_sparse = not tag.shares_rows and not with_blanks.empty[0]
    if tag.on_change or (is_sparse and (np.diff(tag.values) != 0).all()):
        return replace(tag, on_change=True)
    return with_blanks


def rests(tag: Tag) -> np.ndarray:
    """For each value of a state that is written on change, the seconds for which it surely holds.

    It stood still until the next value if that is only a usual change away. Else rows were lost.
    """
    spans, changes = np.diff(tag.seconds), np.abs(np.diff(tag.values))
    moves = changes[changes > 0]
    is_lost = (spans > _LONGEST_REST) | (changes > 2.1 * np.median(moves if len(moves) else 0))
    lengths = np.where(is_lost | ~tag.known[:-1], 0, spans)
    last = min(max(_LAST_REST, 2 * lengths.max(initial=0)), _LONGEST_REST)
    return np.append(lengths, last * tag.known[-1])


def _lacks_repeats(tag: Tag) -> bool:
    """Whether a tag has rows of its own, in which it hardly ever has its last value again."""
    if tag.shares_rows:
        return False
    # A historian repeats a value that has stood for long, to show that the tag is alive.
    is_soon = np.diff(tag.seconds) <= min(HOUR, 1.5 * tag.usual) + 60
    # And each export starts with the value that was in force.
    repeats = (np.diff(tag.values) == 0) & is_soon & (np.diff(tag.lines // FILE_LINES) == 0)
    return bool(repeats.sum() <= 0.05 * len(repeats))


def _has_deadband(tag: Tag) -> bool:
    """Whether there are no tiny changes, as a finely sampled signal has wherever it turns."""
    changes = np.abs(np.diff(tag.values[tag.known]))
    if len(changes := changes[changes > 0]) < 4:
        return False
    return bool(np.quantile(changes, 0.1) >= 0.3 * np.median(changes))


def _shuns_repeats(values: np.ndarray) -> bool:
    """Whether no value follows itself, though by chance ten or more would."""
    if (np.diff(values) == 0).any():
        return False
    counts = pd.Series(values).value_counts()
    return bool((counts * (counts - 1)).sum() >= 10 * len(values))
