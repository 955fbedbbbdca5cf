"""A reading must account for its table: nothing left out may change what the epochs mean.

A column that has no role is given one if it parts the rows into several curves, and the table is
refused if that role cannot be told. Times that start again or repeat are several curves too.
"""

from dataclasses import replace
from functools import cache, partial
from itertools import pairwise
from typing import Any

import numpy as np

from revmap_cli.errors import RevmapError
from revmap_cli.numerics.curves.levels import telescopes_disagree
from revmap_cli.readers import column_flag
from revmap_cli.readers.epochs import Channel, Epochs
from revmap_cli.readers.lightcurves import flags
from revmap_cli.readers.lightcurves.columns import MOST_WAVELENGTHS, Roles, Spectra
from revmap_cli.readers.lightcurves.headerless import role_of_words, words_in
from revmap_cli.readers.lightcurves.meanings import meaning_of
from revmap_cli.readers.lightcurves.times import holds_dates, read_times
from revmap_cli.readers.tables import RawTable
from revmap_cli.readers.tables.table import Cells, distinct
from revmap_cli.readers.tables.values import is_missing

_LEAST_EPOCHS = 3  # of a curve
_MOST_RUNS = 30  # with more, the rows are merely out of order
_PIECES, _PIECE = 10, 100  # a long table's chunk is sampled in so many runs of so many rows
ADD_LABELS = "add a column band, telescope or object that tells the curves apart"
UNDECIDED = ("constant", "parts no curves")  # what later rows may prove wrong
_COMPARED = 8  # curves, and parts of each, whose levels are compared


def _codes(*keys: np.ndarray) -> np.ndarray:
    """Number the different combinations of these small whole numbers."""
    joint = np.ravel_multi_index(keys, [int(key.max(initial=0)) + 1 for key in keys])
    return np.unique(joint, return_inverse=True)[1]


def _disagree(epochs: Epochs, rows: np.ndarray, part: np.ndarray) -> bool:
    """Whether the parts of one curve lie on different levels."""
    part = _codes(part)
    order = np.flatnonzero(part < _COMPARED)
    order = order[np.argsort(epochs.mjd[rows[order]], kind="stable")]
    arrays = (array[rows[order]] for array in (epochs.mjd, epochs.flux, epochs.flux_err))
    with np.errstate(all="ignore"):
        return telescopes_disagree(*arrays, part[order])  # type: ignore[call-arg]


def _leaps(flux: np.ndarray, part: np.ndarray) -> bool:
    """Whether successive parts of a curve lie further apart than an AGN's seasons do."""
    codes = np.flatnonzero(np.bincount(part) >= _LEAST_EPOCHS)[:_COMPARED]
    levels = [(np.median(flux[part == code]), np.std(flux[part == code])) for code in codes]
    return any(
        0 < 2.5 * low < high and high - low > 5 * max(scatters)
        for (low, high), scatters in (zip(*sorted(two), strict=True) for two in pairwise(levels))
    )


def _parts_curves(epochs: Epochs, owner: np.ndarray, label: np.ndarray) -> bool:
    """Whether the rows' labels mark different curves: side by side in time, or far apart."""
    rows = np.flatnonzero(epochs.reject == 0)
    curve = _codes(owner[epochs.row[rows]], epochs.channel[rows])
    part, time = _codes(curve, label[epochs.row[rows]]), epochs.mjd[rows]
    more = part.max(initial=0) - curve.max(initial=0)
    if not more or _LEAST_EPOCHS * (part.max() + 1) > len(rows):
        return False
    order = np.lexsort((part, time, curve))
    switch = (np.diff(curve[order]) == 0) & (np.diff(part[order]) != 0)
    count = curve.max() + 1  # of many curves, a few from all through the table stand for the rest
    tried = range(count) if count <= _COMPARED else (0, count // 2, count - 1)
    owns = (curve == code for code in tried)
    if switch.sum() <= 2 * more:  # they follow one another, as seasons do
        return any(_leaps(epochs.flux[rows[own]], part[own]) for own in owns)
    if 4 * np.count_nonzero(switch & (np.diff(time[order]) == 0)) > len(rows):
        return True

    def restarts(group: np.ndarray) -> int:
        order = np.argsort(group, kind="stable")
        return int(np.sum((np.diff(group[order]) == 0) & (np.diff(time[order]) < 0)))

    if restarts(curve) > 5 * restarts(part):
        return True
    return any(_disagree(epochs, rows[own], part[own]) for own in owns)


def _check_times(table: RawTable, roles: Roles, epochs: Epochs, name: str) -> str:
    """Why another column of times is harmless."""
    used = dict.fromkeys(one.time for one in roles.series)
    if "mjd" in roles.spoken:
        return "not chosen"
    try:
        other = read_times(table, name).mjd[epochs.row]
    except RevmapError:
        return "not readable as times"
    known = np.isfinite(other) & (epochs.reject == 0)
    other, own = other[known], epochs.mjd[known]
    if 2 * len(np.unique(other)) <= len(np.unique(own)) or len(own) < _LEAST_EPOCHS:
        return "too coarse for the epochs' times"
    # Reduced dates differ from full ones by whole thousands of days.
    apart = np.abs((other - own + 500) % 1000 - 500)
    if 2 * len(used) * np.mean(apart <= max(1.0, np.ptp(own) / len(own))) > 1:
        return "the same times in another form"
    span = np.ptp(own)
    if abs(np.median(other) - np.median(own)) > 5 * span or np.ptp(other) < 0.2 * span:
        return "not times of this campaign"
    raise RevmapError(
        f"{table.label}: column {name} holds other times than {', '.join(used)}, and no value is "
        f"plainly theirs; choose with {column_flag('mjd')}, or give {column_flag('ignore', name)}"
    )


def _role(table: RawTable, roles: Roles, name: str, parts: bool) -> str:
    """What a column of labels tells apart, by its name, its values or its place; "" if unknown."""
    kind, words = meaning_of(table, name).kind, words_in(table, name)
    if kind in ("object_id", "band", "telescope", "wavelength"):
        return "" if not parts else "band" if kind == "wavelength" else kind
    if words is not None:
        words = [word for word in words if not is_missing(word)]
        role = role_of_words(words) if len(words) > 1 else ""
        known = "" if "band" in roles.spoken else roles.columns.get("band", "")
        numbered = role == "band" and known and not words_in(table, known)
        if numbered and np.array_equal(distinct(table, name)[1], distinct(table, known)[1]):
            roles.left_out[roles.columns.pop("band")] = f"numbers the bands that {name} names"
        return role if role in ("band", "object_id") and role not in roles.columns else ""
    time, value, place = map(table.names.index, (*roles.series[0][:2], name))
    return "band" if not table.has_header and time < place and (parts or place < value) else ""


def ask_role(name: str) -> str:
    return (
        f"column {name} parts its rows into several curves; say what they are, with "
        f"{column_flag('object_id', name)} (or band, telescope or ignore for object_id)"
    )


def account_for_columns(table: RawTable, roles: Roles, epochs: Epochs, owner: np.ndarray) -> bool:
    """Find every free column harmless, or else give one a role and return True.

    `owner` numbers the object of each row.
    """
    harmless, unplaced = {}, []
    for name in roles.free(table):
        kind = meaning_of(table, name).kind
        if kind in ("aside", "error", "mag", "flux") or flags.is_flag(name):
            harmless[name] = "no error goes with it" if kind in ("mag", "flux") else "no brightness"
            continue
        texts, label = distinct(table, name)
        if len(texts) > 1 and (kind == "time" or (not kind and holds_dates(table, name))):
            harmless[name] = _check_times(table, roles, epochs, name)
            continue
        few = 1 < len(texts) <= len(table) / _LEAST_EPOCHS
        parts = few and _parts_curves(epochs, owner, label)
        role = _role(table, roles, name, parts) if few else ""
        if role in roles.spoken or not (role or parts):
            harmless[name] = "parts no curves" if len(texts) > 1 else "constant"
        elif role == "telescope":
            roles.telescopes.append(name)
            return True
        elif role == "band" and len(texts) > MOST_WAVELENGTHS:
            raise Spectra(table, f"its times each have {len(texts)} rows", "band")
        elif role and role not in roles.columns and not (role == "band" and roles.series[0].band):
            roles.columns[role] = name
            return True
        else:
            unplaced.append(table.spelled(name))
    for name in unplaced:
        raise RevmapError(f"{table.label}: {ask_role(name)}")
    roles.left_out |= harmless
    return False


def sample_of(*chunks: RawTable) -> RawTable:
    """Runs of rows from all through these chunks of one table, as a table."""
    sizes = [len(chunk) for chunk in chunks]
    rows = [np.flatnonzero(np.arange(n) % max(n // _PIECES, _PIECE) < _PIECE) for n in sizes]

    def column(name: str) -> Any:
        cells = list(zip((chunk.cells(name) for chunk in chunks), rows, strict=True))
        if isinstance(cells[0][0], list):
            return [own[row] for own, picked in cells for row in picked.tolist()]
        return np.ma.concatenate([own[picked] for own, picked in cells])

    lines = np.concatenate([c.row_numbers()[own] for c, own in zip(chunks, rows, strict=True)])
    columns: dict[str, Cells] = {name: cache(partial(column, name)) for name in chunks[0].names}
    return replace(chunks[0], columns=columns, length=len(lines), lines=lines, headings=[])


def refuse_repeats(table: RawTable, epochs: Epochs, owner: np.ndarray) -> None:
    """Refuse curves that have, at most of their times, several values that cannot be one."""
    rows = np.flatnonzero(epochs.reject == 0)
    curve = owner[epochs.row[rows]] * len(epochs.channels) + epochs.channel[rows]
    order = np.argsort(curve + 1j * epochs.mjd[rows], kind="stable")
    rows, curve = rows[order], curve[order]
    again = (np.diff(curve) == 0) & (np.diff(epochs.mjd[rows]) == 0)
    if 3 * again.sum() < len(rows) or again.sum() < _LEAST_EPOCHS:
        return
    if len(rows) > MOST_WAVELENGTHS * (np.count_nonzero(~again) + 1) and not table.has_header:
        raise Spectra(table, "hundreds of its rows share each time", "band")
    flux, error = epochs.flux[rows], epochs.flux_err[rows]
    step = np.abs(np.diff(flux))[again]
    # Exposures of one night may share a rounded time, but they differ less than the nights do.
    group = np.append(0, np.cumsum(~again))
    nightly = np.abs(np.diff(np.bincount(group, flux) / np.bincount(group)))
    if len(nightly) and np.median(step) > max(7 * np.median(error), 2 * np.median(nightly)):
        line = table.row_numbers()[epochs.row[rows[np.argmax(again) + 1]]]
        raise RevmapError(
            f"{table.label}: from row {line}, its times repeat with values that disagree, so it "
            f"holds several curves; {ADD_LABELS}"
        )


def part_runs(table: RawTable, epochs: Epochs, band: str) -> bool:
    """Keep apart the runs of rows that each go through the same times again. True if there are any.

    `band` is the file's, if it has one. Runs of a known band that agree are left as one curve.
    """
    run = np.zeros(len(epochs.row), np.int64)
    marks = np.searchsorted(table.row_numbers(), [line for line, _ in table.headings])
    for code, channel in enumerate(epochs.channels):
        rows = np.flatnonzero((epochs.channel == code) & (epochs.reject == 0))
        time = epochs.mjd[rows]
        steps = np.diff(time)
        backwards = 2 * np.count_nonzero(steps < 0) > len(steps)
        starts = np.flatnonzero(steps > 0 if backwards else steps < 0) + 1
        if not 0 < len(starts) < min(_MOST_RUNS, len(rows) / _LEAST_EPOCHS):
            continue
        # A row out of order goes back only a little, and an earlier season does not overlap.
        ends = np.array([(piece.min(), piece.max()) for piece in np.split(time, starts)])
        shared = np.minimum(ends[1:, 1], ends[:-1, 1]) - np.maximum(ends[1:, 0], ends[:-1, 0])
        spans = np.ptp(ends, axis=1)
        starts = starts[shared > 0.5 * np.minimum(spans[1:], spans[:-1])]
        counts = np.diff(starts, prepend=0, append=len(rows))
        if not len(starts) or counts.min() < _LEAST_EPOCHS:
            continue
        own = np.repeat(np.arange(len(counts)), counts)
        block = np.searchsorted(marks, epochs.row[rows], "right")
        marked = (block[starts - 1] < block[starts]).all()
        unnamed = not (band or channel.band or channel.telescope)
        alike = unnamed and counts.min() > max(5, counts.max() / 4)
        if marked or alike or _disagree(epochs, rows, own):
            everything = np.flatnonzero(epochs.channel == code)
            run[everything] = 1 + np.searchsorted(rows[starts], everything, "right")
    if not run.any():
        return False

    def numbered(channel: Channel, number: int) -> Channel:
        name = channel.band or band
        name = name if not number else f"{name}_{number}" if name else f"lc{number}"
        return channel._replace(band=name)

    epochs.split(range(_MOST_RUNS + 1), run, numbered)
    epochs.doubts.append(
        "its times start again within a file, so the runs are kept apart as numbered bands (if "
        "they are one band's telescopes, give --band NAME=FILE)"
    )
    return True
