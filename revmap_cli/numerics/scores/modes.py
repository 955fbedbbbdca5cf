"""A covariance of exponential modes across bands: its likelihood and gradient, in linear time."""

from typing import NamedTuple

import numpy as np
from celerite2 import backprop

from revmap_cli.numerics.gp.celerite import Semiseparable


class Epochs(NamedTuple):
    """All bands together, sorted by rest-frame time. `member[n, b]` is 1 if n is in band b."""

    time: np.ndarray
    band: np.ndarray
    member: np.ndarray
    flux: np.ndarray
    variance: np.ndarray


class Modes(NamedTuple):
    """C(b, b', dt) = sum_j weights[j] loads[b, j] loads[b', j] exp(-rates[j] |dt|).

    `white[b]` is a further variance of each epoch.
    """

    rates: np.ndarray
    weights: np.ndarray
    loads: np.ndarray
    white: np.ndarray

    def arrays(self, epochs: Epochs) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The diagonal, left and right factors of a Semiseparable."""
        diagonal = (self.loads**2 @ self.weights + self.white)[epochs.band] + epochs.variance
        return diagonal, (self.loads * self.weights)[epochs.band], self.loads[epochs.band]


class Likelihood:
    """With each band's mean marginalised. P is then the inverse covariance, and W = a a' - P.

    pull: a = P y. precision: the diagonal of P.
    later[n, j]: the sum over the epochs m after n of W[n, m] loads[m, j] exp(-rates[j] |dt|).
    """

    def __init__(self, epochs: Epochs, modes: Modes) -> None:
        self.epochs, self.modes = epochs, modes
        time, rates = epochs.time, modes.rates
        diagonal, left, right = modes.arrays(epochs)
        self.solver = solver = Semiseparable(time, rates, diagonal, left, right)
        pivots, factors = solver.pivots, (time, rates, left, solver.weights)
        given = np.column_stack([epochs.flux, epochs.member])
        memory = np.empty((*left.shape, given.shape[1]))
        solved, _ = backprop.solve_lower_fwd(*factors, given, np.empty_like(given), memory)
        scaled = solved / pivots[:, None]
        gram = solved.T @ scaled
        self._means = scaled[:, 1:] * np.sqrt(pivots)[:, None]
        self._spread = np.linalg.inv(gram[1:, 1:])
        residual = np.append(1.0, -self._spread @ gram[1:, 0])
        ln_determinant = solver.ln_determinant + np.linalg.slogdet(gram[1:, 1:])[1]
        self.ln_like = -0.5 * float(gram[0] @ residual + ln_determinant)

        # Back through the solve and the factorisation: d_x is d ln L / d x.
        outer = residual[:, None] * residual
        outer[1:, 1:] += self._spread
        d_solved = -scaled @ outer
        d_pivots = -0.5 * (np.einsum("nr,nr->n", d_solved, scaled) + 1 / pivots)
        _, _, self._d_left, d_lower, d_given = backprop.solve_lower_rev(
            *(*factors, given, solved, memory, d_solved),
            *(np.empty_like(a) for a in (*factors, given)),
        )
        # celerite2 0.3.3 stores a wrong workspace for over four modes. These two derivatives do
        # not depend on it, and `earlier` works out the third.
        blank = np.zeros((*left.shape, len(rates)))
        _, _, d_diagonal, _, d_right = backprop.factor_rev(
            *(time, rates, diagonal, left, right, pivots, solver.weights, blank, d_pivots, d_lower),
            *(np.empty_like(a) for a in (time, rates, diagonal, left, right)),
        )
        self._d_state = -(d_right + 2 * d_diagonal[:, None] * left)
        self.pull = -d_given[:, 0]
        self.precision = self.pull**2 - 2 * d_diagonal
        self.later = d_right / modes.weights

    def earlier(self, wanted: np.ndarray, strong: int | None = None) -> np.ndarray:
        """As `later`, over the epochs before n, for these modes. Only the first `strong` matter."""
        time, rates, lower = self.epochs.time, self.modes.rates, self.solver.weights
        paired = (rates[wanted, None] + rates[:strong]).ravel()
        scaled = lower[:, wanted] * self.solver.pivots[:, None]
        terms = (scaled[:, :, None] * lower[:, None, :strong]).reshape(len(time), -1)
        state, one = np.zeros((*terms.shape, 1)), np.ones((len(time), 1))
        backprop.matmul_lower_fwd(time, paired, terms, terms, one, np.empty_like(one), state)
        state[1:, :, 0] *= np.exp(-np.diff(time)[:, None] * paired)
        through = state.reshape(*scaled.shape, -1) @ self._d_state[:, :strong, None]
        return self._d_left[:, wanted] + through[..., 0]

    def inner(self, values: np.ndarray) -> np.ndarray:
        """values' P values."""
        white = self.solver.whiten(values)
        means = self._means.T @ white
        return white.T @ white - means.T @ self._spread @ means


def sweeps(
    time: np.ndarray, rates: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """[n, r, j]: the sum of values[m, r] exp(-rates[j] |dt|) over m before n, and after n."""
    ones = np.ones((len(time), len(rates)))
    decay = np.exp(-np.diff(time)[:, None] * rates)[:, None]
    sums = np.zeros((2, *ones.shape, values.shape[1]))
    # The solver's workspace holds these sums as they stand at the neighbouring epoch, transposed.
    backprop.matmul_lower_fwd(time, rates, ones, ones, values, np.empty_like(values), sums[0])
    backprop.matmul_upper_fwd(time, rates, ones, ones, values, np.empty_like(values), sums[1])
    before, after = sums.reshape(2, *values.shape, len(rates))
    before[1:] *= decay
    after[:-1] *= decay
    return before, after
