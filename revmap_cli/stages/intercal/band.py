"""Calibrate one band of one object, and say what became of each telescope."""

from typing import Any

import numpy as np

from revmap_cli.dataset import Source, Table
from revmap_cli.errors import ObjectError
from revmap_cli.numerics.curve import LightCurve
from revmap_cli.numerics.intercal import scales as ties
from revmap_cli.stages.intercal.settings import IntercalSettings

REFERENCE, NONE = "reference", "none"

_ASSUMED = {ties.SCALE: "offset is 0", ties.OFFSET: "scale is 1"}
_UNTIED = "--bridge DAYS ties it across the gap, and --drop-untied removes it"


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
    source: Source,
    curve: LightCurve,
    owner: np.ndarray,
    names: list[str],
    liking: list[str],
    settings: IntercalSettings,
) -> ties.Rules:
    own = [owner == k for k in range(len(names))]
    total = np.array([ties.is_total(curve.flux[mine], curve.error[mine]) for mine in own])
    # A new ATLAS template shifts the flux, even once a reference flux has been added.
    shifted = all(name.startswith("atlas_") for name in names)
    if settings.only == ties.SCALE:
        total = np.array([np.median(curve.flux[mine]) > 0 for mine in own])
    elif shifted or (source.text("flux_kind") == "difference" and total.all()):
        total[:] = False
    rank = [np.inf if name == settings.reference else -liking.index(name) for name in names]
    return ties.Rules(total, np.array(rank, float), settings.only, settings.bridge)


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
    source: Source, photometry: Table, band: str, liking: list[str], settings: IntercalSettings
) -> list[dict[str, Any]]:
    """Correct the band's epochs in place, and return its rows of `telescopes`.

    `liking` has the object's telescopes, from the most fit to be the reference.
    """
    index = np.flatnonzero(photometry["band"] == band)
    index = index[np.argsort(photometry["mjd"][index], kind="stable")]
    found, owner = np.unique(photometry["telescope"][index], return_inverse=True)
    names, counts = found.tolist(), np.bincount(owner)
    rows = [_row(band, *each) for each in zip(names, counts.tolist(), strict=True)]
    if len(names) == 1:
        return rows

    curve = _own_errors(photometry, index)
    rules = _rules(source, curve, owner, names, liking, settings)
    if settings.only == ties.SCALE and not rules.total.all():
        raise ObjectError(
            "no_total_flux", f"{band} has fluxes near or below zero; leave out --only scale"
        )
    try:
        groups = ties.intercalibrate(curve, owner, rules)
    except np.linalg.LinAlgError:
        raise ObjectError(
            "singular", f"the errors in {band} are too small to fit; check their unit"
        ) from None
    for group in groups:
        _apply(photometry, index, owner, group)
        _record(rows, curve.flux, owner, group, settings.only)
    _mark_untied(rows, settings.reference)
    return rows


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
