"""Light curves, with a Gaussian process through them: the stored fit, or else a new one."""

import math
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from revmap_cli.dataset import Source, findings
from revmap_cli.errors import ObjectError
from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.curves.trends import Trend
from revmap_cli.numerics.gp.interpolation import Interpolator
from revmap_cli.numerics.gp.kernels import KERNELS, Kernel
from revmap_cli.numerics.lags.responses import SHAPES, Response
from revmap_cli.numerics.models.sffit.structure import StructureFit, fit_structure
from revmap_cli.present.figures import style
from revmap_cli.present.figures.lines import DrawnLine, lines_of, title
from revmap_cli.present.figures.options import Options
from revmap_cli.stages import bands, sffit

# Dense algebra costs the cube of the epochs, and a figure cannot show more than these apart.
MOST_POINTS = 600
# A longer curve that has no stored fit is binned to so many epochs before anything is fitted.
MOST_FITTED = 5000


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
    mean = float(np.mean(curve.flux))
    curve = LightCurve(curve.time, (curve.flux - mean) / scale, curve.error / scale)
    stored = band == source.text("sf_band")
    return ScaledBand(curve if stored else coarse(curve, MOST_FITTED), mean, scale)


def main_band(source: Source, options: Options) -> str:
    """The band asked for, else the one that the stages took as continuum."""
    named = options.band or source.text("sf_band") or source.text("continuum_band")
    if named:
        return named
    if not source.bands:
        raise ObjectError("no_photometry", "it has no photometry")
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


def stored_trend(source: Source, *curves: LightCurve) -> Trend:
    """The trend that the object's fit allowed these curves."""
    degree = int(np.nan_to_num(source.number("detrend")))
    return Trend.of(degree, source.number("detrend_seasons") == 1, *(c.time for c in curves))


class Process(NamedTuple):
    band: ScaledBand
    kernel: Kernel
    smooth: Interpolator
    stored: bool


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
    return Process(band, kernel, Interpolator(curve, kernel, stored_trend(source, curve)), stored)


MOST_BANDS = 8
PANEL_HEIGHT = 1.45
# The most columns of pixels across a light curve.
_PIXELS = 2000


def shown_bands(source: Source, options: Options, lines: list[DrawnLine]) -> list[str]:
    """The continuum and line bands where they have been chosen, else every band."""
    if options.band:
        source.curve(options.band)
        return [options.band]
    chosen = [source.text("continuum_band"), *(line.values.text("line_band") for line in lines)]
    chosen = chosen if lines else [*chosen, source.text("line_band")]
    chosen = [band for band in dict.fromkeys(chosen) if band in source.bands]
    if len(chosen) > 1 and (lines or not source.text("true_lag")):
        return chosen
    order = "ugrizy"
    return sorted(source.bands, key=lambda band: order.find(band) if len(band) == 1 else 0)


def _time_grid(time: np.ndarray) -> np.ndarray:
    """Even steps, and the epochs themselves, where the band pinches."""
    margin = 0.02 * np.ptp(time)
    return np.union1d(np.linspace(time[0] - margin, time[-1] + margin, 500), time)


def visible(time: np.ndarray, flux: np.ndarray) -> np.ndarray:
    """Which of these sorted epochs to draw. A crowded pixel keeps its extremes and a few more."""
    if len(time) <= 5 * _PIXELS:
        return np.arange(len(time))
    starts = np.unique(np.searchsorted(time, np.linspace(time[0], time[-1], _PIXELS)))
    kept = []
    for start, stop in pairwise([*starts.tolist(), len(time)]):
        kept += [start + flux[start:stop].argmin(), start + flux[start:stop].argmax()]
        kept += range(start, stop, math.ceil((stop - start) / 3))
    return np.unique(kept)


def draw_points(ax: Axes, curve: LightCurve, colour: Any) -> None:
    known = np.flatnonzero(np.isfinite(curve.time) & np.isfinite(curve.flux))
    shown = known[visible(curve.time[known], curve.flux[known])]
    time, flux, error = (column[shown] for column in curve)
    error = np.where(np.isfinite(error) & (error > 0), error, 0)
    many = len(time) > style.MANY
    # One broken line draws many times faster than a collection of bars.
    bars = np.column_stack([flux - error, flux + error, np.full(len(time), np.nan)]).ravel()
    ax.plot(np.repeat(time, 3), bars, color=colour, lw=0.5, zorder=3, rasterized=many)
    size = 2.6 if len(time) < 45 * ax.bbox.width / ax.figure.dpi else 1.3  # by epochs an inch
    ax.plot(time, flux, "o", color=colour, ms=size, mew=0, zorder=4, gid="flux", rasterized=many)
    ax.set_gid(style.TIME)


def as_fitted(source: Source, band: str) -> LightCurve:
    """The epochs that a fit takes or, if it can take none, all of them."""
    try:
        return bands.fit_curve(source, band)
    except ObjectError:
        return source.curve(band)


def _draw_band(ax: Axes, source: Source, band: str, colour: str) -> None:
    draw_points(ax, as_fitted(source, band), colour)
    kind = "Difference" if band in bands.difference_bands(source) else "Flux"
    ax.set_ylabel(f"{kind} [{style.flux_unit(source)}]")


def draw_process(ax: Axes, fit: Process, colour: str, label: str) -> None:
    time = _time_grid(fit.smooth.curve.time)
    mean = fit.band.mean + fit.band.scale * fit.smooth.mean(time)
    width = fit.band.scale * fit.smooth.deviation(time)
    ax.fill_between(time, mean - width, mean + width, color=colour, alpha=0.2, lw=0, gid="band")
    ax.plot(time, mean, color=colour, lw=0.8, label=label, gid="process")


def echo_model(
    source: Source, line: DrawnLine, options: Options
) -> tuple[np.ndarray, np.ndarray] | None:
    """The stored echo, or else s c + e (Psi * c) for the continuum's mean curve c."""
    if stored := line.rows("line_models"):
        return stored["mjd"], stored["flux"]
    continuum = process(source, source.text("continuum_band"), options)
    values = line.values
    lag = values.number("lag_median" if values.text("lag_median") else "lag")
    fraction, shape = values.number("fraction_fit"), values.text("transfer")
    share = 1.0 if values.number("pure_line") == 1 else fraction / (1 + fraction)
    gain, width = values.number("gain"), values.number("transfer_width")
    if shape not in SHAPES or not math.isfinite(gain + share + lag + width):
        return None
    edges = lag + max(width, 1e-3) * np.linspace(-4, 4, 42)
    weights = np.diff(Response(shape, lag, width).cumulative(edges))
    delays = (edges[1:] + edges[:-1]) / 2

    def model(time: np.ndarray) -> np.ndarray:
        dense = np.linspace(time[0] - delays[-1], time[-1] - delays[0], 4000)
        past = np.interp(time[:, None] - delays, dense, continuum.smooth.mean(dense))
        return gain * ((1 - share) * continuum.smooth.mean(time) + share * past @ weights)

    # The fit marginalises the band's mean and slope, so they are found again here.
    band = relative_band(values, values.text("line_band"))
    epochs, flux, error = band.curve
    time, trend = _time_grid(epochs), stored_trend(values, band.curve)
    terms = np.linalg.lstsq(trend.columns(epochs) / error[:, None], (flux - model(epochs)) / error)
    return time, band.mean + band.scale * (model(time) + trend.columns(time, epochs) @ terms[0])


def _role(source: Source, band: str, line: DrawnLine | None) -> str:
    name = style.plain(band, 24)
    if band == source.text("continuum_band"):
        return f"{name}: continuum"
    values = line.values if line else source
    if band != values.text("line_band"):
        return name
    if findings.is_bin(values):
        return style.plain(findings.line_title(values))
    emission = style.line_label(values.text("line")) if values.text("line") != band else ""
    pure = values.number("pure_line") == 1
    return f"{name}: {'' if pure else 'continuum and '}{emission or 'line'}"


def _draw_models(
    ax: Axes, source: Source, band: str, colour: str, options: Options, line: DrawnLine | None
) -> str:
    """The band's own process, and a detected line's echo. Returns what was drawn, in words."""
    try:
        fit = process(source, band, options)
    except ObjectError as error:
        return f"no Gaussian process: {style.plain(str(error), 80)}"
    draw_process(ax, fit, colour, "Gaussian process ±1σ")
    remark = f"Gaussian process ±1σ: {fit.kernel.describe() if fit.stored else 'this band alone'}"
    with suppress(ObjectError):
        if line and line.detected and (echo := echo_model(source, line, options)):
            ax.plot(*echo, "k--", lw=0.8, label="fitted echo", gid="echo")
            remark += "; dashed: the fitted echo model"
    return remark


def draw_bands(
    axes: list[Axes], source: Source, options: Options, names: list[str], lines: list[DrawnLine]
) -> None:
    for ax, band, colour in zip(axes, names, style.COLOURS, strict=False):
        line = next((line for line in lines if line.values.text("line_band") == band), None)
        _draw_band(ax, source, band, colour)
        remark = _draw_models(ax, source, band, colour, options, line)
        style.name_panel(ax, _role(source, band, line))
        ax.set_title(remark, loc="right", fontsize=7, color=style.GREY, pad=3)
        if style.for_paper():  # which has no titles to say what the curves are
            look = {"frameon": False, "ncols": 2, "borderaxespad": 0, "borderpad": 0.2}
            style.legend(ax, loc="lower right", bbox_to_anchor=(1, 1), fontsize=7, **look)
        ax.margins(x=0.01)
    hidden = len(names) - len(axes)
    more = f"   ({hidden} more bands: see --band)" if hidden else ""
    axes[-1].set_xlabel(style.time_label(source) + style.advice(more))


def bands_height(names: list[str]) -> float:
    return 0.45 + PANEL_HEIGHT * min(len(names), MOST_BANDS)


def light_curves(source: Source, options: Options) -> Figure:
    lines = lines_of(source, options)
    if not (names := shown_bands(source, options, lines)):
        raise ObjectError("no_photometry", "it has no photometry")
    count = min(len(names), MOST_BANDS)
    axes = style.stacked(count, style.PAGE, 0.4 + bands_height(names), title(source))
    draw_bands(axes, source, options, names, lines)
    return style.figure_of(axes)


def models(source: Source, options: Options) -> Figure:
    """The same epochs under each model of the structure function."""
    band = main_band(source, options)
    fits = [process(source, band, options, model) for model in KERNELS]
    axes = style.stacked(len(fits), style.PAGE, 0.7 + 1.9 * len(fits), title(source), sharey=True)
    for ax, fit, colour in zip(axes, fits, style.COLOURS, strict=False):
        _draw_band(ax, source, band, "black")
        draw_process(ax, fit, colour, "mean ±1σ")
        style.name_panel(ax, f"{style.plain(band, 24)}: {fit.kernel.describe()}")
        ax.margins(x=0.01)
        style.legend(ax)
    axes[-1].set_xlabel(style.time_label(source))
    return style.figure_of(axes)
