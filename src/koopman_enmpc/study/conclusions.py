"""Write the tables that follow from the other tables alone."""

from pathlib import Path

from koopman_enmpc.errors import InputError
from koopman_enmpc.files import read_json, write_json
from koopman_enmpc.study.claims.confirmation import with_confirmed_verdicts
from koopman_enmpc.study.claims.rules import judge_claims
from koopman_enmpc.study.csv_files import read_table, write_table
from koopman_enmpc.study.params.schema import ReportSettings
from koopman_enmpc.study.summary import headline, summarise


def write_conclusions(tables_dir: Path) -> None:
    """Write `summary.csv`, `claims.csv` and `headline.json`, by the settings in the provenance."""
    path = tables_dir / "provenance.json"
    try:
        provenance = read_json(path)
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is missing or damaged. Restore it, or run the study.") from error
    settings = provenance["settings"]
    summary = summarise(
        read_table(tables_dir / "metrics.csv"),
        read_table(tables_dir / "yardsticks.csv"),
        ReportSettings.model_validate(settings["report"]),
        settings["task"]["test_steps"],
        [name for name, parts in settings["recipes"].items() if parts["controller"] == "adaptive"],
    )
    write_table(tables_dir / "summary.csv", summary)
    claims = judge_claims(tables_dir, provenance)
    write_table(tables_dir / "claims.csv", with_confirmed_verdicts(claims, tables_dir))
    write_json(tables_dir / "headline.json", headline(summary, provenance["synthetic"]))
