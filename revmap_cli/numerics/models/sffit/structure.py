"""Fit one band's structure function (paper, section 4.1.1).

The kernel's shape (gamma or tau) is scanned on a grid. At each node the amplitude and the extra
white noise are marginalised. The kernel states the priors.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.gp import drw
from revmap_cli.numerics.gp.kernels import KERNELS, Kernel
from revmap_cli.numerics.gp.laplace import Peak
from revmap_cli.numerics.gp.outliers import outlier_variance, widen
from revmap_cli.numerics.gp.screen import in_sudden_change
from revmap_cli.numerics.lags.posterior import (
    Estimate,
    cubic,
    estimate,
    ln_sum,
    mixture_percentiles,
    subdivide,
    zoom,
)
from revmap_cli.numerics.models.sffit.fitters import fit_shapes
from revmap_cli.numerics.progress import Steps

_ZOOMS = 3


class StructureFit(NamedTuple):
    """`grid` (the shape's axis) has the posterior `density`; given it, ln amplitude is normal."""

    amplitude: Estimate
    shape: Estimate
    correlation: float
    noise: float
    outliers: int
    grid: np.ndarray
    density: np.ndarray
    ln_amplitude: np.ndarray
    ln_amplitude_err: np.ndarray


def _rough_walk(curve: LightCurve, noise: np.ndarray, tau: float, extra: bool) -> tuple[float, ...]:
    """The best amplitude and extra noise of a damped walk, from a coarse grid."""
    spread = max(float(np.std(curve.flux)), 1e-4)
    extras = np.array([0.005, 0.015, 0.04, 0.1]) if extra else np.zeros(1)
    sigma, added = (a.ravel() for a in np.meshgrid(spread * 1.5 ** np.arange(-3.0, 6), extras))
    taus = np.full(len(sigma), tau)
    value = drw.ln_likelihood(curve.time, curve.flux, noise + added[:, None] ** 2, sigma, taus)
    best = np.argmax(value)
    return sigma[best], added[best]


def widen_outliers(curve: LightCurve, extra: bool = True) -> tuple[LightCurve, float, float, float]:
    """Widen the errors of points that a damped walk through the others cannot explain.

    Also returns that walk's amplitude, time scale and extra noise. With `extra` off the errors
    are taken at their word, and none is widened.
    """
    tau = max(np.ptp(curve.time) / 4, 1e-3)

    def refit(_: object, added: np.ndarray) -> tuple[float, ...]:
        return _rough_walk(curve, curve.error**2 + added, tau, extra)

    def judge(walk: tuple[float, ...], added: np.ndarray) -> np.ndarray:
        noise = curve.error**2 + added + walk[1] ** 2
        return outlier_variance(*drw.pulls(curve.time, curve.flux, noise, walk[0], tau), added)

    added = np.zeros(len(curve.time))
    walk = refit(None, added)
    if extra:
        walk, _, added = widen(walk, added, judge, refit, 5)
    if len(found := np.flatnonzero(added)):
        added[found[in_sudden_change(curve.flux, curve.error, found)]] = 0
    sigma, white = walk
    widened = np.where(added > 0, np.sqrt(curve.error**2 + added), curve.error)
    return curve._replace(error=widened), sigma, tau, white


def fit_structure(
    curve: LightCurve, model: str, max_gamma: float = 2.0, extra_noise: bool = True
) -> StructureFit:
    """`curve` is in magnitudes, or in relative flux scaled to them."""
    widened, sigma, tau, white = widen_outliers(curve, extra_noise)
    # Start every node where it matches the rough walk, at the gaps that the data measure best.
    pivot = math.sqrt(tau * max(float(np.diff(curve.time).mean()), 1e-3)) / 2
    variance = -(sigma**2) * math.expm1(-pivot / tau)
    kind = KERNELS[model]
    shape = kind.scanned(max_gamma)
    grid = shape.grid()
    guess = -variance / kind.stack(np.array(pivot), shape.from_axis(grid))
    amplitude = 0.5 * np.log(guess)[:, None]
    starts = [amplitude] if kind.tries_no_noise or not extra_noise else []
    if extra_noise:
        starts.append(
            np.column_stack([amplitude, np.full(len(grid), 0.5 * math.log(0.01 * white))])
        )
    # With many epochs the posterior is narrower than the grid: scan again where the mass is.
    rounds = 1 + (len(curve.time) > 300) + (len(curve.time) > 10_000)
    with Steps("fitting the structure function", rounds * len(starts)) as steps:
        for left in range(_ZOOMS, -1, -1):
            peaks = []
            for start in starts:
                peaks.append(fit_shapes(kind, widened, shape.from_axis(grid), start))
                steps.advance()
            ln_evidence = np.array([peak.ln_evidence for peak in peaks])
            if not np.isfinite(ln_evidence).all():
                raise np.linalg.LinAlgError("the covariance is not positive definite")
            if not left or (closer := zoom(grid, ln_sum(ln_evidence, 0))) is None:
                break
            starts = [cubic(grid, peak.mode.T, closer).T for peak in peaks]
            grid, steps.total = closer, max(steps.total, steps.done + len(starts))
    return _summarise(kind, grid, peaks, int((widened.error > curve.error).sum()))


def on_edge(fit: StructureFit, model: str, max_gamma: float = 2.0) -> list[str]:
    """The names of the parameters whose maximum lies on the edge of its prior."""
    shape = KERNELS[model].scanned(max_gamma)
    ends = {
        "amplitude": (fit.amplitude.map, [1.0]),
        shape.name: (fit.shape.map, [shape.lo, shape.hi]),
    }
    return [name for name, (top, at) in ends.items() if any(math.isclose(top, end) for end in at)]


def _summarise(
    kind: type[Kernel], nodes: np.ndarray, peaks: list[Peak], outliers: int
) -> StructureFit:
    """`peaks` are equally probable models of the noise."""
    grid = subdivide(nodes, 8)
    rows = [
        (
            peak.ln_evidence,
            peak.mode[:, 0],
            0.5 * np.log(peak.covariance[:, 0, 0]),
            np.exp(peak.mode[:, 1:]).sum(1),
        )
        for peak in peaks
    ]
    ln_density, mean, ln_width, noise = np.hstack(list(cubic(nodes, np.array(rows), grid)))
    width, axis = np.exp(ln_width), np.tile(grid, len(peaks))
    ln_density = ln_density + kind.ln_prior(axis)
    top = np.minimum(mean, 0.0)  # the amplitude's prior ends at 1 mag
    best = np.argmax(ln_density - ln_width - 0.5 * ((mean - top) / width) ** 2)
    ln_allowed = log_ndtr(-mean / width)
    weight = np.exp(ln_density + ln_allowed - ln_sum(ln_density + ln_allowed))

    lo, median, hi = np.exp(mixture_percentiles(weight, mean, width, ceiling=0.0))
    shares = weight.reshape(len(peaks), -1)
    shape = np.array(estimate(grid, shares.sum(0))._replace(map=axis[best]))
    spread = np.cov([axis, top], aweights=weight, ddof=0) + np.diag([1e-12, weight @ width**2])
    likeliest = shares.sum(1).argmax()
    return StructureFit(
        Estimate(lo, median, hi, math.exp(top[best])),
        Estimate(*kind.parameter.from_axis(shape)),
        spread[0, 1] / math.sqrt(spread[0, 0] * spread[1, 1]),
        max(weight @ noise, 0.0),
        outliers,
        grid,
        shares.sum(0),
        mean.reshape(shares.shape)[likeliest],
        width.reshape(shares.shape)[likeliest],
    )


def sigma_points(
    kernel: Kernel, amplitude: tuple[float, float], shape: tuple[float, float], correlation: float
) -> list[Kernel]:
    """Four kernels with the posterior's spread, from its 68% ranges and their correlation."""
    other = math.sqrt(max(1 - correlation**2, 0))
    points: list[Kernel] = []
    for along, across in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
        step = 0.5 * math.log(amplitude[1] / amplitude[0]) * (correlation * along + other * across)
        value = min(shape[along > 0], kernel.parameter.hi)
        points.append(type(kernel)(kernel.amplitude * math.exp(step), value))
    return points
