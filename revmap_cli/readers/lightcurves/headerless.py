"""Tables whose names say too little: the roles of their columns, by place and by values."""

import re
from itertools import permutations

import numpy as np

from revmap_cli.readers.lightcurves.file_names import could_be_band, could_be_object
from revmap_cli.readers.lightcurves.measurements import is_magnitude_of
from revmap_cli.readers.lightcurves.times import holds_dates
from revmap_cli.readers.surveys.record import Series
from revmap_cli.readers.tables import RawTable
from revmap_cli.readers.tables.dates import is_date
from revmap_cli.readers.tables.dialect import is_value
from revmap_cli.readers.tables.names import split_words
from revmap_cli.readers.tables.values import is_missing

_SAMPLE = 200


def words_in(table: RawTable, name: str) -> list[str] | None:
    """A column's different words; None if it holds numbers or dates."""
    if not (cells := table.words(name)):
        return None
    given = [cell.strip() for cell in cells[:_SAMPLE] if not is_missing(cell)]
    # LCO's telescopes, such as 1m003, would pass for angles.
    values = [is_date(c) or (is_value(c) and not re.fullmatch(r"\d+m\d.*", c)) for c in given]
    if 2 * sum(values) > len(given):
        return None
    return list(dict.fromkeys(cell.strip() for cell in cells))


def role_of_words(words: list[str]) -> str:
    if {word.lower() for word in words} <= {"true", "false"}:
        return "mask"
    if set(words) <= set("<>=≤≥"):
        return "limit"
    if 3 * sum(map(could_be_band, words)) > 2 * len(words):
        return "band"
    return "object_id" if all(map(could_be_object, words)) else ""


def split_columns(table: RawTable, free: list[str]) -> tuple[list[str], dict[str, str], list[str]]:
    """The columns of numbers; the roles of those with words; and those that name the telescope."""
    numbers: list[str] = []
    roles: dict[str, str] = {}
    unknown: list[list[str]] = []  # runs of columns, since a blank may part the words of one name
    for name in free:
        if (cells := words_in(table, name)) is None:
            # PyROA's merged curves have more numbers after the telescope.
            if not (unknown and len(numbers) == 3 and unknown[-1] == ["col4"]):
                numbers.append(name)
        elif words := [cell for cell in cells if not is_missing(cell)]:
            before = table.names[table.names.index(name) - 1]
            if role := role_of_words(words):
                roles.setdefault(role, name)
            elif unknown and unknown[-1][-1] == before and len(numbers) > 2:
                unknown[-1].append(name)
            elif words == cells and (len(words) * 3 <= len(table) or " " not in "".join(words)):
                unknown.append([name])  # else they are remarks
    if len(unknown) > 1:
        roles.setdefault("band", unknown[0][0])
    return numbers, roles, unknown[-1] if unknown else []


def _is_label(values: np.ndarray) -> bool:
    """Whether a column is constant, or has a few whole numbers."""
    count = len(np.unique(values))
    return count == 1 or (3 * count <= len(values) and not np.any(values % 1))


def _is_pair(value: np.ndarray, error: np.ndarray) -> bool:
    if not (len(value) and len(error)) or np.ptp(value) == 0:
        return False
    return bool(0 < np.median(error) < max(0.5 * np.median(np.abs(value)), 3 * np.std(value)))


def _is_time(values: np.ndarray, time: np.ndarray) -> bool:
    """Whether a column runs over the same days as the first column of times."""
    if min(len(values), len(time)) < 3 or not np.ptp(time):
        return False
    if not 0.2 < np.ptp(values) / np.ptp(time) < 5:
        return False
    apart = abs(np.median(values) - np.median(time)) % 2_400_000
    # Small numbers that rise and fall are more likely a flux.
    ordered = np.median(time) > 5000 or np.mean(np.diff(values) >= 0) > 0.8
    return bool(min(apart, 2_400_000 - apart) < 2 * np.ptp(time) and ordered)


def _is_lower_error(error: np.ndarray, other: np.ndarray) -> bool:
    return bool(len(other) and -3 < np.median(other) / np.median(error) < -0.3)


def series_by_place(table: RawTable, numbers: list[str]) -> list[Series]:
    """Times, then values that are each followed by their error. Nothing if they are not that."""
    if len(numbers) < 4:
        return [Series(*numbers)] if len(numbers) == 3 else []
    columns = [table.sample(name) for name in numbers]
    dated = [holds_dates(table, name) for name in numbers[:2]]
    labelled = _is_label(columns[0]) and not 15_000 < columns[0].max(initial=0) < 3e6
    if labelled or dated == [False, True]:
        return series_by_place(table, numbers[1:])  # the first counts the rows, or is an id
    series: list[Series] = []
    time, end, at = numbers[0], "", 1
    while at < len(numbers) - 1:
        own, following, *others = columns[at:]
        if others and _is_time(own, columns[0]):
            if numbers[at - 1] != time:
                time, end = numbers[at], ""
            elif 0 < np.median(own) - np.median(columns[at - 1]) <= 2 * np.median(np.diff(own)):
                end = numbers[at]
        elif _is_label(own) and (series or (others and _is_pair(following, others[0]))):
            pass  # whether it matters is found out with the other columns that are left over
        elif _is_pair(own, following):
            lower = bool(others) and _is_lower_error(following, others[0])
            other = numbers[at + 2] if lower else ""
            series.append(Series(time, numbers[at], numbers[at + 1], other_error=other, end=end))
            at += 1 + lower
        else:
            return []
        at += 1
    for mag, flux in permutations(series[:2], 2):
        if is_magnitude_of(table, mag.value, flux.value):
            series.remove(mag)
            break
    if len(series) > 1:
        return [one._replace(band=f"lc{number}") for number, one in enumerate(series, 1)]
    return series


def is_spectrum(table: RawTable, name: str) -> bool:
    """Whether a first column is a grid of wavelengths: long, even, unbroken and far from 0."""
    axis = table.sample(name, len(table))
    if len(axis) < 200 or not 300 < axis.min() < axis.max() / 1.1 < 30_000:
        return False
    steps = np.abs(np.diff(axis))
    even = np.abs(np.diff(steps)) < 0.1 * steps[1:]
    unbroken = steps[1:][even].sum() > 0.8 * np.ptp(axis)
    return bool(np.median(steps) >= 0.05 and even.mean() > 0.95 and unbroken)


def named_above(table: RawTable, wanted: str) -> str | None:
    """The column that the text above a table gives this name: by its number, or by its place."""
    word = re.escape(wanted)
    for line in reversed(table.comments):
        numbered = re.search(rf"(?i)(?<![\w.])(\d{{1,3}})[\s:.)=-]+{word}(?!\w)", line)
        words = [w.lower() for w in split_words(re.sub(r"[,;|]|^\w+:", " ", line))]
        names = [re.sub(r"\s*[(\[].*", "", w) for w in words]
        if numbered or wanted.lower() in names:
            place = int(numbered[1]) if numbered else names.index(wanted.lower()) + 1
            if 0 < place <= len(table.names):
                table.note(f"{wanted} is taken as column {place}, by the text above the table")
                return table.names[place - 1]
    return None
