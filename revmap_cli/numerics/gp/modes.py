"""A covariance across bands as a sum of exponentials in time, and the points that it describes."""

from __future__ import annotations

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

    def widened(self, added: np.ndarray) -> Points:
        return self._replace(variance=self.stated + added)
