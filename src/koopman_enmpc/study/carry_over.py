"""Add published runs to a study's record, so that a study can be run a few seeds at a time."""

import logging
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from koopman_enmpc.files import read_json, write_json
from koopman_enmpc.study.conclusions import write_conclusions
from koopman_enmpc.study.csv_files import read_table, write_table
from koopman_enmpc.study.identity import Identities, why_outdated
from koopman_enmpc.study.predictions import reference_variant
from koopman_enmpc.study.provenance import record_warnings, software, with_stamps

logger = logging.getLogger(__name__)

_PER_RUN = ("metrics", "bounds", "violations", "predictions", "runtime", "phases", "counters")


def runs_to_keep(tables: Path, published: Path, identities: Identities) -> list[dict[str, Any]]:
    """The runs in the `published` tables that `tables` lacks, and that still hold."""
    if not (published / "provenance.json").is_file():
        return []
    new, old = (read_json(folder / "provenance.json") for folder in (tables, published))
    present = {_key(run) for run in new["runs"]}
    same_test = all(
        old["prices"].get(key) == new["prices"].get(key)
        for key in ("sha256", "disturbances_sha256", "periods", "weeks")
    )
    kept, reasons = [], Counter[str]()
    for entry in old["runs"]:
        if _key(entry) in present:
            continue
        run = with_stamps(entry, old["versions"], entry["last_env_steps"])
        reason = why_outdated(run, old["settings"], identities) if same_test else "other test weeks"
        if reason:
            reasons[reason] += 1
        else:
            kept.append(run)
    for reason, count in reasons.items():
        logger.warning("%d published runs have %s, and leave the record.", count, reason)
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
    new |= software(everything, new["versions"], old["versions"])
    new["warnings"] = record_warnings(new["synthetic"], new["yardstick_failed_solves"], tables)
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
