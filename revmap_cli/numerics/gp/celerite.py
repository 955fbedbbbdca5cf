"""Sums of exponentials in time, solved in linear time. This is our only use of celerite2.

Its `driver` and `backprop` are undocumented, so on first use they are checked against a small dense
case. In version 0.3.3 `factor_fwd` records a wrong workspace for over four modes. Nothing here
reads a workspace, or takes a derivative that depends on one.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from celerite2 import __version__, backprop, driver

from revmap_cli.errors import RevmapError
from revmap_cli.numerics.gp.modes import Modes


class Semiseparable:
    """C = L D L', for C[n, m] = sum_j left[n, j] right[m, j] exp(-rates[j] (t[n] - t[m])), n > m.

    `time` is sorted, and may repeat. `diagonal` is C[n, n], noise included. Raises LinAlgError
    unless C is positive definite.
    """

    def __init__(
        self,
        time: np.ndarray,
        rates: np.ndarray,
        diagonal: np.ndarray,
        left: np.ndarray,
        right: np.ndarray,
    ) -> None:
        self.time, self.rates, self.left = time, rates, left
        self._diagonal, self._right = diagonal, right
        pivots, weights = np.array(diagonal, float), np.array(right, float, order="C")
        try:
            self.pivots, self.weights = driver.factor(
                time, rates, pivots, left, weights, pivots, weights
            )
        except driver.LinAlgError:
            raise np.linalg.LinAlgError("the covariance is not positive definite") from None
        self.ln_determinant = float(np.log(self.pivots).sum())

    @classmethod
    def of(cls, modes: Modes, time: np.ndarray, band: np.ndarray, noise: np.ndarray) -> Self:
        """For times that are already shifted and sorted, and no errors shared within visits."""
        left, right = modes.left.take(band, 0), modes.right.take(band, 0)
        return cls(time, modes.rates, noise + modes.variance[band], left, right)

    def forward(self, columns: np.ndarray) -> np.ndarray:
        """L^-1 columns."""
        z = np.array(columns, float, order="C")
        return driver.solve_lower(self.time, self.rates, self.left, self.weights, z, z)

    def weigh(self, columns: np.ndarray) -> np.ndarray:
        """D^-1 columns."""
        return columns / self.pivots[:, None]

    def back(self, columns: np.ndarray) -> np.ndarray:
        """L'^-1 columns."""
        z = np.array(columns, float, order="C")
        return driver.solve_upper(self.time, self.rates, self.left, self.weights, z, z)

    def gradient(self, weighed: np.ndarray) -> SemiseparableGradient:
        """For `weighed` = D^-1 L^-1 Y."""
        return SemiseparableGradient(self, weighed)

    def whiten(self, columns: np.ndarray) -> np.ndarray:
        """z with z'z = columns' C^-1 columns."""
        return self.forward(columns) / np.sqrt(self.pivots)[:, None]

    def colour(self, white: np.ndarray) -> np.ndarray:
        """The inverse of `whiten`, which turns columns of unit noise into draws from N(0, C)."""
        z = white * np.sqrt(self.pivots)[:, None]
        return driver.matmul_lower(self.time, self.rates, self.left, self.weights, z, z.copy())

    def multiply(self, vector: np.ndarray) -> np.ndarray:
        """C vector."""
        column = np.array(vector[:, None], float)
        arguments = self.time, self.rates, self.left, self._right, column
        product = driver.matmul_lower(*arguments, self._diagonal[:, None] * column)
        return driver.matmul_upper(*arguments, product)[:, 0]


@lru_cache(maxsize=4)
def _zeros(bits: int) -> np.ndarray:
    return np.zeros(1 << bits)


def _blank(*shape: int) -> np.ndarray:
    """Zeros that are only read, and so are shared and take no memory."""
    size = math.prod(shape)
    return _zeros(size.bit_length())[:size].reshape(shape)


class SemiseparableGradient:
    """A `likelihood.Gradient`, from going back through the solve and then the factorisation."""

    def __init__(self, solver: Semiseparable, weighed: np.ndarray) -> None:
        self._solver, pivots, left = solver, solver.pivots, solver.left
        self._white = white = weighed * pivots[:, None]
        by_pivots = 0.5 * (np.einsum("nr,nr->n", weighed, weighed) - 1 / pivots)
        # These derivatives depend neither on the workspaces nor on the inputs, so zeros and arrays
        # of the right shapes stand in.
        system = solver.time, solver.rates, left, solver.weights, white
        blank = _blank(*left.shape, white.shape[1])
        _, _, _, by_weights, self.solved = backprop.solve_lower_rev(
            *system, white, blank, weighed, *map(np.empty_like, system)
        )
        inputs = solver.time, solver.rates, pivots, left, left
        blank = _blank(*left.shape, len(solver.rates))
        _, _, self.diagonal, _, self.right = backprop.factor_rev(
            *(*inputs, pivots, solver.weights, blank, by_pivots, -by_weights),
            *map(np.empty_like, inputs),
        )

    @property
    def loading(self) -> np.ndarray:
        """By the errors that a visit shares, of which this solver has none."""
        return np.zeros(len(self.diagonal))

    @cached_property
    def left(self) -> np.ndarray:
        """By the solver's `left` [point, mode]."""
        return np.column_stack([self.left_of(j) for j in range(len(self._solver.rates))])

    def left_of(self, mode: int) -> np.ndarray:
        """One column of `left`. Each costs about a tenth of the rest of the gradient."""
        solver = self._solver
        own = np.ascontiguousarray(solver.weights[:, mode : mode + 1])
        return self._pass_on(driver.matmul_lower, solver.rates[mode], own)[:, 0]

    def probe(self, rates: np.ndarray, loads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The columns of `left` and `right` for further modes, too faint to change C.

        They are the sums of W[n, m] loads[m] exp(-rate |dt|) over the m before n, and after it,
        where W = C^-1 Y Y' C^-1 - C^-1.
        """
        solver, pivots = self._solver, self._solver.pivots[:, None]
        earlier, later = np.empty((2, len(loads), len(rates)))
        for group, rate, growth in _groups(solver.time, rates):
            system = solver.time, solver.rates + rate, solver.left, solver.weights
            own = loads[:, None] * growth
            own = driver.solve_lower(*system, own, own) / pivots
            earlier[:, group] = self._pass_on(driver.matmul_lower, rate, own) / growth
            own = self._pass_on(driver.matmul_upper, rate, loads[:, None] / growth) / pivots
            later[:, group] = driver.solve_upper(*system, own, own) * growth
        return earlier, later

    @cached_property
    def _paths(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """How a mode's weight at one point reaches its derivative at a later one.

        It goes through each column of Y, and through each mode, whose rate it fades at besides.
        """
        solver = self._solver
        by_state = -2 * self.diagonal[:, None] * solver.left - self.right
        sources = self._white, solver.weights * solver.pivots[:, None]
        rates = np.concatenate([np.zeros(self._white.shape[1]), solver.rates])
        return rates, np.concatenate([self.solved, by_state], 1), np.concatenate(sources, 1)

    def _pass_on(self, sweep: Callable, rate: float, column: np.ndarray) -> np.ndarray:
        rates, sinks, sources = self._paths
        return sweep(
            self._solver.time, rates + rate, sinks, sources, column, np.zeros(column.shape)
        )


def _groups(time: np.ndarray, rates: np.ndarray) -> list[tuple[np.ndarray, float, np.ndarray]]:
    """Rates that can share one sweep; that sweep's rate; and what is left of exp(rates t), [n, j].

    A sweep costs little more for ten columns than for one. So exp(-c (t - t')) is split into
    exp(-c t) exp(c t'), which scale a column, unless those would overflow.
    """
    folds = np.zeros((len(time), len(rates)))
    # Nothing crosses a gap of 40 e-folds, so a longer one need not count as more.
    np.minimum((time[1:] - time[:-1])[:, None] * rates, 40).cumsum(0, out=folds[1:])
    safe = folds[-1] < 1100
    alone = [(np.array([j]), rates[j], np.ones((len(time), 1))) for j in (~safe).nonzero()[0]]
    if not safe.any():
        return alone
    folds = folds.compress(safe, 1)
    return [(safe.nonzero()[0], 0.0, np.exp(folds - folds[-1] / 2)), *alone]


def faded(time: np.ndarray, rate: float, columns: np.ndarray, after: bool = False) -> np.ndarray:
    """The sum of columns[m] exp(-rate |t[n] - t[m]|) over the m before each n, or `after` it."""
    ones, sweep = np.ones((len(time), 1)), driver.matmul_upper if after else driver.matmul_lower
    return sweep(time, np.array([rate]), ones, ones, columns, np.zeros(columns.shape))


def faded_odd(time: np.ndarray, rates: np.ndarray, values: np.ndarray) -> np.ndarray:
    """[n, j]: the sum of sign(n - m) values[m] exp(-rates[j] |t[n] - t[m]|)."""
    sums, column = np.empty((len(time), len(rates))), values[:, None]
    for group, rate, growth in _groups(time, rates):
        before, after = faded(time, rate, column * growth), faded(time, rate, column / growth, True)
        sums[:, group] = before / growth - after * growth
    return sums


def spread(
    variances: np.ndarray,
    rates: np.ndarray,
    epochs: np.ndarray,
    weights: np.ndarray,
    time: np.ndarray,
) -> np.ndarray:
    """sum_m sum_j variances[j] exp(-rates[j] |time - epochs[m]|) weights[m], for sorted times."""
    left = np.tile(variances, (len(time), 1))
    arguments = time, epochs, rates, left, np.ones((len(epochs), len(rates)))
    column, total = np.array(weights[:, None], float), np.zeros((len(time), 1))
    total = driver.general_matmul_lower(*arguments, column, total)
    return driver.general_matmul_upper(*arguments, column, total)[:, 0]


def _agrees(modes: int) -> bool:
    """Whether every function above gives what dense algebra does, for seven points."""
    time, rates = np.array([0, 0.4, 0.4, 1.1, 2, 3.5, 3.7]), np.linspace(0.2, 1.5, modes)
    right = np.cos(np.outer(np.arange(1, 8), np.arange(1, modes + 1)))
    left, y = right * rates, np.column_stack([np.ones(7), np.sin(3 * time)])
    fade = np.exp(-np.abs(time[:, None] - time) * rates[:, None, None])
    dense = np.einsum("nj,mj,jnm->nm", left, right, fade) + np.eye(7)
    inverse, below = np.linalg.inv(dense), np.tril(fade, -1)
    by_matrix = inverse @ y @ y.T @ inverse - inverse
    solver = Semiseparable(time, rates, dense.diagonal(), left, right)
    by = solver.gradient(weighed := solver.weigh(solver.forward(y)))
    pairs = (
        (solver.ln_determinant, np.linalg.slogdet(dense)[1]),
        (np.array([solver.back(weighed), by.solved]), inverse @ y),
        (solver.colour(solver.whiten(y)), y),
        (solver.multiply(y[:, 1]), dense @ y[:, 1]),
        (2 * by.diagonal, by_matrix.diagonal()),
        (by.left, np.einsum("nm,jnm,mj->nj", by_matrix, below, right)),
        (by.right, np.einsum("nm,jnm,nj->mj", by_matrix, below, left)),
        (by.probe(rates, right[:, 0])[0][:, 0], by.left[:, 0]),
        (by.probe(rates, left[:, 0])[1][:, 0], by.right[:, 0]),
        (faded(time, rates[0], y), below[0] @ y),
        (faded(time, rates[0], y, after=True), below[0].T @ y),
        (spread(rates, rates, time, y[:, 1], time), rates @ (fade @ y[:, 1])),
    )
    return all(np.abs(fast - slow).max() < 1e-9 for fast, slow in pairs)


def check() -> None:
    """Refuse a celerite2 that would change our numbers. Its code differs by the count of modes."""
    try:
        sound = all(map(_agrees, (2, 6, 12)))
    except (AttributeError, TypeError, ValueError, RuntimeError):
        sound = False
    if not sound:
        raise RevmapError(
            f"celerite2 {__version__} does not give the numbers that revmap expects of it; "
            "install one that does, with: pip install 'celerite2>=0.3.2,<=0.3.3'"
        )


check()
