"""A covariance across bands as a sum of exponentials in time, and the points that it describes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Modes(NamedTuple):
    """With each band's epochs moved back by its `shift`, bands b and b' have the covariance

        sum_j left[b, j] right[b', j] exp(-rates[j] (t - t'))        for t >= t'

    `white[b]` is a further variance of each epoch. The errors of two points of one visit have the
    correlation shared[b] shared[b']. With a first axis more, the same type holds the derivatives of
    all these by each parameter.
    """

    shift: np.ndarray
    rates: np.ndarray
    left: np.ndarray
    right: np.ndarray
    white: np.ndarray
    shared: np.ndarray

    @classmethod
    def of(
        cls,
        variances: np.ndarray,
        rates: np.ndarray,
        loads: np.ndarray | None = None,
        white: np.ndarray | None = None,
    ) -> Modes:
        """sum_j variances[j] loads[b, j] loads[b', j] exp(-rates[j] |dt|); one band by default."""
        loads = np.ones((1, len(rates))) if loads is None else loads
        zero = np.zeros(len(loads))
        return cls(zero, rates, loads * variances, loads, zero if white is None else white, zero)

    @property
    def variances(self) -> np.ndarray:
        """What each mode adds to each band's variance: [band, j]."""
        return self.left * self.right

    @property
    def variance(self) -> np.ndarray:
        """Of each band, without the stated errors."""
        return self.variances.sum(1) + self.white

    def with_echo(self, fading: float, gain: float = 1.0) -> Modes:
        """One band, and as a second its echo through gain a exp(-a t), for a = 1 / `fading` days.

        A mode v exp(-r |dt|) gives the echo the covariance
        gain^2 v (a^2 exp(-r |dt|) - a r exp(-a |dt|)) / (a^2 - r^2), and links the two likewise.
        """
        variances, rates, a = self.variances[0], self.rates, 1 / fading
        while np.abs(rates / a - 1).min() < 0.03:  # Equal rates would divide by zero.
            a *= 1.07
        passed = -gain * np.sum(variances * a * rates / (a**2 - rates**2))
        left = [[*variances, 0], [*(gain * variances * a / (a - rates)), 1]]
        right = [[*np.ones(len(rates)), 2 * passed], [*(gain * a / (a + rates)), gain * passed]]
        zero = np.zeros(2)
        return Modes(zero, np.append(rates, a), np.array(left), np.array(right), zero, zero)

    def smoothed(self, fading: float) -> Modes:
        """That echo alone."""
        both = self.with_echo(fading)
        return Modes.of(both.variances[1], both.rates)

    def scaled(self, factor: float) -> Modes:
        """With the covariance multiplied by this `factor`."""
        return self._replace(left=factor * self.left)


class Points(NamedTuple):
    """Every band's epochs. The columns of `trends` are the linear terms that are marginalised.

    `variance` is the `stated` one, widened for outliers. `visit` is -1 for a point taken alone.
    """

    time: np.ndarray
    band: np.ndarray
    value: np.ndarray
    variance: np.ndarray
    stated: np.ndarray
    visit: np.ndarray
    trends: np.ndarray

    @classmethod
    def of(
        cls,
        time: np.ndarray,
        band: np.ndarray,
        value: np.ndarray,
        variance: np.ndarray,
        trends: np.ndarray,
    ) -> Points:
        """With no outlier, and no shared errors."""
        return cls(time, band, value, variance, variance, np.full(len(time), -1), trends)

    def take(self, index: np.ndarray) -> Points:
        return Points(*(column[index] for column in self))

    def of_bands(self, bands: Sequence[int] | np.ndarray) -> Points:
        """Without the other bands' points, their trends, or the visits that only they shared."""
        points = self.take(np.flatnonzero(np.isin(self.band, bands)))
        alone = np.bincount(points.visit + 1)[points.visit + 1] < 2
        trends = points.trends[:, points.trends.any(0)]
        return points._replace(visit=np.where(alone, -1, points.visit), trends=trends)

    def widened(self, added: np.ndarray) -> Points:
        """With this variance added to each point's stated one."""
        return self._replace(variance=self.stated + added)
