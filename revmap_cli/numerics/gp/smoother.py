"""The continuum's posterior mean, and its echo through any response, in linear time."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.curves.trends import Trend
from revmap_cli.numerics.curves.visits import SEEING_TIME
from revmap_cli.numerics.gp.celerite import Semiseparable, spread
from revmap_cli.numerics.gp.dense import trend_basis, trend_columns
from revmap_cli.numerics.gp.likelihood import Likelihood
from revmap_cli.numerics.gp.modes import Modes
from revmap_cli.numerics.lags.responses import Response


def own_covariance(curve: LightCurve, modes: Modes, seeing: float = 0.0) -> Semiseparable:
    """Of one band's epochs, with their errors. Noise of rms `seeing` is one last mode."""
    if seeing:
        rates = np.append(modes.rates, 1 / SEEING_TIME)
        modes = Modes.of(np.append(modes.variances[0], seeing**2), rates)
    return Semiseparable.of(modes, curve.time, np.zeros(len(curve.time), int), curve.error**2)


class SmoothCurve:
    """The mean given the curve, with its level (and slope, if `detrend`) marginalised.

    `pull` is P y. Echoes leave out the level and slope, which the line band's own absorb.
    `seeing` is the rms of noise that lasts for SEEING_TIME, and is no part of the mean.
    """

    def __init__(
        self, curve: LightCurve, modes: Modes, detrend: Trend | int = 0, seeing: float = 0.0
    ) -> None:
        self.curve, self.modes, self.detrend = curve, modes, detrend
        trend = trend_basis(curve.time, detrend)
        fit = Likelihood(own_covariance(curve, modes, seeing), trend, curve.flux)
        self.pull = fit.pull
        self._trend = np.linalg.solve(trend.T @ trend_columns(curve.time, detrend), fit.trend)

    def prompt(self, time: np.ndarray) -> np.ndarray:
        """The mean without its level and slope, at any times."""
        order, values = np.argsort(time), np.empty(len(time))
        variances, rates = self.modes.variances[0], self.modes.rates
        values[order] = spread(variances, rates, self.curve.time, self.pull, time[order])
        return values

    def mean(self, time: np.ndarray) -> np.ndarray:
        """The mean with its trend, at any times in days."""
        return self.prompt(time) + trend_columns(time, self.detrend, self.curve.time) @ self._trend

    @cached_property
    def _table(self) -> tuple[np.ndarray, ...]:
        """Knots; the mean's slope and value there; and its first two integrals."""
        epochs = np.unique(self.curve.time)
        gaps, span = np.diff(epochs), np.ptp(epochs)
        # The mean has a cusp at each epoch, so the knots crowd toward the ends of each gap.
        parts = np.ceil(8 * np.sqrt(gaps / np.median(gaps))).clip(1, 100).astype(int)
        gap = np.repeat(np.arange(len(gaps)), parts)
        position = (np.arange(len(gap)) - (np.cumsum(parts) - parts)[gap]) / parts[gap]
        inner = epochs[gap] + gaps[gap] * np.sin(0.5 * np.pi * position) ** 2
        outer = span * np.geomspace(1e-6, 100, 150)
        knots = np.unique(np.r_[epochs[0] - outer, inner, epochs[-1], epochs[-1] + outer])
        value, step = self.prompt(knots), np.diff(knots)
        # Sums start from the data, and values from their mean, to keep the integrals small.
        level, middle = value[len(outer) : -len(outer)].mean(), len(knots) // 2
        value -= level

        def integral(pieces: np.ndarray) -> np.ndarray:
            before = -np.cumsum(pieces[:middle][::-1])[::-1]
            return np.concatenate([before, [0.0], np.cumsum(pieces[middle:])])

        once = integral(step * (value[:-1] + value[1:]) / 2)
        twice = integral(step * (once[:-1] + step * (value[:-1] / 3 + value[1:] / 6)))
        return knots, np.diff(value) / step, value, once, twice, level

    def integral(self, time: np.ndarray) -> np.ndarray:
        """An antiderivative of `prompt` less a constant, at times of any shape."""
        knots, slope, value, once, *_ = self._table
        k = np.searchsorted(knots[1:-1], time)
        x = time - knots[k]
        return once[k] + x * (value[k] + x * slope[k] / 2)

    def echo(self, response: Response, time: np.ndarray) -> np.ndarray:
        """(Psi * prompt)(time), for one response."""
        # Differences of the integrals would cancel over so narrow a response.
        if response.shape == "delta" or response.width < 1e-6 * np.ptp(self.curve.time):
            return self.prompt(time - response.lag)
        knots, slope, value, once, twice, level = self._table
        total = np.full(len(time), level)
        for delay, step, ramp in response.corners():
            at = np.clip(time - delay, knots[0], knots[-1])
            k = np.searchsorted(knots[1:-1], at)
            x = at - knots[k]
            a, b, c = once[k], value[k], slope[k]
            total += step * (a + x * (b + x * c / 2))
            if ramp:
                total += ramp * (twice[k] + x * (a + x * (b / 2 + x * c / 6)))
        return total
