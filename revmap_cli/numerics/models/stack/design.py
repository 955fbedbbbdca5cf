"""The part of a stack's model that is linear: the continuum's echo, as a design matrix X.

    ln C[cell, band](w) = sum_j s[cell, band, j] (Psi_j[cell](w) - 1)        s[..., j] = T_j x_j

Psi_j is a broad response at the jth of a few fixed lags, and T_j holds the spectral templates that
echo at that lag. The phase of C is linear in x, and its smoothing follows from causality. Each
column of X is thus a template times a phase. X is kept as these two factors, which makes its
products about eight times as fast as the whole matrix's.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.models.echo.scores import LAGS
from revmap_cli.numerics.models.stack.responses import Shape, project, transform
from revmap_cli.numerics.models.stack.sums import chunks

BROAD = Shape(0.8, 0.2)  # the response at each of the continuum's lags


class Family(NamedTuple):
    """Templates [cell, band, template], each echoing at every one of `lags` times the cell's size.

    The coefficients at lags[j] have a normal prior of width spreads[j].
    """

    name: str
    templates: np.ndarray
    lags: tuple[float, ...]
    spreads: tuple[float, ...]


def gram(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The sum over the cells of left' right, for arrays [cell, row, column]."""
    rows = left.shape[0] * left.shape[1]
    return left.reshape(rows, left.shape[-1]).T @ right.reshape(rows, right.shape[-1])


class Continuum:
    """X [cell, band x lag, column], for cells of these ln sizes in rest-frame days.

    `columns` are each family's, by lag and then by template. Their values x are in units of the
    prior's width.
    """

    def __init__(self, families: Sequence[Family], ln_size: np.ndarray) -> None:
        self.families, self.ln_size, self.size = list(families), ln_size, 0
        self.columns: dict[str, slice] = {}
        blocks: dict[float, list[tuple[np.ndarray, np.ndarray]]] = {}
        for name, templates, lags, spreads in families:
            first, count = self.size, templates.shape[-1]
            for lag, spread in zip(lags, spreads, strict=True):
                block = self.size + np.arange(count), spread * templates
                blocks.setdefault(lag, []).append(block)
                self.size += count
            self.columns[name] = slice(first, self.size)
        # For each lag: its columns, and their templates.
        self._indices = [np.concatenate([index for index, _ in own]) for own in blocks.values()]
        self._templates = [np.dstack([part for _, part in own]) for own in blocks.values()]
        self._excess = transform(BROAD, ln_size[:, None] + np.log(list(blocks))) - 1
        self._phases = project(-self._excess.imag)
        self._known: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=2)

    def _shares(self, values: np.ndarray) -> np.ndarray:
        each = [
            templates.reshape(-1, len(index)) @ values[index]
            for index, templates in zip(self._indices, self._templates, strict=True)
        ]
        return np.stack(each, -1).reshape(len(self.ln_size), -1, len(each))

    def phases(self, values: np.ndarray) -> np.ndarray:
        """X values, as [cell, band x lag]."""
        return (self._shares(values) @ self._phases).reshape(len(self.ln_size), -1)

    def ln_transfer(self, values: np.ndarray) -> np.ndarray:
        """ln C [cell, band, frequency]."""
        parts = self._shares(values).astype(np.float32) @ self._excess.view(np.float32)
        exponent = parts.view(np.complex64)
        # A band of nothing but noise must not divide the lines by zero.
        exponent.real = np.clip(exponent.real, -1.5, 1.5)
        return exponent

    def transposed(self, given: np.ndarray, cells: slice = slice(None)) -> np.ndarray:
        """X' given, summed over these cells, for given [cell, band x lag, column]."""
        count, rows, width = given.shape
        bands, total = rows // len(LAGS), np.empty((self.size, width))
        seen = self._phases[cells, None] @ given.reshape(count, bands, len(LAGS), width)
        for j, (index, templates) in enumerate(zip(self._indices, self._templates, strict=True)):
            total[index] = gram(templates[cells, :bands], seen[:, :, j])
        return total

    def gram(self, matrices: np.ndarray) -> np.ndarray:
        """The sum over the cells of X' M X, for symmetric matrices M."""
        # Fit after fit asks for those of one information and one scatter.
        for known, total in self._known:
            if known is matrices:
                return total
        pairs = list(combinations_with_replacement(range(len(self._indices)), 2))
        blocks: list[np.ndarray | float] = [0.0] * len(pairs)
        for cells, rows in _filled(matrices):
            phases, bands = self._phases[cells], rows // len(LAGS)
            count, templates = len(phases), [own[cells, :bands] for own in self._templates]
            inner = matrices[cells, :rows, :rows].reshape(count, -1, len(LAGS)) @ phases.mT
            inner = phases[:, None] @ inner.reshape(count, bands, len(LAGS), -1)
            # [j, k, cell, band, band]
            inner = inner.reshape(count, bands, -1, bands, len(templates)).transpose(2, 4, 0, 1, 3)
            for n, (j, k) in enumerate(pairs):
                blocks[n] += gram(templates[j], np.ascontiguousarray(inner[j, k]) @ templates[k])
        total = np.empty((self.size, self.size))
        for (j, k), block in zip(pairs, blocks, strict=True):
            total[np.ix_(self._indices[j], self._indices[k])] = block
            total[np.ix_(self._indices[k], self._indices[j])] = np.transpose(block)
        self._known.append((matrices, total))
        return total

    def borders(self, others: np.ndarray, matrices: np.ndarray) -> np.ndarray:
        """The sum of [X, Y]' M Y, for further columns Y [cell, band x lag, column]."""
        total = np.zeros((self.size + others.shape[-1], others.shape[-1]))
        for cells, rows in _filled(matrices):
            # Neighbouring cells have like redshifts, and so hold the same few lines.
            used = np.flatnonzero(others[cells, :rows].any(axis=(0, 1)))
            own = others[cells, :rows].take(used, axis=-1)
            weighted = matrices[cells, :rows, :rows] @ own
            total[: self.size, used] += self.transposed(weighted, cells)
            total[np.ix_(self.size + used, used)] += gram(own, weighted)
        return total

    def joint_gram(self, others: np.ndarray, matrices: np.ndarray) -> np.ndarray:
        """The sum of [X, Y]' M [X, Y]."""
        return bordered(self.gram(matrices), self.borders(others, matrices))


def bordered(corner: np.ndarray, borders: np.ndarray) -> np.ndarray:
    """The symmetric matrix with this upper left corner and these last columns."""
    return np.hstack([np.vstack([corner, borders[: len(corner)].T]), borders])


def _filled(matrices: np.ndarray) -> Iterator[tuple[slice, int]]:
    """Runs of cells, and how many rows hold anything.

    A control may empty a cell, and a survey of few bands fills only the first rows.
    """
    filled = np.einsum("cii->ci", matrices) > 0
    for cells in chunks(len(matrices)):
        if len(rows := np.flatnonzero(filled[cells].any(axis=0))):
            yield cells, len(LAGS) * math.ceil((rows[-1] + 1) / len(LAGS))
