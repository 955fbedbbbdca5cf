"""Marginalise a kernel's amplitude, and two kinds of extra noise, at each of several shapes."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial

import numpy as np

from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.curves.visits import SEEING_TIME
from revmap_cli.numerics.gp import drw
from revmap_cli.numerics.gp.dense import (
    Contrasts,
    bend_logarithms,
    gaussian_slope,
    stacks,
    trend_basis,
)
from revmap_cli.numerics.gp.kernels import Kernel
from revmap_cli.numerics.gp.laplace import Parameter, Peak, Prior, Slope, marginalise
from revmap_cli.numerics.gp.likelihood import Likelihood
from revmap_cli.numerics.gp.modes import Modes
from revmap_cli.numerics.progress import counted

# The amplitude's is flat in effect; the width only tames a band that does not vary.
_PARAMETERS = {
    "ln_amplitude": Parameter(mean=np.log(0.15), sigma=10.0, reach=1.5),
    "ln_noise": Parameter(mean=np.log(0.01), sigma=0.8, reach=1.0),
    "ln_seeing": Parameter(mean=np.log(0.01), sigma=1.0, reach=1.0),
}
LABEL = "fitting the structure function"
# Above this many epochs, a sum of exponentials is faster than dense algebra.
MOST_DENSE = 250


def fit_shapes(
    kind: type[Kernel], curve: LightCurve, shapes: np.ndarray, start: np.ndarray
) -> Peak:
    """At each shape, marginalise the first one, two or three parameters, as `start` has columns."""
    if start.shape[1] == len(_PARAMETERS):
        return fit_modes(kind, curve, shapes, start)
    if kind.markov:
        return fit_walk(curve, shapes, start)
    linear = len(curve.time) > MOST_DENSE and kind(1.0, shapes[0]).has_modes
    return (fit_modes if linear else fit_dense)(kind, curve, shapes, start)


def fit_dense(kind: type[Kernel], curve: LightCurve, shapes: np.ndarray, start: np.ndarray) -> Peak:
    """By dense algebra: C = amplitude^2 K(shape) + diag(error^2 + noise^2), all in mag^2."""
    basis = Contrasts(curve.time, 0)
    values, size = curve.flux @ basis.matrix, len(curve.time) - 1
    shared = np.array([basis.both(np.diag(curve.error**2)), np.eye(size)])
    gaps, free = curve.time[:, None] - curve.time, start.shape[1]

    def slope(point: np.ndarray, nodes: np.ndarray, own: np.ndarray) -> Slope:
        variances = np.exp(2 * point)
        weights, slopes = np.zeros((len(nodes), 3)), np.zeros((len(nodes), free, 3))
        weights[:, 0] = 1
        for k in range(free):
            weights[:, 2 - k], slopes[:, k, 2 - k] = variances[:, k], 2 * variances[:, k]
        residual = np.full((len(nodes), size), values)
        own = own if len(nodes) == len(own) else own[nodes]
        return bend_logarithms(gaussian_slope(shared, own, weights, slopes, residual), 0)

    peaks = []
    for part in counted(stacks(len(shapes), size), LABEL):
        own = basis.both(kind.stack(gaps, shapes[part]))[:, None]
        peaks.append(marginalise(partial(slope, own=own), start[part], _prior(free), 0.05))
    return _joined(peaks)


def fit_modes(kind: type[Kernel], curve: LightCurve, shapes: np.ndarray, start: np.ndarray) -> Peak:
    """In linear time, with exponentials in place of the kernel."""
    from revmap_cli.numerics.gp.celerite import spread
    from revmap_cli.numerics.gp.exponentials import fine_modes
    from revmap_cli.numerics.gp.smoother import own_covariance

    trend, free = trend_basis(curve.time, 0), start.shape[1]

    def slope(point: np.ndarray, _: np.ndarray, unit: Modes) -> Slope:
        power, white, seeing = np.append(np.exp(2 * point[0]), np.zeros(3 - free))
        noise, modes = curve.error**2 + white, unit._replace(left=power * unit.left)
        try:
            solver = own_covariance(curve._replace(error=np.sqrt(noise)), modes, seeing**0.5)
            fit = Likelihood(solver, trend, curve.flux)
        except np.linalg.LinAlgError:
            return Slope(np.array([-np.inf]), np.zeros((1, free)), np.zeros((1, free, free)))
        # By the ln of each variance: the derivative of ln L, and that of C times P y.
        by_diagonal, pull, time = fit.by.diagonal, fit.pull, curve.time
        gradient, pushed = np.zeros(3), np.zeros((3, len(time)))
        gradient[1], pushed[1] = white * by_diagonal.sum(), white * pull
        if seeing:
            gradient[2] = fit.by.right[:, -1].sum() + seeing * by_diagonal.sum()
            pushed[2] = spread(np.array([seeing]), np.array([1 / SEEING_TIME]), time, pull, time)
        # Scaling all of C by x adds (chi2 / x + n ln x) / -2, which gives the amplitude's part.
        gradient[0] = (fit.chi2 - len(time) + 1) / 2 - by_diagonal @ noise - gradient[2]
        pushed[0] = curve.flux - noise * pull - pushed[2]
        information = 2 * fit.inner(pushed[:free].T)
        found = Slope(np.array([fit.value]), 2 * gradient[None, :free], information[None])
        return bend_logarithms(found, 0)

    # From the middle outward, each node starting where the last two point.
    middle, peaks, best = len(shapes) // 2, dict[int, Peak](), -np.inf
    for k in counted([*range(middle, len(shapes)), *range(middle - 1, -1, -1)], LABEL):
        inward = 1 if k < middle else -1
        moves = [peaks[j].mode[0] - start[j] for j in (k + inward, k + 2 * inward) if j in peaks]
        first = start[k] + (2 * moves[0] - moves[-1] if moves else 0)
        amplitude = np.exp(first[0])
        modes = fine_modes(kind(amplitude, shapes[k]), curve)
        unit = modes._replace(left=modes.left / amplitude**2)
        peaks[k] = marginalise(partial(slope, unit=unit), first[None], _prior(free), 0.05, best)
        best = max(best, peaks[k].ln_evidence[0])
    return _joined(peaks[k] for k in range(len(shapes)))


def fit_walk(curve: LightCurve, taus: np.ndarray, start: np.ndarray) -> Peak:
    """A damped walk, whose likelihood is so cheap that differences will do for derivatives."""
    free, step = start.shape[1], 0.02
    moves = np.vstack([np.zeros(free), np.eye(free), -np.eye(free), np.ones(free)]) * step

    def slope(point: np.ndarray, nodes: np.ndarray, taus: np.ndarray) -> Slope:
        trials = np.exp(point[:, None] + moves).reshape(-1, free)
        noise = curve.error**2 + (trials[:, 1:] ** 2).sum(1, keepdims=True)
        tau = np.repeat(taus[nodes], len(moves))
        value = drw.ln_likelihood(curve.time, curve.flux, noise, trials[:, 0], tau)
        value = value.reshape(len(nodes), -1)
        centre, up, down = value[:, :1], value[:, 1 : 1 + free], value[:, 1 + free : -1]
        mixed = (up.sum(1) - value[:, -1] - centre[:, 0])[:, None, None] * (1 - np.eye(free))
        curvature = (mixed + (2 * centre - up - down)[..., None] * np.eye(free)) / step**2
        sizes, axes = np.linalg.eigh(curvature)
        information = (axes * np.abs(sizes)[:, None]) @ axes.transpose(0, 2, 1)
        return Slope(centre[:, 0], (up - down) / (2 * step), information)

    # A long curve's nodes are taken a few at a time, which bounds the memory.
    parts = np.array_split(np.arange(len(taus)), min(1 + len(curve.time) // 5000, len(taus)))
    return _joined(
        marginalise(partial(slope, taus=taus[part]), start[part], _prior(free))
        for part in counted(parts, LABEL)
    )


def _prior(free: int) -> Prior:
    return Prior.of(list(_PARAMETERS.values())[:free])


def _joined(peaks: Iterable[Peak]) -> Peak:
    return Peak(*map(np.concatenate, zip(*peaks, strict=True)))
