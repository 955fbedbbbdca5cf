"""Times to MJD, by the unit and the origin that a file states, or else by their values.

Time scales (UTC, TAI, barycentric) differ by minutes and are left as they are.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from revmap_cli.errors import RevmapError, UsageError, flag
from revmap_cli.readers import column_flag, time_flag
from revmap_cli.readers.epochs import Clock
from revmap_cli.readers.lightcurves.meanings import meaning_of
from revmap_cli.readers.tables import RawTable
from revmap_cli.readers.tables.dates import is_date, is_two_part_jd, parse_dates
from revmap_cli.readers.tables.values import CellError, is_missing, is_placeholder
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
                number += (implied if number < 1e6 else 0) - JD_OF_MJD_ZERO
            return Origin(number, f"{said})" if said.count("(") > said.count(")") else said)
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
    parts = (table.stated_number(key) or 0 for key in ("TIMEZERI", "TIMEZERF"))
    if offset := table.stated_number("TIMEZERO", "TIMEOFFS") or sum(parts):
        days = offset * (days_in(table.stated("TIMEUNIT")) or 1 / 86400)
        if zero is None and days < 15000:
            return None
        zero = (zero or 0) + days - JD_OF_MJD_ZERO * (days > 2e6)
        keys.append("TIMEZERO")
    return None if zero is None else Origin(zero, " and ".join(keys), own=False)


def stated_origin(table: RawTable, name: str, whole_file: bool) -> Origin | None:
    """By the column's name, unit or description; else, if `whole_file`, by keywords or comments."""
    unit, about = table.units.get(name, ""), table.descriptions.get(name, "")
    if note := re.search(r"\(\d\)$", about):
        about += "".join(line for line in table.prose if line.startswith(f"Note {note[0]}"))
    # A name such as THJD is given to several origins, so it comes last.
    if origin := next(filter(None, map(origin_in, (unit, about, name))), None):
        return origin
    # In what is said of this very column, such a number can be nothing else.
    if match := re.search(r"(?<!\d)2,?4\d\d,?\d{3}(\.\d+)?", f"{name} {unit} {about}"):
        return origin_in(f"JD-{match[0]}")
    if not whole_file or not table.comments:
        return None
    if origin := _keyword_origin(table):
        return origin
    found = {origin.mjd: origin for line in table.prose if (origin := origin_in(line))}
    if len(found) > 1:
        both = " and ".join(origin.source for origin in list(found.values())[:2])
        raise RevmapError(
            f"{table.label}: its comments give two origins of time, {both}; say which holds for "
            f"column {name}, as in {time_flag()}"
        )
    return next((origin._replace(own=False) for origin in found.values()), None)


# Dates that light curves can have: from the first plates to the end of the next survey's mocks.
EARLIEST, LATEST = 5_000, 100_000

# Unit: (days in one unit, MJD of zero).
_ABSOLUTE = {
    **dict.fromkeys(("mjd", "hmjd", "bmjd"), (1.0, 0.0)),
    **dict.fromkeys(("jd", "hjd", "bjd"), (1.0, -JD_OF_MJD_ZERO)),
    "unix": (1 / 86400, 40587.0),
    "excel": (1.0, 15018.0),
}
_YEAR_ZERO = 51544.5 - 2000 * 365.25
_CLOCK = re.compile(r"\d{1,2}:\d\d[\d:.,]*( ?[ap]m)?", re.IGNORECASE)
_PACKED = re.compile(r"^(19\d\d|20\d\d)([01]\d)([0-3]\d(\.\d+)?)$")
_UNIT_NAME = re.compile(r"(?:^|_)(years?|yr|seconds|sec|k?s|hours)$")
# Of several columns of times, those with the earlier of these names are preferred.
_USUAL = ("mjd", "hmjd", "bmjd", "jd", "hjd", "bjd", "julian", "time", "date", "utc", "t", "day")
_START = re.compile(r"(?i)start|beg(in)?|min(?!u)|from|(?<![a-z])lo(w(er)?)?$")
_END = re.compile(r"(?i)stop|end|max|(?<![a-z])(to|hi(gh)?|up(per)?)$")


class Times(NamedTuple):
    mjd: np.ndarray
    how: str  # what was assumed
    clock: Clock
    strays: np.ndarray  # placeholders, and times near 0 among real dates
    doubts: list[str]


def _kept() -> str:
    return f"times are days, kept as given ({time_flag()} shifts them)"


def check_time_unit(unit: str) -> None:
    if not (unit.lower() in _ABSOLUTE or origin_in(unit) or days_in(unit)):
        raise UsageError(
            f"{flag('unit')}: {unit!r} is not a unit of time; use mjd, jd, jd-2450000, yr, s, unix "
            "or excel"
        )


def _first(table: RawTable, name: str) -> str:
    return next((cell for cell in table.words(name) if not is_missing(cell)), "").strip()


def _fineness(table: RawTable, name: str) -> int:
    """0 if the times are all equal, 1 if they are whole days, and else 2."""
    if (first := _first(table, name)) and (is_date(first) or _CLOCK.fullmatch(first)):
        return 2 if ":" in first or re.search(r"[-/ ]\d+\.\d+$", first) else 1
    try:
        time = table.numbers(name)
    except RevmapError:  # a bad cell in a column of JDs is to be reported, not passed over
        return 2 if "jd" in name.lower() else 0
    time = time[np.isfinite(time)]
    if not len(time) or time.min() == time.max():
        return 0
    return 2 if np.ptp(time % 1) or days_in(table.units.get(name, "")) not in (None, 1) else 1


def holds_dates(table: RawTable, name: str) -> bool:
    """Whether a column's values alone show it to be times: dates, or JDs or MJDs in order."""
    if is_date(_first(table, name)):
        return True
    if len(values := table.sample(name, 200)) < 3 or values.max() < 40_000:
        return False
    low, high = np.quantile(values % 2_400_000, [0.1, 0.9])
    rising = np.mean(np.diff(values) >= 0) > 0.8
    return bool(40_000 < low < high < 70_000 and (rising or 2.4e6 < values[0] < 2.5e6))


def _are_edges(start: np.ndarray, end: np.ndarray) -> bool:
    """Whether each bin starts where the last one ended."""
    return bool((end > start).all() and np.mean(start[1:] == end[:-1]) > 0.5)


def choose_time(table: RawTable, names: Sequence[str]) -> tuple[str, str]:
    """The best of several columns of times; or, if it is the edge of a bin, its start and end."""

    def rank(name: str) -> tuple[bool | int, ...]:
        word, stem = name.lower(), meaning_of(table, name).stem
        usual = next((at for at, one in enumerate(_USUAL) if word.startswith(one)), len(_USUAL))
        stating = re.search(r"\d{3}|e\+?0?6", name) and origin_in(name)
        # The start of an exposure may also be that of a campaign, so it comes late.
        vague = _START.search(name) or _END.search(name) or re.search("mean|avg", word)
        julian = "jd" in word or "julian" in word
        return not stating, bool(vague), not julian, bool(stem) and "mid" not in word, usual

    if len(names) < 2:
        return "".join(names), ""
    best, *others = sorted(names, key=rank)
    if (level := _fineness(table, best)) < 2:
        # Only a date refines a date: other fractions may be hours or phases.
        dated = [n for n in others if not level or "jd" in n.lower() or holds_dates(table, n)]
        best = max([best, *dated], key=lambda name: _fineness(table, name))
    first, second = (table.sample(name, 200) for name in names[:2])
    if len(first) == len(second) > 2 and not others[1:] and _are_edges(first, second):
        return names[0], names[1]
    stem = _END.sub("", _START.sub("", best))
    starts, ends = ([n for n in names if n != edge.sub("", n) == stem] for edge in (_START, _END))
    return (starts[0], ends[0]) if best != stem and starts and ends else (best, "")


def _dates(table: RawTable, name: str) -> list[str] | None:
    """A column of calendar dates, with the time of day from another if it has none."""
    first, clock = _first(table, name), None
    if _CLOCK.fullmatch(first) and (date := table.find("date", "date_obs", "ut_date", "obs_date")):
        name, clock = date, name
    elif "date" in name.lower() and _PACKED.fullmatch(first):
        return [_PACKED.sub(r"\1-\2-\3", cell) for cell in table.text(name).tolist()]
    elif not is_date(first):
        return None
    elif ":" not in first:
        clocks = table.find_all("time ut utc time_obs ut_time")
        clock = next((other for other in clocks if _CLOCK.fullmatch(_first(table, other))), None)
    days = table.text(name).tolist()
    if clock is None:
        return days
    hours = table.text(clock).tolist()
    return [f"{day} {hour}" if day else "" for day, hour in zip(days, hours, strict=True)]


def _typical(time: np.ndarray) -> float:
    time = time[np.isfinite(time) & ~is_placeholder(time)]
    return float(np.median(time)) if len(time) else np.nan


def read_times(
    table: RawTable,
    name: str,
    given: str | None = None,
    origin: float = 0.0,
    date_order: str | None = None,
    usual_unit: str = "",
) -> Times:
    """`given` is the user's unit. `origin`, an MJD, and `usual_unit` are the survey's."""
    if given:
        check_time_unit(given)
    mjd, how, axis = _convert(table, name, given, origin, date_order, usual_unit)
    strays, doubts = np.isinf(mjd) | is_placeholder(mjd), []
    sound = mjd[np.isfinite(mjd) & ~strays]
    early, late = sound[sound < 10_000], sound[sound >= 10_000]
    dated = len(late) > len(early) and 15_000 < np.median(late) < LATEST and axis != "days"
    if dated and len(early):
        # Day 0 is a fair time in a simulation, and a placeholder only if far from all the others.
        dated = axis == "MJD" or late.min() - early.max() > max(10_000, np.ptp(late))
        strays |= dated & (mjd < 10_000)
    if not dated and axis in ("", "MJD") and len(sound):
        axis = "reduced MJD" if axis and np.median(sound) < 15_000 else axis or "days"
        how = how or _kept()
        if axis == "days" and np.ptp(sound) > 10_000:
            doubts.append("its times are no dates, and are kept as days (else give --unit mjd=s)")
    if (step := _rounding(table, name)) > 0.02 and (dated or "JD" in axis):
        doubts.append(
            f"its times are rounded to {step:g} d, as they are stored in single precision; save "
            "them as float64, or as MJD"
        )
    halved = axis == "MJD" and abs(_typical(table.sample(name, 9)) - _typical(mjd[:9]) - 0.5) < 1e-6
    return Times(mjd, how, Clock(axis, bool(dated), bool(halved), name), strays, doubts)


def _convert(
    table: RawTable,
    name: str,
    given: str | None,
    origin: float,
    date_order: str | None,
    usual_unit: str,
) -> tuple[np.ndarray, str, str]:
    """The times in days, what was assumed, and the axis of their `Clock`."""
    if name.lower() in ("day", "year") and table.find("month"):
        raise RevmapError(f"{table.label}: the dates are split over columns; give them as one")
    if (dates := _dates(table, name)) is not None:
        mjd = table.parse(name, lambda _: parse_dates(dates, date_order))
        return mjd, "UTC dates to MJD", "MJD"
    time = table.numbers(name)
    if is_two_part_jd(time):
        time = time.sum(axis=1)
    if time.ndim > 1:
        raise RevmapError(f"{table.label}: column {name} holds a vector in each row")

    def shifted(scale: float, zero: float) -> np.ndarray:
        return np.where(is_placeholder(time), time, time * scale + zero)

    typical, unit = _typical(time), given or table.units.get(name, "")
    named = re.search(r"(?i)jd|julian", name)
    date = table.find("date", "date_obs", "ut_date") if not (given or named) else None
    if date and len(time) and time.max() <= 24 and is_date(_first(table, date)):
        raise RevmapError(
            f"{table.label}: column {name} may be the time of day for column {date}; join them, or "
            f"choose with {column_flag('mjd', date)} or {time_flag('d')}"
        )
    # A name such as "JD" is often put on reduced dates, so only the values can show a full JD.
    absolute = _ABSOLUTE.get(unit.lower()) if given or unit.lower() in ("unix", "excel") else None
    if absolute:
        if typical * absolute[0] + absolute[1] < 0 and absolute[1] < 0:
            raise RevmapError(
                f"{table.label}: column {name} is near {typical:.7g}, which is no full {unit}; "
                f"give what was subtracted, as in {time_flag()}"
            )
        return shifted(*absolute), f"times from {unit} to MJD", "MJD"
    if not unit and not named:
        unit = table.stated("TIMEUNIT") or usual_unit or "".join(_UNIT_NAME.findall(name.lower()))
    scale = days_in(unit) or 1.0
    if scale == 365.25 and 1850 < typical < 2200:
        return shifted(scale, _YEAR_ZERO), f"times from {unit} to MJD", "MJD"
    if scale != 1 or not 2e6 < typical < 3e6:
        is_mjd = bool(re.search(r"(?i)m[hb]?jd", f"{name} {unit}")) and 15000 < typical < LATEST
        start = (given and origin_in(given)) or stated_origin(table, name, whole_file=not is_mjd)
        if not start and origin and (scale != 1 or typical < 40000):
            start = Origin(origin, "the survey's origin", own=False)
        if start and not (day := typical * scale + start.mjd) < EARLIEST and not day > LATEST:
            return shifted(scale, start.mjd), f"times to MJD by {start.source}", "MJD"
        if start and start.mjd and (start.own or scale != 1 or not 15000 < typical < LATEST):
            raise RevmapError(
                f"{table.label}: by {start.source}, column {name} would be near MJD {day:.0f}; "
                f"say what it holds, as in {time_flag()} or {time_flag('mjd')}"
            )
    if scale != 1:
        return shifted(scale, 0.0), f"times from {unit} to days, since no stated date", "days"
    return _by_value(table, name, time, typical, bool(given))


def _by_value(
    table: RawTable, name: str, time: np.ndarray, typical: float, given: bool
) -> tuple[np.ndarray, str, str]:
    # Spreadsheets count days from 1900, so their recent dates look like MJDs of 1940 to 1995.
    serial = np.flatnonzero((time > 30000) & (time < 50000) & (not given))
    if len(serial) and re.fullmatch(r"(obs|ut)?.?date.?(time|obs)?|timestamp", name, re.IGNORECASE):
        problem = f"may be an MJD or a spreadsheet's date; give {time_flag('excel')} (or mjd)"
        raise table.error(name, serial[0], f"{time[serial[0]]:.12g} {problem}")
    if typical > 3e6 or typical < -LATEST:
        row = int(np.argmax((time > 3e6) | (time < -LATEST)))
        problem = f"is neither a JD nor an MJD; give {time_flag('s')} or {time_flag('unix')}"
        raise table.error(name, row, f"{time[row]:.12g} {problem}")
    time = np.where(time > 3e6, np.inf, time)
    if ((time > 2e6) & (time < np.inf)).any():
        return np.where(time > 2e6, time - JD_OF_MJD_ZERO, time), "JD to MJD", "MJD"
    # Both JD - 2400000 and MJD have five digits, and they differ by half a day.
    stated = f"{name} {table.units.get(name, '')} {table.descriptions.get(name, '')}"
    if re.search(r"(?i)m[hb]?jd|modified", stated):
        return time, "", "MJD"
    if julian := re.search(r"(?i)[hbt]?jd|julian", stated):
        return time, _kept(), f"reduced {julian[0].upper().replace('JULIAN', 'JD')}"
    return time, "", ""


def _rounding(table: RawTable, name: str) -> float:
    """The step, in the column's unit, to which single precision rounded its times; else 0."""
    cells = [] if name in table.parsed else table.cells(name)
    if isinstance(cells, list) or cells.dtype.kind != "f" or cells.dtype.itemsize > 4:
        return 0.0
    return float(np.spacing(np.float32(abs(np.nan_to_num(_typical(table.numbers(name)))))))
