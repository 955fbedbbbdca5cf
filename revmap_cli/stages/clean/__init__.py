"""Remove the epochs that cannot be trusted, and say why each one went.

Photometry straight from the readers has more columns, which this stage uses up: `reject`
(the code of a reason that the reader found), `mag_err`, `mag_err_limit` (the survey's own cut)
and, for the list of rejects, the row's values and place in its file.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from revmap_cli.astro.magnitudes import mag_error
from revmap_cli.dataset import Dataset, Source, Table, concat_tables, take_rows
from revmap_cli.errors import RevmapError
from revmap_cli.numerics.curves.levels import disagreeing
from revmap_cli.numerics.curves.lightcurve import LightCurve, bin_nightly
from revmap_cli.numerics.gp.screen import find_outliers
from revmap_cli.readers.epochs import CODES, REASON_NAMES
from revmap_cli.settings.clean import CleanSettings
from revmap_cli.stages.clean.status import CURVE, check_levels, judge, summarise, telescope_codes
from revmap_cli.stages.each import note_velocity
from revmap_cli.stages.stale import forget_fits

_FROM_READER = ("reject", "mag_err", "mag_err_limit", "input_value", "input_error", "file", "row")


@dataclass
class Cleaned:
    dataset: Dataset
    rejects: Table  # one row per removed epoch, with `object_id` and `reason`


def clean(dataset: Dataset, settings: CleanSettings | None = None) -> Dataset:
    return clean_and_list(dataset, settings or CleanSettings()).dataset


def clean_and_list(dataset: Dataset, settings: CleanSettings) -> Cleaned:
    if dataset.kind != "objects":
        raise RevmapError("the input is an ensemble, which holds bins; this stage needs objects")
    sources = list(Dataset(dataset.rows))
    table, owner, curve = _sorted_epochs(dataset)
    sound = np.array([source.ok for source in sources], bool)
    reject = _reasons(table, owner, curve, sources, settings)
    reject[~sound[owner] & ("reject" not in table)] = 0  # an earlier stage's failure travels on

    kept = reject == 0
    rejects = {"object_id": dataset.rows["object_id"][owner[~kept]], **take_rows(table, ~kept)}
    rejects["reason"] = REASON_NAMES[reject[~kept]]
    clean_table = {name: table[name][kept] for name in table if name not in _FROM_READER}
    clean_curve = curve[kept]
    check_levels(clean_table, clean_curve, owner[kept], sources)
    if settings.bin_nightly:
        clean_table, clean_curve = _binned(clean_table, clean_curve)
    bands = summarise(table, owner, curve, reject, clean_table, clean_curve, len(sources))
    for source, own in zip(sources, bands, strict=True):
        if source.ok:
            judge(source, own, settings.min_epochs)
        note_velocity(source)
        source.meta["n_epochs"] = sum(band.kept for band in own)
        source.meta["n_rejected"] = sum(band.removed.total() for band in own)

    result = dataset.with_sources(sources)
    result.tables = dataset.tables | {"photometry": clean_table}
    counts = np.array([source.meta["n_epochs"] for source in sources], np.int64)
    result.counts = dataset.counts | {"photometry": counts}
    if "reject" not in table:  # fresh from the reader, it has no fits
        result = _without_stale_fits(result, counts != np.bincount(owner, minlength=len(counts)))
    return Cleaned(result, rejects)


def _without_stale_fits(dataset: Dataset, changed: np.ndarray) -> Dataset:
    sources = list(dataset)
    stale = [sources[i] for i in np.flatnonzero(changed).tolist() if forget_fits(sources[i])]
    if not stale:
        return dataset
    for source in stale:
        source.note("dropped the fits that were made before the cleaning")
    result = dataset.with_sources(sources)
    result.tables.setdefault("photometry", dataset.tables["photometry"])
    result.counts.setdefault("photometry", dataset.counts["photometry"])
    return result


def _sorted_epochs(dataset: Dataset) -> tuple[Table, np.ndarray, np.ndarray]:
    """Photometry by object, band and time, with each row's object and light curve."""
    empty = {"band": np.array([], str), **{name: np.array([]) for name in CURVE}}
    table = dataset.tables.get("photometry") or empty
    for name in CURVE:
        if table[name].dtype.kind not in "fiu":
            raise RevmapError(f"the photometry's column {name} holds text, not numbers")
    table = table | {name: table[name].astype(float) for name in CURVE}
    counts = dataset.counts.get("photometry", np.zeros(len(dataset), np.int64))
    owner = np.repeat(np.arange(len(dataset)), counts)
    # Bands keep the order of their first rows. Naming runs of rows, not rows, saves time.
    band = table["band"]
    new = np.ones(len(band), bool)
    new[1:] = (band[1:] != band[:-1]) | (owner[1:] != owner[:-1])
    seen: dict[tuple[int, str], int] = {}
    runs = zip(owner[new].tolist(), band[new].tolist(), strict=True)
    curve = np.array([seen.setdefault(run, len(seen)) for run in runs], int)[np.cumsum(new) - 1]
    # Complex numbers sort by one part and then the other, far faster than lexsort does.
    key = curve + 1j * np.nan_to_num(table["mjd"], nan=-1e300)
    order = np.argsort(key, kind="stable")
    if (key[order[1:]] == key[order[:-1]]).any():
        rank = np.cumsum(np.append(True, key[order[1:]] != key[order[:-1]]))
        tied = np.flatnonzero(np.bincount(rank)[rank] > 1)
        rows = order[tied]
        order[tied] = rows[np.lexsort((table["flux_err"][rows], table["flux"][rows], rank[tied]))]
    return take_rows(table, order), owner[order], curve[order]


def _reasons(
    table: Table,
    owner: np.ndarray,
    curve: np.ndarray,
    sources: list[Source],
    settings: CleanSettings,
) -> np.ndarray:
    """The code of each epoch's reason to go, or 0."""
    time, flux, error = (table[name] for name in CURVE)
    reject = table.get("reject", np.zeros(len(time))).astype(np.int8)

    def drop(mask: np.ndarray, reason: str) -> None:
        reject[mask & (reject == 0)] = CODES[reason]

    advised = reject == CODES["caution"]
    if settings.keep_flagged:
        reject[advised | (reject == CODES["flagged"])] = 0
    elif advised.any():
        # A source that is always blended, or always near an edge, is still worth having.
        left = np.bincount(curve[reject == 0], minlength=curve[-1] + 1) >= settings.min_epochs
        emptied = advised & (np.bincount(owner, left[curve]) == 0)[owner]
        reject[emptied] = 0
        for index in np.unique(owner[emptied]).tolist():
            sources[index].note("epochs with advisory flags are kept, as it has too few others")
    drop(~(np.isfinite(time) & np.isfinite(flux) & np.isfinite(error)), "missing")
    drop(error <= 0, "bad_error")
    if settings.mjd_range:
        drop((time < settings.mjd_range[0]) | (time > settings.mjd_range[1]), "outside_range")
    drop(_large_errors(table, owner, sources, settings), "large_error")

    rows = np.flatnonzero(reject == 0)
    repeats = np.all([a[rows[1:]] == a[rows[:-1]] for a in (curve, time, flux, error)], axis=0)
    reject[rows[1:][repeats]] = CODES["duplicate"]
    if math.isfinite(settings.outlier_sigma):
        rows = np.flatnonzero(reject == 0)
        reject[_outliers(table, curve, rows, settings.outlier_sigma)] = CODES["outlier"]
    return reject


def _outliers(table: Table, curve: np.ndarray, rows: np.ndarray, sigma: float) -> np.ndarray:
    """Those of `rows` that are outliers. A telescope that is off the others' scale is none."""

    def among(rows: np.ndarray, group: np.ndarray) -> np.ndarray:
        time, flux, error = (table[name][rows] for name in CURVE)
        return rows[find_outliers(time, flux, error, np.bincount(group), sigma)]

    if "telescope" not in table or not len(rows):
        return among(rows, curve[rows])
    telescope = telescope_codes(table)
    part = np.unique(curve * (telescope.max() + 1) + telescope, return_inverse=True)[1]
    time, flux, error = (table[name][rows] for name in CURVE)
    apart = np.isin(curve[rows], disagreeing(time, flux, error, curve[rows], telescope[rows]))
    joint, alone = rows[~apart], rows[apart]
    alone = alone[np.argsort(part[alone], kind="stable")]
    found = np.concatenate([among(joint, curve[joint]), among(alone, part[alone])])
    lost, had = (np.bincount(part[index], minlength=part.max() + 1) for index in (found, rows))
    return found[(2 * lost < had)[part[found]]]


def _large_errors(
    table: Table, owner: np.ndarray, sources: list[Source], settings: CleanSettings
) -> np.ndarray:
    total = np.array([s.text("flux_kind") != "difference" for s in sources], bool)[owner]
    from_flux = np.where(total, mag_error(table["flux"], table["flux_err"]), np.nan)
    if "mag_err" in table:
        errors = table["mag_err"]
    else:
        calibrated = np.array([s.text("flux_unit") in ("", "uJy") for s in sources], bool)
        errors = np.where(calibrated[owner], from_flux, np.nan)
    if settings.max_mag_error is None:
        limit = table.get("mag_err_limit", np.full(len(errors), np.inf))
        return np.isfinite(limit) & _reaches(errors, limit)
    if math.isinf(settings.max_mag_error):
        return np.zeros(len(errors), bool)
    if settings.cut_uncalibrated:
        errors = np.where(np.isnan(errors), from_flux, errors)
    for index in np.unique(owner[np.isnan(errors) & np.isfinite(table["flux_err"])]).tolist():
        sources[index].note(
            f"the {settings.max_mag_error:g} mag error cut is not applied to difference or "
            "uncalibrated flux"
        )
    return _reaches(errors, settings.max_mag_error)


def _reaches(errors: np.ndarray, limit: np.ndarray | float) -> np.ndarray:
    """An error written as 0.1 reaches a limit of 0.1, even by way of single precision."""
    return errors >= limit * (1 - 1e-7)


def _binned(table: Table, curve: np.ndarray) -> tuple[Table, np.ndarray]:
    """Each telescope's nights are its own, so that the result can still be intercalibrated."""
    labels = [name for name in ("band", "telescope") if name in table]
    telescope = telescope_codes(table) if "telescope" in table else np.zeros(len(curve), int)
    order = np.lexsort((telescope, curve))
    starts = np.flatnonzero(np.diff(curve[order]) | np.diff(telescope[order])) + 1
    if not len(curve):
        return table, curve
    parts = []
    for rows in np.split(order, starts):
        binned = bin_nightly(LightCurve(*(table[name][rows] for name in CURVE)))
        first = np.repeat(rows[0], len(binned.time))
        part = dict(zip(CURVE, binned, strict=True)) | {n: table[n][first] for n in labels}
        parts.append({"band": part["band"], **part, "curve": curve[first]})
    result = concat_tables(parts)
    result = take_rows(result, np.lexsort((result["mjd"], result["curve"])))
    return result, result.pop("curve")
