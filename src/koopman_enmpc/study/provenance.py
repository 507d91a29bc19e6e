"""Where a study's tables come from. It gets published, so it names no folder of the machine."""

from collections import defaultdict
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import urlsplit

from koopman_enmpc.files import read_json
from koopman_enmpc.plants.loading import load_plant
from koopman_enmpc.study.csv_files import read_table
from koopman_enmpc.study.evaluation import METRICS_FILE
from koopman_enmpc.study.gathering import run_folders
from koopman_enmpc.study.params.schema import Study
from koopman_enmpc.study.runs.prepared import SOURCE_FILE
from koopman_enmpc.study.runs.stamp import current_stamp

_ANALYSIS_PACKAGES = ("casadi", "pandas", "scipy")
_RUN_KEYS = ("variant", "seed", "last_env_steps", "method", "plant", "prices_sha256", "stamps")
_BASES = {
    "training": "Stamped by the process that trained these iterations.",
    "record": (
        "Stamped when the run's job last started. Earlier commits and versions may have trained "
        "some or all of its iterations, with the same training code and settings."
    ),
    "history": (
        "Restored from the record in git history that first held this run. It is the commit at "
        "which the run's job had last started, so no later commit trained it. Whether an earlier "
        "one trained some or all of its iterations is not known. If so, it had the same training "
        "code and settings, or its checkpoints would have been refused."
    ),
}


def provenance(study: Study, prices_dir: Path, tables_dir: Path) -> dict[str, Any]:
    """The record of a study whose metrics and yardsticks are in `tables_dir`."""
    prices = read_json(prices_dir / SOURCE_FILE)
    runs = [_entry(read_json(folder.record)) for folder in run_folders(study).values()]
    failed_solves = read_json(tables_dir / "yardstick_failed_solves.json")
    return {
        "synthetic": prices["synthetic"],
        "warnings": record_warnings(prices["synthetic"], failed_solves, tables_dir),
        "prices": prices,
        "plant": load_plant(study.plant).description(),
        "settings": _public_settings(study),
        **software(runs, {package: version(package) for package in _ANALYSIS_PACKAGES}),
        "yardstick_failed_solves": failed_solves,
        "runs": runs,
    }


def software(runs: list[dict[str, Any]], *other_versions: Mapping[str, str]) -> dict[str, Any]:
    """All `versions` and `commits` of `runs`, and how far their stamps can be trusted."""
    stamps = [stamp for run in runs for stamp in run["stamps"]]
    # Runs that were trained months apart may differ in their packages.
    versions: dict[str, set[str]] = defaultdict(set)
    for found in (*other_versions, *(stamp["versions"] for stamp in stamps)):
        for package, numbers in found.items():
            versions[package].update(numbers.split(", "))
    return {
        "versions": {name: ", ".join(sorted(v)) for name, v in sorted(versions.items())},
        "commits": sorted({stamp["commit"] for stamp in stamps if stamp["commit"]}),
        "stamp_bases": {basis: _BASES[basis] for basis in sorted({s["basis"] for s in stamps})},
    }


def with_stamps(
    run: dict[str, Any], versions: Mapping[str, str], last_env_steps: int
) -> dict[str, Any]:
    """`run` in today's form. Release 0.1.0 kept one commit a run, and no method or plant."""
    if "stamps" in run:
        return run
    stamp = {"env_steps": [None, last_env_steps], "basis": "record", "commit": run["commit"]}
    rest = {key: value for key, value in run.items() if key not in ("commit", "fingerprint")}
    return rest | {"method": {}, "plant": None, "stamps": [stamp | {"versions": dict(versions)}]}


def _entry(record: dict[str, Any]) -> dict[str, Any]:
    steps = record["env_steps"][-1]
    run = with_stamps(record, record.get("versions", {}), steps) | {"last_env_steps": steps}
    return {key: run[key] for key in _RUN_KEYS}


def brief_provenance(study: Study, prices: dict[str, Any]) -> dict[str, Any]:
    """The prices' source, the settings, and the software that is running now."""
    return {
        "synthetic": prices["synthetic"],
        "prices": prices,
        "settings": _public_settings(study),
        "stamp": current_stamp(),
    }


def _public_settings(study: Study) -> dict[str, Any]:
    settings = study.model_dump(mode="json", exclude={"results"})
    for block in (settings, *settings["stresses"].values(), *settings["plants"]["cases"].values()):
        block["plant"] = block["plant"] and Path(block["plant"]).name
    for block in (settings["prices"], settings["disturbances"]):
        block["file"] = block["file"] and Path(block["file"]).name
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
