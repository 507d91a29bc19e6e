"""Read a log of plant operation into episodes: runs of steps without a gap."""

from dataclasses import replace

import numpy as np
import pandas as pd

from koopman_enmpc.errors import InputError
from koopman_enmpc.plants.switches import switch_names, switches
from koopman_enmpc.readers.logs import sampling
from koopman_enmpc.readers.logs.changes import with_changes_marked
from koopman_enmpc.readers.logs.meaning import interpreted
from koopman_enmpc.readers.logs.sampling import slack
from koopman_enmpc.readers.logs.tags import Logged, Tag
from koopman_enmpc.readers.logs.wanted import Wanted
from koopman_enmpc.readers.resampling import HOUR
from koopman_enmpc.readers.times.spacing import refuse_coarse


def read_steps(
    logged: Logged, wanted: Wanted, keep_unmeasured: bool = False
) -> tuple[pd.DataFrame, list[pd.DataFrame]]:
    """The `step_rows` of a log, and the `episodes_of` them."""
    logged = prepared(logged, wanted)
    rows = step_rows(logged, wanted, phase_of(logged, wanted))
    return rows, episodes_of(logged, wanted, rows, keep_unmeasured)


def prepared(logged: Logged, wanted: Wanted) -> Logged:
    """The tags as they are meant, ready to be sampled."""
    logged = with_changes_marked(logged, wanted)
    _check_spacing(logged, wanted)
    return interpreted(logged, wanted)


def lead_of(logged: Logged, wanted: Wanted) -> Tag:
    """The states set the pace: there is no step without them."""
    names = sorted(logged.tags, key=lambda name: (name in wanted.optional, name in wanted.held))
    return logged.tags[names[0]]


def phase_of(logged: Logged, wanted: Wanted) -> float:
    """A log that is always taken at, say, ten past has its steps start there."""
    tag, step = lead_of(logged, wanted), wanted.step
    # A plan starts on the full step, and so does its past if the rows are fine enough.
    is_for_plan = logged.is_recent and not tag.is_as_coarse_as(step)
    if is_for_plan or tag.on_change or tag.evenness < 0.5:
        return 0.0
    seconds = tag.seconds[tag.known]
    usual = float(pd.Series(np.round(seconds / 60) * 60 % step).mode()[0])
    for phase in (0.0, usual):
        hits = np.abs((seconds - phase + step / 2) % step - step / 2) <= slack(step)
        if hits.sum() >= len(np.unique(seconds // step)) / 2:
            if phase:
                note = f"Steps start at {phase / 60:g} minutes past, as the rows do."
                logged.origin.notes.append(note)
            return phase
    return 0.0


def step_rows(logged: Logged, wanted: Wanted, phase: float) -> pd.DataFrame:
    """A column per variable and a row per step, by its start in seconds; NaN where unknown."""
    origin, tags, step = logged.origin, dict(logged.tags), wanted.step
    for name, tag in logged.tags.items():
        if tag.on_change and wanted.is_state(name):
            tags[name] = sampling.rested(origin, name, tag, logged.end, step, phase)
    lead = lead_of(replace(logged, tags=tags), wanted)
    starts = np.unique((lead.seconds - phase) // step)
    grid = np.unique(starts[:, None] + np.arange(2 * HOUR // step)) * step + phase
    grid = grid[grid <= lead.seconds[-1] + slack(step)]
    if logged.is_recent:  # One state may have fallen silent, while the others go on.
        later = np.arange(starts[-1] * step + phase, logged.end + slack(step), step)
        grid = np.union1d(grid, later)
    columns = {}
    for name in (name for name in tags if len(grid) and tags[name].known.any()):
        tag = sampling.on_grid(tags[name], step, phase)
        if wanted.is_state(name):
            columns[name] = sampling.interpolated(origin, name, tag, grid, step)
        else:
            columns[name] = sampling.held(origin, wanted, name, tag, grid)
            if logged.is_recent:
                columns |= _switches(wanted, name, tag, grid)
    names = list(dict.fromkeys([*tags, *wanted.marks, *columns]))
    return pd.DataFrame(columns, grid, names, float).fillna(dict.fromkeys(wanted.marks, 0))


def _switches(wanted: Wanted, name: str, tag: Tag, grid: np.ndarray) -> dict[str, np.ndarray]:
    """A step's mean does not tell when an input with levels was switched, but finer rows do."""
    variable = wanted.variables.get(name)
    if not (variable and variable.levels) or tag.is_amount or tag.is_as_coarse_as(wanted.step):
        return {}
    seconds, values = tag.seconds[tag.known], tag.values[tag.known]
    if tag.at_ends:
        seconds = np.append(seconds[0] - tag.usual, seconds[:-1])
    found = switches(variable, seconds, values, grid, wanted.step)
    return dict(zip(switch_names(name), found, strict=True))


def _check_spacing(logged: Logged, wanted: Wanted) -> None:
    origin, tags = logged.origin, {n: t for n, t in logged.tags.items() if n not in wanted.marks}
    states = [n for n in wanted.names if wanted.is_state(n) and not tags[n].on_change]
    for name in states:
        way_out = " ".join([*origin.warnings, f"Log '{name}' at least once an hour."])
        seconds = pd.Series(tags[name].seconds, tags[name].lines)
        refuse_coarse(origin, seconds, way_out, slack=HOUR / 4)
    usual = max((tags[name].usual for name in states), default=0)
    if usual > 1.25 * wanted.step:
        origin.warnings.append(
            f"States are logged every {usual / 60:.3g} minutes, but the plant's step is "
            f"{wanted.step // 60}. The states between are interpolated, so a model cannot learn "
            "how they really move. Log them at every step, or give the plant a longer one."
        )
    # The last row need only give the states.
    gaps = [tag.lines[:-1][~tag.known[:-1]] for n, tag in tags.items() if n not in wanted.bounds]
    if len(lines := np.unique(np.concatenate(gaps))):
        origin.notes.append(
            f"{len(lines)} row(s) lack a value, the first at {origin.place(int(lines[0]))}."
        )


def episodes_of(
    logged: Logged,
    wanted: Wanted,
    rows: pd.DataFrame,
    keep_unmeasured: bool,
    needs_one: bool = True,
) -> list[pd.DataFrame]:
    """Cut the rows where a state is unknown, and after a row in which an input is.

    With `keep_unmeasured`, a row that lacks only states stays, with NaN. Optional columns can hold
    NaN too, and so can `held` ones in the last row, which gives only a final state.
    """
    origin, needed = logged.origin, [name for name in logged.tags if name not in wanted.optional]
    if keep_unmeasured:
        needed = [name for name in needed if name in wanted.held]
    states = list(filter(wanted.is_state, needed))
    shares = rows[needed].notna().mean()
    rows = rows.dropna(subset=states)
    follows = np.diff(rows.index.to_numpy(), prepend=-np.inf) == wanted.step
    follows &= rows[needed].notna().all(axis=1).shift(fill_value=False).to_numpy()
    numbers = np.cumsum(~follows)
    is_lone = ~pd.Series(numbers).duplicated(keep=False).to_numpy()
    episodes = [part for _, part in rows[~is_lone].groupby(numbers[~is_lone])]
    word = "hour" if wanted.step == HOUR else "step"
    scarce = f"'{shares.idxmin()}' is missing most often." if shares.min() < shares.max() else ""
    if not episodes and needs_one:
        cause = f"{origin.path} has no two {word}s in a row with all of {', '.join(needed)}."
        way_out = "Export a longer time in which all of them were logged."
        raise InputError(
            " ".join(filter(None, [cause, scarce, *origin.warnings, *origin.notes[:6], way_out]))
        )
    if len(episodes) > 1:
        origin.notes.append(f"Gaps split the log into {len(episodes)} episodes.")
    if is_lone.any() and needs_one:
        text = f"Dropped {is_lone.sum()} lone {word}(s) between gaps. {scarce}".strip()
        (origin.warnings if is_lone.mean() > 0.25 else origin.notes).append(text)
    return [episode.set_axis(logged.index(episode.index.to_numpy())) for episode in episodes]
