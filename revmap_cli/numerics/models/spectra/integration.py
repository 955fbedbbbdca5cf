"""Light curves from spectra: a line above its continuum, and the continuum itself."""

from __future__ import annotations

import numpy as np

from revmap_cli.numerics.models.spectra.series import Series

Window = tuple[float, float]  # observed wavelengths, in Angstrom
MIN_COVERAGE = 0.6
_FEWEST_PIXELS = 6


def window_mean(series: Series, window: Window) -> tuple[np.ndarray, np.ndarray]:
    """Each spectrum's mean flux density in a window, and its error; NaN if it has few pixels there.

    We average the differences from the mean spectrum, so that a masked pixel biases nothing.
    """
    part = series.between(*window)
    mean, weight = part.mean()[0], 1 / part.variance
    total = np.where(np.mean(weight > 0, axis=1) > 0.3, weight.sum(axis=1), np.nan)
    return mean.mean() + np.sum(weight * (part.flux - mean), axis=1) / total, total**-0.5


def usable_spectra(series: Series, blue: Window, line: Window, red: Window) -> np.ndarray:
    """A mask of the spectra that have the continuum on both sides, and most of the line."""
    covered = all(series.covers(*window) for window in (blue, line, red))
    if not covered or len(series.between(*line).wavelength) < _FEWEST_PIXELS:
        return np.zeros(len(series.flux), bool)
    sides = window_mean(series, blue)[0] + window_mean(series, red)[0]
    seen = np.isfinite(series.between(*line).variance).mean(axis=1)
    return np.asarray(np.isfinite(sides) & (seen > MIN_COVERAGE))


class LineSeries:
    """A line in each spectrum, above the continuum (a + b lambda) / lambda^2 through two windows.

    That is nearly straight, but bends as a quasar's power law does. Under a straight one, the line
    would seem to dip whenever the continuum rose.

    `flux` is (spectrum, pixel) over the line's window. A masked pixel is filled from the mean
    profile, scaled to the pixels that are there. Give it only `usable_spectra`.
    """

    def __init__(self, series: Series, blue: Window, line: Window, red: Window) -> None:
        part = series.between(*line)
        self.wavelength, self.width = part.wavelength, np.diff(part.edges)
        levels, errors = np.transpose(
            [window_mean(series, side) for side in (blue, red)], (1, 2, 0)
        )
        middles = [series.between(*side).wavelength.mean() for side in (blue, red)]
        toward_red = (self.wavelength - middles[0]) / (middles[1] - middles[0])
        bend = (np.array(middles)[:, None] / self.wavelength) ** 2
        self._ramps = np.array([1 - toward_red, toward_red]) * bend
        self._seen, self._levels, self._level_variance = (
            np.isfinite(part.variance),
            levels,
            errors**2,
        )
        self._variance = np.where(self._seen, part.variance, 0)
        part = part._replace(flux=part.flux - self._levels @ self._ramps)
        self.weights = part.weights() / part.weights().sum()
        self.mean = part.mean()[0]
        power = np.maximum((1 / part.variance) @ self.mean**2, 1e-300)
        strength = (part.flux / part.variance) @ self.mean / power
        self.flux = np.where(self._seen, part.flux, strength[:, None] * self.mean)

    def integrate(self, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Fluxes and their errors, (spectrum, bin), for each pixel's `shares`, (bin, pixel).

        The error includes the continuum's. Both are NaN where too much of a bin was masked.
        """
        kernel = (shares * self.width).T
        light = abs(kernel * self.mean[:, None])
        coverage = self._seen @ light / np.maximum(light.sum(axis=0), 1e-300)
        coverage[coverage < MIN_COVERAGE] = np.nan
        variance = self._variance @ kernel**2 + self._level_variance @ (self._ramps @ kernel) ** 2
        return np.where(coverage > 0, self.flux @ kernel, np.nan), np.sqrt(variance) / coverage

    def noise_covariance(self, shares: np.ndarray, shared: np.ndarray) -> np.ndarray:
        """The mean covariance of the bins' errors, for each spectrum's `shared` fractional one."""
        kernel = (shares * self.width).T
        ramps, mean = self._ramps @ kernel, self.mean @ kernel
        variance = self.weights @ self._variance
        variance = np.where(variance > 0, variance, variance.max())
        covariance = (kernel.T * variance) @ kernel
        covariance += (ramps.T * (self.weights @ self._level_variance)) @ ramps
        return np.asarray(covariance + (self.weights @ shared**2) * np.outer(mean, mean))

    def continuum(self) -> tuple[np.ndarray, np.ndarray]:
        """The continuum's flux under the line, and its variance, which the line's flux shares."""
        ramps = self._ramps @ self.width
        return self._levels @ ramps, self._level_variance @ ramps**2


def bin_shares(velocity: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The part of each pixel that lies in each bin, as (bin, pixel), for even velocities."""
    below = np.clip((edges[:, None] - velocity) / (velocity[1] - velocity[0]) + 0.5, 0, 1)
    return np.diff(below, axis=0)
