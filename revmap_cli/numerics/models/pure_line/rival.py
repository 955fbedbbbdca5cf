"""The rival to an echo: a line that varies just as much, but follows something that we did not see.

Its variability u is a damped random walk, or has a power-law structure function, and is smoothed by
exp(-t / w) / w. The kernel, w and the amplitude are marginalised on a grid. A factor s on the whole
covariance, errors included, is marginalised in closed form, with an inverse-gamma prior.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from revmap_cli.numerics.curves.lightcurve import MAD_TO_SIGMA, LightCurve
from revmap_cli.numerics.curves.visits import visit_cadence
from revmap_cli.numerics.gp.exponentials import modes_of
from revmap_cli.numerics.gp.kernels import DampedWalk, PowerLaw
from revmap_cli.numerics.gp.likelihood import Likelihood
from revmap_cli.numerics.gp.modes import Modes
from revmap_cli.numerics.gp.outliers import outlier_variance, widen
from revmap_cli.numerics.gp.smoother import own_covariance
from revmap_cli.numerics.lags.posterior import ln_sum

# The prior on s is worth this many epochs.
PRIOR_EPOCHS = 6
# The rms of u over the line's epochs, in units of the line's own.
_AMPLITUDES = 2.0 ** np.arange(-1.5, 2)
_SMOOTHINGS = 5
# A walk's time scale, over w.
_DAMPINGS = (2.0, 16.0)
_STEEP = (DampedWalk(1.0, 1e5), PowerLaw(1.0, 1.4), PowerLaw(1.0, 1.8))
_OUTLIER_ROUNDS = 3
# A line is not expected to scatter from epoch to epoch by more than this many of its errors.
_ROUGHEST = 2.0


def ln_marginal(volume: np.ndarray | float, chi2: np.ndarray, freedom: int) -> np.ndarray:
    """ln L with s marginalised, up to a constant, where ln L = -(volume + chi2) / 2 at s = 1."""
    return -0.5 * (volume + (freedom + PRIOR_EPOCHS) * np.log(PRIOR_EPOCHS + chi2))


def volume_of(fit: Likelihood) -> float:
    """The part of -2 ln L that does not depend on the fluxes."""
    return -2 * fit.value - fit.chi2


def with_unit_rms(modes: Modes, time: np.ndarray) -> Modes:
    """Scaled to an expected variance of 1 about its mean at these epochs."""
    sample = time[:: 1 + len(time) // 40]
    fading = np.outer(modes.rates, np.abs(sample[:, None] - sample))
    return modes.scaled(1 / (modes.variances[0] @ -np.expm1(-fading).mean(1)))


def _shapes(time: np.ndarray) -> Iterator[Modes]:
    """From rougher than the cadence to nearly as smooth as the campaign is long."""
    span, cadence = float(np.ptp(time)), visit_cadence(time)
    for smoothing in np.geomspace(cadence / 6, span / 8, _SMOOTHINGS):
        for kernel in (*(DampedWalk(1.0, factor * smoothing) for factor in _DAMPINGS), *_STEEP):
            modes = modes_of(kernel, max(smoothing, cadence) / 2, 4 * span, 9.0)
            yield with_unit_rms(modes.smoothed(smoothing), time)


def _scatter(line: LightCurve) -> float:
    """The robust rms of the second differences, over what the errors alone would give."""
    spread = np.sqrt(np.convolve(line.error**2, [1, 4, 1], "valid"))
    return MAD_TO_SIGMA * float(np.median(np.abs(np.diff(line.flux, 2)) / spread))


class Rival:
    """The fit with no echo. It settles the line's outliers and the scale of its errors.

    Attributes:
        line: The curve with those errors, which the echo's fit shares.
        rms: The line's variability less the noise, or the least that the noise could hide.
        grid, weight: The covariances tried for u, and their posterior probabilities.
    """

    def __init__(self, line: LightCurve, trends: np.ndarray) -> None:
        # Errors that are far too small would pass for rough variability, so start from larger ones.
        first = max(_scatter(line) / _ROUGHEST, 1.0)
        self.line = line = line._replace(error=first * line.error)
        self.trends = trends
        self.freedom = len(line.time) - trends.shape[1]
        self._shapes = list(_shapes(line.time))
        self._fit()
        likeliest = self.grid[self.weight.argmax()]

        def judge(fit: Likelihood, added: np.ndarray) -> np.ndarray:
            return outlier_variance(fit.pull, fit.precision, added, max(self._scale(fit), 1.0))

        def refit(_: Likelihood, added: np.ndarray) -> Likelihood:
            self.line = line._replace(error=np.sqrt(line.error**2 + added))
            return self._likelihood(likeliest)

        none = np.zeros(len(line.time))
        fit, added, _ = widen(self._likelihood(likeliest), none, judge, refit, _OUTLIER_ROUNDS)
        scale = math.sqrt(self._scale(fit))
        self.outliers, self.error_scale = added > 0, first * scale
        self.line = self.line._replace(error=self.line.error * scale)
        self._fit()

    def _scale(self, fit: Likelihood) -> float:
        return (PRIOR_EPOCHS + fit.chi2) / (PRIOR_EPOCHS + self.freedom)

    def _likelihood(self, own: Modes) -> Likelihood:
        return Likelihood(own_covariance(self.line, own), self.trends, self.line.flux)

    def _fit(self) -> None:
        _, flux, error = self.line
        weight = 1 / (error**2 + np.median(error) ** 2)
        root = np.sqrt(weight / weight.sum())
        left = flux - self.trends @ np.linalg.lstsq(self.trends * root[:, None], flux * root)[0]
        noise = float(root**2 @ error**2)
        self.rms = math.sqrt(max(root**2 @ left**2 - noise, noise / math.sqrt(len(flux))))
        # Alternate shapes take amplitudes half a step apart, so the grid is finer as a whole.
        self.grid = [
            shape.scaled((self.rms * factor) ** 2 * 2 ** (i % 2))
            for i, shape in enumerate(self._shapes)
            for factor in _AMPLITUDES
        ]
        fits = map(self._likelihood, self.grid)
        volume, chi2 = np.array([(volume_of(fit), fit.chi2) for fit in fits]).T
        ln_like = ln_marginal(volume, chi2, self.freedom)
        self.ln_evidence = float(ln_sum(ln_like)) - math.log(len(ln_like))
        self.weight = np.exp(ln_like - ln_sum(ln_like))

    def likeliest(self) -> Likelihood:
        """The fit under the most probable covariance."""
        return self._likelihood(self.grid[self.weight.argmax()])

    def ln_evidence_of(self, lines: np.ndarray) -> np.ndarray:
        """That of other fluxes at the same epochs, which are the columns of `lines`."""
        ln_like = []
        for fit in map(self._likelihood, self.grid):
            chi2 = np.einsum("ns,ns->s", *fit.split(lines))
            ln_like.append(ln_marginal(volume_of(fit), chi2, self.freedom))
        return ln_sum(np.array(ln_like), 0) - math.log(len(ln_like))
