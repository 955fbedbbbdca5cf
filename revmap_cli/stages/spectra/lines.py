"""One broad line of a series: its windows, light curves, profiles and widths."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from revmap_cli.astro.line_windows import CAMPAIGN_LINES, CampaignLine, Window, Windows
from revmap_cli.astro.lines import C_KMS, FWHM_PER_SIGMA
from revmap_cli.dataset import Table
from revmap_cli.numerics.models.spectra import profiles
from revmap_cli.numerics.models.spectra.integration import LineSeries, bin_shares, usable_spectra
from revmap_cli.numerics.models.spectra.profiles import NarrowLine
from revmap_cli.numerics.models.spectra.scatter import shared_variance
from revmap_cli.numerics.models.spectra.series import Series
from revmap_cli.stages.spectra.exposures import Nights

WIDTHS = ("sigma_line", "fwhm_rms", "sigma_line_mean", "fwhm")
_RESAMPLINGS = 200
_UNSEEN_RMS = 0.03  # over the mean, taken for a line whose rms is lost in the noise
_TRIM = 0.1  # the most of a window that a resampling leaves out, at each end
_COARSE_BINS, _FEWEST_NIGHTS = 10, 8
# In km/s. A line with no peak so near to its wavelength gets the window of a usual width.
_FARTHEST_MIDDLE, _USUAL_FWHM = 2500.0, 4000.0


def band_table(
    band: str, time: np.ndarray, flux: np.ndarray, noise: np.ndarray, shared: np.ndarray
) -> Table:
    """A light curve's rows of `photometry`, for the nights that have a date and a flux."""
    good = np.isfinite(time + flux + noise)
    columns = {"band": np.full(len(time), band), "mjd": time, "flux": flux}
    columns |= {"flux_err": np.hypot(noise, shared), "flux_err_shared": abs(shared)}
    return {name: column[good] for name, column in columns.items()}


class Measured(NamedTuple):
    """`extra_error` is the fractional error that a night's line and continuum were seen to share.

    `snr` is that of the line's flux on a usual night, and `windows` are observed.
    """

    windows: Windows
    snr: float
    extra_error: float
    widths: dict[str, float]
    profile: Table
    curves: list[Table]
    bands: Table


class _MeanLine:
    """The mean spectrum around a line, with its narrow lines told apart."""

    def __init__(
        self, series: Series, spec: CampaignLine, stretch: float, template: NarrowLine | None
    ) -> None:
        self.spec, self.stretch = spec, stretch
        part = series.between(0.98 * spec.blue[0] * stretch, 1.02 * spec.red[1] * stretch)
        self._rest, self._mean = part.wavelength / stretch, part.mean()[0]
        self._narrow = np.zeros((2, len(self._rest)))
        if template and spec.narrow:
            groups = [[(self.velocity(w), height) for w, height in group] for group in spec.narrow]
            parts = profiles.narrow_parts(self.velocity(self._rest), self._mean, template, groups)
            self._narrow = np.array([parts[0], parts[1:].sum(axis=0)])

    def velocity(self, rest: Any) -> Any:
        return C_KMS * np.log(rest / self.spec.wavelength)

    def narrow(self, rest: np.ndarray) -> list[np.ndarray]:
        """The line's own narrow part, and the other narrow lines."""
        return [np.interp(rest, self._rest, part, left=0, right=0) for part in self._narrow]

    def extent(self) -> Window:
        """A rest-frame window that suits the width of the broad line."""
        spec, rest = self.spec, self._rest
        sides = [(rest > low) & (rest < high) for low, high in (spec.blue, spec.red)]
        if all(side.any() for side in sides):
            middles, levels = ([np.median(x[side]) for side in sides] for x in (rest, self._mean))
            broad = self._mean - np.interp(rest, middles, levels) - self._narrow.sum(axis=0)
            near = abs(velocity := self.velocity(rest)) < spec.reach
            middle, fwhm = profiles.core_of(velocity[near], broad[near])
            if abs(middle) < _FARTHEST_MIDDLE:
                return spec.extent(middle, fwhm)
        return spec.extent(0, _USUAL_FWHM)


def _extra_error(line: LineSeries, time: np.ndarray, known: np.ndarray, scaled: bool) -> float:
    """The fractional scatter that the line shares with its continuum, beyond the `known` one."""
    flux = line.integrate(np.ones((1, len(line.mean))))[0][:, 0]
    continuum, variance = line.continuum()
    if not np.median(continuum) > 5 * np.median(variance) ** 0.5:
        return 0.0
    # An error in the continuum is one of the opposite sign in the line.
    expected = known**2 - variance / abs(np.nanmedian(flux) * np.median(continuum))
    excess, error = shared_variance(time, flux, continuum, expected)
    # The line's noise can make this large by chance, but the continuum must show it too.
    most, _ = shared_variance(time, continuum, continuum, known**2)
    return math.sqrt(max(min(excess, most), 0)) if excess > (2 * error if scaled else 0) else 0.0


def _widths(
    velocity: np.ndarray, drawn: np.ndarray | None, resolution: float
) -> tuple[float, float, float, float]:
    """sigma_line, its error, the FWHM and its error, from a profile and then its resamplings."""
    if drawn is None:
        return (math.nan,) * 4
    blur = np.array([resolution / FWHM_PER_SIGMA, resolution])
    measured = np.array([profiles.widths(velocity, profile) for profile in drawn])
    best, *others = np.sqrt(np.where(measured > blur, measured**2 - blur**2, np.nan))
    low, high = np.quantile(np.nan_to_num(others), [0.16, 0.84], axis=0)
    error = (high - low) / 2
    # A width that resampling often loses, or moves by a third, is no measurement.
    best, error = (np.where((error < best / 3) & (low > 0), x, np.nan) for x in (best, error))
    return best[0], error[0], best[1], error[1]


def _profiles(
    line: LineSeries,
    velocity: np.ndarray,
    narrow: np.ndarray,
    shared: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray | None]:
    """Mean and rms profiles, of the nights and then of resamplings; no rms if it is only noise."""
    count = len(line.flux)
    weights = line.weights * rng.multinomial(count, np.full(count, 1 / count), _RESAMPLINGS)
    weights = np.vstack([line.weights, weights / weights.sum(axis=1, keepdims=True)])
    means = weights @ line.flux - narrow
    # Where a line ends is a judgement, so each resampling has a window of its own.
    ends = np.vstack([[0, 0], rng.uniform(0, _TRIM, (_RESAMPLINGS, 2))]) * np.ptp(velocity)
    kept = (velocity >= velocity[0] + ends[:, :1]) & (velocity <= velocity[-1] - ends[:, 1:])
    if count < _FEWEST_NIGHTS:
        return means * kept, None
    bins = max(min(_COARSE_BINS, count // 3, len(velocity) // 3), 1)
    shares = bin_shares(velocity, np.linspace(velocity[0], velocity[-1], bins + 1))
    binned, noise = line.flux @ (shares * line.width).T, line.noise_covariance(shares, shared)
    components = profiles.varying_components(binned, noise, line.weights)
    if not components.size:
        return means * kept, None
    return means * kept, kept * [profiles.rms_profile(line.flux, components, w) for w in weights]


def _bands(name: str, marks: np.ndarray) -> Table:
    """The rows of `line_curves`, for the edges and centres of the bins. One bin is the line."""
    count = len(marks) // 2
    rows: list[tuple[Any, ...]] = [(name, math.nan, marks[0], marks[-1])]
    rows += [(f"{name}_v{k + 1}", *marks[[2 * k + 1, 2 * k, 2 * k + 2]]) for k in range(count)]
    band, *velocities = map(np.array, zip(*rows[: 1 if count == 1 else None], strict=True))
    table = {"band": band, "line": np.full(len(band), name)}
    return table | dict(zip(("velocity", "velocity_min", "velocity_max"), velocities, strict=True))


def _fluxes(
    line: LineSeries, rms: np.ndarray, bins: np.ndarray, others: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Fluxes and errors, (night, band), of the whole line and then of each bin, less the `others`.

    The mean flux is always a plain sum. So are a bin's changes, lest it borrow its neighbours' lag.
    """
    noise = line.noise_covariance(np.eye(len(rms)), np.zeros(len(line.flux)))
    weights = np.vstack([profiles.flux_weights(rms * line.width, noise), bins])
    flux, error = line.integrate(weights)
    plain = np.vstack([np.ones_like(rms), bins]) * (line.mean - others)
    return flux + (plain - weights * line.mean) @ line.width, error


def measure_line(
    name: str,
    nights: Nights,
    *,
    stretch: float,
    template: NarrowLine | None,
    given: Sequence[Window],
    bins: int,
    resolution: float,
    rng: np.random.Generator,
) -> Measured | None:
    """All that is measured of one line, or None if the spectra do not cover it.

    `stretch` is 1 + z. `given` is empty, the line's rest-frame window, or all three. `resolution`
    is a FWHM in km/s. The light curves keep the line's own narrow part; the widths do not.
    """
    spec, series = CAMPAIGN_LINES[name], nights.series
    if not series.covers(*(spec.wavelength * stretch * k for k in (0.995, 1.005))):
        return None
    mean = _MeanLine(series, spec, stretch, template)
    rest = [given] if len(given) == 3 else spec.around(given[0] if given else mean.extent())
    observed = [Windows(*((low * stretch, high * stretch) for low, high in one)) for one in rest]
    masks = [usable_spectra(series, *one) for one in observed]
    most = max(mask.sum() for mask in masks)
    choices = [pair for pair in zip(observed, masks, strict=True) if pair[1].sum() > 0.9 * most]
    if not choices:
        return None
    windows, usable = choices[0]
    line, time = LineSeries(series.take(usable), *windows), nights.time[usable]
    velocity = mean.velocity(line.wavelength / stretch)
    own, others = mean.narrow(line.wavelength / stretch)
    extra = _extra_error(line, time, nights.scale_error[usable], nights.anchor is not None)
    shared = np.hypot(nights.scale_error[usable], extra)

    means, rms = _profiles(line, velocity, own + others, shared, rng)
    # Narrow lines that are there, but whose shape is unknown, would spoil the mean's widths.
    blended = spec.narrow and nights.anchor and not template
    values = [*_widths(velocity, rms, resolution)]
    values += _widths(velocity, None if blended else means, resolution)
    widths = dict(zip((w + end for w in WIDTHS for end in ("", "_err")), values, strict=True))
    for other, mask in choices[1:]:
        # Either continuum may be the true one, so half of what the choice does is an error.
        errors = np.hypot(nights.scale_error[mask], extra)
        _, again = _profiles(LineSeries(series.take(mask), *other), velocity, own, errors, rng)
        change = np.nan_to_num(_widths(velocity, again, resolution)[0] - widths["sigma_line"])
        widths["sigma_line_err"] = math.hypot(widths["sigma_line_err"], change / 2)
    profile = {"line": np.full(len(velocity), name), "velocity": velocity, "flux_mean": means[0]}
    profile["flux_rms"] = np.full(len(velocity), np.nan) if rms is None else rms[0]

    shape = profile["flux_rms"] if widths["sigma_line"] > 0 else _UNSEEN_RMS * means[0]
    bands = _bands(name, marks := profiles.equal_bins(velocity, shape, max(bins, 1)))
    flux, noise = _fluxes(line, shape, bin_shares(velocity, marks[::2]), others)
    curves = [
        band_table(band, time, flux[:, k], noise[:, k], shared * flux[:, k])
        for k, band in enumerate(bands["band"])
    ]
    snr = float(means[0] @ line.width / np.nanmedian(noise[:, 0]))
    return Measured(windows, snr, extra, widths, profile, curves, bands)
