"""Carry a log up to the present, which a logger's last row seldom hits."""

from dataclasses import replace

import numpy as np

from koopman_enmpc.readers.logs.changes import rests
from koopman_enmpc.readers.logs.sampling import slack
from koopman_enmpc.readers.logs.tags import Logged, Tag
from koopman_enmpc.readers.logs.wanted import Wanted
from koopman_enmpc.readers.resampling import HOUR


def is_fresh(logged: Logged, tag: Tag, now: float, step: int) -> bool:
    """Whether a state's last row, with a value or without, tells how things stand `now`."""
    age = now - tag.seconds[-1]
    if not tag.on_change:
        return _is_due(tag, age, step)
    # Silence means "no change" only while other rows show that the logger runs.
    return now - logged.end < HOUR and (age < HOUR or age <= rests(tag)[-1] or not tag.known[-1])


def carried_to(logged: Logged, wanted: Wanted, now: float) -> Logged:
    """Each tag whose last value is fresh gets it again `now`, in place of the blanks since."""
    tags, step = dict(logged.tags), wanted.step
    for name, tag in logged.tags.items():
        if name in wanted.bounds or not tag.known.any():
            continue
        last = int(np.flatnonzero(tag.known)[-1])
        since = tag.seconds[last]
        if not tag.known[-1] and (tag.on_change or not wanted.is_state(name)):
            since = tag.seconds[last if tag.at_ends else last + 1]  # It held until the blank.
        is_resting = tag.on_change and tag.known[-1] and wanted.is_state(name)
        is_carried = is_resting and is_fresh(logged, tag, now, step)
        if tag.seconds[last] < now and (is_carried or _is_due(tag, now - since, step)):
            tag = tag.rows(np.append(np.arange(last + 1), last))
            tags[name] = replace(tag, seconds=np.append(tag.seconds[:-1], now))
    return replace(logged, tags=tags)


def _is_due(tag: Tag, age: float, step: int) -> bool:
    """An export may lag by half a step. A row of a whole step ago is that of the step before."""
    return age <= max(step / 2, tag.usual + slack(step)) and age < step - slack(step)
