"""Objects' scores added up in cells, with weights that keep any one object from deciding a fit."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.models.echo.scores import LAGS

# An object counts as at most this many of those at the sample's upper quartile of information.
MOST_INFORMATION = 10.0
# Beyond this many of the sample's own sigmas, an object's weight falls as 1 / miss^2.
_OUTLYING = 4.0
_CHUNK = 64


class Sums(NamedTuple):
    """Over the objects of each cell: scores [cell, band x lag], their information, and the sum of
    their residuals' outer products."""

    scores: np.ndarray
    information: np.ndarray
    scatter: np.ndarray


def band_weights(information: np.ndarray) -> np.ndarray:
    """Each band's share of a cell's information."""
    each = np.einsum("cii->ci", information).reshape(len(information), -1, len(LAGS)).sum(axis=2)
    each = np.maximum(each, 1e-300)
    return each / each.sum(axis=1, keepdims=True)


def chunks(count: int) -> Iterator[slice]:
    """Runs of cells, short enough to stay in the processor's cache."""
    return (slice(first, first + _CHUNK) for first in range(0, count, _CHUNK))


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
    limit = _OUTLYING * max(float(np.median(miss)) / 2, 1.0)
    return cap / np.maximum(information, cap) * (limit / np.maximum(miss, limit)) ** 2


def add_to(total: np.ndarray, cell: np.ndarray, values: np.ndarray) -> None:
    """total[cell] += values, where values may be smaller than total on the later axes."""
    corner = tuple(map(slice, values.shape[1:]))
    for index, value in zip(cell.tolist(), values, strict=True):
        total[index][corner] += value


def scaled(sums: Sums, weights: np.ndarray) -> Sums:
    """With each cell's objects given that cell's weight."""
    column = weights[:, None, None]
    return Sums(sums.scores * column[:, 0], sums.information * column, sums.scatter * column**2)


def without_band(sums: Sums, dropped: np.ndarray) -> Sums:
    """Marginalise the delay of the bands marked in `dropped` [cell, band], in each cell."""
    left, one = Sums(*map(np.empty_like, sums)), np.eye(sums.scores.shape[1])
    for cells in chunks(len(dropped)):
        mask = np.repeat(dropped[cells], len(LAGS), axis=1)
        across = sums.information[cells] * mask[:, :, None]
        # A prior of 30 on coefficients that are never above 1 steadies the inverse.
        passed = one - np.linalg.solve(across * mask[:, None] + 1e-3 * one, across).mT
        left.scores[cells] = (passed @ sums.scores[cells, :, None])[..., 0]
        left.information[cells] = passed @ sums.information[cells]
        left.scatter[cells] = passed @ sums.scatter[cells] @ passed.mT
    return left
