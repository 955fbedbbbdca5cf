"""What spectra say about the line fraction e/s (paper, section 4.1.2).

A spectrum taken at t0 measures (e/s) c(t0 - lag) / c(t0), where c is the total continuum flux.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class LineStrength(NamedTuple):
    """One fraction, error and date (NaN if unknown) for each spectrum.

    `scatter` is the relative rms by which the line's response may differ from its strength.
    `continuum` gives the total flux at any times; it is needed only where there are dates.
    """

    fraction: np.ndarray
    error: np.ndarray
    date: np.ndarray
    scatter: float = 0.0
    continuum: Callable[[np.ndarray], np.ndarray] | None = None

    def _combine(self, ratio: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        # A line that does not follow the model exactly cannot be measured to any precision.
        weight = 1 / (self.error**2 + (self.scatter / 3 * self.fraction) ** 2)
        precision = ratio**2 @ weight
        mean = ratio @ (weight * self.fraction) / precision
        chi2 = (self.fraction - mean[:, None] * ratio) ** 2 @ weight
        sigma = np.sqrt(1 / precision + (self.scatter * mean) ** 2)
        return mean, sigma, -0.5 * (chi2 + np.log(precision))

    def undated(self) -> tuple[float, float]:
        """The normal prior's mean and width, were the continuum constant."""
        mean, sigma, _ = self._combine(np.ones((1, len(self.fraction))))
        return float(mean[0]), float(sigma[0])

    def at(self, lag: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """At each lag: the prior's mean and width, and ln of its integral relative to lag 0."""
        ratio = np.ones((len(lag) + 1, len(self.fraction)))
        dated = np.isfinite(self.date)
        if self.continuum is not None and dated.any():
            times = self.date[dated] - np.append(lag, 0.0)[:, None]
            flux = np.maximum(self.continuum(times.ravel()), 0.1).reshape(times.shape)
            ratio[:, dated] = flux / flux[-1]
        mean, sigma, ln_norm = self._combine(ratio)
        return mean[:-1], sigma[:-1], ln_norm[:-1] - ln_norm[-1]
