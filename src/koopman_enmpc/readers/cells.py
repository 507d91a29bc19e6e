"""What a single cell looks like: a number, a time, a name or nothing."""

import re
import unicodedata
from collections.abc import Sequence

_MISSING = frozenset([
    "", "-", "--", "---", ".", "..", "...", "?", "n/e", "n/a", "na", "n.a.", "n.v.", "k.a.", "n/d",
    "nan", "nat", "<na>", "null", "none", "#n/a", "#nv",
])  # fmt: skip
_DASHES = str.maketrans("−–—‑’", "----'")
_CURRENCY = r"[€$£]|(?:EUR|USD|GBP|CHF)\b"
NUMBER = re.compile(
    rf"(?P<open>\()?(?P<sign>[+-])?\s?(?:(?:{_CURRENCY})\s?(?P<inner>-)?)?"
    r"(?P<digits>\d(?:[\d.,]|[ '](?=\d{3}(?!\d)))*|[.,]\d+)(?P<exponent>[eE][+-]?\d+)?"
    r"(?P<trailing>-)?(?: ?(?P<unit>"
    r"(?:[^\W\d]|[€$£¢%°])(?:[^\d()]|(?<=m)[23]){0,15}|(?<= )1/[a-z]+))?(?(open)\))"
)

_MONTHS = [
    "jan|ene|gen", "feb|fev", "mar|mrz|mrt|maa", "apr|avr|abr", "may|mai|mei|mag|maj",
    "jun|juin|giu", "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott|out", "nov",
    "dec|dez|dic|des",
]  # fmt: skip
_WORD = r"[^\W\d_]{3,10}"
DATE = (
    r"(?:[^\W\d_]{2,10}\.?,? )??(?:"
    r"(?P<first>\d{4}|\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)(?P=mark) ?(?P<third>\d{4}|\d\d?)\.?"
    rf"|(?P<day>\d\d?)[-/. ]{{0,2}}(?P<month>{_WORD})[-/., ]{{0,2}}(?P<year>\d{{4}}|\d\d)"
    rf"|(?P<month_>{_WORD})\.? (?P<day_>\d\d?),? (?P<year_>\d{{4}})"
    r"|(?P<compact>(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01]))"
    r"(?=$|\D|(?:[01]\d|2[0-4])(?:[0-5]\d){0,2}$))"
)
_DATE = re.compile(rf"{DATE}(?:(?![\d.])|(?(compact)|(?!)))(?![.,]\d+$)")
TIME_NAME = re.compile(
    r"time|date|datum|zeit|fecha|stamp|epoch|unix|^x value$"
    r"|\b(t|ts\d*|data|tijd|temps|elapsed|step|utc)\b"
)
SERIAL = re.compile(r"[345]\d{4}([.,]\d+)?")
"""A spreadsheet's day number, from 1982 to 2064."""
_EPOCH = re.compile(r"[6-9]\d{8}(?:\d{3}){0,3}(?:\.\d+)?|[12]\d{9}(?:\d{3}){0,3}(?:\.\d+)?")


def clean(cell: str) -> str:
    """Undo typography: wide digits, no-break spaces, dashes and doubled spaces."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_DASHES).replace("\ufeff", "")
    return " ".join(cell.replace("\0", "").split())


def spaced(name: str) -> str:
    """Put spaces where the letter case shows a new word: `GMTIntervalEnd` has three."""
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{3})(?=[A-Z][a-z]{2})", " ", name)


def words(name: str) -> str:
    """Split a name into lower-case words without accents: `SpotPrice_Öre` is `spot price ore`."""
    letters = unicodedata.normalize("NFKD", spaced(name).casefold().replace("ø", "o"))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+|[€$£¢]", plain))


def listed(names: Sequence[str], most: int = 40) -> str:
    more = f", and {len(names) - most} more" if names[most:] else ""
    return ", ".join(f"'{name}'" for name in names[:most]) + more


def month_number(name: str) -> int | None:
    return next((n for n, month in enumerate(_MONTHS, 1) if re.match(month, words(name))), None)


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    return NUMBER.fullmatch(cell) is not None


def is_date(cell: str) -> bool:
    match = _DATE.match(cell)
    month = match and (match["month"] or match["month_"])
    return match is not None and (not month or month_number(month) is not None)


def has_date(text: str) -> bool:
    """Whether a date stands anywhere in the text, as in a title."""
    return any(is_date(text[word.start() :]) for word in re.finditer(r"\b\w", text[:300]))


def is_epoch(cell: str) -> bool:
    """Seconds, or milli-, micro- or nanoseconds, since 1970, for the years 1989 to 2065."""
    return _EPOCH.fullmatch(cell) is not None


def is_time(cell: str) -> bool:
    return is_date(cell) or is_epoch(cell)


def typed_text(value: object) -> str:
    """Write a value from JSON or a workbook as a cell."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e19:
        return str(int(value))
    text = "" if value is None else str(value)
    # A fourth decimal keeps 1.234 from being taken for a thousand and more.
    return text + "0" if isinstance(value, float) and text[-4:-3] == "." else text
