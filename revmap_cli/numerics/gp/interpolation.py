"""The continuum between its epochs: the Gaussian process conditioned on one band."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.curves.trends import Trend
from revmap_cli.numerics.curves.visits import SEEING_TIME
from revmap_cli.numerics.gp.dense import trend_columns
from revmap_cli.numerics.gp.kernels import Kernel

if TYPE_CHECKING:
    from revmap_cli.numerics.gp.smoother import SmoothCurve

_MOST_DENSE = 600  # epochs; the mean of a longer curve takes linear time


class Interpolator:
    """Kriging with the mean and any trend marginalised (paper, appendix A).

    `seeing` is the rms of further noise, which lasts for SEEING_TIME.
    """

    def __init__(
        self, curve: LightCurve, kernel: Kernel, detrend: Trend | int = 0, seeing: float = 0.0
    ) -> None:
        self.curve, self.kernel, self.detrend, self.seeing = curve, kernel, detrend, seeing

    @cached_property
    def _factor(self) -> tuple[np.ndarray, np.ndarray]:
        curve, trend = self.curve, trend_columns(self.curve.time, self.detrend)
        gaps = np.abs(curve.time[:, None] - curve.time)
        covariance = self.kernel(gaps) + np.diag(curve.error**2)
        if self.seeing:
            covariance += self.seeing**2 * np.exp(-gaps / SEEING_TIME)
        corner = np.zeros((trend.shape[1],) * 2)
        return lu_factor(np.block([[covariance, trend], [trend.T, corner]]))

    def _smooth(self, values: np.ndarray) -> SmoothCurve:
        from revmap_cli.numerics.gp.exponentials import fine_modes
        from revmap_cli.numerics.gp.smoother import SmoothCurve

        curve = self.curve._replace(flux=values)
        return SmoothCurve(curve, fine_modes(self.kernel, curve), self.detrend, self.seeing)

    @cached_property
    def _own(self) -> SmoothCurve:
        return self._smooth(self.curve.flux)

    def _links(self, time: np.ndarray) -> np.ndarray:
        epochs = self.curve.time
        trend = trend_columns(time, self.detrend, epochs)
        return np.hstack([self.kernel(time[:, None] - epochs), trend])

    def mean(self, time: np.ndarray, values: np.ndarray | None = None) -> np.ndarray:
        """The posterior mean, given the curve's fluxes or other `values` at its epochs."""
        if len(self.curve.time) > _MOST_DENSE and self.kernel.has_modes:
            return (self._own if values is None else self._smooth(values)).mean(time)
        values = self.curve.flux if values is None else values
        padded = np.pad(values, (0, len(self._factor[1]) - len(values)))
        weights = lu_solve(self._factor, padded)
        parts = np.array_split(time, 1 + len(time) * len(padded) // 2_000_000)
        return np.concatenate([self._links(part) @ weights for part in parts])

    def deviation(self, time: np.ndarray) -> np.ndarray:
        """The posterior standard deviation, by dense algebra."""
        links = self._links(time)
        return np.sqrt(np.maximum(-(links * lu_solve(self._factor, links.T).T).sum(1), 0))
