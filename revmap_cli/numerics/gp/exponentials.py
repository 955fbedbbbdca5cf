"""Sums of exponentials that stand in for a kernel or a response, so that time can be linear."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.gp.kernels import Kernel
from revmap_cli.numerics.gp.modes import Modes
from revmap_cli.numerics.lags.responses import Response

# Each pair of poles follows a response this much further in frequency, times its last delay.
POLE_STEP = 5.3
_KNEE = 30.0
_DAMPINGS = (3.0, 4.5, 6.5, 9.0)


def noise_scale(kernel: Kernel, curve: LightCurve, share: float = 1.0) -> float:
    """The gap over which the kernel's V is this share of the variance of the curve's mean."""
    gaps = np.diff(curve.time)
    gaps = gaps[gaps > 0]
    trial = np.ptp(curve.time) * np.geomspace(1e-9, 1, 91)
    epochs = np.maximum(trial / np.median(gaps), 1)
    below = -2 * kernel(trial) * epochs < share * np.quantile(curve.error, 0.2) ** 2
    return float(trial[max(below.sum() - 1, 0)])


def modes_of(kernel: Kernel, shortest: float, longest: float, ratio: float) -> Modes:
    """`Kernel.modes`, of a kernel that must have them."""
    modes = kernel.modes(shortest, longest, ratio)
    if modes is None:
        raise NotImplementedError(f"{kernel.name} defines no exponential modes")
    return modes


def _shortest(kernel: Kernel, curves: tuple[LightCurve, ...], share: float) -> float:
    """Variations that are faster than this are lost in the noise, or fall between the epochs."""
    gaps = np.diff(np.unique(np.concatenate([curve.time for curve in curves])))
    hidden = min(noise_scale(kernel, curve, share) for curve in curves)
    return max(hidden, float(np.quantile(gaps, 0.02)) / 3)


def fine_modes(kernel: Kernel, *curves: LightCurve) -> Modes:
    """Modes whose spectrum is the kernel's to 0.5%, wherever the curves can tell."""
    span = max(curve.time[-1] for curve in curves) - min(curve.time[0] for curve in curves)
    return modes_of(kernel, _shortest(kernel, curves, 0.02), 30 * span, 4.3)


def coarse_modes(kernel: Kernel, longest: float, *curves: LightCurve) -> Modes:
    """Modes good to a few percent, up to the `longest` gap."""
    return modes_of(kernel, _shortest(kernel, curves, 0.3), 5 * longest, 9.0)


class Rational(NamedTuple):
    """A response as a `delay`, then the filter H(z) = direct + sum residues / (poles + z).

    Each pole stands for itself and its conjugate. One with a negative real part looks ahead.
    """

    delay: float
    direct: float
    poles: np.ndarray = np.empty(0, complex)
    residues: np.ndarray = np.empty(0, complex)

    def __call__(self, z: np.ndarray) -> np.ndarray:
        z = z[:, None]
        terms = self.residues / (self.poles + z) + self.residues.conj() / (self.poles.conj() + z)
        return self.direct + terms.sum(1)


@lru_cache(maxsize=2048)
def _fitted(shape: str, lag: float, width: float, pairs: int) -> tuple[np.ndarray, np.ndarray]:
    """Poles and residues, by least squares in frequency. `lag` is not negative.

    The poles are those of a damped Fourier series over the response's span.
    """
    response = Response(shape, lag, width)
    first, last = response.support
    edges = np.linspace(first, last, 65)
    weights = np.diff(response.cumulative(edges)) if width else np.ones(64)
    omega = np.append(np.geomspace(0.03, 3, 15), np.arange(4, 12 * (pairs + 2)))
    z = 1j * omega[:, None] / last
    target = np.exp(-z * (edges[1:] + edges[:-1]) / 2) @ (weights / weights.sum())
    # What a continuum band leaves unknown is white, but for its seasonal gaps.
    weight = np.sqrt(np.gradient(omega) * (1 + (_KNEE / omega) ** 2))[:, None]

    def fit(damping: float) -> tuple[float, np.ndarray, np.ndarray]:
        ladder = damping + 1j * POLE_STEP * (np.arange(pairs) + 0.5)
        poles = ladder / last
        if first < -0.15 * last:
            # Not the mirror image of the others: equal poles would divide by zero.
            poles = np.append(poles, ladder[:2] / max(first, -0.7 * last))
        up, down = 1 / (poles + z), 1 / (poles.conj() + z)
        rows = weight * np.column_stack([up + down, 1j * (up - down), target])
        rows = np.vstack([rows.real, rows.imag])
        best = np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0]
        miss = float(np.linalg.norm(rows[:, :-1] @ best - rows[:, -1]))
        return miss, poles, best[: len(poles)] + 1j * best[len(poles) :]

    return min(map(fit, _DAMPINGS), key=lambda found: found[0])[1:]


def rational(response: Response, pairs: int, delayed: bool) -> Rational:
    """The response with this many pairs of poles. If `delayed`, they start where it does."""
    lag = float(response.lag)
    width = 0.0 if response.shape == "delta" else float(response.width)
    start = Response(response.shape, abs(lag), width).support[0] if delayed else 0.0
    sign, unit = math.copysign(1, lag), abs(lag) - start + width
    if unit < 1e-6:
        return Rational(lag, 1.0)
    # Rounded, so that lags share their fits.
    scaled = 1 - (share := round(width / unit, 3)), share
    poles, residues = _fitted(response.shape, *scaled, pairs)
    return Rational(sign * start, 0.0, poles * sign / unit, residues * sign / unit)
