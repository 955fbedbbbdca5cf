"""Put the light curves that several telescopes took of each object on one scale."""

from collections import Counter
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from revmap_cli.dataset import Dataset, Source, Table, table_from_rows, take_rows
from revmap_cli.errors import ObjectError
from revmap_cli.readers.lightcurves.bands import one_spelling
from revmap_cli.runner.run import Run
from revmap_cli.settings.intercal import IntercalSettings
from revmap_cli.stages.bands import difference_bands
from revmap_cli.stages.clean.status import BELOW_ZERO, DISAGREE
from revmap_cli.stages.each import check_size, for_each
from revmap_cli.stages.stale import forget_fits
from revmap_cli.stages.telescopes import (
    NONE,
    UNNAMED,
    Calibrated,
    by_epochs,
    calibrate_band,
    correctable,
    telescope_names,
)

__all__ = ["IntercalSettings", "intercal"]

_SEE = "--table telescopes says which"


def intercal(dataset: Dataset, settings: IntercalSettings | None = None) -> Dataset:
    """Correct each band's fluxes and errors, and add the table `telescopes`."""
    chosen = settings or IntercalSettings()
    return for_each(dataset, lambda source: _calibrate(source, chosen))


def _calibrate(source: Source, settings: IntercalSettings) -> None:
    if "photometry" not in source.tables:
        raise ObjectError("no_photometry", "it has no light curves; give rm-clean's output")
    before = source.tables["photometry"]
    photometry = correctable(_relabelled(source, settings))
    check_size({"photometry": photometry})  # Merging and splitting make more telescopes.
    liking = by_epochs(photometry["telescope"])
    spelled = {name.casefold(): name for name in liking}.get(settings.reference.casefold())
    if spelled and settings.reference not in liking:
        settings = replace(settings, reference=spelled)
    if settings.reference and settings.reference not in liking and len(liking) > 1:
        raise ObjectError(
            "no_telescope",
            f"no telescope {settings.reference}; give --reference one of {', '.join(liking)}",
        )
    bands = list(dict.fromkeys(photometry["band"].tolist()))
    differences = np.isin(before["band"], difference_bands(source))
    done = {b: calibrate_band(source, photometry, b, liking, differences, settings) for b in bands}
    rows = [row for band in done.values() for row in band.rows]
    untied = [row for row in rows if row["tie"] == NONE]
    for band in source.bands:  # rm-clean's advice has now been taken.
        source.withdraw(DISAGREE.format(band))
    _note(source, rows, settings)
    if differences.any():
        _set_flux_kind(source, done)
    if settings.drop_untied:
        photometry = _without(source, photometry, untied)
    if settings.merge:
        order = np.lexsort((photometry["mjd"], np.array([*map(bands.index, photometry["band"])])))
        photometry = take_rows(photometry, order)
    same = all(np.array_equal(before[n], photometry[n]) for n in ("band", "flux", "flux_err"))
    if not same and forget_fits(source):
        source.note("dropped the fits that were made before the calibration")
    if not same or len(rows) > len(bands):
        source.tables["photometry"] = photometry
    source.tables["telescopes"] = table_from_rows(rows)
    source.meta.update(n_telescopes=len(liking), n_untied=len({r["telescope"] for r in untied}))


def _without(source: Source, photometry: Table, rows: list[dict[str, Any]]) -> Table:
    gone = np.zeros(len(photometry["band"]), bool)
    for row in rows:
        gone |= (photometry["band"] == row["band"]) & (photometry["telescope"] == row["telescope"])
    for name, change in (("n_epochs", -gone.sum()), ("n_rejected", gone.sum())):
        if source.number(name) >= 0:
            source.meta[name] = int(source.number(name) + change)
    return take_rows(photometry, ~gone)


def _set_flux_kind(source: Source, done: dict[str, Calibrated]) -> None:
    """A difference curve that is tied to a total one has gained its reference flux."""
    left = sorted(band for band, own in done.items() if own.difference)
    some = 0 < len(left) < len(done)
    if len(left) < len(done):
        source.withdraw(f"difference flux in {', '.join(difference_bands(source))} only")
        source.withdraw(BELOW_ZERO)
    if some or "difference_bands" in source.meta:
        source.meta["difference_bands"] = ",".join(left) if some else ""
    if some:
        source.note(f"difference flux in {', '.join(left)} only")
    elif not left:
        source.meta["flux_kind"] = "total"
        source.note("the difference fluxes were tied to total ones, so all are now total")


def _note(source: Source, rows: list[dict[str, Any]], settings: IntercalSettings) -> None:
    bands = len({row["band"] for row in rows})
    strays = {(row["band"], row["telescope"]) for row in rows if not row["follows"]}
    fate = "removed" if settings.drop_untied else "left out of fits"
    for band, name in sorted(strays):
        source.note(f"telescope {name} does not follow the others in band {band}, and is {fate}")
    if all(row["telescope"] == UNNAMED for row in rows):
        source.note("no telescope is named, so nothing was calibrated; see --merge and --split")
    elif len(rows) == bands:
        source.note("one telescope a band, so nothing was calibrated")
    filters = Counter(b.rpartition("_")[2] for b in {row["band"] for row in rows} if "_" in b)
    if not settings.merge and any(len(name) == 1 and n > 1 for name, n in filters.items()):
        source.note("like bands of different surveys were kept apart; --merge joins them")
    if any(r["tie"] == NONE and r["follows"] for r in rows):
        source.note(f"telescopes with too little overlap are {fate}; {_SEE}")
    if any(row["tie_reason"] and row["tie"] != NONE for row in rows):
        source.note(f"for some telescopes, the scale could not be parted from the offset; {_SEE}")
    if any(row["n_outliers"] for row in rows):
        source.note("the errors of outliers were widened")
    having = {row["band"] for row in rows if row["telescope"] == settings.reference}
    if any(name == settings.reference for _, name in strays):
        source.note(f"where {settings.reference} does not follow, the scale is another's")
    if settings.reference and len(having) < bands:
        source.note(f"bands that {settings.reference} did not observe are on another's scale")


def _merge(
    source: Source, band: np.ndarray, telescope: np.ndarray, names: dict[str, str]
) -> tuple[np.ndarray, np.ndarray]:
    merged = np.array([names.get(name, name) for name in band.tolist()])
    for new in dict.fromkeys(names.values()):
        if len(set(band[merged == new].tolist())) < 2:
            old = ", ".join(name for name in names if names[name] == new)
            source.note(f"--merge found fewer than two of the bands {old}")
    # One telescope's two filters need a calibration each.
    for new, name in set(zip(merged.tolist(), telescope.tolist(), strict=True)):
        own = (merged == new) & (telescope == name)
        if name == UNNAMED and new in names:
            telescope = np.where(own, band, telescope)
        elif len(set(band[own].tolist())) > 1:
            telescope = np.where(own, np.strings.add(f"{name}:", band), telescope)
    return merged, telescope


def _split(
    source: Source, time: np.ndarray, telescope: np.ndarray, splits: list[tuple[str, float]]
) -> np.ndarray:
    pieces = telescope
    for name, date in splits:
        asked = (telescope == name) | (not name)
        cut = asked & (time >= date) & np.isin(telescope, telescope[asked & (time < date)])
        if not cut.any():
            whose = f" of {name}" if name else ""
            source.note(f"--split found no epochs{whose} either side of {date:.10g}")
        pieces = np.where(cut, np.strings.add(telescope, f"@{date:.10g}"), pieces)
    return pieces


def _relabelled(source: Source, settings: IntercalSettings) -> Table:
    photometry = source.tables["photometry"]
    if "telescope" not in photometry:  # In a user's CSV, a constant column goes with the object.
        photometry = photometry | {
            "telescope": np.full(len(photometry["band"]), source.text("telescope"))
        }
    band, telescope = photometry["band"], telescope_names(photometry)
    found, index = np.unique(telescope, return_inverse=True)
    names, notes = one_spelling(found.tolist())
    telescope = np.array(names, str)[index]
    for note in notes:
        source.note(note)
    if settings.merge:
        band, telescope = _merge(source, band, telescope, settings.new_bands())
    telescope = _split(source, photometry["mjd"], telescope, settings.splits())
    return photometry | {"band": band, "telescope": telescope}


def run_intercal(run: Run, settings: IntercalSettings) -> None:
    run.apply(partial(intercal, settings=settings), batch_size=64, long=True)
