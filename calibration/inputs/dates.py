"""Turn cells into dates. A period's name, such as `2023Q4`, stands for its last day."""

from __future__ import annotations

import calendar
import re
import unicodedata
from datetime import date, timedelta

import pandas as pd

from calibration.errors import InputError
from calibration.findings import Finding
from calibration.inputs.names import label

_MONTH_NAMES = (
    "january janvier januar",
    "february fevrier februar",
    "march mars marz mrz",
    "april avril",
    "may mai",
    "june juin juni",
    "july juillet juli",
    "august aout",
    "september septembre",
    "october octobre oktober",
    "november novembre",
    "december decembre dezember",
)
_TIME = re.compile(r"(?:t|,?\s+)\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?\s*(?:[ap]m)?\s*(?:z|utc|[+-]\d\d:?\d\d)?$")
_DAY_AND_MONTH = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d\d)")
_MONTHS_IN = {"q": 3, "t": 3, "h": 6, "s": 6, "m": 1}
_EXCEL_EPOCH = date(1899, 12, 30)
_YEARS = range(1800, 2200)
_LAST_SHORT_YEAR = 49


def is_date(cell: object, *, numbers: bool = True) -> bool:
    """Whether a cell can be a date. With `numbers` off, `2023` and `45291` do not count."""
    text = _cleaned(cell)
    if not numbers and re.fullmatch(r"[\d]*[.,]?\d*", text):
        return False
    return any(_date(text, day_first) is not None for day_first in (True, False))


def parse_dates(cells: pd.Series, order: str | None, where: str) -> tuple[pd.Series, list[Finding]]:
    """Parse a column whose index holds row numbers. Spellings may be mixed, but not day and month order."""
    codes, distinct = pd.factorize(cells.astype(object), use_na_sentinel=False)
    texts = [_cleaned(cell) for cell in distinct]
    findings: list[Finding] = []
    day_first = order == "day-first" if order else _day_comes_first(texts, where, findings)
    dates = [_date(text, day_first) for text in texts]
    if None in dates:
        first = dates.index(None)
        shown = label(distinct[first])[:60]
        raise InputError(
            f"'{shown}' is not a date." if shown else "The date is missing.",
            where=f"{where}, row {cells.index[codes == first][0]}",
            fix="Write it like 2023-12-31, 2023-12 or 2023Q4, with day and month in one order throughout.",
        )
    short = next((t for t in texts if re.search(r"[\s./'-]\d\d$", t) and not re.search(r"\d{4}", t)), None)
    if short:
        what = f"Years have two digits, as in '{short}'. They were read as 1950 to 2049."
        findings.append(Finding("two-digit-years", "note", what, where))
    return pd.Series(pd.DatetimeIndex(dates).as_unit("ns")[codes], cells.index), findings


def _cleaned(cell: object) -> str:
    text = unicodedata.normalize("NFKD", label(cell)).casefold()
    return _TIME.sub("", "".join(c for c in text if not unicodedata.combining(c)))


def _day_comes_first(texts: list[str], where: str, findings: list[Finding]) -> bool:
    matches = [match for match in map(_DAY_AND_MONTH.fullmatch, texts) if match]
    pairs = [(int(match[1]), int(match[3])) for match in matches]
    day_first = sum(first > 12 for first, _ in pairs)
    month_first = sum(second > 12 for _, second in pairs)
    if day_first or month_first or all(first == second for first, second in pairs):
        return day_first >= month_first
    if all(match[2] == "." for match in matches):
        return True  # nobody writes the month first between points
    # Over several years, "the first of each month" is the only sane reading of 1/1, 2/1 ... 12/1.
    if len({match[4] for match in matches}) > 1:
        for position, order in enumerate(("day-first", "month-first")):
            if all(pair[position] == 1 for pair in pairs):
                what = f"Dates were read {order}, which makes each the first of a month."
                findings.append(
                    Finding("date-order-inferred", "note", what, where, "If not, set `date_order`.")
                )
                return position == 0
    example = next(match[0] for match in matches if int(match[1]) != int(match[3]))
    raise InputError(
        f"In '{example}' either the day or the month could come first, and no other date settles it.",
        where=where,
        fix='Set `date_order` to "day-first" or "month-first".',
    )


def _date(text: str, day_first: bool) -> date | None:
    try:
        day = _by_digits(text, day_first) or _by_period(text) or _by_month_name(text)
    except ValueError:
        return None
    return day if day and day.year in _YEARS else None


def _by_digits(text: str, day_first: bool) -> date | None:
    if match := re.fullmatch(r"(\d{4})[./-](\d\d?)[./-](\d\d?)", text) or re.fullmatch(
        r"(\d{4})(\d\d)(\d\d)", text
    ):
        return date(*map(int, match.groups()))
    if match := _DAY_AND_MONTH.fullmatch(text):
        day, month = (match[1], match[3]) if day_first else (match[3], match[1])
        return date(_year(match[4]), int(month), int(day))
    if match := re.fullmatch(r"(\d{4})(?:[/-](\d\d?)|[.:]?(\d\d))", text):
        return _month_end(int(match[1]), int(match[2] or match[3]))
    if match := re.fullmatch(r"(\d\d?)[./-](\d{4})", text):
        return _month_end(int(match[2]), int(match[1]))
    if re.fullmatch(r"\d{4}", text):
        return date(int(text), 12, 31)
    if match := re.fullmatch(r"([1-7]\d{4})(?:[.,]\d+)?", text):
        return _EXCEL_EPOCH + timedelta(days=int(match[1]))
    return None


def _by_period(text: str) -> date | None:
    if match := re.fullmatch(r"(\d{4})-?w(\d\d?)", text):
        return date.fromisocalendar(int(match[1]), int(match[2]), 7)
    match = (
        re.fullmatch(r"(?P<year>\d{4})[\s:/_.-]*(?P<kind>[qthsm])(?P<number>\d\d?)", text)
        or re.fullmatch(r"(?P<kind>[qthsm])(?P<number>\d\d?)[\s:/_.'-]+(?P<year>\d{4}|\d\d)", text)
        or re.fullmatch(r"(?P<number>\d)(?P<kind>[qh])[\s-]*(?P<year>\d{4}|\d\d)", text)
    )
    if match is None:
        return None
    return _month_end(_year(match["year"]), int(match["number"]) * _MONTHS_IN[match["kind"]])


def _by_month_name(text: str) -> date | None:
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    numbers = re.findall(r"\d+", text)
    if len(words) != 1 or len(words[0]) < 3 or len(numbers) not in (1, 2):
        return None
    months = [
        m for m, names in enumerate(_MONTH_NAMES, 1) if any(n.startswith(words[0]) for n in names.split())
    ]
    if len(numbers[0]) == 4:
        numbers.reverse()
    if len(months) != 1 or len(numbers[-1]) not in (2, 4) or len(numbers[0]) > 4:
        return None
    year = _year(numbers[-1])
    return date(year, months[0], int(numbers[0])) if len(numbers) == 2 else _month_end(year, months[0])


def _year(digits: str) -> int:
    year = int(digits)
    if len(digits) == 4:
        return year
    return year + (2000 if year <= _LAST_SHORT_YEAR else 1900)


def _month_end(year: int, month: int) -> date:
    return date(year, month, calendar.monthrange(year, month)[1])
