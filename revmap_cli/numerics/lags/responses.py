"""Transfer functions Psi, and kernels convolved with them in closed form.

Every shape has unit area, its mean at the lag, and `width` as its standard deviation. At a
negative lag it is mirrored, which makes that the exact time reverse of the positive one.
"""

from __future__ import annotations

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.gp.kernels import Kernel
from revmap_cli.numerics.lags.shapes import FITTED

# A piecewise polynomial of unit variance, as terms c (t - edge)_+^(order - 1) / (order - 1)!.
Pieces = dict[tuple[float, int], float]
_HAT, _SAW = math.sqrt(12), math.sqrt(18)
_PIECES: dict[str, Pieces] = {
    "tophat": {(-_HAT / 2, 1): 1 / _HAT, (_HAT / 2, 1): -1 / _HAT},
    # A sharp rise, then a linear fall.
    "sawtooth": {(-_SAW / 3, 1): 2 / _SAW, (-_SAW / 3, 2): -1 / 9, (2 * _SAW / 3, 2): 1 / 9},
}
_SKEWNESS = {"tophat": 0.0, "sawtooth": 2 * math.sqrt(2) / 5}
SHAPES = FITTED


def _bell(step: float = 0.5) -> Pieces:
    """Straight pieces through a Gaussian, narrowed by as much as they widen it."""
    edges = step * np.arange(-9, 10)
    height = np.exp(-0.5 * edges**2 / (1 - step**2 / 6))
    height[[0, -1]] = 0
    ramps = np.diff(np.pad(height / height.sum(), 1), 2) / step**2
    return {(float(edge), 2): float(ramp) for edge, ramp in zip(edges, ramps, strict=True)}


_BELL = _bell()

# Beyond this many widths, differences of antiderivatives cancel and a two-point rule is exact
# to 1e-9.
_FAR = 100.0


class Response(NamedTuple):
    """`lag` and `width` are in days, and may be arrays that broadcast against the times."""

    shape: str
    lag: np.ndarray | float
    width: np.ndarray | float = 0.0

    @property
    def scale(self) -> np.ndarray:
        """The width, negative where the shape is mirrored."""
        return np.where(np.less(self.lag, 0), -1.0, 1.0) * self.width

    @property
    def support(self) -> tuple[float, float]:
        """The first and last delays that matter, of one response."""
        edges = [edge for edge, _ in _PIECES.get(self.shape, ())] or [-2.5, 2.5]
        delays = self.lag + self.scale * np.array(edges) * (self.shape != "delta")
        return float(delays.min()), float(delays.max())

    def corners(self) -> list[tuple[float, float, float]]:
        """One broad response as straight pieces: where each starts, its step, and its ramp."""
        scale = float(self.scale)
        pieces = _PIECES.get(self.shape, _BELL)
        return [
            (
                float(self.lag) + edge * scale,
                pieces.get((edge, 1), 0.0) / scale,
                pieces.get((edge, 2), 0.0) / scale**2,
            )
            for edge in dict.fromkeys(edge for edge, _ in pieces)
        ]

    def cumulative(self, delay: np.ndarray) -> np.ndarray:
        """The share of the response that arrives by `delay`."""
        if self.shape == "delta":
            return np.greater_equal(delay, self.lag).astype(float)
        u = (delay - self.lag) / self.scale
        if self.shape == "gaussian":
            from scipy.special import ndtr

            share = ndtr(u)
        else:
            u = np.clip(u, -_SAW, _SAW)
            share = sum(
                weight * np.maximum(u - edge, 0) ** order / math.factorial(order)
                for (edge, order), weight in _PIECES[self.shape].items()
            )
        return np.where(self.scale < 0, 1 - share, share)


class Transfer(NamedTuple):
    """A response's shape, and its rms width: `days` plus `share` of the lag."""

    shape: str
    share: float = 0.0
    days: float = 0.0

    def at(self, lag: np.ndarray | float) -> Response:
        return Response(self.shape, lag, np.maximum(self.days + self.share * np.abs(lag), 1e-3))


def echo_continuum(kernel: Kernel, response: Response, dt: np.ndarray) -> np.ndarray:
    """Cov[(Psi * c)(t + dt), c(t)]."""
    x = dt - response.lag
    if response.shape == "delta":
        return kernel(x)
    if response.shape == "gaussian":
        return kernel.gaussian(x, np.asarray(response.width))
    scale = response.scale
    shape = response.shape
    return _convolve(kernel, _PIECES[shape], x, scale, 1.0, _SKEWNESS[shape])


def echo_echo(kernel: Kernel, first: Response, second: Response, dt: np.ndarray) -> np.ndarray:
    """Cov[(Psi_1 * c)(t + dt), (Psi_2 * c)(t)], for one shape and one ratio of widths."""
    x = dt - first.lag + second.lag
    if first.shape == "delta":
        return kernel(x)
    if first.shape == "gaussian":
        return kernel.gaussian(x, np.hypot(first.width, second.width))
    ratio = float(np.ravel(second.scale / first.scale)[0])
    pieces: Pieces = defaultdict(float)
    for (edge1, order1), weight1 in _PIECES[first.shape].items():
        for (edge2, order2), weight2 in _PIECES[first.shape].items():
            weight = weight1 * weight2 / (-ratio) ** order2
            pieces[edge1 - ratio * edge2, order1 + order2] += weight
    third = _SKEWNESS[first.shape] * (1 - ratio**3)
    return _convolve(kernel, pieces, x, first.scale, 1 + ratio**2, third)


def _convolve(
    kernel: Kernel, pieces: Pieces, x: np.ndarray, scale: np.ndarray, variance: float, third: float
) -> np.ndarray:
    """E K(x - scale U), where U has the density `pieces` and these central moments."""
    total: np.ndarray | float = 0.0
    for edge in dict.fromkeys(edge for edge, _ in pieces):
        weights = {order: weight for (at, order), weight in pieces.items() if at == edge}
        integrals = kernel.antiderivatives(x - edge * scale, max(weights))
        for order, weight in weights.items():
            total = total + integrals[order] * (weight / scale**order)
    result = np.array(total)
    far = np.abs(x) > _FAR * math.sqrt(variance) * np.abs(scale)
    if far.any():
        x, scale = np.full(far.shape, x)[far], np.full(far.shape, scale)[far]
        centre = third / (2 * variance)
        half = math.sqrt(centre**2 + variance)
        share = (half - centre) / (2 * half)
        result[far] = share * kernel(x - (centre + half) * scale) + (1 - share) * kernel(
            x - (centre - half) * scale
        )
    return result
