"""Whether the ensembles' printed optimiser budgets change a result or a verdict.

`studies/printed_budgets.yaml` repeats the first seeds and steps of the main study with longer fits.
Both studies are cut to the seeds and steps that they share, so that like is set beside like.
"""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from koopman_enmpc.files import read_json
from koopman_enmpc.study.claims.measures import (
    Measures,
    Tables,
    measure_runs,
    on_the_papers_plant,
    read_runs,
)
from koopman_enmpc.study.claims.quantities import Quantity
from koopman_enmpc.study.claims.rules import CLAIMS, NEURAL, TUNED, UNTUNED, VARIANTS
from koopman_enmpc.study.claims.second_verdicts import second_verdict
from koopman_enmpc.study.claims.verdicts import Check, Claim
from koopman_enmpc.study.csv_files import write_table
from koopman_enmpc.study.intervals import median_interval

logger = logging.getLogger(__name__)

SIDE_STUDY = "printed_budgets"
EFFECTS_FILE, CLAIMS_FILE = "budget_effects.csv", "budget_claims.csv"
# Prediction errors are left out: each study measures them on its own last controller's weeks.
_MEASURES = ("reward", "bad_hours", "relative_cost")


def write_budget_comparison(tables_dir: Path) -> None:
    """Write two tables into the side study's folder under `tables_dir`, if there is one."""
    folder = tables_dir / SIDE_STUDY
    if not (folder / "provenance.json").is_file():
        return
    if not (studies := _shared_runs(tables_dir, folder)):
        logger.warning("%s shares no runs and test weeks with the main study to compare.", folder)
        for name in (EFFECTS_FILE, CLAIMS_FILE):
            (folder / name).unlink(missing_ok=True)
        return
    write_table(folder / EFFECTS_FILE, _effects(*studies))
    write_table(folder / CLAIMS_FILE, pd.DataFrame([_changes(claim, *studies) for claim in CLAIMS]))


def _shared_runs(main_dir: Path, side_dir: Path) -> tuple[Measures, Measures] | None:
    """The measures with the default budgets and with the printed ones."""
    main, side = (read_json(folder / "provenance.json") for folder in (main_dir, side_dir))
    same_test = all(main["prices"].get(k) == side["prices"].get(k) for k in ("sha256", "weeks"))
    if not (same_test and on_the_papers_plant(main) and on_the_papers_plant(side)):
        return None
    default = read_runs(main_dir, main, VARIANTS)
    printed = read_runs(side_dir, side, (*TUNED, *NEURAL))
    keys = ["variant", "seed", "env_steps"]
    shared = default["metrics"][keys].drop_duplicates().merge(printed["metrics"][keys])
    if shared.empty:
        return None
    # The untuned variant has no ensemble, so the main study's runs of it serve both sides.
    untuned = shared.assign(variant=UNTUNED).drop_duplicates()
    shared = shared.drop_duplicates()

    def cut(tables: Tables) -> Measures:
        parts = {
            name: [tables[name].merge(shared), default[name].merge(untuned)] for name in tables
        }
        return measure_runs({name: pd.concat(both) for name, both in parts.items()}, main)

    return cut(default), cut(printed)


def _effects(default: Measures, printed: Measures) -> pd.DataFrame:
    """A row per measure, variant and step count. `change` is printed less default, seed by seed."""
    rows = []
    for measure in _MEASURES:
        before, after = (study.by_seed[measure] for study in (default, printed))
        for key in before.index.drop(UNTUNED, errors="ignore"):
            old, new = (table.loc[key].to_numpy(dtype=float) for table in (before, after))
            low, high, level = median_interval(new - old)
            rows.append(
                {"measure": measure, "variant": key[0], "env_steps": key[1], "seeds": len(old)}
                | {"default_mean": old.mean(), "printed_mean": new.mean()}
                | {"default_median": np.median(old), "printed_median": np.median(new)}
                | {"change": np.median(new - old), "change_low": low, "change_high": high}
                | {"change_level": level}
            )
    return pd.DataFrame(rows)


def _changes(claim: Claim, default: Measures, printed: Measures) -> dict[str, Any]:
    """Both verdicts under both budgets, on as much of the claim as the shared steps reach."""
    last = int(printed.by_seed["reward"].index.get_level_values("env_steps").max())
    row: dict[str, Any] = {"claim": claim.name, "seeds": printed.seeds, "last_env_steps": last}
    row |= {"judged": "no", "changed": "", "scope": ""}
    if all(term.variant == UNTUNED for check in claim.checks for term in check.quantity.terms):
        return row | {"scope": f"{UNTUNED} has no ensemble, so the budgets cannot affect it"}
    reached = [c for c in claim.checks if all(term.first <= last for term in c.quantity.terms)]
    if not reached:
        return row | {"scope": f"it is about what happens after {last} steps"}

    part = replace(claim, checks=[_until(last, check) for check in reached])
    row["judged"] = "wholly" if part.checks == list(claim.checks) else "in part"
    row["scope"] = "; ".join(map(str, part.checks))
    for name, study in (("default", default), ("printed", printed)):
        found = part.judge(study.by_seed, study.seeds) | second_verdict(part, study)
        row |= {f"{name}_{key}": value for key, value in found.items() if "reason" not in key}
    verdicts = ("verdict", "second_verdict")
    changed = [key for key in verdicts if row[f"default_{key}"] != row[f"printed_{key}"]]
    return row | {"changed": " and ".join(changed) or "neither"}


def _until(last: int, check: Check) -> Check:
    terms = tuple(replace(term, last=min(term.last, last)) for term in check.quantity.terms)
    return replace(check, quantity=Quantity(terms))


if __name__ == "__main__":
    write_budget_comparison(Path("results/published/tables"))
