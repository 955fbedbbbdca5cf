"""What the continuum says of an echo: its mean at the line's epochs, and its uncertainty."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.curves.trends import Trend
from revmap_cli.numerics.curves.visits import PAIRED_EXPOSURES, visit_cadence
from revmap_cli.numerics.gp.celerite import spread
from revmap_cli.numerics.gp.dense import trend_basis
from revmap_cli.numerics.gp.exponentials import coarse_modes, fine_modes
from revmap_cli.numerics.gp.kernels import Kernel
from revmap_cli.numerics.gp.likelihood import Likelihood
from revmap_cli.numerics.gp.smoother import SmoothCurve, own_covariance
from revmap_cli.numerics.lags.family import SHARES, histogram
from revmap_cli.numerics.lags.responses import Transfer
from revmap_cli.numerics.lags.shapes import TYPICAL_WIDTH

# Delays are taken in blocks of about this many, which bounds the memory.
_BLOCK = 500_000
_FEWEST_INSIDE = 10
_USUAL_SHAPE = Transfer("sawtooth", TYPICAL_WIDTH)


class Driver:
    """The continuum, conditioned on its epochs. Its errors must already hold its extra noise."""

    def __init__(self, curve: LightCurve, kernel: Kernel, trend: Trend) -> None:
        self.curve, self.trend = curve, trend
        self.trends = trend_basis(curve.time, trend)
        self.cadence = visit_cadence(curve.time)
        self.smooth = SmoothCurve(curve, fine_modes(kernel, curve), trend)
        self._least_rms = float(np.median(curve.error)) / math.sqrt(len(curve.time))
        # An echo's uncertainty needs less precision than its mean, and costs more for each mode.
        self.modes = coarse_modes(kernel, float(np.ptp(curve.time)), curve)

    @cached_property
    def alone(self) -> Likelihood:
        """That of zero flux. A joint likelihood over this is the line's conditional one."""
        solver = own_covariance(self.curve, self.modes)
        return Likelihood(solver, self.trends, np.zeros(len(self.trends)))

    def echoes(self, edges: np.ndarray, time: np.ndarray) -> np.ndarray:
        """The mean of Psi * c, [time, ...], for histograms with these `edges`, [..., edge]."""
        weight = np.diff(SHARES) / np.diff(edges)
        parts = np.array_split(time, 1 + len(time) * edges.size // _BLOCK)
        arrived = (self.smooth.integral(np.subtract.outer(part, edges)) for part in parts)
        return np.concatenate([-np.einsum("n...k,...k->n...", np.diff(a), weight) for a in arrived])

    def echo_rms(self, lag: float, line: np.ndarray) -> float:
        """How much an echo of unit gain and this mean `lag` would vary, over the `line`'s epochs.

        It is taken where the continuum was observed, since a gap hides some of the variation.
        """
        time = self.curve.time
        inside = time[(time >= line[0] - lag) & (time <= line[-1] - lag)]
        time = inside if len(inside) >= _FEWEST_INSIDE else time
        time = time[:: 1 + len(time) // 200]
        echo = self.echoes(histogram(_USUAL_SHAPE, np.array([lag]))[0], time + lag)
        left = self.trend.removed(LightCurve(time, echo, echo)).flux
        return math.hypot(left.std(), self._least_rms)

    def shared_errors(self, time: np.ndarray) -> np.ndarray:
        """The continuum's likely error in the exposure taken at each time, or 0 if none was.

        A night's error of calibration reaches the line too, and would pass for an echo at no lag.
        """
        epochs = self.curve.time
        nearest = np.searchsorted((epochs[1:] + epochs[:-1]) / 2, time)
        miss = self.smooth.pull * self.curve.error**2
        return np.where(np.abs(epochs[nearest] - time) < PAIRED_EXPOSURES, miss[nearest], 0.0)

    def covariance(self, time: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The posterior covariance of the sums weights[:, i] @ c(time), for sorted times."""
        variances, rates = self.modes.variances[0], self.modes.rates
        prior, links = (
            np.column_stack([spread(variances, rates, time, column, at) for column in weights.T])
            for at in (time, self.curve.time)
        )
        return weights.T @ prior - self.alone.inner(links)
