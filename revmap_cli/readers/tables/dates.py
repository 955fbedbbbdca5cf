"""Calendar dates, however they are written, as MJD."""

import re
from datetime import UTC, datetime, timedelta

import numpy as np

from revmap_cli.errors import flag
from revmap_cli.readers.tables.values import CellError, is_missing

_MJD_ZERO = datetime(1858, 11, 17, tzinfo=UTC)
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_DATE = re.compile(
    r"(\d{1,4}|[a-z]{3,9})[-/.\s]+(\d{1,2}|[a-z]{3,9})[-/.,\s]+(\d{1,4})(\.\d+)?"
    r"(?:[t\s_,]+(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d*)?))?\s*([ap]m)?)?"
    r"\s*(?:z|utc?|gmt|([+-])(\d\d):?(\d\d)?)?"
)


def is_date(cell: str) -> bool:
    number = re.fullmatch(r"\d{1,3}([ .]\d{3})+([.,]\d+)?|\d+\.\d+", cell.strip())
    return bool(_DATE.fullmatch(cell.strip().lower()) and not number)


def parse_dates(cells: list[str], order: str | None = None) -> np.ndarray:
    """MJDs of calendar dates. Day-first or month-first is told from the dates, or by `order`."""
    matches = [_DATE.fullmatch(cell.strip().lower()) for cell in cells]
    unsure = [
        (row, int(m[1]), int(m[2]))
        for row, m in enumerate(matches)
        if m and len(m[1]) < 3 and m[1].isdigit() and m[2].isdigit()
    ]
    if unsure and not order:
        day_first, month_first = (any(date[i] > 12 for date in unsure) for i in (1, 2))
        short_year = len(matches[unsure[0][0]][3]) < 4  # type: ignore[index]
        if day_first == month_first or short_year:
            row = unsure[0][0]
            remedy = f"give {flag('date_order', 'dmy')}, mdy or ymd"
            raise CellError(row, f"{cells[row]!r} is ambiguous; {remedy}")
        order = "dmy" if day_first else "mdy"
    mjd = np.full(len(cells), np.nan)
    for row, (cell, match) in enumerate(zip(cells, matches, strict=True)):
        try:
            if match:
                mjd[row] = _mjd(match, order or "dmy")
            elif not is_missing(cell):
                raise ValueError
        except (ValueError, OverflowError):
            raise CellError(row, f"{cell[:60]!r} is not a date") from None
    return mjd


def _mjd(match: re.Match[str], order: str) -> float:
    parts = match.group(1, 2, 3)
    if not parts[0].isdigit():
        order = "mdy"
    elif len(parts[0]) == 4:
        order = "ymd"
    elif not parts[1].isdigit() and order == "mdy":
        order = "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    century = 0 if len(year) > 2 else 1900 if int(year) > 60 else 2000
    number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
    hour, minute, second = (float((match[i] or "0").replace(",", ".")) for i in (5, 6, 7))
    if hour > 24 or minute > 59 or second > 61:
        raise ValueError
    if match[8]:
        hour = hour % 12 + 12 * (match[8] == "pm")
    zone = (int(match[10] or 0) + int(match[11] or 0) / 60) * (-1 if match[9] == "-" else 1)
    days = (datetime(century + int(year), number, int(day), tzinfo=UTC) - _MJD_ZERO) / timedelta(1)
    return days + float(match[4] or 0) + (hour - zone + minute / 60 + second / 3600) / 24


def is_two_part_jd(time: np.ndarray) -> bool:
    """Whole days and a fraction, as astropy writes a Time to FITS."""
    return time.shape[1:] == (2,) and bool(np.all((time[:, 0] > 2e6) & (np.abs(time[:, 1]) <= 1)))
