"""A line's most probable echo: its light curve, its chi-square, and its ties to other lines."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from revmap_cli.numerics.lags.family import SHARES, Delays
from revmap_cli.numerics.models.pure_line.scan import LineFit

# A longer lag has a wider response and less overlap, which costs an alias evidence.
_ALIAS_SHARE = 0.25


class BestEcho:
    """The lag and the member of the family that the posterior favours most."""

    def __init__(self, fit: LineFit, delays: Delays) -> None:
        self.fit, self.family, self.lag = fit, delays.family, delays.posterior.estimate.median
        member = delays.weight[np.searchsorted(delays.posterior.lag[:-1], self.lag)].argmax()
        self.core, _ = self.family.members[member]
        self._parts = np.flatnonzero(self.family.mixing[member])
        self._mixing = self.family.mixing[member, self._parts]
        self.gain = float(fit.evaluate(np.array([self.lag]), self.family).gain[0, member, 0])

    def _edges(self, lag: float) -> np.ndarray:
        return self.family.histograms(np.array([lag]))[0, self._parts]

    def _echo(self, time: np.ndarray, lag: float) -> np.ndarray:
        return self.gain * self.fit.driver.echoes(self._edges(lag), time) @ self._mixing

    def curve(self, time: np.ndarray) -> np.ndarray:
        """The echo with the line's trend, and without the line's own variability."""
        epochs, flux, error = self.fit.line
        columns = self.fit.driver.trend.columns
        left = (flux - self._echo(epochs, self.lag)) / error
        trend = np.linalg.lstsq(columns(epochs) / error[:, None], left)[0]
        return self._echo(time, self.lag) + columns(time, epochs) @ trend

    def chi2(self) -> tuple[float, int]:
        """r' P r about that curve, and its degrees of freedom.

        P allows for the line's stated errors and for the continuum's uncertainty. Outliers are left
        out. So it exceeds its degrees of freedom if the line has variability of its own.
        """
        rival = self.fit.rival
        time, flux, error = rival.line
        stated = error / rival.error_scale * np.where(rival.outliers, 1e4, 1)
        _, (perfect,) = self.fit.conditionals(self.lag, stated)
        white, weighed = perfect.split((flux - self._echo(time, self.lag))[:, None])
        return float(np.sum(white * weighed)), rival.freedom - 2 - int(rival.outliers.sum())

    def has_alias(self, period: float) -> bool:
        """Whether a lag one `period` earlier or later has much of this one's ln evidence."""
        lags = self.lag + period * np.add.outer([0, -1, 1], np.linspace(-0.15, 0.15, 7))
        ln_like = self.fit.evaluate(lags.ravel(), self.family).ln_like.reshape(3, -1)
        own, *aliases = ln_like.max(1) - self.fit.rival.ln_evidence
        return max(aliases) > _ALIAS_SHARE * own

    def sensitivity(self) -> tuple[np.ndarray, np.ndarray]:
        """Times and weights: an error e(t) in the continuum moves the lag by -weights @ e(times).

        With d the echo's derivative by the lag, the fitted lag moves by d' P r / d' P d for a
        change r in the line's residuals. P is that of the likeliest kind of own variability.
        """
        time, flux, _ = self.fit.line
        step = 0.05 * max(abs(self.lag), self.fit.driver.cadence)
        before, echo, after = (self._echo(time, self.lag + k * step) for k in (-1, 0, 1))
        columns = np.column_stack([(after - before) / (2 * step), flux - echo])
        fits = [(each, *each.split(columns)) for each in self.fit.conditionals(self.lag)[1]]
        best, white, weighed = min(fits, key=lambda f: f[0].volume + f[1][:, 1] @ f[2][:, 1])
        pull = best.fit.solver.back(weighed[:, :1])[best.rows, 0] / (white[:, 0] @ weighed[:, 0])
        edges = self._edges(self.lag)
        delays, shares = (edges[:, 1:] + edges[:, :-1]) / 2, np.diff(SHARES)
        weights = self.gain * np.multiply.outer(pull, np.outer(self._mixing, shares))
        return np.subtract.outer(time, delays).ravel(), weights.ravel()


def shared_covariance(echoes: Sequence[BestEcho]) -> np.ndarray:
    """The part of the lags' covariance, in days squared, that comes from the continuum's errors."""
    times, weights = zip(*(echo.sensitivity() for echo in echoes), strict=True)
    time = np.concatenate(times)
    order = np.argsort(time)
    line = np.repeat(np.arange(len(echoes)), [len(own) for own in times])[order]
    columns = np.concatenate(weights)[order, None] * (line[:, None] == np.arange(len(echoes)))
    return echoes[0].fit.driver.covariance(time[order], columns)
