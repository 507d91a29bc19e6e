"""Download the paper's price file once, and verify it."""

import logging
import re
from pathlib import Path
from urllib.parse import urlsplit

import pooch
import tenacity

from koopman_enmpc.errors import InputError
from koopman_enmpc.files import sha256_of
from koopman_enmpc.study.params.prices import PriceSettings

DOWNLOAD_DIR = Path("data/prices/download")
_TIMEOUT_SECONDS = 20
_ATTEMPTS = 4

logger = logging.getLogger(__name__)


class DownloadUnavailableError(Exception):
    """The file cannot be had. Unlike a wrong checksum, this allows the built-in series."""


def download_prices(settings: PriceSettings) -> Path:
    """Return the verified file, from the cache if it is there."""
    name = re.sub(r"[^\w.-]", "_", Path(urlsplit(settings.url).path).name).strip(".")
    path = DOWNLOAD_DIR / (name or "prices.csv")
    if path.is_file():
        if sha256_of(path) != settings.sha256:
            raise InputError(
                f"{path} does not have the checksum in prices.sha256. Delete the file to download "
                "it again, or correct prices.sha256."
            )
        return path
    if not settings.allow_download:
        raise DownloadUnavailableError("prices.allow_download is false")
    logger.info("Downloading prices from %s", settings.url)
    try:
        _retrieve(settings, path)
    except OSError as error:
        raise DownloadUnavailableError(f"the download failed ({_cause(error)})") from error
    except ValueError as error:
        raise InputError(
            f"The file at {settings.url} does not have the checksum in prices.sha256, and was "
            "discarded. Try again or, if you trust that file, change prices.sha256."
        ) from error
    return path


def _status(error: BaseException | None) -> int | None:
    return getattr(getattr(error, "response", None), "status_code", None)


def _cause(error: BaseException | None) -> str:
    return f"HTTP {status}" if (status := _status(error)) else type(error).__name__


def _may_pass(error: BaseException) -> bool:
    """A lost connection or a busy server may mend. A refusal or a wrong checksum won't."""
    status = _status(error)
    return isinstance(error, OSError) and (status in (None, 408, 429) or (status or 0) >= 500)


def _announce(state: tenacity.RetryCallState) -> None:
    cause = _cause(state.outcome.exception() if state.outcome else None)
    logger.warning("The download failed (%s). Trying again in %g s.", cause, state.upcoming_sleep)


@tenacity.retry(
    retry=tenacity.retry_if_exception(_may_pass),
    stop=tenacity.stop_after_attempt(_ATTEMPTS),
    wait=tenacity.wait_exponential(),
    before_sleep=_announce,
    reraise=True,
)
def _retrieve(settings: PriceSettings, path: Path) -> None:
    pooch.retrieve(
        settings.url,
        known_hash=f"sha256:{settings.sha256}",
        fname=path.name,
        path=path.parent,
        downloader=pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS, chunk_size=1 << 20),
    )
