"""Evaluate many smooth functions on one matrix of time gaps, by interpolation.

The gaps are the same at every lag, so the interpolation weights are worked out once.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from revmap_cli.numerics.lags.posterior import cubic_weights

# Nodes are evenly spaced in asinh(gap / _CORE days), _STEP apart.
_CORE, _STEP = 0.5, 0.05


class GapTable:
    """`grid` is symmetric about zero, so reversing a table reverses time."""

    def __init__(self, gaps: np.ndarray, reach: float) -> None:
        half = int(np.arcsinh(reach / _CORE) / _STEP) + 3
        even = _STEP * np.arange(-half, half + 1)
        self.grid = _CORE * np.sinh(even)
        index, weights = cubic_weights(even, np.arcsinh(gaps.ravel() / _CORE))
        columns = index.T.astype(np.int32, order="C").ravel()
        starts = np.arange(0, index.size + 1, 4, dtype=np.int32)
        self._matrix = csr_array((weights.T.ravel(), columns, starts), (gaps.size, len(even)))

    @classmethod
    def pair(cls, first: np.ndarray, second: np.ndarray) -> tuple[GapTable, GapTable]:
        """Two tables on one grid."""
        reach = max(np.abs(first).max(), np.abs(second).max())
        return cls(first, reach), cls(second, reach)

    def __call__(self, tables: np.ndarray) -> np.ndarray:
        """From (m, grid) to (m, gaps)."""
        return np.ascontiguousarray((self._matrix @ tables.T).T)

    def weighted(self, weights: np.ndarray) -> np.ndarray:
        """(grid, rows): what takes a table straight to each row of gaps, summed with `weights`."""
        (gaps, size), matrix = self._matrix.shape, self._matrix
        rows = gaps // len(weights)
        cells = matrix.indices.reshape(rows, -1) * rows + np.arange(rows)[:, None]
        terms = matrix.data.reshape(rows, -1) * np.repeat(weights, 4)
        return np.bincount(cells.ravel(), terms.ravel(), size * rows).reshape(size, rows)
