"""Join files into logs: those of consecutive days, and those of single points."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from koopman_enmpc.errors import InputError, NoRowsError
from koopman_enmpc.readers.formats.frame import Tabular, name_of
from koopman_enmpc.readers.logs.loading import read_tags
from koopman_enmpc.readers.logs.names import refuse_absent
from koopman_enmpc.readers.logs.tags import ARRAYS, FILE_LINES, Logged, Tag
from koopman_enmpc.readers.logs.wanted import Wanted
from koopman_enmpc.readers.tables.table import Origin, open_tables
from koopman_enmpc.readers.times.stamps import DAY

MAX_LOG_MB = 2000
# As a share of a tag's spread: two exports of one value may differ by this, from their rounding.
_ROUNDING = 0.01
# A file of this span is a log in its own right, such as a step test, and its last quarter a day.
_LONG = 4 * DAY


def read_files(sources: Sequence[Tabular], wanted: Wanted) -> list[Logged]:
    """The logs that the files make up, each with all required variables.

    Files that have them all stay apart if a day lies between them, or if they disagree.
    """
    files = _read_each(sources, wanted)
    if absent := [n for n in wanted.required if not any(n in file.tags for file in files)]:
        whole = _joined([replace(file, tags={}) for file in files])
        raise refuse_absent(whole.origin, wanted, absent, [file.offer for file in files])
    if len(files) > 1:
        files = _in_order(files)
    if any(_lacks(file, wanted) for file in files):
        logs = [_joined(_parts_of_one(files, wanted))]
    else:
        logs = [_joined(run) for run in _runs(files)]
    for logged in logs:
        if logged.tags and not logged.counts_time:
            note = f"Times are in {logged.zone}." if logged.zone else "Took the times as written."
            logged.origin.notes.append(note)
    return [
        replace(log, tags={n: log.tags[n] for n in wanted.labels if n in log.tags}) for log in logs
    ]


def _read_each(sources: Sequence[Tabular], wanted: Wanted) -> list[Logged]:
    """A logger's newest file may have no rows yet."""
    files, empty = [], []
    for given in sources:
        try:
            files.append(_read_file(given, wanted, named_by_file=len(sources) > 1))
        except NoRowsError as error:
            empty.append((name_of(given), error))
    if not files:
        raise empty[0][1] if empty else InputError("The list of logs is empty. Give at least one.")
    for name, _ in empty:
        files[0].origin.warnings.append(f"Read it without {name}, which has no rows.")
    return files


def _read_file(given: Tabular, wanted: Wanted, named_by_file: bool) -> Logged:
    """Of several tables in a file, the longest gives a variable; others may continue it."""
    tables = open_tables(given, MAX_LOG_MB)
    # A table of one row gives the present, and is no series.
    tables = [table for table in tables if len(table.sample) > 1] or tables[:1]
    parts = [read_tags(table, wanted, named_by_file) for table in tables]
    if len(parts) == 1:
        return parts[0]
    main = max(parts, key=lambda part: (len(part.tags), len(part.offer.names)))
    tags: dict[str, Tag] = {}
    for name in {name for part in parts for name in part.tags}:
        own = [p.tags[name] for p in parts if name in p.tags and p.clock == main.clock]
        kept: list[Tag] = []
        for tag in sorted(own, key=lambda tag: tag.seconds[0] - tag.seconds[-1]):
            if any(_clash(other, tag) for other in kept):
                main.origin.notes.append(f"Left out a shorter table that has '{name}' too.")
            else:
                kept.append(tag)
        tags |= {name: _chained(kept)} if kept else {}
    names = [name for part in parts for name in part.offer.names]
    return replace(main, tags=tags, offer=main.offer._replace(names=names))


def _lacks(logged: Logged, wanted: Wanted) -> list[str]:
    return [name for name in wanted.required if name not in logged.tags]


def _in_order(files: list[Logged]) -> list[Logged]:
    """The files that have values, by time."""
    used = sorted((f for f in files if f.tags), key=lambda f: 0 if f.counts_time else f.start)
    if unused := [str(file.origin.path) for file in files if not file.tags]:
        used[0].origin.warnings.append(
            f"Read it without {', '.join(unused)}, where no variable of the plant has values."
        )
    return used


def _runs(files: list[Logged]) -> list[list[Logged]]:
    runs: list[list[Logged]] = []
    for file in files:
        if run := next((run for run in runs if _continues(file, run)), None):
            run.append(file)
        else:
            runs.append([file])
    return runs


def _continues(file: Logged, run: list[Logged]) -> bool:
    """Logs that count their time from 0 share it only by chance, so none continues another."""
    if file.counts_time or file.clock != run[0].clock:
        return False
    is_near = any(file.start - other.end < DAY for other in reversed(run))
    return is_near and not any(_clashing(other, file) for other in run)


def _parts_of_one(files: list[Logged], wanted: Wanted) -> list[Logged]:
    """Check that files which lack variables make one whole log together."""
    has_whole_files = not all(_lacks(file, wanted) for file in files)
    for number, file in enumerate(files):
        if file.clock != files[0].clock:
            raise InputError(
                f"{files[0].origin.path} and {file.origin.path} cannot be joined: the times of "
                "only one have dates, or a zone. Give the zone of the other with --timezone."
            )
        for other in files[:number]:
            if name := _clashing(other, file):
                raise InputError(
                    f"{other.origin.path} and {file.origin.path} give '{name}' in different ways, "
                    "or with different values for the same time. Leave one of them out."
                )
        if has_whole_files and (lacks := _lacks(file, wanted)):
            file.origin.warnings.append(
                f"It has no values for {', '.join(map(repr, lacks))}, unlike other files. Check "
                "its names."
            )
    return files


def _clashing(earlier: Logged, later: Logged) -> str:
    """The name of a tag that the two give differently, if any."""
    is_apart = earlier.end <= later.start or later.end <= earlier.start
    if is_apart and earlier.forms == later.forms:
        return ""  # This spares a year of files the comparison of each tag with each.
    shared = (name for name in later.tags if name in earlier.tags)
    return next((name for name in shared if _clash(earlier.tags[name], later.tags[name])), "")


def _clash(one: Tag, other: Tag) -> bool:
    """Whether they cannot be parts of one series."""
    if one.form != other.form:
        return True
    if one.seconds[-1] <= other.seconds[0] or other.seconds[-1] <= one.seconds[0]:
        return False
    _, here, there = np.intersect1d(one.seconds, other.seconds, return_indices=True)
    spread = np.nanmax(one.values) - np.nanmin(one.values)
    if (np.abs(one.values[here] - other.values[there]) > _ROUNDING * spread + 1e-9).any():
        return True
    # One may fill a gap of the other. Rows that take turns are of two loggers.
    places = np.searchsorted(one.seconds, np.delete(other.seconds, there))
    return len(np.unique(places[(places > 0) & (places < len(one.seconds))])) > 1


def _joined(files: list[Logged]) -> Logged:
    if len(files) == 1:
        return files[0]
    origins = [file.origin for file in files]

    def place(line: int) -> str:
        origin = origins[line // FILE_LINES]
        return f"{origin.place(line % FILE_LINES)} of {origin.path}"

    origin = Origin(
        Path(f"{origins[0].path} and {len(files) - 1} more"),
        place,
        _attributed({str(each.path): each.notes for each in origins}),
        _attributed({str(each.path): each.warnings for each in origins}),
    )
    parts: dict[str, list[Tag]] = {}
    for number, file in enumerate(files):
        for name, tag in file.tags.items():
            parts.setdefault(name, []).append(replace(tag, lines=tag.lines + number * FILE_LINES))
    tags = {name: _chained(own) for name, own in parts.items()}
    return replace(files[0], origin=origin, tags=tags, seams=_seams(files))


def _seams(files: list[Logged]) -> tuple[float, ...]:
    """The times at which a long file takes over from others, or hands over to them."""
    used = [file for file in files if file.tags and not file.counts_time]
    return tuple(
        later.start
        for earlier, later in pairwise(used)
        if max(file.end - file.start for file in (earlier, later)) >= _LONG
        and min(later.start - used[0].start, used[-1].end - later.start) >= _LONG / 2
    )


def _attributed(messages: dict[str, list[str]]) -> list[str]:
    """Each message once, with the first of the files that gave it."""
    paths: dict[str, list[str]] = {}
    for path, texts in messages.items():
        for text in dict.fromkeys(texts):
            paths.setdefault(text, []).append(path)
    return [
        f"In {first}{f' and {len(more)} more' if more else ''}: {text}"
        for text, (first, *more) in paths.items()
    ]


def _chained(tags: list[Tag]) -> Tag:
    """One row for each time. Of several, the first with a value wins."""
    arrays: Any = {name: np.concatenate([getattr(tag, name) for tag in tags]) for name in ARRAYS}
    whole = replace(tags[0], **arrays)
    order = np.lexsort((~whole.known, whole.seconds))
    return whole.rows(order[np.diff(whole.seconds[order], prepend=-np.inf) > 0])
