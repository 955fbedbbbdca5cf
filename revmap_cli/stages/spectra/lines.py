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
from revmap_cli.stages.spectra.exposures import Nights

WIDTHS = ("sigma_line", "fwhm_rms", "sigma_line_mean", "fwhm")
_RESAMPLINGS = 200
_TRIM = 0.1  # the most of a window that a resampling leaves out, at each end
_COARSE_BINS, _FEWEST_NIGHTS = 10, 5
_USUAL_FWHM = 4000.0  # km/s, for the window of a line too weak to show its own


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
    bands: list[dict[str, Any]]


class _Line:
    """A line in every night's spectrum, with its narrow lines told apart."""

    def __init__(
        self, nights: Nights, spec: CampaignLine, stretch: float, template: NarrowLine | None
    ) -> None:
        self.series, self.spec, self.stretch = nights.series, spec, stretch
        part = self.series.between(*(spec.wavelength * stretch * k for k in (0.94, 1.06)))
        self._around, self._narrow = (
            self.velocity(part.wavelength),
            np.zeros((2, len(part.wavelength))),
        )
        if template and spec.narrow and len(self._around) > 10:
            groups = [[(self.velocity(w * stretch), h) for w, h in group] for group in spec.narrow]
            parts = profiles.narrow_parts(self._around, part.mean()[0], template, groups)
            self._narrow = np.array([parts[0], parts[1:].sum(axis=0)])

    def velocity(self, wavelength: Any) -> Any:
        return C_KMS * np.log(wavelength / (self.spec.wavelength * self.stretch))

    def narrow(self, velocity: np.ndarray) -> list[np.ndarray]:
        """The line's own narrow part, and the other narrow lines."""
        return [np.interp(velocity, self._around, part, left=0, right=0) for part in self._narrow]

    def observed(self, rest: Sequence[Window]) -> Windows | None:
        """Rest-frame windows in the observed frame, if the spectra cover them."""
        windows = Windows(*((low * self.stretch, high * self.stretch) for low, high in rest))
        return windows if all(self.series.covers(*window) for window in windows) else None

    def extent(self) -> Window:
        """A rest-frame window that suits the width of the broad line in the mean spectrum."""
        spec = self.spec
        mean = self.series.mean()[0]
        sides = [
            self.series.pixels(low * self.stretch, high * self.stretch)
            for low, high in (spec.blue, spec.red)
        ]
        if any(side.stop <= side.start for side in sides):
            return spec.extent(0, _USUAL_FWHM)
        velocity = self.velocity(self.series.wavelength)
        middles, levels = ([np.median(x[side]) for side in sides] for x in (velocity, mean))
        near = abs(velocity) < spec.reach
        broad = mean - np.interp(velocity, middles, levels) - sum(self.narrow(velocity))
        middle, fwhm = profiles.core_of(velocity[near], broad[near])
        return spec.extent(middle, fwhm) if abs(middle) < 2500 else spec.extent(0, _USUAL_FWHM)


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
    velocity: np.ndarray, drawn: Sequence[np.ndarray], resolution: float
) -> tuple[float, float, float, float]:
    """sigma_line, its error, the FWHM and its error, from a profile and then its resamplings."""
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


def measure_line(
    name: str,
    nights: Nights,
    *,
    redshift: float,
    template: NarrowLine | None,
    given: Sequence[Window],
    bins: int,
    resolution: float,
    rng: np.random.Generator,
) -> Measured | None:
    """All that is measured of one line, or None if the spectra do not cover it.

    `given` is empty, the line's rest-frame window, or all three. `resolution` is a FWHM in km/s.
    The light curves keep the line's own narrow part, which is constant; the widths do not.
    """
    spec, stretch = CAMPAIGN_LINES[name], 1 + redshift
    if not nights.series.covers(*(spec.wavelength * stretch * k for k in (0.995, 1.005))):
        return None
    found = _Line(nights, spec, stretch, template)
    if len(given) < 3:
        given = spec.around(given[0] if given else found.extent(), nights.series.edges[0] / stretch)
    windows = found.observed(given)
    if not windows or not (usable := usable_spectra(nights.series, *windows)).any():
        return None
    line, time = LineSeries(nights.series.take(usable), *windows), nights.time[usable]
    velocity = found.velocity(line.wavelength)
    own, others = found.narrow(velocity)
    extra = _extra_error(line, time, nights.scale_error[usable], nights.anchor is not None)
    shared = np.hypot(nights.scale_error[usable], extra)

    means, rms = _profiles(line, velocity, own + others, shared, rng)
    of_rms = (math.nan,) * 4 if rms is None else _widths(velocity, list(rms), resolution)
    values = (*of_rms, *_widths(velocity, list(means), resolution))
    widths = dict(zip((w + end for w in WIDTHS for end in ("", "_err")), values, strict=True))
    profile = {"line": np.full(len(velocity), name), "velocity": velocity, "flux_mean": means[0]}
    profile["flux_rms"] = np.full(len(velocity), np.nan) if rms is None else rms[0]

    shape = profile["flux_rms" if widths["sigma_line"] > 0 else "flux_mean"]
    marks = profiles.equal_bins(velocity, shape, max(bins, 1))
    bands = [
        {"band": name, "velocity": math.nan, "velocity_min": marks[0], "velocity_max": marks[-1]}
    ]
    for k in range(bins if bins > 1 else 0):
        low, centre, high = marks[2 * k : 2 * k + 3]
        bands.append(
            {
                "band": f"{name}_v{k + 1}",
                "velocity": centre,
                "velocity_min": low,
                "velocity_max": high,
            }
        )
    shares = np.vstack([np.ones_like(velocity), bin_shares(velocity, marks[::2])])[: len(bands)]
    flux, noise = line.integrate(shares)
    constant = shares @ (others * line.width)
    curves = [
        band_table(
            str(band["band"]), time, flux[:, k] - constant[k], noise[:, k], shared * flux[:, k]
        )
        for k, band in enumerate(bands)
    ]
    snr = float(means[0] @ line.width / np.nanmedian(noise[:, 0]))
    return Measured(
        windows,
        snr,
        extra,
        widths,
        profile,
        curves,
        [{"band": b["band"], "line": name} | b for b in bands],
    )
