"""A Gaussian's likelihood with linear terms marginalised, over solvers that can be swapped.

For values y with covariance C, and a flat prior on the coefficients of the k columns X,

    ln L = -(y' P y + ln det C + ln det X' C^-1 X + (n - k) ln 2 pi) / 2
    P = C^-1 - C^-1 X (X' C^-1 X)^-1 X' C^-1
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Generic, Protocol, TypeVar

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

LN_2PI = math.log(2 * math.pi)


class Gradient(Protocol):
    """The derivatives of -(ln det C + tr Y' C^-1 Y) / 2 by a solver's arrays, and C^-1 Y."""

    @property
    def solved(self) -> np.ndarray: ...
    @property
    def diagonal(self) -> np.ndarray: ...
    @property
    def left(self) -> np.ndarray: ...
    @property
    def right(self) -> np.ndarray: ...
    @property
    def loading(self) -> np.ndarray: ...


_By = TypeVar("_By", bound=Gradient, covariant=True)


class Solver(Protocol[_By]):
    """C = L D L', where D is diagonal or nearly so. Each method acts on columns."""

    ln_determinant: float

    def forward(self, columns: np.ndarray) -> np.ndarray:
        """L^-1 columns."""

    def weigh(self, columns: np.ndarray) -> np.ndarray:
        """D^-1 columns."""

    def back(self, columns: np.ndarray) -> np.ndarray:
        """L'^-1 columns."""

    def gradient(self, weighed: np.ndarray) -> _By:
        """For `weighed` = D^-1 L^-1 Y."""


class Likelihood(Generic[_By]):
    """`value` is ln L, `chi2` is y' P y, and `trend` holds the best coefficients of X.

    Raises LinAlgError where rounding leaves the covariance singular.
    """

    def __init__(self, solver: Solver[_By], trends: np.ndarray, values: np.ndarray) -> None:
        self.solver, (size, count) = solver, trends.shape
        given = np.empty((size, count + 1))
        given[:, :-1], given[:, -1] = trends, values
        white = solver.forward(given)
        weighed = solver.weigh(white)
        gram = white.T @ weighed
        root, failed = dpotrf(gram[:-1, :-1])
        if failed:
            raise np.linalg.LinAlgError("the covariance is not positive definite")
        # [X, y] times this is Y: columns that are orthonormal under C^-1, then the residual.
        mix = np.eye(count + 1)
        mix[:-1, :-1] = unit = dtrtri(root)[0]
        self.trend = unit @ (gram[-1, :-1] @ unit)
        mix[:-1, -1] = -self.trend
        self._weighed, self._white, self._mix = weighed @ mix, white, mix
        self.chi2 = float((white @ mix[:, -1]) @ self._weighed[:, -1])
        volume = solver.ln_determinant + 2 * np.log(root.diagonal()).sum()
        self.value = -0.5 * float(self.chi2 + volume + (size - count) * LN_2PI)

    @cached_property
    def by(self) -> _By:
        """ln L's derivatives by the solver's arrays. They cost five times what ln L does."""
        return self.solver.gradient(self._weighed)

    @cached_property
    def pull(self) -> np.ndarray:
        """P y."""
        if "by" in vars(self):  # The gradient has it for nothing.
            return self.by.solved[:, -1]
        return self.solver.back(self._weighed[:, -1:])[:, 0]

    @property
    def precision(self) -> np.ndarray:
        """The diagonal of P, which the gradient holds: d ln L / d C_nn = (pull^2 - P_nn) / 2."""
        return self.by.solved[:, -1] ** 2 - 2 * self.by.diagonal

    def split(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """u and v with u'v = columns' P columns, for a caller who needs only some elements."""
        white = self.solver.forward(columns)
        white -= self._white @ (self._mix[:, :-1] @ (self._weighed[:, :-1].T @ white))
        return white, self.solver.weigh(white)

    def inner(self, columns: np.ndarray) -> np.ndarray:
        """columns' P columns."""
        white = self.solver.forward(columns)
        along = self._weighed[:, :-1].T @ white
        return white.T @ self.solver.weigh(white) - along.T @ along
