"""Read a log of plant operation into episodes: runs of steps without a gap."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.formats.frame import Tabular
from koopman_enmpc.readers.logs.names import Wanted
from koopman_enmpc.readers.logs.sampling import (
    averaged,
    evenness,
    interpolated,
    on_grid,
    own_rows,
    slack,
)
from koopman_enmpc.readers.logs.tags import Tag, read_tags
from koopman_enmpc.readers.resampling import HOUR, step_seconds
from koopman_enmpc.readers.tables.options import DateOrder
from koopman_enmpc.readers.tables.table import Table, open_table
from koopman_enmpc.readers.times.columns import names_ends
from koopman_enmpc.readers.times.spacing import refuse_coarse, usual_step

MAX_LOG_MB = 2000


@dataclass(frozen=True)
class Log:
    episodes: list[pd.DataFrame]
    """Two or more consecutive steps each, with a column per variable, in the plant's units.

    The index is the time: UTC if the zone is known, else as written, or a count of hours. Optional
    columns can hold NaN. So can `held` columns in the last row, which gives only a final state.
    """
    notes: list[str]
    """Everything that was converted, inferred, filled or left out."""
    warnings: list[str]
    """Doubts that the user should settle, since the numbers may be wrong."""


def read_log(
    path: Tabular,
    names: Sequence[str],
    optional: Sequence[str] = (),
    held: Sequence[str] = (),
    timezone: str | None = None,
    date_order: DateOrder | None = None,
    *,
    step_minutes: int = 60,
    tags: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    keep_unmeasured: bool = False,
) -> Log:
    """Read a wide or long log, or one with a time column per tag. docs/logs.md has the rules.

    Args:
        names: The variables that the log must have.
        optional: Variables to read if the log has them. Their gaps split no episode.
        held: Variables whose value applies from its time until the next, such as inputs. They are
            averaged over each step. All others are interpolated at its start.
        timezone: The zone of the file's times, if it does not state one. A log needs none.
        date_order: How to read dates such as 01/02/2024.
        step_minutes: The plant's step.
        tags: By variable, its column or tag, where that is not its name.
        units: By variable, the plant's unit, to which the log's is converted.
        keep_unmeasured: Whether a row that lacks only states stays in its episode, with NaN.
    """
    step = step_seconds(step_minutes)
    wanted = Wanted.of([*names, *(n for n in held if n not in optional)], optional, tags or {})
    table = open_table(path, MAX_LOG_MB)
    logged, zone = read_tags(table, wanted, units or {}, timezone, date_order, needs_zone=False)
    logged = {name: own_rows(tag) for name, tag in logged.items()}
    needed = [name for name in logged if name not in optional]
    states = [name for name in needed if name not in held]
    # The states set the pace: there is no step without them.
    lead = logged[(states or needed or list(logged))[0]]
    if lead.time.kind != "count":
        table.notes.append(f"Times are in {zone}." if zone else "Took the times as written.")
    _check_spacing(table, logged, states, step)

    phase = _phase(table, lead, step)
    starts = np.unique((lead.seconds - phase) // step)
    grid = np.unique(starts[:, None] + np.arange(2 * HOUR // step)) * step + phase
    grid = grid[grid <= lead.seconds[-1] + slack(step)]
    rows = pd.DataFrame(index=grid)
    for name, tag in logged.items() if len(grid) else ():
        sample = averaged if name in held else interpolated
        rows[name] = sample(table, name, on_grid(tag, step, phase), grid, step)
    rows = rows.reindex(columns=list(logged))
    if keep_unmeasured:
        states, needed = [], [name for name in needed if name in held]
    episodes = _episodes(table, rows, states, needed, step)
    for episode in episodes:
        if lead.time.kind == "count":
            episode.index = pd.Index(episode.index / HOUR, name="time")
        else:
            episode.index = pd.to_datetime(episode.index, unit="s", utc=bool(zone)).rename("time")
    return Log(episodes, [*dict.fromkeys(table.notes)], [*dict.fromkeys(table.warnings)])


def _check_spacing(table: Table, logged: dict[str, Tag], states: list[str], step: int) -> None:
    for name in states:
        tag = logged[name]
        way_out = " ".join([*table.warnings, f"Log '{name}' at least once an hour."])
        refuse_coarse(table, pd.Series(tag.seconds, tag.lines), way_out, slack=HOUR / 4)
    usual = max((usual_step(logged[name].seconds) for name in states), default=0)
    if usual > 1.25 * step:
        table.warnings.append(
            f"States are logged every {usual / 60:.3g} minutes, but the plant's step is "
            f"{step // 60}. The states between are interpolated, so a model cannot learn how they "
            "really move. Log them at every step, or give the plant a longer one."
        )
    if any(names_ends(table, tag.time) for tag in logged.values()):
        table.warnings.append(
            "The time column is named as an end, but each row's inputs were taken to apply from "
            "its time on. If they are means of the time before, move them up by one row."
        )
    # The last row need only give the states.
    gaps = [tag.lines[:-1][np.isnan(tag.values[:-1])] for tag in logged.values()]
    if len(lines := np.unique(np.concatenate(gaps))):
        table.notes.append(
            f"{len(lines)} row(s) lack a value, the first at {table.place(int(lines[0]))}."
        )


def _phase(table: Table, tag: Tag, step: int) -> float:
    """A log that is always taken at, say, ten past has its steps start there."""
    seconds = tag.seconds[~np.isnan(tag.values)]
    usual = float(pd.Series(np.round(seconds / 60) * 60 % step).mode()[0])
    for phase in (0.0, usual) if evenness(tag.seconds) >= 0.5 else ():
        hits = np.abs((seconds - phase + step / 2) % step - step / 2) <= slack(step)
        if hits.sum() >= len(np.unique(seconds // step)) / 2:
            if phase:
                table.notes.append(f"Steps start at {phase / 60:g} minutes past, as the rows do.")
            return phase
    return 0.0


def _episodes(
    table: Table, rows: pd.DataFrame, states: list[str], needed: list[str], step: int
) -> list[pd.DataFrame]:
    """Cut the rows where a state is unknown, and after a row in which an input is."""
    shares = rows[needed].notna().mean()
    rows = rows.dropna(subset=states)
    follows = np.diff(rows.index.to_numpy(), prepend=-np.inf) == step
    follows &= rows[needed].notna().all(axis=1).shift(fill_value=False).to_numpy()
    numbers = np.cumsum(~follows)
    is_lone = ~pd.Series(numbers).duplicated(keep=False).to_numpy()
    episodes = [part for _, part in rows[~is_lone].groupby(numbers[~is_lone])]
    word = "hour" if step == HOUR else "step"
    scarce = f"'{shares.idxmin()}' is missing most often." if shares.min() < shares.max() else ""
    if not episodes:
        cause = f"{table.path} has no two {word}s in a row with all of {', '.join(needed)}."
        way_out = "Export a longer time in which all of them were logged."
        raise InputError(
            " ".join(filter(None, [cause, scarce, *table.warnings, *table.notes[:6], way_out]))
        )
    if len(episodes) > 1:
        table.notes.append(f"Gaps split the log into {len(episodes)} episodes.")
    if is_lone.any():
        text = f"Dropped {is_lone.sum()} lone {word}(s) between gaps. {scarce}".strip()
        (table.warnings if is_lone.mean() > 0.25 else table.notes).append(text)
    return episodes
