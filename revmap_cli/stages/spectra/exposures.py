"""One object's exposures: which can be used, their calibration, and their means by night."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from revmap_cli.astro.line_windows import ANCHORS, OIII, Window
from revmap_cli.astro.lines import C_KMS
from revmap_cli.dataset import Source, Table
from revmap_cli.errors import ObjectError
from revmap_cli.numerics.curves.lightcurve import night_starts
from revmap_cli.numerics.gp.screen import find_outliers
from revmap_cli.numerics.models.spectra import series as grid
from revmap_cli.numerics.models.spectra.calibration import calibrate, match_resolution
from revmap_cli.numerics.models.spectra.integration import window_mean
from revmap_cli.numerics.models.spectra.profiles import NarrowLine, narrow_line
from revmap_cli.numerics.models.spectra.scatter import shared_variance, shrink
from revmap_cli.numerics.models.spectra.series import Series
from revmap_cli.readers.spectra import Observation

# Signal-to-noise ratios of a narrow line: in one exposure, to scale by it; in the mean, to see it.
_ANCHOR_SNR, _TEMPLATE_SNR = 4.0, 10.0
_FITTED = ("scale", "scale_err", "shift", "broadening", "snr", "noise_factor", "n_spikes")


class Nights(NamedTuple):
    """Calibrated spectra, one a night. An exposure with no date is a night, whose time is NaN.

    `scale_error` is fractional. `anchor` is the name and observed window of the narrow line that
    set the scale, if one did.
    """

    series: Series
    time: np.ndarray
    scale_error: np.ndarray
    anchor: tuple[str, Window] | None


@dataclass
class _Log:
    """The table `exposures`, and the rows of it that are still in use, in order of time."""

    table: Table
    used: np.ndarray

    @property
    def time(self) -> np.ndarray:
        return np.asarray(self.table["mjd"][self.used])

    def record(self, **columns: np.ndarray | float) -> None:
        for name, values in columns.items():
            self.table[name][self.used] = values

    def set_aside(self, bad: np.ndarray, reason: str) -> np.ndarray:
        """Returns a mask of those that stay."""
        self.table["set_aside"][self.used[bad]] = reason
        self.used = self.used[~bad]
        if not len(self.used):
            file, why = (self.table[name][0] for name in ("spectrum_file", "set_aside"))
            raise ObjectError(
                "bad_spectrum", f"no spectrum can be used; {file or 'the first'}: {why}"
            )
        return ~bad


def _open_log(loaded: Sequence[tuple[str, Observation]]) -> _Log:
    files, found = zip(*loaded, strict=True)
    table = {"spectrum_file": np.array(files), "mjd": np.array([one.mjd for one in found])}
    table |= {name: np.full(len(found), np.nan) for name in _FITTED}
    table["set_aside"] = np.array([one.problem for one in found], object)
    order = np.argsort(table["mjd"], kind="stable")
    log = _Log(table, order)
    unread = table["set_aside"][order] != ""
    log.set_aside(unread, table["set_aside"][order][unread])
    first: dict[int, int] = {}
    copies = [first.setdefault(hash(found[i].spectrum.flux.tobytes()), i) != i for i in log.used]
    log.set_aside(np.array(copies), "it is a copy of another spectrum")
    return log


def find_narrow_line(series: Series, wavelength: float) -> NarrowLine | None:
    """The narrow line near an observed wavelength in the mean spectrum, if it is clearly there."""
    if not series.covers(wavelength * 0.994, wavelength * 1.006):
        return None
    part = series.between(wavelength * 0.99, wavelength * 1.01)
    mean, variance = part.mean()
    variance = np.minimum(variance, 100 * np.median(variance))
    line = narrow_line(C_KMS * np.log(part.wavelength / wavelength), mean, variance)
    return line if line.snr > min(_TEMPLATE_SNR, _ANCHOR_SNR * len(part.flux) ** 0.5) else None


def _choose_anchor(
    series: Series, anchors: Mapping[str, Window], stretch: float
) -> tuple[str, Window] | None:
    for name, (low, high) in anchors.items():
        centre = OIII if low < OIII < high else (low + high) / 2
        line = find_narrow_line(series, centre * stretch)
        if line and line.snr > _ANCHOR_SNR * len(series.flux) ** 0.5:
            moved = stretch * math.exp(line.offset / C_KMS)
            return name, (low * moved, high * moved)
    return None


def _scales(
    log: _Log, throughput: np.ndarray, error: np.ndarray, continuum: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Scales, shrunk as far as their errors ask, and their fractional errors.

    An extended narrow-line region, or a sky line, makes the anchor vary while the nucleus does not.
    Scaling would then put that scatter into the continuum, which is how we measure it.
    """
    level = np.maximum(throughput, error)
    ratio = level / np.where(continuum > 0, continuum, np.nan)
    own, own_error = shared_variance(log.time, level, ratio, (error / level) ** 2)
    if own > 3 * own_error:
        error = np.hypot(error, level * own**0.5)
    throughput, spread = shrink(throughput, error)
    # The best third of the exposures are the likeliest to be photometric.
    best = np.argsort(-throughput / error)[: max(len(error) // 3, 3)]
    throughput = np.maximum(throughput, spread)
    return np.median(throughput[best]) / throughput, spread / throughput


def _calibrated(
    log: _Log, exposures: list[grid.Exposure], raw: Series, noise: np.ndarray, window: Window
) -> Series:
    """The exposures on one scale, wavelength scale and resolution."""
    around = raw.between(*window)
    seen = np.isfinite(around.variance).sum(axis=1)
    keep = log.set_aside(seen < max(0.6 * np.median(seen), 10), "it lacks the narrow line")
    exposures = [one for one, kept in zip(exposures, keep, strict=True) if kept]
    fit = calibrate(exposures, around.edges, noise[keep])
    shift = fit.shift - np.median(fit.shift)
    series = grid.resample(exposures, raw.edges, shift)
    series = series._replace(variance=series.variance * noise[keep, None] ** 2)
    continuum, _ = window_mean(series, (window[1], window[1] * 1.02))
    scale, error = _scales(log, fit.throughput, fit.error, continuum)
    broadening = np.sqrt(fit.kernel[:, 0] - fit.kernel[:, 0].min()) * np.diff(around.edges).mean()
    log.record(scale=scale, scale_err=scale * error, shift=shift, broadening=broadening)
    limit = np.clip(5 * np.median(error), 0.15, 0.5)
    keep = log.set_aside(error > limit, "its narrow line is too faint to give a scale")
    # A spike in the mean spectrum would be copied into every exposure, so spikes go first.
    series = _without_spikes(log, series.times(scale).take(keep))
    return match_resolution(series, fit.kernel[keep], fit.wing_sigma)


def _without_spikes(log: _Log, series: Series) -> Series:
    spikes = grid.find_spikes(series)
    log.record(n_spikes=np.sum(spikes & ~np.roll(spikes, 1, axis=1), axis=1))
    return Series(series.edges, series.flux * ~spikes, np.where(spikes, np.inf, series.variance))


def _screened(log: _Log, series: Series) -> Series:
    """Without the exposures whose whole flux is far from that of their neighbours in time."""
    level, error = window_mean(series, (series.edges[0], series.edges[-1]))
    error = np.hypot(error, level * _scale_error(log))
    known, bad = np.isfinite(log.time + level), np.zeros(len(level), bool)
    bad[known] = find_outliers(log.time[known], level[known], error[known])
    return series.take(log.set_aside(bad, "its flux is far from that of its neighbours in time"))


def _scale_error(log: _Log) -> np.ndarray:
    return np.nan_to_num(log.table["scale_err"] / log.table["scale"])[log.used]


def _by_night(log: _Log, series: Series, anchor: tuple[str, Window] | None) -> Nights:
    dated = int(np.isfinite(log.time).sum())
    starts = np.arange(dated, len(log.time))
    starts = np.append(night_starts(log.time[:dated]), starts) if dated else starts
    weight = np.mean(1 / series.variance, axis=1)
    total = np.add.reduceat(weight, starts)
    error = np.sqrt(np.add.reduceat((weight * _scale_error(log)) ** 2, starts)) / total
    time = np.add.reduceat(weight * log.time, starts) / total
    return Nights(grid.join(series, starts), time, error, anchor)


def _exposure(one: Observation, stretch: float, unit: float) -> grid.Exposure:
    wavelength, flux, error = one.spectrum
    factor = one.unit / unit if one.unit > 0 else 1.0
    return grid.Exposure(
        wavelength * (stretch if one.rest_frame else 1), flux * factor, error * factor
    )


def combine(
    source: Source,
    loaded: Sequence[tuple[str, Observation]],
    unit: float,
    anchors: Mapping[str, Window] = ANCHORS,
) -> Nights:
    """Calibrate the spectra, add the table `exposures`, and join each night's.

    `unit` is that of the result, in erg/s/cm2/A. `anchors` are rest-frame windows, best first.
    """
    log, stretch = _open_log(loaded), 1 + source.number("redshift")
    exposures = [_exposure(loaded[row][1], stretch, unit) for row in log.used]
    series = grid.resample(exposures, grid.common_edges(exposures), np.zeros(len(exposures)))
    seen = np.isfinite(series.variance).sum(axis=1)
    keep = log.set_aside(seen < max(0.2 * np.median(seen), 10), "it hardly overlaps the others")
    exposures = [one for one, kept in zip(exposures, keep, strict=True) if kept]
    noise = grid.noise_factors(series := series.take(keep))
    series = series._replace(variance=series.variance * noise[:, None] ** 2)
    pull = np.where(np.isfinite(series.variance), series.flux / np.sqrt(series.variance), np.nan)
    log.record(scale=1.0, noise_factor=noise, snr=np.nanmedian(pull, axis=1))
    anchor = _choose_anchor(series, anchors, stretch) if len(exposures) > 1 else None
    if anchor:
        series = _calibrated(log, exposures, series, noise, anchor[1])
    else:
        series = _without_spikes(log, series)
    series = _screened(log, series)
    source.tables["exposures"] = log.table | {"set_aside": log.table["set_aside"].astype(str)}
    return _by_night(log, series, anchor)
