"""A band's light curve, checked and put in the units that the fits use."""

import numpy as np

from revmap_cli.astro.magnitudes import MAG_PER_RELATIVE_FLUX
from revmap_cli.dataset import Source
from revmap_cli.errors import ObjectError
from revmap_cli.numerics.binning import bin_nightly
from revmap_cli.numerics.curve import LightCurve

FEWEST_EPOCHS = 5
# Dense fits cost the cube of the epochs: at this limit, about an hour and 8 GB an object.
MOST_EPOCHS = 5000


def checked_curve(source: Source, band: str, nightly: bool = False) -> LightCurve:
    """The band's fluxes as they are, if a fit can use them."""
    curve = source.curve(band)
    if bad := int((~np.isfinite(curve.time) | ~np.isfinite(curve.flux)).sum()):
        raise ObjectError("bad_epochs", f"{bad} epochs in {band} lack a time or flux; run rm-clean")
    if bad := int((~(np.isfinite(curve.error) & (curve.error > 0))).sum()):
        raise ObjectError(
            "bad_errors", f"{bad} errors in {band} are zero, negative or missing; run rm-clean"
        )
    if nightly:
        curve = bin_nightly(curve)
    if (count := 1 + np.count_nonzero(np.diff(curve.time))) < FEWEST_EPOCHS:
        raise ObjectError(
            "too_few_epochs", f"{band} has {count} epochs; a fit needs {FEWEST_EPOCHS}"
        )
    if np.ptp(curve.flux) == 0:
        raise ObjectError("constant_flux", f"the flux in {band} is constant")
    return curve


def refuse_dense(curve: LightCurve, band: str, other_remedy: str) -> None:
    if len(curve.time) > MOST_EPOCHS:
        raise ObjectError(
            "too_many_epochs",
            f"{band} has {len(curve.time)} epochs, above the limit of {MOST_EPOCHS}; "
            f"use --bin-nightly or {other_remedy}",
        )


def flux_scale(source: Source, curve: LightCurve, band: str, need_total: bool = True) -> float:
    """The flux that counts as one magnitude: the band's mean over 1.086."""
    mean, spread = float(np.mean(curve.flux)), float(np.std(curve.flux))
    difference = source.text("flux_kind") == "difference"
    if difference or mean < 0.3 * spread:
        if need_total:
            what = "is a difference flux" if difference else "has a mean flux near or below zero"
            raise ObjectError(
                "no_total_flux", f"{band} {what}; add the reference flux to get the total"
            )
        source.note("a band has no total flux, so its amplitudes are in arbitrary units")
        mean = 5 * spread
    return mean / MAG_PER_RELATIVE_FLUX


def relative(source: Source, curve: LightCurve, band: str, need_total: bool = True) -> LightCurve:
    """Flux about its mean, in magnitudes to first order, so that the paper's priors apply."""
    scale = flux_scale(source, curve, band, need_total)
    return LightCurve(curve.time, (curve.flux - np.mean(curve.flux)) / scale, curve.error / scale)
