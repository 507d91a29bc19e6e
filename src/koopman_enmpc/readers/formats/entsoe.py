"""Read the price document that the API of ENTSO-E's Transparency Platform returns."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import islice
from xml.etree import ElementTree

from koopman_enmpc.errors import InputError
from koopman_enmpc.readers.cells import clean, typed_text
from koopman_enmpc.readers.formats.source import MAX_ROWS, File, Source

_NAMES = ["start", "end", "area", "contract", "sequence", "resolution", "unit", "price"]
_AGAIN = "Download the day-ahead prices (document type A44) again."


def open_entsoe(path: File, text: str) -> Source:
    """A row for each interval. Series for the same times differ in a label, to choose them by."""
    if not re.search(r"<(\w+:)?\w+_MarketDocument\b", text):
        raise InputError(
            f"{path} is XML or a web page, and no price document of ENTSO-E. Export the data as "
            "CSV, xlsx or JSON."
        )
    # Entities and external references can only be declared there.
    if "<!DOCTYPE" in text:
        raise InputError(f"{path} has a DOCTYPE, which is not read. Delete it. " + _AGAIN)
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{path}, line {error.position[0]}: not valid XML. {_AGAIN}") from error
    rows: list[list[str]] = []
    for number, series in enumerate(root.iterfind("{*}TimeSeries"), 1):
        try:
            rows += islice(_rows(series), MAX_ROWS + 1 - len(rows))
        except (ValueError, OverflowError) as error:
            raise InputError(f"{path}, TimeSeries {number}: {error}. {_AGAIN}") from error
    if not rows:
        reason = _text(root, "Reason/{*}text")[:300].rstrip(".")
        raise InputError(f"{path} holds no prices{reason and f': {reason}'}. {_AGAIN}")
    return Source(lambda: enumerate(rows, 1), "interval {}".format, names=_NAMES)


def _rows(series: ElementTree.Element) -> Iterator[list[str]]:
    labels = [
        _text(series, "in_Domain.mRID"),
        "contract " + _text(series, "contract_MarketAgreement.type"),
        "sequence " + _text(series, "classificationSequence_AttributeInstanceComponent.position"),
    ]
    unit = f"{_text(series, 'currency_Unit.name')}/{_text(series, 'price_Measure_Unit.name')}"
    # This type of curve leaves out each point that repeats the one before.
    holds = _text(series, "curveType") == "A03"
    for period in series.iterfind("{*}Period"):
        resolution = _needed(period, "resolution")
        if not (size := re.fullmatch(r"PT(?:([1-9]\d?)M|1H)", resolution)):
            raise ValueError(f"the resolution {resolution} is not an hour or a part of one")
        step = timedelta(minutes=int(size[1] or 60))
        start, end = (
            datetime.fromisoformat(_needed(period, f"timeInterval/{{*}}{edge}"))
            for edge in ("start", "end")
        )
        if start.tzinfo is None or end.tzinfo is None:
            raise ValueError("a period's start or end has no zone")
        count, prices = (end - start) // step, {}
        for point in period.iterfind("{*}Point"):
            position = int(_needed(point, "position"))
            if position in prices or not 1 <= position <= count:
                raise ValueError(f"position {position} occurs twice, or lies outside its period")
            prices[position] = typed_text(float(_needed(point, "price.amount")))
        price = ""
        for position in range(1, count + 1):
            price = prices.get(position, price if holds else "")
            times = [(start + n * step).isoformat() for n in (position - 1, position)]
            yield [*times, *labels, resolution, unit, price]


def _text(element: ElementTree.Element, name: str) -> str:
    return clean(element.findtext("{*}" + name) or "")


def _needed(element: ElementTree.Element, name: str) -> str:
    if not (text := _text(element, name)):
        raise ValueError(f"{name.replace('{*}', '')} is missing")
    return text
