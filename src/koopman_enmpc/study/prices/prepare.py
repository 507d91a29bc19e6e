"""Turn prices and disturbances into the files that training and evaluation read."""

import hashlib
import logging
from pathlib import Path

import pandas as pd

from koopman_enmpc.config.learning import TaskSettings
from koopman_enmpc.errors import InputError
from koopman_enmpc.files import sha256_of, write_json, write_text
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.loading import load_plant
from koopman_enmpc.plants.variables import names_of
from koopman_enmpc.readers.plant_series import read_forecast
from koopman_enmpc.readers.prices.reader import read_prices
from koopman_enmpc.readers.prices.series import TIME_FORMAT, Prices, to_csv
from koopman_enmpc.readers.prices.synthetic import synthetic_prices
from koopman_enmpc.readers.tables.options import ReadOptions, parse_zone
from koopman_enmpc.simulation.scenario import scenario_of
from koopman_enmpc.simulation.task import Task
from koopman_enmpc.study.params.prices import OPSD_COLUMN, OPSD_URL, PriceSettings
from koopman_enmpc.study.params.schema import Study
from koopman_enmpc.study.prices.download import DownloadUnavailableError, download_prices
from koopman_enmpc.study.prices.source import RAW_DIR, find_disturbance_file, find_price_file
from koopman_enmpc.study.prices.split import split_prices
from koopman_enmpc.study.runs.prepared import OF_THE_PLANT, SOURCE_FILE, TEST_FILE, TRAINING_FILE

logger = logging.getLogger(__name__)


def prepare_prices(
    settings: PriceSettings, out_dir: Path | str, episode_steps: int, horizon: int
) -> None:
    """`prepare_study` for a plant with hourly steps and no disturbances."""
    task = TaskSettings(test_steps=episode_steps, horizon=horizon)
    prepare_study(Study(prices=settings, task=task), out_dir)


def prepare_study(study: Study, out_dir: Path | str) -> None:
    """Write `train.csv`, `test_weeks.csv` and `source.json` to `out_dir`.

    `source.json` gets published with the results, so it holds no prices and no paths.
    """
    settings, task = study.prices, Task(load_plant(study.plant), study.task)
    plant, (source, path) = task.plant, _choose_source(settings)
    if path is None:
        prices = Prices(_held(synthetic_prices(), plant), "price", "UTC", [])
        name = "the built-in synthetic series"
        checksum = hashlib.sha256(to_csv(prices.series).encode()).hexdigest()
    else:
        is_opsd = source == "download" or path.name == Path(OPSD_URL).name
        options = settings.model_dump(
            include={"column", "timezone", "date_order", "max_gap_hours", "unit"}
        )
        preferred = OPSD_COLUMN if is_opsd else ""
        prices = read_prices(
            path, ReadOptions(**options), step_minutes=plant.step_minutes, preferred=preferred
        )
        name, checksum = path.name, sha256_of(path)
    extra = _plant_series(study, plant, pd.DatetimeIndex(prices.series.index))
    # A step that lacks a disturbance is a gap, like one that lacks its price.
    usable = prices.series.where(extra[names_of(plant.disturbances)].notna().all(axis=1))
    label = f"{name}, where disturbances.file has values," if study.disturbances.file else name
    split = split_prices(usable, label, settings, task.test_steps, task.horizon, plant.steps_in(1))
    notes = prices.notes + prices.warnings + split.notes
    extra = extra.add_prefix(OF_THE_PLANT)
    for text in prices.warnings:
        logger.warning("%s: %s", name, text)
    logger.info("Prices: %s, column %s, times in %s", name, prices.column, prices.zone)
    for note in notes:
        logger.info("%s", note)

    weeks = pd.concat(
        pd.DataFrame(
            {"week": number, "hour": range(len(week)), "utc_timestamp": week.index, "price": week}
        ).join(extra)
        for number, week in split.weeks.items()
    )
    out_dir, given = Path(out_dir), find_disturbance_file(study)
    training = split.training.to_frame("price").join(extra).reset_index(names="utc_timestamp")
    for file, table in ((TRAINING_FILE, training), (TEST_FILE, weeks)):
        write_text(
            out_dir / file, table.to_csv(index=False, date_format=TIME_FORMAT, lineterminator="\n")
        )
    write_json(
        out_dir / SOURCE_FILE,
        {
            "source": source,
            "synthetic": path is None,
            "name": name,
            "sha256": checksum,
            "disturbances_sha256": given and sha256_of(given),
            "column": prices.column,
            "zone": prices.zone,
            "step_minutes": plant.step_minutes,
            "periods": {
                "training": [str(day) for day in split.training_period],
                "test": [str(day) for day in split.test_period],
                "timezone": settings.period_timezone,
            },
            "weeks": list(split.weeks),
            "notes": notes,
        },
    )


def _held(hourly: pd.Series, plant: Plant) -> pd.Series:
    count = plant.steps_in(len(hourly))
    step = f"{plant.step_minutes}min"
    return hourly.reindex(pd.date_range(hourly.index[0], periods=count, freq=step), method="ffill")


def _plant_series(study: Study, plant: Plant, times: pd.DatetimeIndex) -> pd.DataFrame:
    """The disturbances and varying bounds at `times`, from the study's file or the plant file."""
    given = study.disturbances
    if (path := find_disturbance_file(study)) is None:
        local = times.tz_convert(parse_zone(study.prices.period_timezone))
        return scenario_of(plant, local).set_axis(times)
    return read_forecast(path, plant, ReadOptions(given.timezone, given.date_order)).reindex(times)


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
