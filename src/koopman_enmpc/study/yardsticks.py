"""The yardsticks of a study, from its settings to its tables."""

from pathlib import Path
from typing import Any

from koopman_enmpc.config.learning import TaskSettings
from koopman_enmpc.files import write_json
from koopman_enmpc.plants.loading import load_plant
from koopman_enmpc.simulation.task import Task
from koopman_enmpc.simulation.yardsticks import measure_yardsticks
from koopman_enmpc.study.csv_files import write_table
from koopman_enmpc.training.prepared import load_test_weeks


def write_yardsticks(
    plant: str, task: dict[str, Any], terminal_storage: float, prices_dir: Path, tables_dir: Path
) -> None:
    """Write `yardsticks.csv`, and the count of each yardstick's failed solves."""
    table, failed = measure_yardsticks(
        Task(load_plant(plant), TaskSettings.model_validate(task)),
        load_test_weeks(prices_dir),
        terminal_storage,
    )
    write_table(tables_dir / "yardsticks.csv", table)
    write_json(tables_dir / "yardstick_failed_solves.json", failed)
