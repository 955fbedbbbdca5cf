"""One band's Gaussian process: the stored fit where there is one, else a new one."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from revmap_cli.dataset import Source
from revmap_cli.errors import ObjectError
from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.gp.interpolation import Interpolator
from revmap_cli.numerics.gp.kernels import KERNELS, Kernel
from revmap_cli.numerics.models.sffit.structure import StructureFit, fit_structure
from revmap_cli.present.figures.options import Options
from revmap_cli.stages import bands, sffit

# Dense algebra costs the cube of the epochs, and a figure cannot show more than these apart.
MOST_POINTS = 600


def coarse(curve: LightCurve, most: int = MOST_POINTS) -> LightCurve:
    """The curve itself or, if it has more epochs, weighted means in `most` bins of time."""
    if len(curve.time) <= most:
        return curve
    place = (curve.time - curve.time[0]) / np.ptp(curve.time)
    index = np.unique(np.minimum((place * most).astype(int), most - 1), return_inverse=True)[1]
    weight = curve.error**-2.0
    total = np.bincount(index, weight)
    time, flux = (np.bincount(index, weight * part) / total for part in curve[:2])
    return LightCurve(time, flux, total**-0.5)


class ScaledBand(NamedTuple):
    """`curve` is in the fits' relative units: flux = mean + scale * curve.flux."""

    curve: LightCurve
    mean: float
    scale: float


def relative_band(source: Source, band: str) -> ScaledBand:
    curve = bands.checked_curve(source, band)
    if band == source.text("sf_band") and source.number("sf_epochs") < len(curve.time):
        curve = bands.checked_curve(source, band, nightly=True)
    scale = bands.flux_scale(source, curve, band, need_total=False)
    return ScaledBand(bands.relative(source, curve, band, False), float(np.mean(curve.flux)), scale)


def main_band(source: Source, options: Options) -> str:
    """The band asked for, else the one that the stages took as continuum."""
    named = options.band or source.text("sf_band") or source.text("continuum_band")
    if not (named or source.bands):
        raise ObjectError("no_photometry", "it has no photometry")
    if named:
        return named
    names, counts = np.unique(source.tables["photometry"]["band"], return_counts=True)
    return str(names[counts.argmax()])


def band_pair(source: Source, options: Options) -> tuple[str, str]:
    """The continuum and line bands. Until they are chosen, the first two will do."""
    line = source.text("line_band")
    named = options.band or source.text("continuum_band")
    first = named or next((band for band in source.bands if band != line), "")
    others = [band for band in ([line] if line else source.bands) if band != first]
    if not (source.bands and first and others):
        raise ObjectError("no_band", "it needs the photometry of two bands")
    return first, others[0]


def refit(source: Source, band: str, model: str, options: Options) -> StructureFit:
    curve, settings = relative_band(source, band).curve, options.structure
    if source.number("sf_noise") == 0:  # CSV has no history, but this tells the paper's model.
        settings = replace(settings, extra_noise=False)
    kind = KERNELS[model]
    if not kind(1.0, kind.parameter.lo).has_modes:
        curve = coarse(curve)
    try:
        return fit_structure(curve, model, settings.max_gamma, settings.extra_noise)
    except np.linalg.LinAlgError:
        raise ObjectError("singular", f"the errors in {band} are too small to fit") from None


class Process(NamedTuple):
    band: ScaledBand
    kernel: Kernel
    smooth: Interpolator
    stored: bool

    def describe(self) -> str:
        return self.kernel.describe()


def process(source: Source, name: str, options: Options, model: str = "") -> Process:
    band = relative_band(source, name)
    own = (source.text("sf_band") or source.text("continuum_band")) == name
    kernel = sffit.stored_kernel(source, name, model) if own else None
    stored, fitted = kernel is not None, source
    if kernel is None:
        model = model or source.text("sf_model") or options.structure.model
        fit = refit(source, name, model, options)
        kernel = KERNELS[model](fit.amplitude.median, fit.shape.median)
        fitted = Source({"sf_noise": fit.noise, "sf_outliers": fit.outliers})
    curve = coarse(sffit.with_noise(fitted, band.curve))
    detrend = int(np.nan_to_num(source.number("detrend")))
    return Process(band, kernel, Interpolator(curve, kernel, detrend), stored)
