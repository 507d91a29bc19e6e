import warnings

import pytest

from koopman_enmpc import Plant, Variable
from koopman_enmpc.readers.marks import marks_of
from koopman_enmpc.readers.plant_logs import read_logs
from koopman_enmpc.readers.tables.options import ReadOptions


@pytest.fixture
def write(tmp_path):
    """Write lines to a file, and return its path."""

    def write_lines(*lines, name="export.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_text("\n".join(lines), encoding=encoding)
        return path

    return write_lines


@pytest.fixture(scope="session")
def house():
    return Plant(
        name="House",
        states=[Variable("room", 19, 24, 21, "°C")],
        inputs=[Variable("heat", 0, 6, 3, "kW")],
        disturbances=[Variable("outdoor", -5, 20, 7, "°C")],
        power_input="heat",
    )


@pytest.fixture
def episodes(house):
    """Read files as `fit` does, and return the episodes of all logs, by default without marks."""

    def read(*paths, plant=house, marks=False, **options):
        logs = read_logs(paths, plant, 3, ReadOptions(**options))
        unwanted = [] if marks else marks_of(plant)
        return [rows.drop(columns=unwanted) for log in logs for rows in log]

    return read


@pytest.fixture
def no_warnings():
    """A warning that the test does not expect fails it."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        yield
