"""Gaussian likelihoods whose covariance is a weighted sum of fixed matrices, many at once."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri, dtrtri

from revmap_cli.numerics.curves.trends import Trend
from revmap_cli.numerics.gp.laplace import Slope
from revmap_cli.numerics.gp.likelihood import LN_2PI

_STACK_ELEMENTS = 400_000
# Up to this size, one stacked product beats LAPACK's triangle and its mirroring.
_SMALL = 128
# The trend that is only a mean. It needs no QR, which would slow a survey's fits.
_LEVEL = (0, Trend())


def trend_columns(
    time: np.ndarray, detrend: Trend | int, epochs: np.ndarray | None = None
) -> np.ndarray:
    """The paper's L, for a curve with these `epochs`. A number is the degree of one polynomial."""
    return (detrend if isinstance(detrend, Trend) else Trend(detrend)).columns(time, epochs)


def trend_basis(time: np.ndarray, detrend: Trend | int) -> np.ndarray:
    """The same, as orthonormal columns."""
    if detrend in _LEVEL:
        return np.full((len(time), 1), len(time) ** -0.5)
    return np.linalg.qr(trend_columns(time, detrend))[0]


def _reflections(time: np.ndarray, detrend: Trend | int) -> tuple[np.ndarray, np.ndarray]:
    """The vectors and scales of the reflections that make the trend's columns triangular."""
    if detrend not in _LEVEL:
        packed, scales = np.linalg.qr(trend_columns(time, detrend), mode="raw")
        return np.tril(packed.T, -1) + np.eye(*packed.T.shape), scales
    root = math.sqrt(len(time))
    v = np.full((len(time), 1), 1 / (1 + root))
    v[0] = 1
    return v, np.array([1 + 1 / root])


class Contrasts:
    """An orthonormal basis Q, (n, n - terms), for what a mean and a trend cannot change.

    The density of Q'y is the likelihood with those terms marginalised, up to a constant. Q is
    part of a product of reflections, I - W V', so applying it to a matrix costs n^2, not n^3.
    """

    def __init__(self, time: np.ndarray, detrend: Trend | int) -> None:
        v, scales = _reflections(time, detrend)
        self._cut = cut = len(scales)
        self._w = w = v * scales
        for k in range(1, cut):
            w[:, k] -= w[:, :k] @ (v[:, :k].T @ w[:, k])
        self._v = v[cut:]
        self.matrix = np.eye(len(time))[:, cut:] - w @ self._v.T

    def left(self, stack: np.ndarray) -> np.ndarray:
        """Q'M for each M."""
        update = np.einsum("ik,...kj->...ij", self._v, self._w.T @ stack)
        return np.subtract(stack[..., self._cut :, :], update, out=update)

    def both(self, stack: np.ndarray) -> np.ndarray:
        """Q'MQ for each symmetric M."""
        cut, pushed = self._cut, stack @ self._w
        a = pushed[..., cut:, :] - 0.5 * self._v @ (self._w.T @ pushed)
        b = np.full_like(a, self._v)
        update = np.concatenate([a, b], -1) @ np.concatenate([b, a], -1).swapaxes(-1, -2)
        return np.subtract(stack[..., cut:, cut:], update, out=update)


def stacks(count: int, epochs: int) -> Iterator[slice]:
    """Split `count` nodes into runs whose stacked matrices stay small."""
    size = max(1, _STACK_ELEMENTS // epochs**2)
    return (slice(first, first + size) for first in range(0, count, size))


def whitener(covariance: np.ndarray) -> np.ndarray:
    """The triangular W with W W' = 1/C."""
    factor, failed = dpotrf(covariance, lower=0, clean=1)
    if failed:
        raise np.linalg.LinAlgError("the covariance is not positive definite")
    return np.ascontiguousarray(dtrtri(factor, lower=0)[0])


def _invert(stack: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each matrix's inverse, and half the ln of its determinant (inf if it has none)."""
    count, size, _ = stack.shape
    views = list(stack.transpose(0, 2, 1))  # Fortran order, so that LAPACK works in place
    failed = [i for i, view in enumerate(views) if dpotrf(view, 0, 1, 1)[1]]
    if failed:
        stack[failed] = np.eye(size)
    half_ln_det = np.log(stack.diagonal(axis1=1, axis2=2)).sum(1)
    if failed:
        half_ln_det[failed] = np.inf
    if size <= _SMALL:
        for view in views:
            dtrtri(view, 0, 0, 1)
        return stack.transpose(0, 2, 1) @ stack, half_ln_det
    for view in views:
        dpotri(view, 0, 1)
    stack.reshape(count, -1)[:, :: size + 1] *= 0.5
    inverse = stack.transpose(0, 2, 1).copy()
    inverse += stack
    return inverse, half_ln_det


def weighted_sum(shared: np.ndarray, own: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """C = sum_j weights_j B_j at m nodes. The B are `shared` (S, n, n), then `own` (m, O, n, n)."""
    split, (count, extra, size, _) = len(shared), own.shape
    total = weights[:, :split] @ shared.reshape(split, -1)
    if extra:
        total += (weights[:, None, split:] @ own.reshape(count, extra, -1))[:, 0]
    return total.reshape(count, size, size)


def gaussian_slope(
    shared: np.ndarray,
    own: np.ndarray,
    weights: np.ndarray,
    weight_slopes: np.ndarray,
    residual: np.ndarray,
    mean_slopes: np.ndarray | None = None,
) -> Slope:
    """ln N(residual | 0, C) and its derivatives at m nodes, where C is the `weighted_sum`.

    `weight_slopes` (m, p, S + O) and `mean_slopes` (m, p, n) are derivatives by the p parameters.
    The information matrix is the average of the observed and expected ones, which needs no product
    of matrices.
    """
    count, size = residual.shape
    extra = own.shape[1]
    flat_shared, flat_own = shared.reshape(len(shared), -1), own.reshape(count, extra, size * size)
    inverse, half_ln_det = _invert(weighted_sum(shared, own, weights))
    alpha = inverse @ residual[..., None]
    value = -half_ln_det - 0.5 * (np.vecdot(alpha[..., 0], residual) + size * LN_2PI)

    flat = inverse.reshape(count, -1)
    traces = np.concatenate([flat @ flat_shared.T, (flat_own @ flat[..., None])[..., 0]], 1)
    pushed = np.concatenate(
        [
            alpha[..., 0] @ shared.reshape(-1, size).T,
            (own.reshape(count, extra * size, size) @ alpha)[..., 0],
        ],
        axis=1,
    ).reshape(count, -1, size)
    gradient = weight_slopes @ (0.5 * (pushed @ alpha - traces[..., None]))
    spread = weight_slopes @ pushed
    information = 0.5 * (spread @ inverse) @ spread.transpose(0, 2, 1)
    if mean_slopes is not None:
        gradient += mean_slopes @ alpha
        information += (mean_slopes @ inverse) @ mean_slopes.transpose(0, 2, 1)
    return Slope(value, gradient[..., 0], information)


def bend_logarithms(slope: Slope, first: int) -> Slope:
    """Add the curvature that comes from parameters `first` onward being ln standard deviations."""
    diagonals = np.einsum("nii->ni", slope.information)  # a view
    diagonals[:, first:] += np.maximum(-2 * slope.gradient[:, first:], 0)
    return slope
