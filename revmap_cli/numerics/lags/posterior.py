"""Summaries of one-dimensional posteriors held on a grid."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

LEVELS = np.array([0.158655, 0.5, 0.841345])


class Estimate(NamedTuple):
    """The 16th percentile, median, 84th percentile and maximum."""

    lo: float
    median: float
    hi: float
    map: float

    def columns(self, name: str) -> dict[str, float]:
        suffixes = ("", "_lo", "_hi", "_map")
        values = (self.median, self.lo, self.hi, self.map)
        return {name + suffix: float(value) for suffix, value in zip(suffixes, values, strict=True)}


def ln_sum(ln_values: np.ndarray, axis: int = -1) -> np.ndarray:
    """ln sum exp. SciPy's is ten times slower on short arrays, and slow to import."""
    top = np.max(ln_values, axis=axis, keepdims=True)
    top = np.where(np.isfinite(top), top, 0.0)
    with np.errstate(divide="ignore"):
        return np.log(np.exp(ln_values - top).sum(axis)) + top.squeeze(axis)


def cell_widths(grid: np.ndarray) -> np.ndarray:
    """Trapezoid weights."""
    edges = np.concatenate([grid[:1], 0.5 * (grid[1:] + grid[:-1]), grid[-1:]])
    return np.diff(edges)


def subdivide(grid: np.ndarray, parts: int) -> np.ndarray:
    """The grid with every interval cut into equal parts."""
    count = len(grid)
    return np.interp(np.arange((count - 1) * parts + 1) / parts, np.arange(count), grid)


def cumulative(grid: np.ndarray, density: np.ndarray) -> np.ndarray:
    total = np.concatenate([[0.0], np.cumsum((density[1:] + density[:-1]) * np.diff(grid))])
    return total / total[-1]


def percentiles(grid: np.ndarray, density: np.ndarray, levels: np.ndarray = LEVELS) -> np.ndarray:
    return np.interp(levels, cumulative(grid, density), grid)


def estimate(grid: np.ndarray, density: np.ndarray) -> Estimate:
    lo, median, hi = percentiles(grid, density)
    return Estimate(lo, median, hi, grid[np.argmax(density)])


def cubic_weights(grid: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Indices and weights, each (4, points), that interpolate on an evenly spaced grid."""
    position = (points - grid[0]) / (grid[1] - grid[0])
    left = np.minimum(np.maximum(position.astype(np.intp), 1), len(grid) - 3)
    u = position - left
    outer, inner = u * (u - 1) / 6, (u + 1) * (u - 2) / 2
    weights = np.array([-outer * (u - 2), inner * (u - 1), -inner * u, outer * (u + 1)])
    return left + np.arange(-1, 3)[:, None], weights


def cubic(grid: np.ndarray, values: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Interpolate `values` (..., grid) at `points`."""
    index, weights = cubic_weights(grid, points)
    return (values[..., index] * weights).sum(-2)


def zoom(grid: np.ndarray, ln_density: np.ndarray) -> np.ndarray | None:
    """A finer grid around the mass, if this one has too few nodes there."""
    near = np.flatnonzero(ln_density > ln_density.max() - 12)
    if near[-1] - near[0] >= 3:
        return None
    return np.linspace(grid[max(near[0] - 1, 0)], grid[min(near[-1] + 1, len(grid) - 1)], 9)


def mixture_percentiles(
    weight: np.ndarray, mean: np.ndarray, sigma: np.ndarray, ceiling: float = np.inf
) -> np.ndarray:
    """Percentiles of a mixture of normals, each cut at `ceiling` and renormalised."""
    from scipy.special import log_ndtr, ndtr

    heavy = weight > 1e-4 * weight.max()
    weight, mean, sigma = weight[heavy] / weight[heavy].sum(), mean[heavy], sigma[heavy]
    top = np.minimum(mean, ceiling)
    trial = np.linspace((top - 4 * sigma).min(), min((top + 4 * sigma).max(), ceiling), 120)
    scaled, cut = (trial[:, None] - mean) / sigma, (ceiling - mean) / sigma
    # Logarithms are slower, and needed only where the share below the ceiling underflows.
    below = (
        ndtr(scaled) / ndtr(cut) if cut.min() > -30 else np.exp(log_ndtr(scaled) - log_ndtr(cut))
    )
    return np.interp(LEVELS, below @ weight, trial)
