"""Where a study's tables come from. It gets published, so it names no folder of the machine."""

from collections import defaultdict
from importlib.metadata import version
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import urlsplit

from koopman_enmpc.config.study import Study
from koopman_enmpc.files import read_json
from koopman_enmpc.plants.loading import load_plant
from koopman_enmpc.study.csv_files import read_table
from koopman_enmpc.study.evaluation import METRICS_FILE
from koopman_enmpc.study.gathering import run_folders
from koopman_enmpc.training.prepared import SOURCE_FILE

_ANALYSIS_PACKAGES = ("casadi", "pandas", "scipy")


def provenance(study: Study, prices_dir: Path, tables_dir: Path) -> dict[str, Any]:
    """The record of a study whose metrics and yardsticks are in `tables_dir`."""
    prices = read_json(prices_dir / SOURCE_FILE)
    records = [read_json(folder.record) for folder in run_folders(study).values()]
    # Runs that were trained months apart may differ in their packages.
    versions = defaultdict(set, {package: {version(package)} for package in _ANALYSIS_PACKAGES})
    for record in records:
        for package, number in record["versions"].items():
            versions[package].add(number)
    failed_solves = read_json(tables_dir / "yardstick_failed_solves.json")
    return {
        "synthetic": prices["synthetic"],
        "warnings": record_warnings(prices["synthetic"], failed_solves, tables_dir),
        "prices": prices,
        "plant": load_plant(study.plant).description(),
        "settings": _public_settings(study),
        "versions": {name: ", ".join(sorted(map(str, v))) for name, v in sorted(versions.items())},
        "commits": sorted({record["commit"] for record in records if record["commit"]}),
        "yardstick_failed_solves": failed_solves,
        "runs": [
            {key: record[key] for key in ("variant", "seed", "fingerprint", "commit")}
            | {"last_env_steps": record["env_steps"][-1], "prices_sha256": record["prices_sha256"]}
            for record in records
        ],
    }


def _public_settings(study: Study) -> dict[str, Any]:
    settings = study.model_dump(mode="json", exclude={"results"})
    settings["plant"] = Path(study.plant).name
    settings["prices"]["file"] = study.prices.file and Path(study.prices.file).name
    # A mirror's address may hold a password or an internal host.
    settings["prices"]["url"] = PurePosixPath(urlsplit(study.prices.url).path).name
    return settings


def record_warnings(synthetic: bool, failed_solves: dict[str, int], tables_dir: Path) -> list[str]:
    """What a reader of the tables in `tables_dir` must know."""
    warnings = ["SYNTHETIC prices: these are not the results of a real market."] * synthetic
    for name in (METRICS_FILE, "yardsticks.csv"):
        if empty := read_table(tables_dir / name)["relative_cost"].isna().sum():
            warnings.append(
                f"{empty} rows of {name} have no relative_cost, since steady production would have "
                "cost nothing or less over their hours. Means of the cost leave them out."
            )
    for name, count in failed_solves.items():
        if count:
            warnings.append(f"{count} solves of the yardstick {name} failed, so it may fall short.")
    return warnings
