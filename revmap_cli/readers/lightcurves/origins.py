"""What a file states of its times: how long one unit is, and from when they are counted."""

from __future__ import annotations

import re
from typing import NamedTuple

from revmap_cli.errors import RevmapError
from revmap_cli.readers.lightcurves.dates import parse_dates
from revmap_cli.readers.tables import RawTable
from revmap_cli.readers.tables.values import CellError
from revmap_cli.readers.units import factor_between, is_blank

JD_OF_MJD_ZERO = 2400000.5

_WORD = (
    r"(?<![a-z])(?:(?:[a-z]*_)?[hbtrm]{0,2}jd[a-z_]*?"
    r"|(?:modified )?(?:\w+centric )?julian da(?:te|y)s?"
    r"|date|time|t)(?:\s*\((?:utc|tdb|tt|tai)\))?"
)
_NUMBER = r"(2\.4\d*e\+?0?6|2[, ]4\d\d[, ]\d{3}(?:\.\d+)?|\d\d,\d{3}|\d{4,7}(?:[.,]\d*)?)(?![\d-])"
_OPEN = r"[\s_(\[:,]*"
_OFFSETS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"{_WORD}{_OPEN}(?:[-−–+]|minus)[\s_(]*{_NUMBER}",  # HJD-2450000, JD (+2450000)
        rf"{_WORD}{_OPEN}{_NUMBER}\s*\+",  # JD (2450000+)
        rf"{_NUMBER}\s*\+\s*{_WORD}",
        rf"^{_WORD}[_ ]?(24\d{{5}}(?:\.5)?|[4-6]\d000)$",  # HJD_2450000
        rf"\b(?:since|after|relative to)\s+[hbm]?jd\s*=?\s*{_NUMBER}",
    )
]
_SINCE = re.compile(r"\b(?:since|after)\s+(\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d[\d:.]*)?)", re.I)
# Truncated dates by their customary names. TJD has two meanings, and so is not among them.
_NAMED = {"thjd": 2450000, "btjd": 2457000, "bkjd": 2454833, "rjd": 2400000}
_DAYS = {
    **dict.fromkeys(("d", "day", "days", "mjd", "jd", "hjd", "bjd", "hmjd", "bmjd"), 1.0),
    **dict.fromkeys(("s", "sec", "seconds"), 1 / 86400),
    **dict.fromkeys(("h", "hr", "hours"), 1 / 24),
    **dict.fromkeys(("yr", "year", "years", "jyear"), 365.25),
}


class Origin(NamedTuple):
    mjd: float  # of time 0
    source: str  # the words that state it
    own: bool = True  # stated of this very column, not of the file


def origin_in(text: str) -> Origin | None:
    """The origin that a name, a unit or a sentence states."""
    for pattern in _OFFSETS:
        if match := pattern.search(text):
            digits = re.sub(r"[, ](?=\d{3})", "", match[1]).replace(",", ".")
            number, said = float(digits), match[0].strip(" (")
            julian = re.search(r"(?i)jd|julian", said)
            if not julian and number < 40000:
                continue
            if number > 2e6 or (julian and not re.search(r"(?i)m[hb]?jd|modified", said)):
                # The leading digits of a Julian date are often left out.
                implied = 2450000 if number < 1e4 else 2400000 if number < 1e5 else 2000000
                number += implied * (number < 1e6) - JD_OF_MJD_ZERO
            return Origin(number, said + ")" * (said.count("(") > said.count(")")))
    if match := _SINCE.search(text):
        try:
            return Origin(float(parse_dates([match[1]])[0]), match[0])
        except CellError:
            return None
    word = re.split(r"[\s_,(]+", text.lower().removeprefix("time").strip(" _(),"))[0]
    return Origin(_NAMED[word] - JD_OF_MJD_ZERO, word.upper()) if word in _NAMED else None


def days_in(unit: str) -> float | None:
    """The length of a unit of time, also of one such as "seconds since 2001-01-01"."""
    word = re.split(r"\s+(?:since|after|from)\b", unit.strip("[]() "))[0]
    if word.lower() in _DAYS or is_blank(word):
        return _DAYS.get(word.lower())
    plain = re.fullmatch(r"(1e|10)?[-+^*\d]*\s*[a-z]{1,7}", word, re.IGNORECASE)
    scale = re.search(r"(?i)jd|utc?|tai|td?b|tt|date|unix", word)
    return factor_between(word, "d") if plain and not scale else None


def _keyword_origin(table: RawTable) -> Origin | None:
    """As the FITS standard has it: a reference date, perhaps in two parts, plus an offset."""
    zero, keys = None, []
    for key, shift in (("MJDREF", 0.0), ("BJDREF", JD_OF_MJD_ZERO), ("JDREF", JD_OF_MJD_ZERO)):
        if (whole := table.stated_number(f"{key}I")) is not None:
            zero, keys = whole - shift + (table.stated_number(f"{key}F") or 0), [f"{key}I"]
        elif (whole := table.stated_number(key, f"{key[:-3]}0", f"{key[:-3]}ZERO")) is not None:
            zero, keys = whole - shift, [key]
        if zero is not None:
            break
    if zero is None and (date := origin_in(f"since {table.stated('DATEREF')}")):
        zero, keys = date.mjd, ["DATEREF"]
    offset = table.stated_number("TIMEZERO", "TIMEOFFS")
    if offset := offset or (table.stated_number("TIMEZERI") or 0) + (
        table.stated_number("TIMEZERF") or 0
    ):
        days = offset * (days_in(table.stated("TIMEUNIT")) or 1 / 86400)
        if zero is None and days < 15000:
            return None
        zero = (zero or 0) + days - JD_OF_MJD_ZERO * (days > 2e6)
        keys.append("TIMEZERO")
    return None if zero is None else Origin(zero, " and ".join(keys), own=False)


def stated_origin(table: RawTable, name: str, whole_file: bool) -> Origin | None:
    """By the column's name, unit or description; else, if `whole_file`, by keywords or comments."""
    for text in (name, table.units.get(name, ""), table.descriptions.get(name, "")):
        if text and (origin := origin_in(text)):
            return origin
    if not whole_file or not table.comments:
        return None
    if origin := _keyword_origin(table):
        return origin
    found = {origin.mjd: origin for line in table.prose if (origin := origin_in(line))}
    if len(found) > 1:
        both = " and ".join(origin.source for origin in list(found.values())[:2])
        raise RevmapError(
            f"{table.label}: its comments give two origins of time, {both}; say which holds for "
            f"column {name}, as in --unit mjd=jd-2450000"
        )
    return next((origin._replace(own=False) for origin in found.values()), None)
