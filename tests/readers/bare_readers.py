"""The readers for bare names and options, with no plant to give ranges and units."""

from types import SimpleNamespace

from koopman_enmpc.readers import series
from koopman_enmpc.readers.logs.joining import read_files
from koopman_enmpc.readers.logs.reader import read_steps
from koopman_enmpc.readers.logs.wanted import Wanted
from koopman_enmpc.readers.prices import reader
from koopman_enmpc.readers.tables.options import ReadOptions


def read_log(path, names, optional=(), held=(), step_minutes=60, keep_unmeasured=False, **more):
    wanted = Wanted(names, optional, held, step=60 * step_minutes, **more)
    (logged,) = read_files([path], wanted)
    _, episodes = read_steps(logged, wanted, keep_unmeasured)
    said = {key: [*dict.fromkeys(getattr(logged.origin, key))] for key in ("notes", "warnings")}
    return SimpleNamespace(episodes=episodes, **said)


def read_series(path, names, bounds=(), step_minutes=60, **more):
    wanted = Wanted(names, bounds, names, bounds, kind="forecast", step=60 * step_minutes, **more)
    return series.read_series(path, wanted)[0]


def read_prices(path, column=None, timezone=None, *, step_minutes=60, preferred="", **more):
    options = ReadOptions(timezone, column=column, **more)
    return reader.read_prices(path, options, step_minutes=step_minutes, preferred=preferred)
