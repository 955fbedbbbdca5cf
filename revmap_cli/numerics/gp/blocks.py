"""A sum-of-exponentials covariance solved a block of epochs at a time, with its exact gradient.

It is the matrix of `Semiseparable`, plus errors that the points of one visit share, which are no
longer neighbours once each band is shifted by its lag. celerite2 cannot hold those.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

_SIZE = 48
# Within a block, exp(-c (t - t')) is a product of two exponentials, which must not overflow.
_MOST_FOLDS = 500.0
_FAINTEST = math.exp(-80)


def _layout(time: np.ndarray, longest: float) -> tuple[np.ndarray, np.ndarray]:
    """[block, row]: each row's point, and whether it is real or pads a short block."""
    limit = np.searchsorted(time, time + longest, "right")
    # Blocks of one size leave the fewest rows to pad.
    edges, size = [0], math.ceil(len(time) / math.ceil(len(time) / _SIZE))
    while edges[-1] < len(time):
        edges.append(min(edges[-1] + size, int(limit[edges[-1]])))
    index, ends = np.array(edges[:-1])[:, None] + np.arange(size), np.array(edges[1:])[:, None]
    return np.minimum(index, ends - 1), index < ends


def _carry(through: np.ndarray, added: np.ndarray) -> np.ndarray:
    """The state that enters each block, if it leaves as through @ state + added."""
    states = np.zeros(added.shape)
    states[1:] = added[:-1]
    for matrix, before, after in zip(through[1:], states[1:], states[2:], strict=False):
        after += matrix.dot(before)
    return states


def _slots(visit: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give each visit that spans blocks a slot in the state, for as long as it lasts.

    Returns which points read each slot and which write it, [block, row, slot], and which slots
    pass through each block, [block, slot].
    """
    block = np.arange(len(visit)).repeat(visit.shape[1]).reshape(visit.shape)
    # The last entry is for -1, no visit.
    first, last = np.full(visit.max() + 2, len(visit)), np.zeros(visit.max() + 2, int)
    np.minimum.at(first, visit.ravel(), block.ravel())
    np.maximum.at(last, visit.ravel(), block.ravel())
    first[-1] = last[-1] = 0
    spanning = np.flatnonzero(first < last)
    spanning = spanning[np.argsort(first[spanning], kind="stable")]
    turn = np.arange(len(spanning))
    count = int((first[spanning].searchsorted(last[spanning]) - turn).max(initial=0))
    slot = np.full(len(first), -1)
    slot[spanning] = turn % max(count, 1)
    held = slot[visit][..., None] == np.arange(count)
    opened = np.zeros((len(visit), count))
    opened[first[spanning] + 1, slot[spanning]] += 1
    opened[last[spanning], slot[spanning]] -= 1
    reads, writes = first[visit] < block, last[visit] > block
    return held & reads[..., None], held & writes[..., None], opened.cumsum(0)


class BlockGradient(NamedTuple):
    """A `likelihood.Gradient`."""

    solved: np.ndarray
    diagonal: np.ndarray
    left: np.ndarray
    right: np.ndarray
    loading: np.ndarray


class BlockSolver:
    """C[n, m] = sum_j left[n, j] right[m, j] exp(-rates[j] (t[n] - t[m])) for n > m.

    Points with the same `visit`, unless it is -1, add loading[n] loading[m]. `time` is sorted, and
    `diagonal` is all of C[n, n]. Raises LinAlgError unless C is positive definite.
    """

    def __init__(
        self,
        time: np.ndarray,
        rates: np.ndarray,
        diagonal: np.ndarray,
        left: np.ndarray,
        right: np.ndarray,
        visit: np.ndarray,
        loading: np.ndarray,
    ) -> None:
        self._index, self._real = _layout(time, _MOST_FOLDS / rates.max())
        self._padding, self._rows = np.nonzero(~self._real), np.flatnonzero(self._real)
        time, left, right = time[self._index], self._blocks(left), self._blocks(right)
        middle, end = (time[:, 0] + time[:, -1]) / 2, time[:, -1]
        start = np.append(time[0, 0], end[:-1])
        self._fall = np.exp(-rates * (time - middle[:, None])[..., None])
        self._near_left, self._near_right = left * self._fall, right / self._fall
        # The floors keep products of these clear of the slow, subnormal numbers.
        spans = np.array([middle - start, end - middle])[..., None, None]
        early, late = np.exp(np.maximum(-rates * spans, -400))
        self._since = np.maximum(early * self._fall, _FAINTEST)
        self._until = np.maximum(late / self._fall, _FAINTEST)
        fade = np.maximum(np.exp(np.maximum(-rates * spans.sum(0)[:, 0], -400)), _FAINTEST)

        visit = np.where(self._real, visit[self._index], -1)
        self._loading = loading[self._index][..., None] * (visit >= 0)[..., None]
        self._together = (visit[:, :, None] == visit[:, None]) & ~np.eye(visit.shape[1], dtype=bool)
        self._reads, self._writes, passing = _slots(visit)
        self._left = np.concatenate([left * self._since, self._reads * self._loading], axis=2)
        self._right = np.concatenate([right * self._until, self._writes * self._loading], axis=2)
        fade = np.hstack([fade, passing])
        self._fade = fade[:, None] * np.eye(fade.shape[1])

        # Only the lower triangle of each pivot is read. It becomes its Cholesky factor's inverse.
        pivots = self._near_left @ self._near_right.mT
        pivots += self._together * (self._loading * self._loading.mT)
        np.einsum("kii->ki", pivots)[:] = np.where(self._real, diagonal[self._index], 1.0)
        self._known = np.zeros((len(time) + 1, *self._fade.shape[1:]))
        fade_twice, white = fade[:, :, None] * fade[:, None], np.empty_like(self._left)
        for k, (pivot, known) in enumerate(zip(pivots, self._known, strict=False)):
            seen = self._left[k].dot(known)
            pivot -= seen.dot(self._left[k].T)
            root, failed = dpotrf(pivot.T, overwrite_a=True)
            if failed:
                raise np.linalg.LinAlgError("the covariance is not positive definite")
            pivot[:] = dtrtri(root, overwrite_c=True)[0].T
            news = pivot.dot(self._right[k] - seen * fade[k], white[k])
            np.add(known * fade_twice[k], news.T.dot(news), self._known[k + 1])
        self.ln_determinant = -2 * float(np.log(np.einsum("kii->ki", pivots)).sum())
        # Given a copy, numpy multiplies in general form, which is the faster at this size.
        upper = pivots.mT.copy()
        self._inverse, self._weights = upper @ pivots, upper @ white
        self._through = self._fade - self._weights.mT @ self._left

    def _blocks(self, columns: np.ndarray) -> np.ndarray:
        blocks = columns.take(self._index, 0)
        blocks[self._padding] = 0
        return blocks

    def _points(self, blocks: np.ndarray) -> np.ndarray:
        return blocks.reshape(-1, *blocks.shape[2:]).take(self._rows, 0)

    def forward(self, columns: np.ndarray) -> np.ndarray:
        values = self._blocks(columns)
        return self._points(values - self._left @ _carry(self._through, self._weights.mT @ values))

    def weigh(self, columns: np.ndarray) -> np.ndarray:
        return self._points(self._inverse @ self._blocks(columns))

    def _back(self, columns: np.ndarray) -> np.ndarray:
        values = self._blocks(columns)
        later = _carry(self._through.mT[::-1], (self._left.mT @ values)[::-1])[::-1]
        return values - self._weights @ later

    def back(self, columns: np.ndarray) -> np.ndarray:
        return self._points(self._back(columns))

    def gradient(self, weighed: np.ndarray) -> BlockGradient:
        left, weights, known = self._left, self._weights, self._known[:-1]
        direct = left.mT @ self._inverse @ left
        later = np.zeros_like(direct)
        for k, through in zip(range(len(later) - 1, 0, -1), self._through[::-1], strict=False):
            np.add(through.T.dot(later[k]).dot(through), direct[k], later[k - 1])
        by_right = weights @ later
        inverse = self._inverse + by_right @ weights.mT
        by_left = (inverse @ left - by_right @ self._fade) @ known

        solved = self._back(weighed)
        by_left += solved @ _carry(self._fade, self._right.mT @ solved).mT
        by_right += solved @ _carry(self._fade[::-1], (left.mT @ solved)[::-1])[::-1].mT
        within = solved @ solved.mT - inverse
        below = within * np.tri(within.shape[1], k=-1)
        modes = self._since.shape[2]
        by_loading = ((within * self._together) @ self._loading)[..., 0]
        by_loading += (by_left[..., modes:] * self._reads).sum(2)
        by_loading += (by_right[..., modes:] * self._writes).sum(2)
        by_left = by_left[..., :modes] * self._since + (below @ self._near_right) * self._fall
        by_right = by_right[..., :modes] * self._until + (below.mT @ self._near_left) / self._fall
        by_diagonal = 0.5 * np.einsum("kii->ki", within)
        parts = solved, by_diagonal, by_left, by_right, by_loading
        return BlockGradient(*map(self._points, parts))
