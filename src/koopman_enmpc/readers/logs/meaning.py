"""From what the files have written to what the values mean. Logs and forecasts share this."""

from dataclasses import replace

import numpy as np

from koopman_enmpc.readers.logs.amounts import to_rates
from koopman_enmpc.readers.logs.faults import without_faults
from koopman_enmpc.readers.logs.tags import Logged, Tag
from koopman_enmpc.readers.logs.wanted import Wanted
from koopman_enmpc.readers.signed import part_of


def interpreted(logged: Logged, wanted: Wanted) -> Logged:
    """With rates in place of amounts, and without fault codes."""
    tags = dict(logged.tags)
    for name, tag in logged.tags.items():
        if tag.sign:
            tags[name] = tag = _part(tag, wanted.timing(name) == "counter")
        if name not in wanted.variables:
            continue
        # A running controller judges the states of its steps itself, against its model.
        is_left = logged.is_recent and wanted.is_state(name) and tag.is_as_coarse_as(wanted.step)
        if tag.is_amount:
            tags[name] = to_rates(logged, wanted, name, tag)
        elif not is_left:
            tags[name] = without_faults(logged, wanted, name, tag)
    return replace(logged, tags=tags)


def _part(tag: Tag, is_counter: bool) -> Tag:
    """A counter that runs both ways becomes one that counts only the moves in one direction."""
    if not is_counter:
        return replace(tag, values=part_of(tag.values, tag.sign))
    values = tag.values.copy()
    values[tag.known] = np.append(0, part_of(np.diff(values[tag.known]), tag.sign).cumsum())
    return replace(tag, values=values)
