"""The likelihood of several bands under `Modes`, with its gradient and its information."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from revmap_cli.numerics.gp.blocks import BlockSolver
from revmap_cli.numerics.gp.celerite import Semiseparable, faded
from revmap_cli.numerics.gp.likelihood import Likelihood, Solver
from revmap_cli.numerics.gp.modes import Modes, Points

# Beyond this many modes, the block solver's gradient is the faster.
_MOST_MODES = 12


class BandLikelihood:
    """`value` is ln L, and `trend` holds the best coefficients of the points' trends.

    The points may be in any order. Raises LinAlgError where the covariance is singular.
    """

    def __init__(self, points: Points, modes: Modes) -> None:
        self.modes = modes
        time = points.time - modes.shift[points.band]
        self._order = np.argsort(time, kind="stable")
        ordered = points.take(self._order)
        self._time, self._band = time[self._order], ordered.band
        self._left, self._right = modes.left[self._band], modes.right[self._band]
        diagonal = ordered.variance + modes.variance[self._band]
        self._visit, self._error = ordered.visit, np.sqrt(ordered.stated + modes.white[self._band])
        self._loading = modes.shared[self._band] * self._error * (self._visit >= 0)
        matrix = self._time, modes.rates, diagonal, self._left, self._right
        solver: Solver
        if (self._visit >= 0).any() or len(modes.rates) > _MOST_MODES:
            solver = BlockSolver(*matrix, self._visit, self._loading)
        else:
            solver = Semiseparable(*matrix)
        self._like = Likelihood(solver, ordered.trends, ordered.value)
        self.value, self.trend = self._like.value, self._like.trend

    def _unsorted(self, values: np.ndarray) -> np.ndarray:
        result = np.empty_like(values)
        result[self._order] = values
        return result

    @property
    def pull(self) -> np.ndarray:
        """P y, for P the inverse covariance with the trends marginalised."""
        return self._unsorted(self._like.pull)

    @property
    def precision(self) -> np.ndarray:
        """The diagonal of P."""
        return self._unsorted(self._like.precision)

    def curve(self, band: int, time: np.ndarray) -> np.ndarray:
        """The band's posterior mean at any `time`, without its trends."""
        modes, time, pull = self.modes, time - self.modes.shift[band], self._like.pull
        total, after = np.zeros(len(time)), np.searchsorted(self._time, time, "right")
        before, later = np.maximum(after - 1, 0), np.minimum(after, len(pull) - 1)
        for j, rate in enumerate(modes.rates):
            for near, there, sink, source, ahead in (
                (before, after > 0, modes.left, self._right, False),
                (later, after < len(pull), modes.right, self._left, True),
            ):
                if sink[band, j]:
                    own = (source[:, j] * pull)[:, None]
                    sums = (own + faded(self._time, rate, own, after=ahead))[near, 0]
                    fade = np.exp(-rate * np.abs(time - self._time[near]))
                    total += sink[band, j] * there * fade * sums
        return total

    def inner(self, columns: np.ndarray) -> np.ndarray:
        """columns' P columns."""
        return self._like.inner(columns[self._order])

    @cached_property
    def _members(self) -> np.ndarray:
        return (self._band == np.arange(len(self.modes.shift))[:, None]).astype(float)

    def gradient(self, slopes: Modes) -> np.ndarray:
        """d ln L by each parameter, given the modes' derivatives by each."""
        by = self._like.by
        by_left, by_right, by_loading = by.left, by.right, by.loading
        # Times and rates enter only as left exp(-c t) and right exp(c t).
        by_phase = by_right * self._right - by_left * self._left
        members, modes = self._members, self.modes
        by_white = members @ by.diagonal
        by_modes = Modes(
            -members @ by_phase @ modes.rates,
            self._time @ by_phase,
            members @ by_left + by_white[:, None] * modes.right,
            members @ by_right + by_white[:, None] * modes.left,
            by_white + members @ (by_loading * self._loading / (2 * self._error**2)),
            members @ (by_loading * self._error),
        )
        parts = zip(slopes, by_modes, strict=True)
        return np.sum([a.reshape(len(a), -1) @ b.ravel() for a, b in parts], axis=0)

    def information(self, slopes: Modes) -> np.ndarray:
        """The average information (D P y)' P (D' P y) / 2, for D = dC / d parameter.

        Its expectation is Fisher's, and it needs no product of two large matrices.
        """
        twice = self._like.inner(self._changes(slopes) + self._visit_changes(slopes))
        return 0.25 * (twice + twice.T)

    def _visit_changes(self, slopes: Modes) -> np.ndarray:
        """The part of D P y that comes from the shared errors."""
        result = np.zeros((len(self._time), len(slopes.white)))
        rows = np.flatnonzero(self._visit >= 0)
        moving = np.flatnonzero(slopes.shared.any(1) | slopes.white.any(1))
        if len(rows):
            rows = rows[np.argsort(self._visit[rows], kind="stable")]
            _, starts, visit = np.unique(self._visit[rows], return_index=True, return_inverse=True)
            loading, error, pull = (
                a[rows, None] for a in (self._loading, self._error, self._like.pull)
            )
            shared, white = (a[moving].T[self._band[rows]] for a in (slopes.shared, slopes.white))
            change = shared * error + white * loading / (2 * error**2)

            def others(weight: np.ndarray) -> np.ndarray:
                return np.add.reduceat(weight * pull, starts)[visit] - weight * pull

            result[np.ix_(rows, moving)] = change * others(loading) + loading * others(change)
        return result

    def _changes(self, slopes: Modes) -> np.ndarray:
        """D P y for each parameter, from each band's pulls as they fade at each rate."""
        modes, time, pull = self.modes, self._time, self._like.pull
        count = len(time)
        # [parameter, later band, mode, earlier band]
        pair = modes.left[:, :, None] * modes.right.T
        apart = slopes.shift[:, :, None, None] - slopes.shift[:, None, None, :]
        change = apart * (pair * modes.rates[:, None])
        change += slopes.left[..., None] * modes.right.T
        change += modes.left[:, :, None] * slopes.right.transpose(0, 2, 1)[:, None]

        own = slopes.white + (slopes.left * modes.right + modes.left * slopes.right).sum(2)
        result = own.T[self._band] * pull[:, None]
        sources = self._members.T * pull[:, None]
        rows = [np.flatnonzero(member) for member in self._members]
        # Most modes belong to one band, on one side or on both, so most pairs can be skipped.
        used = change.any(0) | (pair != 0)
        for sign, source, sink, table, active in (
            (1, modes.right, self._left, change.transpose(1, 2, 3, 0), used),
            (-1, modes.left, self._right, change.transpose(3, 2, 1, 0), used.T),
        ):
            # `table` and `active` run over [this point's band, mode, the other point's band].
            swept, sums, ages = active.any(0), [], np.empty((count, len(modes.rates)))
            for j, rate in enumerate(modes.rates):
                columns = np.empty((count, swept[j].sum() + 1))
                columns[:, :-1] = sources[:, swept[j]]
                columns[:, -1] = source[self._band, j] * pull * time
                columns = faded(time, rate, columns, after=sign < 0)
                sums.append(columns[:, :-1])
                ages[:, j] = columns[:, -1] - time * (sums[-1] @ source[swept[j], j])
            result += (sign * ages * sink) @ slopes.rates.T
            seen = np.concatenate(sums, axis=1)
            for b, row in enumerate(rows):
                result[row] += seen[row][:, active[b][swept]] @ table[b][active[b]]
        return result
