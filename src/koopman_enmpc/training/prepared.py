"""Load the files that `prepare_prices` wrote. Imports no pandas, to keep training jobs light."""

import csv
from pathlib import Path

import numpy as np

from koopman_enmpc.errors import InputError

TRAINING_FILE = "train.csv"
TEST_FILE = "test_weeks.csv"
SOURCE_FILE = "source.json"


def load_training_prices(directory: Path | str) -> np.ndarray:
    """Return the training period's hourly prices (hours,), with NaN in gaps."""
    return _load(Path(directory) / TRAINING_FILE, ["price"])[:, 0]


def load_test_weeks(directory: Path | str) -> dict[int, np.ndarray]:
    """Return each test week's prices (episode_steps + horizon + 1,) by its number."""
    weeks, prices = _load(Path(directory) / TEST_FILE, ["week", "price"]).T
    return {int(week): prices[weeks == week] for week in dict.fromkeys(weeks)}


def _load(path: Path, columns: list[str]) -> np.ndarray:
    try:
        with path.open(encoding="utf-8", newline="") as file:
            rows = [[float(row[name] or "nan") for name in columns] for row in csv.DictReader(file)]
    except (OSError, KeyError, ValueError):
        rows = []
    if not rows:
        raise InputError(f"{path} is missing or damaged. Delete it and prepare the prices again.")
    return np.array(rows)
