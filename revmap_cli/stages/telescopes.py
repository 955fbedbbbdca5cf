"""Put one band's telescopes on one scale, for rm-intercal and for the fits that come without it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from revmap_cli.dataset import Source, Table, as_text, take_rows
from revmap_cli.dataset.source import rows_of
from revmap_cli.errors import ObjectError
from revmap_cli.numerics.curves.levels import is_total, telescopes_disagree
from revmap_cli.numerics.curves.lightcurve import LightCurve, first_copies
from revmap_cli.numerics.models.intercal import following
from revmap_cli.numerics.models.intercal import scales as ties
from revmap_cli.settings.intercal import IntercalSettings

REFERENCE, NONE, UNNAMED = "reference", "none", "unnamed"
# At this share of the significance that proves telescopes to disagree, a fit tries a calibration.
# It then keeps one that moves a telescope by so many times the calibration's own error.
_HINT, _MOVED = 0.6, 2.5
_CORRECTED = ("flux", "flux_err", "calibration_err")

_ASSUMED = {ties.SCALE: "offset is 0", ties.OFFSET: "scale is 1"}
_STRAYS = {
    following.CONSTANT: "it stays constant while {} varies",
    following.UNRELATED: "its variations are not those of {}",
}


class Calibrated(NamedTuple):
    rows: list[dict[str, Any]]  # of the table `telescopes`
    difference: bool  # whether any of its epochs still lacks the reference flux


def telescope_names(photometry: Table) -> np.ndarray:
    names = photometry.get("telescope", np.full(len(photometry["band"]), ""))
    if names.dtype.kind == "f":  # numbered telescopes, of which some are missing
        names = np.array([f"{n:.15g}" if n == n else "" for n in names.tolist()], dtype=str)
    return np.where(as_text(names) == "", UNNAMED, as_text(names))


def by_epochs(telescope: np.ndarray) -> list[str]:
    """The telescopes, from the one with the most epochs."""
    return [name for name, _ in Counter(telescope.tolist()).most_common()]


def _row(band: str, name: str, count: int) -> dict[str, Any]:
    """A telescope that is left as it was."""
    return {
        **{"band": band, "telescope": name, "n": count, "scale": 1.0, "offset": 0.0},
        **{"extra_noise": 0.0, "scale_err": np.nan, "offset_err": np.nan, "n_outliers": 0},
        **{"tie": REFERENCE, "reference_telescope": name, "tie_reason": "", "follows": 1},
    }


def _own_errors(photometry: Table, index: np.ndarray) -> LightCurve:
    """The epochs less an earlier run's calibration error, which must not be counted twice."""
    time, flux, error = (photometry[n][index].astype(float) for n in ("mjd", "flux", "flux_err"))
    if bad := int((~(np.isfinite(time + flux + error) & (error > 0))).sum()):
        band = photometry["band"][index[0]]
        raise ObjectError(
            "bad_epochs", f"{bad} epochs in {band} lack a time, a flux or an error; run rm-clean"
        )
    earlier = photometry["calibration_err"][index]
    return LightCurve(time, flux, np.sqrt(error**2 - np.where(earlier < error, earlier, 0) ** 2))


def _are_templates(names: Iterable[str]) -> bool:
    """A new ATLAS template shifts the flux, even once a reference flux has been added."""
    return all(name.startswith("atlas_") for name in names)


def _rules(
    curve: LightCurve,
    owner: np.ndarray,
    names: list[str],
    liking: list[str],
    stated: np.ndarray,
    settings: IntercalSettings,
) -> ties.Rules:
    """`stated` marks the telescopes whose epochs rm-clean took for difference fluxes."""
    own = [owner == k for k in range(len(names))]
    total = np.array([is_total(curve.flux[mine], curve.error[mine]) for mine in own])
    if settings.only == ties.SCALE:
        total = np.array([np.median(curve.flux[mine]) > 0 for mine in own])
    elif _are_templates(names) or (stated.all() and total.all()):
        total[:] = False
    elif not stated.all():
        total &= ~stated
    rank = np.array([-liking.index(name) for name in names], float)
    if stated.any() and not stated.all() and not total.any():  # a faint total still sets the zero
        rank[np.argmax(np.where(stated, -np.inf, rank))] = np.inf
    if settings.reference in names:
        rank = np.where(np.array(names) == settings.reference, np.inf, np.minimum(rank, 0))
    return ties.Rules(total, rank, settings.only, settings.bridge)


def _may_have_totals(source: Source) -> bool:
    """Whether a telescope that is far above zero has total fluxes, even in a band of differences.

    `difference_bands` is empty where every flux is known to be a difference.
    """
    return source.text("flux_kind") != "difference" or bool(source.text("difference_bands"))


def _apply(photometry: Table, index: np.ndarray, owner: np.ndarray, group: ties.Group) -> None:
    for k, scale, offset in zip(group.telescopes, group.scale, group.offset, strict=True):
        own = index[owner == k]
        photometry["flux"][own] = scale * photometry["flux"][own] + offset
    photometry["flux_err"][index[group.epochs]] = np.hypot(group.noise, group.calibration)
    photometry["calibration_err"][index[group.epochs]] = group.calibration


def _record(
    rows: list[dict[str, Any]],
    flux: np.ndarray,
    owner: np.ndarray,
    group: ties.Group,
    only: str,
) -> None:
    reference = group.telescopes[group.reference]
    errors = np.sqrt(np.maximum(np.diag(group.covariance), 0)).reshape(2, -1)
    for i, k in enumerate(group.telescopes):
        row, how = rows[k], group.fitted[i]
        row.update(scale=group.scale[i], offset=group.offset[i], extra_noise=group.extra_noise[i])
        row.update(scale_err=errors[0, i] * group.scale[i], offset_err=errors[1, i])
        if only == ties.SCALE:  # The level's error is then all the scale's.
            level = np.median(flux[owner == k])
            row.update(scale_err=errors[1, i] / level, offset_err=0.0)
        row["n_outliers"] = int(group.outlier[owner[group.epochs] == k].sum())
        row["reference_telescope"] = rows[reference]["telescope"]
        row["tie"] = REFERENCE if k == reference else how
        if how != ties.BOTH and not only:
            few = min(row["n"], rows[reference]["n"]) < ties.FEWEST_EPOCHS
            lack = "too few epochs" if few else "too little shared variation"
            assumed = row["offset"] == 0 if how == ties.SCALE else row["scale"] == 1
            outcome = f"the {_ASSUMED[how]}; see --only"
            if not assumed:
                outcome = "one is assumed; choose a better --reference"
            row["tie_reason"] = f"{lack} to fit both, so {outcome}"


def correctable(photometry: Table) -> Table:
    """The table, with its own copy of each column that `calibrate_band` corrects."""
    table = {**photometry}
    table.setdefault("calibration_err", np.zeros(len(table["flux"])))
    return table | {name: table[name].astype(float) for name in _CORRECTED}


def calibrate_band(
    source: Source,
    photometry: Table,
    band: str,
    liking: list[str],
    differences: np.ndarray,
    settings: IntercalSettings,
) -> Calibrated:
    """Correct the band's epochs in place.

    `liking` has the object's telescopes, from the most fit to be the reference. `differences`
    marks the epochs that were taken for difference fluxes.
    """
    index = np.flatnonzero(photometry["band"] == band)
    index = index[np.argsort(photometry["mjd"][index], kind="stable")]
    found, owner = np.unique(photometry["telescope"][index], return_inverse=True)
    # A repeated row is fitted once, and then corrected as its first copy was.
    first = first_copies(*(photometry[n][index] for n in ("mjd", "flux", "flux_err")), owner)
    copies, originals, distinct = index, index[first], np.unique(first)
    index, owner = index[distinct], owner[distinct]
    names, counts = found.tolist(), np.bincount(owner)
    rows = [_row(band, *each) for each in zip(names, counts.tolist(), strict=True)]
    stated = np.bincount(owner, differences[index]) > 0
    if len(names) == 1:
        return Calibrated(rows, bool(stated.any()))

    curve = _own_errors(photometry, index)
    rules = _rules(curve, owner, names, liking, stated, settings)
    if settings.only == ties.SCALE and not rules.total.all():
        raise ObjectError(
            "no_total_flux", f"{band} has fluxes near or below zero; leave out --only scale"
        )
    strays = {} if settings.tie_all else following.strays(curve, owner, rules.total, rules.liking)
    follows = ~np.isin(owner, list(strays))
    index, owner, curve = index[follows], owner[follows], curve.take(follows)
    try:
        groups = ties.intercalibrate(curve, owner, rules)
    except np.linalg.LinAlgError:
        raise ObjectError(
            "singular", f"the errors in {band} are too small to fit; check their unit"
        ) from None
    for group in groups:
        _apply(photometry, index, owner, group)
        _record(rows, curve.flux, owner, group, settings.only)
        if not group.converged:
            source.note(f"the fit in {band} did not converge, so its scales are rough; see rm-plot")
    for name in _CORRECTED:
        photometry[name][copies] = photometry[name][originals]
    _mark_untied([row for k, row in enumerate(rows) if k not in strays], settings.reference)
    for k, stray in strays.items():
        why = (
            f"{_STRAYS[stray.how].format(names[stray.other])} (correlation {stray.correlation:.2f})"
        )
        if stray.how == following.UNRELATED and len(names) == 2:
            why += ", though of two either may be at fault, and --reference says which to trust"
        rows[k].update(tie=NONE, follows=0)
        rows[k]["tie_reason"] = (
            f"it does not follow the others: {why}; it may have measured another source, so it is "
            "left as it was, and out of fits; --tie-all ties it all the same"
        )
    lacking = stated & ~rules.total if _may_have_totals(source) else stated
    tied = (row for row in rows if row["tie"] != NONE)
    difference = any(lacking[names.index(row["reference_telescope"])] for row in tied)
    return Calibrated(rows, difference)


def _mark_untied(rows: list[dict[str, Any]], wanted: str) -> None:
    """Of several groups, only that of the wanted reference, or else the largest, counts as tied."""

    def merit(leader: str) -> tuple[bool, int]:
        return leader == wanted, sum(r["n"] for r in rows if r["reference_telescope"] == leader)

    main = max((row["reference_telescope"] for row in rows), key=merit)
    few = max(row["n"] for row in rows) < ties.FEWEST_EPOCHS
    for row in rows:
        if (leader := row["reference_telescope"]) == main:
            continue
        state = "is left as it was" if leader == row["telescope"] else f"is on {leader}'s scale"
        reason = (
            f"too far in time from {main} and those tied to it, so it {state}, and out of fits; "
            "--bridge DAYS ties it across the gap"
        )
        if few:
            reason = f"no telescope has the {ties.FEWEST_EPOCHS} epochs needed, so it {state}"
        row.update(tie=NONE, tie_reason=reason, scale_err=np.nan, offset_err=np.nan)


def _fit_together(rows: list[Source]) -> list[str]:
    """Of these rows of `telescopes`, those on the reference's scale, or else the largest's."""
    rows = [row for row in rows if row.number("follows") != 0]
    best = max(rows, key=lambda row: (row.text("tie") != NONE, row.number("n")), default=None)
    scale = best.text("reference_telescope") if best else None
    return [row.text("telescope") for row in rows if row.text("reference_telescope") == scale]


def _signed(curve: LightCurve, names: np.ndarray) -> list[str]:
    """The telescopes whose fluxes scatter about zero, if others have total fluxes."""
    own = {name: curve.take(names == name) for name in by_epochs(names)}
    signed = [name for name, its in own.items() if np.mean(its.flux < 0) > 0.1]
    totals = not _are_templates(own) and any(is_total(c.flux, c.error) for c in own.values())
    return signed if totals else []


def _list(source: Source, column: str, item: str) -> None:
    if f", {item}, " not in f", {source.text(column)}, ":
        source.meta[column] = ", ".join(filter(None, [source.text(column), item]))


def on_one_scale(source: Source, band: str) -> LightCurve:
    """The band's epochs that may be fitted together. The stored fluxes stay as they are.

    Where rm-intercal has run, it says which those are. Otherwise, telescopes that disagree are
    calibrated here as it would do by default.
    """
    table = take_rows(source.tables["photometry"], source.epochs(band))
    names, curve = telescope_names(table), source.curve(band)
    found, codes = np.unique(names, return_inverse=True)
    present = set(found.tolist())
    stored = rows_of(source.tables.get("telescopes", {}))
    rows = [row for row in stored if row.text("band") == band and row.text("telescope") in present]
    if len(rows) == len(present):
        kept, why = _fit_together(rows), "rm-intercal did not tie it to the others"
    elif len(present) == 1:
        return curve
    elif _may_have_totals(source) and (signed := _signed(curve, names)):
        kept = list(present.difference(signed))
        why = "it has difference fluxes, which rm-intercal can tie to the others' total ones"
    elif telescopes_disagree(*curve, codes, _HINT):
        table = correctable(table | {"telescope": names})
        liking = by_epochs(telescope_names(source.tables["photometry"]))
        unstated = np.zeros(len(names), bool)
        done = calibrate_band(source, table, band, liking, unstated, IntercalSettings())
        kept = _fit_together([Source(row) for row in done.rows])
        moved = np.abs(table["flux"] - curve.flux) > _MOVED * table["calibration_err"]
        shifted = len(kept) == len(present) and (np.bincount(codes, moved - 0.5) > 0).any()
        stray = not all(row["follows"] for row in done.rows)
        if not (shifted or stray or telescopes_disagree(*curve, codes)):
            return curve
        curve = LightCurve(curve.time, table["flux"], table["flux_err"])
        why = "it could not be tied to the others, and rm-intercal says why"
        if len(kept) > 1:
            source.note(f"the telescopes of band {band} differ, and were tied for the fit")
            _list(source, "tied_bands", band)
    else:
        return curve
    for name in sorted(present.difference(kept)):
        source.note(f"telescope {name} is left out of the fit in band {band}: {why}")
        _list(source, "telescopes_left_out", f"{name} in {band}")
    if not kept:
        raise ObjectError("too_few_epochs", f"no telescope in {band} follows the source")
    return curve.take(np.isin(names, kept))
