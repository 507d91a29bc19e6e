"""Load the files that `prepare_prices` wrote. Imports no pandas, to keep training jobs light."""

import csv
from datetime import datetime
from pathlib import Path

import numpy as np

from koopman_enmpc.control.observation import PRICE, TIME, Series
from koopman_enmpc.errors import InputError
from koopman_enmpc.files import read_json
from koopman_enmpc.plants.base import Plant

TRAINING_FILE = "train.csv"
TEST_FILE = "test_weeks.csv"
SOURCE_FILE = "source.json"
_STAMP = "utc_timestamp"
OF_THE_PLANT = "plant."
"""It starts the name of each column that holds a disturbance or a bound."""


def load_training_period(directory: Path | str) -> Series:
    """The training period's prices, disturbances and bounds, with NaN in gaps."""
    return _series(_load(Path(directory) / TRAINING_FILE, [PRICE]))


def check_step(directory: Path, plant: Plant) -> None:
    """The workflow of a folder from the first release prepares hourly prices for any plant."""
    source = directory / SOURCE_FILE
    if source.is_file() and read_json(source).get("step_minutes", 60) != plant.step_minutes:
        raise InputError(
            f"The prices in {directory} are not at the plant's step of {plant.step_minutes} "
            "minutes. Delete this folder's Snakefile and workflow/, and run `koopman-enmpc init "
            ".` for new ones."
        )


def load_test_weeks(directory: Path | str) -> dict[int, Series]:
    """The same for each test week and the forecast past its end, by the week's number."""
    columns = _load(Path(directory) / TEST_FILE, ["week", PRICE])
    weeks = columns.pop("week")
    return {
        int(week): _series({name: column[weeks == week] for name, column in columns.items()})
        for week in dict.fromkeys(weeks)
    }


def _series(columns: dict[str, np.ndarray]) -> Series:
    return {name.removeprefix(OF_THE_PLANT): column for name, column in columns.items()}


def _load(path: Path, needed: list[str]) -> dict[str, np.ndarray]:
    try:
        with path.open(encoding="utf-8", newline="") as file:
            reader = csv.DictReader(file)
            names = needed + [n for n in reader.fieldnames or () if n.startswith(OF_THE_PLANT)]
            rows = list(reader)
        columns = {name: np.array([float(row[name] or "nan") for row in rows]) for name in names}
        if rows and _STAMP in rows[0]:  # Only a tariff needs the times.
            columns[TIME] = np.array(
                [datetime.fromisoformat(row[_STAMP]).timestamp() for row in rows]
            )
    except (OSError, KeyError, TypeError, ValueError):
        rows = []
    if not rows:
        raise InputError(f"{path} is missing or damaged. Delete it and prepare the prices again.")
    return columns
