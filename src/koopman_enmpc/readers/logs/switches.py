"""Read words such as ON and OFF as the values that they stand for."""

import pandas as pd

from koopman_enmpc.readers.cells import is_missing, words
from koopman_enmpc.readers.logs.unit_table import is_temperature
from koopman_enmpc.readers.logs.wanted import Wanted
from koopman_enmpc.readers.tables.table import Table

_PAIRS = (
    "on/off true/false yes/no active/inactive open/closed running/stopped run/stop y/n "
    "enabled/disabled heating/idle ein/aus an/aus ja/nein wahr/falsch marche/arret vrai/faux "
    "aan/uit"
)
_ON, _OFF = zip(*(pair.split("/") for pair in _PAIRS.split()), strict=True)


def mark_values(table: Table, name: str, cells: pd.Series) -> pd.Series:
    """By line, a share from 0 to 1. No cell stops the reader: what is no share or "on" is 0."""
    texts = pd.Series(cells.unique(), cells.unique(), dtype=object)
    shares = pd.to_numeric(texts.str.replace(",", "."), errors="coerce").astype(float)
    shares[texts.map(words).isin(_ON)] = 1
    shares[texts.map(words).isin(_OFF) | texts.map(is_missing)] = 0
    if len(others := texts[~shares.between(0, 1)]):
        table.notes.append(f"Took '{others.iloc[0][:40]}' in '{name}' as 0. A marked row has 1.")
    return cells.map(shares.where(shares.between(0, 1), 0))


def switch_values(
    table: Table, wanted: Wanted, name: str, texts: pd.Series, numbers: pd.Series
) -> pd.Series:
    """By line, the values in the plant's unit of those `texts` that have one.

    `numbers` are the variable's other cells, in that unit.
    """
    variable = wanted.variables.get(name)
    on = [text for text in texts.unique() if words(text) in _ON]
    off = [text for text in texts.unique() if words(text) in _OFF]
    if variable is None or not (on or off):
        return pd.Series(dtype=float)
    # A thermometer or a set point that is off is not at zero, and nor is a sensor of a state.
    is_sensor = wanted.is_state(name) and len(numbers)
    if not variable.levels and (is_temperature(variable.unit) or is_sensor):
        return pd.Series(dtype=float)

    meanings = dict.fromkeys(off, variable.lower if variable.levels else 0.0)
    if numbers.isin([0, variable.lower, variable.upper]).all():
        meanings |= dict.fromkeys(on, variable.upper)
    said = " and ".join(f"'{text}' as {value:g}" for text, value in meanings.items())
    is_switch = len(variable.levels or ()) == 2 or (variable.lower, variable.upper) == (0, 1)
    if on and on[0] not in meanings:
        table.warnings.append(
            f"'{name}' has '{on[0]}' among other values, which does not say how much. Took it as "
            "missing. Log the delivered value."
        )
    elif on and not is_switch:
        table.warnings.append(
            f"Took '{on[0]}' in '{name}' as its upper bound, {variable.upper:g}. If that is what "
            "it gives whenever it is on, declare its `levels` in the plant file."
        )
    if said:
        table.notes.append(f"Read {said} in '{name}'.")
    return texts.map(meanings).dropna().astype(float)
