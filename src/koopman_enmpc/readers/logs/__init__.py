"""Logs of plant operation, in the layouts that historians export.

docs/logs.md has the main rules. These are the finer ones.

Names: `air` finds `hourly.air`. The time may be a count, as in `time (min)`. Of several
    tables in a file, the longest gives a variable.
Files: A file like `T_2024-01-15.csv` may go by its name. Whole logs stay apart if a day lies
    between them, or if they disagree. Empty files are skipped.
Samples: A value holds before its row if the time is named as an end. A gap of three usual
    intervals is bridged, up to an hour. If rows are always at ten past, so are the steps. Of two
    rows for one time, the later counts if the log is uneven or three times finer than a step,
    unless every time repeats for half an hour, as with two loggers.
Changes: A tag is written on change if its time column says so, as `last_changed` does, or if its
    rows are uneven and hardly ever repeat a value. It holds until a status word. A state holds for
    up to 20 hours, and only if its next value is a usual change away. Its last value holds for 6
    hours, or twice its longest rest.
Units: A unit of another kind stops the reader, and an unknown one gives a warning. It asks
    for `counter`, `before` or `after` where two fit, and for a forecast's amounts per row.
Forecasts: A forecast's value holds until the next row, and the last as long as the one before.
    Open-Meteo's radiation, precipitation and gusts hold before their row, unless they are named
    `_instant`. Among even rows, a span of over an hour that is out of rhythm is a gap, unless zeros
    show that it is a night. A fault code is interpolated. An empty bound or rate leaves the plant's
    own, and of an input's bounds within a step the tightest counts.
"""
