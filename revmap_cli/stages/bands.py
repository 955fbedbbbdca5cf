"""A band's light curve, checked and put in the units that the fits use.

Every fit takes its curves from here, so that none sees a row twice or two scales as one.
"""

import numpy as np

from revmap_cli.astro.magnitudes import MAG_PER_RELATIVE_FLUX
from revmap_cli.dataset import Source
from revmap_cli.errors import ObjectError
from revmap_cli.numerics.curves.lightcurve import LightCurve, bin_nightly, first_copies
from revmap_cli.numerics.gp.kernels import Kernel
from revmap_cli.runner.memory import free_memory

FEWEST_EPOCHS = 5
# In a band. At this limit a lag fit takes minutes to hours, and about a gigabyte.
MOST_EPOCHS = 250_000
# For a kernel with no modes, whose fits cost the cube of the epochs: an hour and 8 GB.
MOST_DENSE_EPOCHS = 5000
_BYTES_AN_EPOCH = 5000


def fit_curve(source: Source, band: str) -> LightCurve:
    """The band's epochs as fits see them: on one telescope's scale, and each row once."""
    if "telescope" in source.tables.get("photometry", {}):
        from revmap_cli.stages.telescopes import on_one_scale

        curve = on_one_scale(source, band)
    else:
        curve = source.curve(band)
    if not np.count_nonzero(curve.time[1:] == curve.time[:-1]):
        return curve
    distinct = np.unique(first_copies(*curve))
    if len(distinct) < len(curve.time):
        source.note("rows that repeat another exactly were counted once")
    return curve.take(distinct)


def checked_curve(source: Source, band: str, nightly: bool = False) -> LightCurve:
    """`fit_curve`, if a fit can use it."""
    curve = fit_curve(source, band)
    if bad := np.count_nonzero(~(np.isfinite(curve.time) & np.isfinite(curve.flux))):
        raise ObjectError("bad_epochs", f"{bad} epochs in {band} lack a time or flux; run rm-clean")
    if bad := np.count_nonzero(~(np.isfinite(curve.error) & (curve.error > 0))):
        raise ObjectError(
            "bad_errors", f"{bad} errors in {band} are zero, negative or missing; run rm-clean"
        )
    if nightly:
        curve = bin_nightly(curve)
    if (count := 1 + np.count_nonzero(curve.time[1:] != curve.time[:-1])) < FEWEST_EPOCHS:
        raise ObjectError(
            "too_few_epochs", f"{band} has {count} epochs; a fit needs {FEWEST_EPOCHS}"
        )
    if not np.count_nonzero(curve.flux != curve.flux[0]):
        raise ObjectError("constant_flux", f"the flux in {band} is constant")
    return curve


def _refuse_above(limit: int, curve: LightCurve, band: str, other_remedy: str) -> None:
    if len(curve.time) > limit:
        raise ObjectError(
            "too_many_epochs",
            f"{band} has {len(curve.time)} epochs, above the limit of {limit}; "
            f"use --bin-nightly or {other_remedy}",
        )


def refuse_dense(curve: LightCurve, band: str, other_remedy: str) -> None:
    _refuse_above(MOST_DENSE_EPOCHS, curve, band, other_remedy)


def refuse_long(curve: LightCurve, band: str, kernel: Kernel) -> None:
    """Fail the object if the band is too long to fit with this kernel, or on this machine."""
    if not kernel.has_modes:
        refuse_dense(curve, band, "another --model")
    _refuse_above(MOST_EPOCHS, curve, band, "rm-clean --mjd-range")
    needed = _BYTES_AN_EPOCH * len(curve.time)
    if needed > 2e7 and needed > (free := free_memory()):
        raise ObjectError(
            "out_of_memory",
            f"the {len(curve.time)} epochs of {band} need about {needed / 1e6:.0f} MB, and "
            f"{free / 1e6:.0f} MB are free; use --bin-nightly, rm-clean --mjd-range or a lower -j",
        )


def difference_bands(source: Source) -> list[str]:
    """The bands that lack their reference flux."""
    if source.text("flux_kind") != "difference":
        return []
    return listed.split(",") if (listed := source.text("difference_bands")) else source.bands


def flux_scale(source: Source, curve: LightCurve, band: str, need_total: bool = True) -> float:
    """The flux that counts as one magnitude: the band's mean over 1.086."""
    # On a survey's short curves, np.mean and np.std take five times as long.
    mean = float(curve.flux.sum()) / len(curve.flux)
    spread = (float((rest := curve.flux - mean) @ rest) / len(rest)) ** 0.5
    difference = band in difference_bands(source)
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
