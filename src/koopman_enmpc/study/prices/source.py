"""Find the user's own files. Imports no pandas, so that the workflow starts quickly."""

from pathlib import Path

from koopman_enmpc.errors import InputError
from koopman_enmpc.study.params.prices import PriceSettings
from koopman_enmpc.study.params.schema import Study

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
