"""Many spectra on one wavelength grid: resampling, noise, cosmic rays, means and nights.

Arrays are (spectrum, pixel). A missing pixel has zero flux and infinite variance.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.models.spectra.scatter import robust_spread, shrink

FINEST_STEP = 1e-4  # in ln(wavelength): 30 km/s, far below the width of any line measured here
SPIKE = 5.0  # sigma
_GAP = 41  # pixels, the longest gap that is filled
_BLOCK = 8  # pixels, longer than the correlations that a pipeline's resampling leaves


class Exposure:
    """One spectrum as integrals over wavelength, so that resampling conserves flux and variance.

    Wavelengths rise, in Angstrom. Pixels that were masked are absent, and leave gaps.
    """

    def __init__(self, wavelength: np.ndarray, flux: np.ndarray, error: np.ndarray) -> None:
        from scipy.ndimage import median_filter

        # Some pipelines mask a pixel by giving it a vast error.
        usable = error < 100 * np.median(error)
        wavelength, flux, error = wavelength[usable], flux[usable], error[usable]
        spacing = np.diff(wavelength)
        usual = median_filter(spacing, 9, mode="mirror")
        half = np.where(spacing < 1.5 * usual, spacing, usual) / 2
        low, high = wavelength - np.append(half[0], half), wavelength + np.append(half, half[-1])
        width = high - low
        sums = np.cumsum([width, flux * width, (error * width) ** 2], axis=1)
        self.step = float(np.median(spacing / wavelength[1:]))
        self.edges = np.maximum.accumulate(np.column_stack([low, high]).ravel())
        self._sums = np.pad(np.repeat(sums, 2, axis=1)[:, :-1], ((0, 0), (1, 0)))

    def rebin(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean flux between edges, and a variance that adds up rightly over many pixels."""
        seen, flux, variance = (np.diff(np.interp(edges, self.edges, sums)) for sums in self._sums)
        enough = (seen > 0.6 * np.diff(edges)) & (variance > 0)
        seen = np.where(enough, seen, 1.0)
        return np.where(enough, flux / seen, 0.0), np.where(enough, variance / seen**2, np.inf)


class Series(NamedTuple):
    """`edges` are those of the pixels, in Angstrom, and are evenly spaced in their logarithm."""

    edges: np.ndarray
    flux: np.ndarray
    variance: np.ndarray

    @property
    def wavelength(self) -> np.ndarray:
        return np.sqrt(self.edges[1:] * self.edges[:-1])

    @property
    def step(self) -> float:
        return float(np.log(self.edges[1] / self.edges[0]))

    def between(self, low: float, high: float) -> Series:
        """The pixels whose centres lie between two wavelengths."""
        part = slice(*np.searchsorted(self.wavelength, [low, high]))
        edges = self.edges[part.start : part.stop + 1]
        return Series(edges, self.flux[:, part], self.variance[:, part])

    def take(self, index: np.ndarray) -> Series:
        return Series(self.edges, self.flux[index], self.variance[index])

    def times(self, factor: np.ndarray) -> Series:
        """Each spectrum multiplied by its own factor."""
        return Series(self.edges, self.flux * factor[:, None], self.variance * factor[:, None] ** 2)

    def covers(self, low: float, high: float) -> bool:
        """Whether a third of the spectra have most of the pixels between two wavelengths."""
        seen = np.isfinite(self.between(low, high).variance).sum(axis=1) * self.step
        return bool(np.mean(seen > 0.6 * np.log(high / low)) >= 1 / 3)

    def weights(self) -> np.ndarray:
        """One weight a spectrum, 1 / (its variance + the median one), so that none dominates."""
        weight = np.mean(1 / self.variance, axis=1)
        typical = np.median(weight[weight > 0]) if weight.any() else 1.0
        return weight / (weight + typical)

    def _filled(self) -> tuple[np.ndarray, np.ndarray]:
        """The fluxes with short gaps filled, and each pixel's weight in a mean over the spectra.

        A variable source's mean would dip wherever its bright spectra are masked. So a gap takes
        the others' mean, plus what its spectrum differs from them by on each side.
        """
        from scipy.ndimage import uniform_filter1d

        seen, weights = np.isfinite(self.variance), self.weights()[:, None]
        share = weights * seen / np.maximum(np.sum(weights * seen, axis=0), 1e-300)
        others = np.sum(share * self.flux, axis=0)
        near = uniform_filter1d(seen.astype(float), _GAP) * seen.any(axis=0)
        offset = uniform_filter1d(seen * (self.flux - others), _GAP) / np.maximum(near, 0.1)
        weight = weights * (seen | (near > 0.1))
        weight /= np.maximum(weight.sum(axis=0), 1e-300)
        return np.where(seen, self.flux, others + offset - np.sum(share * offset, axis=0)), weight

    def mean(self) -> tuple[np.ndarray, np.ndarray]:
        """The weighted mean spectrum, bridged where no spectrum has data, and its variance."""
        (flux, weight), seen = self._filled(), np.isfinite(self.variance)
        covered = seen.any(axis=0)
        variance = np.sum(weight**2 * np.where(seen, self.variance, 0), axis=0)
        return _bridged(np.sum(weight * flux, axis=0), covered), np.where(covered, variance, np.inf)

    def rms(self) -> np.ndarray:
        """The rms spectrum less its noise: rms_i^2 = <d_(i-1) d_(i+1)>, for d = flux - mean.

        Pixels two apart share the source's variations but not the noise, whatever errors are given.
        """
        flux, weight = self._filled()
        deviation = np.sqrt(weight) * (flux - np.sum(weight * flux, axis=0))
        variance = np.sum(deviation[:, 2:] * deviation[:, :-2], axis=0)
        return np.pad(np.sqrt(np.maximum(variance, 0)), 1, mode="edge")


def _bridged(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    index = np.arange(len(values))
    return np.interp(index, index[known], values[known]) if known.any() else values


def common_edges(exposures: Sequence[Exposure]) -> np.ndarray:
    """Pixels of the usual size, over the wavelengths that a third of the exposures reach."""
    step = max(float(np.median([one.step for one in exposures])), FINEST_STEP)
    low = np.quantile([one.edges[0] for one in exposures], 1 / 3, method="higher")
    high = np.quantile([one.edges[-1] for one in exposures], 2 / 3, method="higher")
    return low * np.exp(step * np.arange(max(np.log(high / low) / step, 3)))


def resample(exposures: Sequence[Exposure], edges: np.ndarray, shift: np.ndarray) -> Series:
    """The exposures on one grid, each moved to the blue by its `shift`, in Angstrom."""
    flux, variance = np.empty((2, len(exposures), len(edges) - 1))
    for row, exposure in enumerate(exposures):
        flux[row], variance[row] = exposure.rebin(edges + shift[row])
    return Series(edges, flux, variance)


def _outlying(residual: np.ndarray, variance: np.ndarray) -> np.ndarray:
    # What is left of a strong narrow line is large in every spectrum, and is no spike.
    return residual**2 > SPIKE**2 * np.maximum(variance, robust_spread(residual, axis=0) ** 2)


def noise_factors(series: Series) -> np.ndarray:
    """By what factor each spectrum's errors must grow to match its scatter in sums of pixels.

    The scatter is that of second differences of blocks of pixels, less the part that the other
    spectra show too. So it includes the correlation of neighbouring pixels. Only the smoother half
    of the spectrum counts, since at a line the exposures differ by more than their noise.
    """
    from scipy.ndimage import maximum_filter1d

    count, blocks = len(series.flux), series.flux.shape[1] // _BLOCK
    if count < 2 or blocks < 8:
        return np.ones(count)
    flux, variance = (
        array[:, : blocks * _BLOCK].reshape(count, blocks, _BLOCK).sum(axis=2)
        for array in series[1:]
    )
    bend = np.diff(flux, 2)
    variance = variance[:, 2:] + 4 * variance[:, 1:-1] + variance[:, :-2]
    weight = ~_outlying(bend - np.median(bend, axis=0), variance) / variance
    others = np.maximum(weight.sum(axis=0) - weight, 1e-9 * weight.max())
    template = (np.sum(weight * bend, axis=0) - weight * bend) / others
    usable = np.isfinite(variance) & (np.sum(weight > 0, axis=0) > 1)
    power = np.sum(usable * weight * template**2, axis=1)
    gain = np.sum(usable * weight * bend * template, axis=1) / np.where(power > 0, power, 1)
    pull = (bend - gain[:, None] * template) / np.sqrt(variance + gain[:, None] ** 2 / others)
    structure = np.sum(weight * bend, axis=0) ** 2 / np.maximum(weight.sum(axis=0), 1e-300)
    structure = maximum_filter1d(structure, 3)
    usable &= structure <= np.median(structure)
    enough = usable.sum(axis=1) >= 6
    factors = np.ones(count)
    if enough.any():
        spread = robust_spread(np.where(usable, pull, np.nan)[enough], axis=1)
        error = 1.5 / np.sqrt(usable.sum(axis=1)[enough])  # of ln(MAD), for overlapping differences
        # A blank spectrum has no scatter, and must not outweigh the rest.
        spread = np.maximum(spread, np.median(spread) / 5 or 1.0)
        factors[enough] = np.exp(shrink(np.log(spread), error)[0])
    return factors


def find_spikes(series: Series) -> np.ndarray:
    """A mask of cosmic rays and bad pixels: sharp features that only one spectrum has."""
    from scipy.ndimage import binary_dilation, median_filter

    seen = np.isfinite(series.variance)
    if len(seen) < 3:
        return np.zeros_like(seen)
    mean = series.mean()[0]
    filled = np.array([_bridged(*pair) for pair in zip(series.flux - mean, seen, strict=True)])
    filled -= np.median(filled, axis=0)
    sharp = filled - np.array([median_filter(row, 15, mode="mirror") for row in filled])
    return binary_dilation(_outlying(sharp, series.variance), np.ones((1, 3), bool)) & seen


def join(series: Series, starts: np.ndarray) -> Series:
    """Inverse-variance means of consecutive spectra; `starts` has each group's first index."""
    weight = np.add.reduceat(1 / series.variance, starts)
    total = np.add.reduceat(series.flux / series.variance, starts)
    divisor = np.where(weight > 0, weight, 1.0)
    return Series(series.edges, total / divisor, np.where(weight > 0, 1 / divisor, np.inf))
