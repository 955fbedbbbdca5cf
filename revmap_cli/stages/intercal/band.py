"""Calibrate one band of one object, and say what became of each telescope."""

from typing import Any, NamedTuple

import numpy as np

from revmap_cli.dataset import Source, Table
from revmap_cli.errors import ObjectError
from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.models.intercal import following
from revmap_cli.numerics.models.intercal import scales as ties
from revmap_cli.stages.clean.status import BELOW_ZERO
from revmap_cli.stages.intercal.settings import IntercalSettings

REFERENCE, NONE = "reference", "none"

_ASSUMED = {ties.SCALE: "offset is 0", ties.OFFSET: "scale is 1"}
_UNTIED = "--bridge DAYS ties it across the gap, and --drop-untied removes it"
_STRAYS = {
    following.CONSTANT: "it stays constant while {} varies",
    following.UNRELATED: "its variations are not those of {}",
}


class Calibrated(NamedTuple):
    rows: list[dict[str, Any]]  # of the table `telescopes`
    strays: list[str]  # the telescopes that do not follow the others
    difference: bool  # whether any of its epochs still lacks the reference flux


def _row(band: str, name: str, count: int) -> dict[str, Any]:
    """A telescope that is left as it was."""
    return {
        **{"band": band, "telescope": name, "n": count, "scale": 1.0, "offset": 0.0},
        **{"extra_noise": 0.0, "scale_err": np.nan, "offset_err": np.nan, "n_outliers": 0},
        **{"tie": REFERENCE, "reference_telescope": name, "tie_reason": ""},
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
    total = np.array([ties.is_total(curve.flux[mine], curve.error[mine]) for mine in own])
    # A new ATLAS template shifts the flux, even once a reference flux has been added.
    shifted = all(name.startswith("atlas_") for name in names)
    if settings.only == ties.SCALE:
        total = np.array([np.median(curve.flux[mine]) > 0 for mine in own])
    elif shifted or (stated.all() and total.all()):
        total[:] = False
    elif not stated.all():
        total &= ~stated
    rank = np.array([-liking.index(name) for name in names], float)
    if stated.any() and not stated.all() and not total.any():  # a faint total still sets the zero
        rank[np.argmax(np.where(stated, -np.inf, rank))] = np.inf
    if settings.reference in names:
        rank = np.where(np.array(names) == settings.reference, np.inf, np.minimum(rank, 0))
    return ties.Rules(total, rank, settings.only, settings.bridge)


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
    names, counts = found.tolist(), np.bincount(owner)
    rows = [_row(band, *each) for each in zip(names, counts.tolist(), strict=True)]
    stated = np.bincount(owner, differences[index]) > 0
    if len(names) == 1:
        return Calibrated(rows, [], bool(stated.any()))

    curve = _own_errors(photometry, index)
    rules = _rules(curve, owner, names, liking, stated, settings)
    if settings.only == ties.SCALE and not rules.total.all():
        raise ObjectError(
            "no_total_flux", f"{band} has fluxes near or below zero; leave out --only scale"
        )
    strays = {} if settings.tie_all else following.strays(curve, owner, rules.total, rules.liking)
    follows = ~np.isin(owner, list(strays))
    index, owner, curve = index[follows], owner[follows], LightCurve(*(c[follows] for c in curve))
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
    _mark_untied([row for k, row in enumerate(rows) if k not in strays], settings.reference)
    for k, stray in strays.items():
        why = (
            f"{_STRAYS[stray.how].format(names[stray.other])} (correlation {stray.correlation:.2f})"
        )
        if stray.how == following.UNRELATED and len(names) == 2:
            why += ", though of two either may be at fault, and --reference says which to trust"
        rows[k]["tie"] = NONE
        rows[k]["tie_reason"] = (
            f"it does not follow the others: {why}; it may have measured another source, so it is "
            "left as it was; --drop-untied removes it, and --tie-all ties it all the same"
        )
    # If only values below zero told of differences, a telescope that is far above zero has totals.
    lacking = stated & ~rules.total if BELOW_ZERO in source.text("notes") else stated
    staying = (row for row in rows if row["tie"] != NONE or not settings.drop_untied)
    difference = any(lacking[names.index(row["reference_telescope"])] for row in staying)
    return Calibrated(rows, [names[k] for k in strays], difference)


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
        reason = f"too far in time from {main} and those tied to it, so it {state}; {_UNTIED}"
        if few:
            reason = f"no telescope has the {ties.FEWEST_EPOCHS} epochs needed, so it {state}"
        row.update(tie=NONE, tie_reason=reason, scale_err=np.nan, offset_err=np.nan)
