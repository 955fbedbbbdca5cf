"""The damped random walk's likelihood in linear time.

With phi_i = exp(-(t_i - t_(i-1)) / tau), the differences z_i = y_i - phi_i y_(i-1) have a
tridiagonal covariance M, and a unit Jacobian. This holds for repeated epochs too.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs

from revmap_cli.numerics.gp.dense import trend_basis
from revmap_cli.numerics.gp.likelihood import LN_2PI

# Sets are taken a few at a time, so that their arrays stay in the processor's cache.
_CACHED = 12_000


def _system(
    time: np.ndarray, columns: np.ndarray, noise: np.ndarray, sigma: np.ndarray, tau: np.ndarray
) -> tuple[np.ndarray, ...]:
    """phi, M's diagonal and the band beside it, each (m, n), and the differenced columns."""
    # On a survey's short curves, np.diff and np.roll take four times as long as slices.
    steps = np.concatenate([[np.inf], time[1:] - time[:-1]]) / tau[:, None]
    phi = np.exp(-steps)
    diagonal = noise - sigma[:, None] ** 2 * np.expm1(-2 * steps)
    diagonal[:, 1:] += phi[:, 1:] ** 2 * noise[:, :-1]
    # The last entry is zero, so that the m systems can be solved as one long one.
    beside = -np.concatenate([phi[:, 1:], phi[:, :1]], 1) * noise
    differenced = (
        columns[:, None] - phi * np.concatenate([columns[:, -1:], columns[:, :-1]], 1)[:, None]
    )
    return phi, diagonal, beside, differenced


def _solve(diagonal: np.ndarray, beside: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, ...]:
    pivots, multipliers, _ = dpttrf(diagonal.ravel(), beside.ravel()[:-1])
    solved = dpttrs(pivots, multipliers, right.reshape(len(right), -1).T)[0]
    return pivots.reshape(diagonal.shape), multipliers, solved.T.reshape(right.shape)


def ln_likelihood(
    time: np.ndarray,
    values: np.ndarray,
    noise: np.ndarray,
    sigma: np.ndarray,
    tau: np.ndarray,
    detrend: int = 0,
) -> np.ndarray:
    """ln density of the contrasts, for m sets of sigma, tau and noise variances (m, n)."""
    trend = trend_basis(time, detrend)
    columns, size = np.vstack([trend.T, values]), max(1, _CACHED // len(time))
    parts = (slice(first, first + size) for first in range(0, len(tau), size))
    return np.concatenate([_ln_density(time, columns, noise[k], sigma[k], tau[k]) for k in parts])


def _ln_density(
    time: np.ndarray, columns: np.ndarray, noise: np.ndarray, sigma: np.ndarray, tau: np.ndarray
) -> np.ndarray:
    _, diagonal, beside, right = _system(time, columns, noise, sigma, tau)
    pivots, _, solved = _solve(diagonal, beside, right)
    gram = right.transpose(1, 0, 2) @ solved.transpose(1, 2, 0)
    trend_gram, cross = gram[:, :-1, :-1], gram[:, :-1, -1:]
    chi2 = gram[:, -1, -1] - (cross * np.linalg.solve(trend_gram, cross)).sum((1, 2))
    ln_det = np.log(pivots).sum(1) + np.linalg.slogdet(trend_gram)[1]
    return -0.5 * (chi2 + ln_det + (len(time) - len(columns) + 1) * LN_2PI)


def pulls(
    time: np.ndarray, values: np.ndarray, noise: np.ndarray, sigma: float, tau: float
) -> tuple[np.ndarray, np.ndarray]:
    """P y and the diagonal of P, the inverse covariance with the mean marginalised."""
    columns = np.vstack([np.ones_like(values), values])
    phi, diagonal, beside, right = _system(
        time, columns, noise[None], np.array([sigma]), np.array([tau])
    )
    forward, multipliers, solved = _solve(diagonal, beside, right)
    backward = dpttrf(diagonal[0, ::-1], beside[0, -2::-1])[0][::-1]
    centre = 1 / (forward[0] + backward - diagonal[0])  # the diagonal of 1/M
    link = phi[0, 1:]
    precision = centre + np.append(link * (link + 2 * multipliers) * centre[1:], 0)
    ones, pull = solved[:, 0] - np.roll(phi[0] * solved[:, 0], -1, axis=1)
    return pull - ones * pull.sum() / ones.sum(), precision - ones**2 / ones.sum()
