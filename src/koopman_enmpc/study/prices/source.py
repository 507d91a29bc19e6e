"""Find the user's own files. Imports no pandas, so that the workflow starts quickly."""

from contextlib import suppress
from pathlib import Path

from koopman_enmpc.errors import InputError
from koopman_enmpc.files import read_json, sha256_of
from koopman_enmpc.study.params.prices import PriceSettings
from koopman_enmpc.study.params.schema import Study
from koopman_enmpc.study.runs.prepared import SOURCE_FILE

RAW_DIR = Path("data/prices/raw")
_CLUTTER = (".", "~$", "readme", "thumbs.db", "desktop.ini")


def find_price_file(settings: PriceSettings) -> Path | None:
    """Return the file named in the settings, else the one in `data/prices/raw/`, else None."""
    if settings.source == "synthetic":
        return None
    if settings.file is not None:
        path = Path(settings.file).expanduser()
        if not path.is_file():
            raise InputError(
                f"prices.file: {path} is not a file. Give its path from the working directory, "
                f"or set the key to null and put the file in {RAW_DIR}/."
            )
        return path
    files = [
        path
        for path in sorted(RAW_DIR.glob("*"))
        if path.is_file() and not path.name.lower().startswith(_CLUTTER) and path.suffix != ".dvc"
    ]
    if len(files) > 1:
        raise InputError(
            f"{RAW_DIR}/ holds several files: {', '.join(path.name for path in files)}. "
            "Keep one there, or name one as prices.file."
        )
    return files[0] if files else None


def find_disturbance_file(study: Study) -> Path | None:
    if study.disturbances.file is None:
        return None
    if not (path := Path(study.disturbances.file).expanduser()).is_file():
        raise InputError(
            f"disturbances.file: {path} is not a file. Give its path from the working directory."
        )
    return path


def given_files(study: Study, prices_dir: Path) -> list[tuple[str, str]]:
    """The name and checksum of each file of the user's that the prepared prices come from.

    Git holds no prices, so a clone that pulled the results lacks their file. It still counts, or
    other prices would take its place and every run would be trained anew.
    """
    prices, disturbances = find_price_file(study.prices), find_disturbance_file(study)
    files = [(path.name, sha256_of(path)) for path in (prices, disturbances) if path]
    if prices is None and study.prices.source != "synthetic":
        with suppress(OSError, ValueError, KeyError):
            source = read_json(prices_dir / SOURCE_FILE)
            if source["source"] == "file":
                return [(source["name"], source["sha256"]), *files]
    return files
