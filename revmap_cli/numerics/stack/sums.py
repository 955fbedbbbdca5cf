"""Objects' scores added up in cells, with weights that keep any one object from deciding a fit."""

import numpy as np

from revmap_cli.numerics.scores.scores import LAGS
from revmap_cli.numerics.stack.population import Sums

# An object counts as at most this many of those at the sample's upper quartile of information.
MOST_INFORMATION = 10.0
# Beyond this many of the sample's own sigmas, an object's weight falls as 1 / miss^2.
WILD = 4.0


def unpack(triangles: np.ndarray, size: int) -> np.ndarray:
    """Symmetric matrices from their upper triangles."""
    index = np.zeros((size, size), int)
    index[np.triu_indices(size)] = np.arange(triangles.shape[-1])
    return triangles[:, np.maximum(index, index.T)].astype(float)


def misses(residuals: np.ndarray, information: np.ndarray) -> np.ndarray:
    """Each object's worst residual score, in units of its own error."""
    variance = np.diagonal(information, axis1=1, axis2=2)
    return np.max(np.abs(residuals) / np.sqrt(np.maximum(variance, 1e-12)), axis=1)


def robust_weights(information: np.ndarray, miss: np.ndarray) -> np.ndarray:
    """From each object's total information and its `misses`. Neither depends on an echo's sign."""
    cap = MOST_INFORMATION * np.percentile(information, 75)
    # The worst of an object's scores is typically at 2 sigma.
    limit = WILD * max(float(np.median(miss)) / 2, 1.0)
    return cap / np.maximum(information, cap) * (limit / np.maximum(miss, limit)) ** 2


def add_to(total: np.ndarray, cell: np.ndarray, values: np.ndarray) -> None:
    """total[cell] += values, where values may be smaller than total on the later axes."""
    corner = tuple(map(slice, values.shape[1:]))
    for index, value in zip(cell.tolist(), values, strict=True):
        total[index][corner] += value


def scaled(sums: Sums, weight: float) -> Sums:
    return Sums(sums.scores * weight, sums.information * weight, sums.scatter * weight**2)


def without_band(sums: Sums, dropped: np.ndarray) -> Sums:
    """Marginalise the delay of the bands marked in `dropped` [cell, band], in each cell."""
    size = sums.scores.shape[1]
    mask = np.repeat(dropped, len(LAGS), axis=1)
    across = sums.information * mask[:, None]
    block = across * mask[:, :, None]
    # A prior of 30 on coefficients that are never above 1 steadies the inverse.
    block += 1e-3 * np.eye(size)
    passed = np.eye(size) - np.linalg.solve(block, across.transpose(0, 2, 1)).transpose(0, 2, 1)
    return Sums(
        (passed @ sums.scores[..., None])[..., 0],
        passed @ sums.information,
        passed @ sums.scatter @ passed.transpose(0, 2, 1),
    )
