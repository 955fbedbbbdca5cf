"""The lag's prior, and the grid on which its likelihood is scanned."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.curves.visits import nightly_cadence
from revmap_cli.numerics.lags.posterior import subdivide

# The paper's exp(-x^2 / log10 2) for x = log10(lag / expected), cut at a factor of 4.
SIGMA_DEX = math.sqrt(math.log10(2) / 2)
CUT = 4.0
# The grid reaches beyond the prior, so that an ensemble can try other scales and relations.
REACH_DEX = 1.0


class LagPrior(NamedTuple):
    """Log-normal about `centre` or, without one, uniform in the lag; from `lo` to `hi` days."""

    lo: float
    hi: float
    centre: float | None = None

    @classmethod
    def around(cls, expected: float) -> LagPrior:
        return cls(expected / CUT, expected * CUT, expected)

    @property
    def shape(self) -> str:
        """Its name in the column lag_prior."""
        return "uniform" if self.centre is None else "lognormal"

    def to_axis(self, lag: np.ndarray) -> np.ndarray:
        """The variable in which the prior is stated."""
        return lag if self.centre is None else np.log10(lag / self.centre)

    def to_lag(self, axis: np.ndarray) -> np.ndarray:
        return axis if self.centre is None else self.centre * 10**axis

    def ln_density(self, axis: np.ndarray) -> np.ndarray:
        """Inside the range, up to a constant."""
        return np.zeros_like(axis) if self.centre is None else -0.5 * (axis / SIGMA_DEX) ** 2

    def nodes(self, share: float, days: float = 0.0) -> np.ndarray:
        """A first grid, for a response whose rms width is `days` plus `share` of the lag."""
        if self.centre is not None:
            step = min(max(0.25 * (share + days / (CUT * self.centre)), 0.02), 0.1)
            half = math.ceil(REACH_DEX / step - 1e-9)
            return self.to_lag(np.linspace(-REACH_DEX, REACH_DEX, 2 * half + 1))
        span, lags = self.hi - self.lo, [self.lo]
        while lags[-1] < self.hi:
            size = abs(lags[-1])
            step = max(0.5 * (days + share * size), min(0.1 * size, span / 60), span / 200)
            lags.append(lags[-1] + min(step, span / 20))
        return np.interp(lags, [self.lo, lags[-1]], [self.lo, self.hi])

    def midpoints(self, lag: np.ndarray) -> np.ndarray:
        """Those of a grid's intervals, on the prior's axis."""
        return self.to_lag(subdivide(self.to_axis(lag), 2)[1::2])

    def unresolved(
        self, lag: np.ndarray, ln_like: np.ndarray, best: float, tolerance: float
    ) -> np.ndarray:
        """The intervals of a profile, (2, lags), that are worth halving; the worst comes first."""
        width = np.diff(self.to_axis(lag))
        bend = np.zeros_like(ln_like)
        bend[:, 1:-1] = np.abs(np.diff(np.diff(ln_like) / width)) / (width[1:] + width[:-1])
        error = np.maximum(bend[:, 1:], bend[:, :-1]) * width**2 / 4
        height = np.maximum(ln_like[:, 1:], ln_like[:, :-1])
        # A rival outside the prior's range, or at negative lags, must not blunt the posterior.
        top = np.full(height.shape, max(best, height.max()))
        inside = (lag[1:] > self.lo) & (lag[:-1] < self.hi)
        top[0, inside] = best if self.centre is None else height[0, inside].max()
        # A straight line's error in ln L, weighted by the share of the mass that it might hide.
        cost = (error * np.exp(np.minimum(height + 2 * error - top, 0) / 2)).max(0)
        worst = np.argsort(-cost)
        return worst[cost[worst] > tolerance]


class LogUniform(LagPrior):
    """Flat in the logarithm, for a line with no expected lag. `centre` only sets the axis."""

    @classmethod
    def for_campaign(cls, cadence: float, span: float) -> LogUniform:
        """From the cadence, or a day, to a quarter of the span."""
        lo, hi = min(max(cadence, 1.0), span / 40), span / 4
        return cls(lo, hi, math.sqrt(lo * hi))

    @property
    def shape(self) -> str:
        return "loguniform"

    def ln_density(self, axis: np.ndarray) -> np.ndarray:
        return np.zeros_like(axis)

    def nodes(self, share: float, days: float = 0.0) -> np.ndarray:
        step = min(max(0.25 * (share + days / self.hi), 0.02), 0.14)
        half = math.ceil(math.log10(self.hi / self.lo) / (2 * step))
        return np.geomspace(self.lo, self.hi, 2 * max(half, 3) + 1)


def range_from_sampling(continuum: np.ndarray, line: np.ndarray) -> LagPrior:
    """From half the continuum's cadence to a third of the time that both bands cover."""
    overlap = min(continuum[-1], line[-1]) - max(continuum[0], line[0])
    cadence = nightly_cadence(continuum)
    return LagPrior(float(min(cadence / 2, overlap / 30)), float(overlap / 3))
