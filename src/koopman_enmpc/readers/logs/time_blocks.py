"""Tell which time columns belong to which values, where each tag has its own."""

import re
from collections.abc import Sequence
from itertools import groupby, pairwise

from koopman_enmpc.readers.cells import TIME_NAME, is_number, words
from koopman_enmpc.readers.logs.names import bare
from koopman_enmpc.readers.tables.table import Table
from koopman_enmpc.readers.times.columns import SIDE_NAME, counts_time, holds_times


def own_time_columns(table: Table, columns: dict[str, int]) -> dict[str, Sequence[int]]:
    """For each variable, the columns among which its time and its flags stand."""
    free = [column for column in table.columns if column not in columns.values()]
    times = [column for column in free if holds_times(table, column)]
    times = [c for c in times if not SIDE_NAME.search(words(table.name(c)))] or times
    counts = [c for c in free if counts_time(table, c) and table.mostly(c, is_number)]
    # "Hours" alone, beside another time, rather counts how long a machine has run.
    times = times or [c for c in counts if TIME_NAME.search(words(table.name(c)))]
    clocks = [column for column in free if table.mostly(column, re.compile(r"\d\d?:\d\d").match)]
    parts = _parts(table, {*times, *clocks})
    own: dict[str, Sequence[int]] = {}
    for name, column in columns.items():
        part = next(part for part in parts if column in part)
        # Headers such as "T time" and "F time" tell, wherever they stand.
        label = f" {words(bare(table.name(column)))} "
        named = [c for c in times if label in f" {words(table.name(c))} "]
        if len(named) > 1:
            named = [min(named, key=lambda c: len(table.name(c)))]
        is_told = len(times) > 1 and named and words(table.name(named[0])) != label.strip()
        own[name] = sorted({*part} - {*times} | {*named}) if is_told else part
    return own


def _parts(table: Table, times: set[int]) -> list[range]:
    """Cut the table before each run of time columns or, if values come first, after each."""

    def advances(column: int) -> bool:
        # The start of the current batch, say, stays the same for many rows.
        return len(set(table.values(column))) > len(table.values(column)) / 2

    runs = [list(run) for is_time, run in groupby(table.columns, times.__contains__) if is_time]
    runs = [run for run in runs if any(map(advances, run))]
    width = len(table.headers)
    if len(runs) < 2:
        return [table.columns]
    numbers = [c for c in table.columns if c not in times and table.mostly(c, is_number)]
    if numbers and numbers[0] < runs[0][0] and numbers[-1] < runs[-1][0]:
        cuts = [run[-1] + 1 for run in runs[:-1]]
    else:
        cuts = [
            run[0] for run in runs[1:] if any(c > run[-1] for c in table.columns if c not in times)
        ]
    return [range(start, end) for start, end in pairwise([0, *cuts, width])]
