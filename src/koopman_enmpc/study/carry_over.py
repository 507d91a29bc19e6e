"""Add published runs to a study's record, so that a study can be run a few seeds at a time."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from koopman_enmpc.config.study import Study
from koopman_enmpc.files import read_json, write_json
from koopman_enmpc.study.conclusions import write_conclusions
from koopman_enmpc.study.csv_files import read_table, write_table
from koopman_enmpc.study.predictions import reference_variant
from koopman_enmpc.study.provenance import record_warnings
from koopman_enmpc.training.fingerprint import run_fingerprint

logger = logging.getLogger(__name__)

Identities = Mapping[str, tuple[str, int]]
"""By variant, the fingerprint and the last step count of a run made today."""

_PER_RUN = ("metrics", "bounds", "violations", "predictions", "runtime", "phases", "counters")


def run_identities(study: Study, training_prices: Path) -> Identities:
    """Of all recipes, since the record may hold variants that this study leaves out."""
    identities = {}
    for name in study.recipes:
        # An unused recipe need not fit the study's settings.
        with suppress(ValueError):
            settings = study.for_variant(name)
            fingerprint = run_fingerprint(settings, training_prices)
            identities[name] = fingerprint, settings.collection.max_steps
    return identities


def runs_to_keep(tables: Path, published: Path, identities: Identities) -> list[dict[str, Any]]:
    """The runs in the `published` tables that `tables` lacks, and that still hold."""
    if not (published / "provenance.json").is_file():
        return []
    new, old = (read_json(folder / "provenance.json") for folder in (tables, published))
    present = {_key(run) for run in new["runs"]}
    absent = [run for run in old["runs"] if _key(run) not in present]
    same_test = all(old["prices"].get(k) == new["prices"].get(k) for k in ("sha256", "weeks"))
    kept = [
        run
        for run in absent
        if same_test
        and identities.get(run["variant"]) == (run["fingerprint"], run["last_env_steps"])
    ]
    if len(kept) < len(absent):
        logger.warning(
            "%d published runs come from other settings, prices or code, and leave the record.",
            len(absent) - len(kept),
        )
    return kept


def add_runs(runs: list[dict[str, Any]], published: Path, tables: Path) -> None:
    """Copy the rows of `runs` from the `published` tables into `tables`, and conclude anew."""
    new, old = (read_json(folder / "provenance.json") for folder in (tables, published))
    everything = [*new["runs"], *runs]
    present = {run["variant"] for run in everything}
    variants = [name for name in new["settings"]["recipes"] if name in present]
    rank = {name: number for number, name in enumerate(variants)}

    if seeds := _seeds_with_two_references(runs, old, new):
        logger.warning(
            "The ensembles of seeds %s were checked on different controllers' trajectories, so "
            "their rows of predictions.csv don't compare. Publish all variants of those seeds "
            "together.",
            ", ".join(map(str, seeds)),
        )

    for name in _PER_RUN:
        earlier = read_table(published / f"{name}.csv")
        wanted = pd.MultiIndex.from_frame(earlier[["variant", "seed"]]).isin(list(map(_key, runs)))
        parts = [read_table(tables / f"{name}.csv"), earlier[wanted]]
        table = pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)
        order = table.assign(variant=table["variant"].map(rank)).sort_values(["variant", "seed"])
        write_table(tables / f"{name}.csv", table.loc[order.index])

    new["runs"] = sorted(everything, key=lambda run: (rank[run["variant"]], run["seed"]))
    new["settings"] |= {"variants": variants, "seeds": sorted({run["seed"] for run in everything})}
    new["commits"] = sorted({run["commit"] for run in everything if run["commit"]})
    new["warnings"] = record_warnings(new["synthetic"], new["yardstick_failed_solves"], tables)
    for package, numbers in old["versions"].items():
        both = f"{numbers}, {new['versions'].get(package, numbers)}".split(", ")
        new["versions"][package] = ", ".join(sorted(set(both)))
    write_json(tables / "provenance.json", new)
    write_conclusions(tables)


def _seeds_with_two_references(
    kept: list[dict[str, Any]], old: dict[str, Any], new: dict[str, Any]
) -> list[int]:
    """Seeds whose `kept` and `new` ensembles predicted the trajectories of different variants."""

    def seeds_with_ensembles(runs: list[dict[str, Any]]) -> set[int]:
        recipes = new["settings"]["recipes"]
        return {run["seed"] for run in runs if recipes[run["variant"]]["ensemble"] != "none"}

    def reference(record: dict[str, Any], seed: int) -> str:
        return reference_variant([run["variant"] for run in record["runs"] if run["seed"] == seed])

    shared = seeds_with_ensembles(kept) & seeds_with_ensembles(new["runs"])
    return sorted(seed for seed in shared if reference(old, seed) != reference(new, seed))


def _key(run: Mapping[str, Any]) -> tuple[str, int]:
    return run["variant"], run["seed"]
