"""Turn the price settings into the files that training and evaluation read."""

import hashlib
import logging
from pathlib import Path

import pandas as pd

from koopman_enmpc.config.prices import OPSD_COLUMN, OPSD_URL, PriceSettings
from koopman_enmpc.errors import InputError
from koopman_enmpc.files import sha256_of, write_json, write_text
from koopman_enmpc.readers.prices.reader import read_prices
from koopman_enmpc.readers.prices.series import TIME_FORMAT, Prices, to_csv
from koopman_enmpc.readers.prices.synthetic import synthetic_prices
from koopman_enmpc.study.prices.download import DownloadUnavailableError, download_prices
from koopman_enmpc.study.prices.source import RAW_DIR, find_price_file
from koopman_enmpc.study.prices.split import split_prices
from koopman_enmpc.training.prepared import SOURCE_FILE, TEST_FILE, TRAINING_FILE

logger = logging.getLogger(__name__)


def prepare_prices(
    settings: PriceSettings, out_dir: Path | str, episode_steps: int, horizon: int
) -> None:
    """Write `train.csv`, `test_weeks.csv` and `source.json` to `out_dir`.

    `source.json` gets published with the results, so it holds no prices and no paths.
    """
    source, path = _choose_source(settings)
    if path is None:
        prices = Prices(synthetic_prices(), "price", "UTC", [])
        name = "the built-in synthetic series"
        checksum = hashlib.sha256(to_csv(prices.series).encode()).hexdigest()
    else:
        is_opsd = source == "download" or path.name == Path(OPSD_URL).name
        prices = read_prices(
            path,
            settings.column,
            settings.timezone,
            settings.date_order,
            settings.max_gap_hours,
            preferred=OPSD_COLUMN if is_opsd else None,
        )
        name, checksum = path.name, sha256_of(path)
    split = split_prices(prices.series, name, settings, episode_steps, horizon)
    notes = prices.notes + split.notes
    logger.info("Prices: %s, column %s, times in %s", name, prices.column, prices.zone)
    for note in notes:
        logger.info("%s", note)

    weeks = pd.concat(
        pd.DataFrame(
            {"week": number, "hour": range(len(week)), "utc_timestamp": week.index, "price": week}
        )
        for number, week in split.weeks.items()
    )
    out_dir = Path(out_dir)
    write_text(out_dir / TRAINING_FILE, to_csv(split.training))
    write_text(
        out_dir / TEST_FILE, weeks.to_csv(index=False, date_format=TIME_FORMAT, lineterminator="\n")
    )
    write_json(
        out_dir / SOURCE_FILE,
        {
            "source": source,
            "synthetic": path is None,
            "name": name,
            "sha256": checksum,
            "column": prices.column,
            "zone": prices.zone,
            "periods": {
                "training": [str(day) for day in split.training_period],
                "test": [str(day) for day in split.test_period],
                "timezone": settings.period_timezone,
            },
            "weeks": list(split.weeks),
            "notes": notes,
        },
    )


def _choose_source(settings: PriceSettings) -> tuple[str, Path | None]:
    if settings.source == "synthetic":
        return "synthetic", None
    if path := find_price_file(settings):
        return "file", path
    try:
        return "download", download_prices(settings)
    except DownloadUnavailableError as cause:
        lack = f"{RAW_DIR}/ holds no price file, and {cause}"
        way_out = f"Put a day-ahead price file in {RAW_DIR}/, or name one as prices.file."
        if not settings.allow_synthetic:
            raise InputError(
                f"No prices: {lack}. prices.allow_synthetic forbids the built-in series. {way_out}"
            ) from cause
        logger.warning(
            "Using SYNTHETIC prices, so results are not those of a real market: %s. %s",
            lack,
            way_out,
        )
        return "synthetic", None
