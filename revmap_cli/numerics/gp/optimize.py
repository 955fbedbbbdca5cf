"""Maximise a posterior by damped Newton steps, and say whether they converged.

`laplace.marginalise` does the same for hundreds of tiny problems at once, as arrays.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from scipy.linalg.lapack import dposv

_MOST_TRIALS = 16


class Trial(Protocol):
    """ln posterior at `theta`, its gradient, and a positive estimate of minus its Hessian.

    The last two are asked only of points that the optimiser accepts, so they may be lazy.
    """

    @property
    def theta(self) -> np.ndarray: ...
    @property
    def value(self) -> float: ...
    @property
    def gradient(self) -> np.ndarray: ...
    @property
    def curvature(self) -> np.ndarray: ...


_Trial = TypeVar("_Trial", bound=Trial)


class Solution(NamedTuple, Generic[_Trial]):
    """Where the optimiser stopped. One more `step` promises to gain `shortfall` in ln posterior."""

    point: _Trial
    step: np.ndarray
    shortfall: float
    converged: bool


def optimize(
    at: Callable[[np.ndarray], _Trial],
    start: _Trial,
    scale: np.ndarray,
    *,
    tolerance: float = 0.03,
    longest: np.ndarray | float = 1.5,
    bounds: tuple[np.ndarray, np.ndarray] | None = None,
    curvature: np.ndarray | None = None,
    refresh: int = 1,
    most_steps: int = 80,
    by_slope: bool = False,
    revise: Callable[[_Trial], _Trial] = lambda point: point,
) -> Solution[_Trial]:
    """Go uphill from `start` until less than `tolerance` is left to gain.

    Args:
        at: Evaluates the posterior at some parameters. It may raise LinAlgError.
        scale: Each parameter's rough range, such as its prior's sigma.
        longest: The longest step, in units of `scale`.
        bounds: The lowest and highest parameters allowed.
        curvature: That of a similar fit, to start with.
        refresh: How many steps share one curvature, with quasi-Newton updates between.
        by_slope: Judge a step by the mean of the gradients at its ends, not by the values. This
            serves a gradient that leaves out a small part of the value's derivative.
        revise: Sees each accepted point, and may reweigh the data there, as for outliers.
    """
    point, age = revise(start), int(curvature is not None)
    matrix = point.curvature if curvature is None else curvature
    for left in range(most_steps, -1, -1):
        step, shortfall = _newton(point, matrix, bounds)
        if shortfall < tolerance or not left:
            break
        better = _advance(at, point, matrix, step, scale, longest, bounds, by_slope)
        if better is None and age == 0:
            break
        better = better and revise(better)
        if better is None or age + 1 >= refresh:
            point = point if better is None else better
            matrix, age = point.curvature, 0
            continue
        moved, turned = better.theta - point.theta, point.gradient - better.gradient
        expected = matrix @ moved
        if moved @ turned > 0.1 * (moved @ expected):
            matrix = matrix + np.outer(turned, turned) / (moved @ turned)
            matrix -= np.outer(expected, expected) / (moved @ expected)
        point, age = better, age + 1
    return Solution(point, step, shortfall, bool(shortfall < tolerance))


def _newton(
    point: Trial, matrix: np.ndarray, bounds: tuple[np.ndarray, np.ndarray] | None
) -> tuple[np.ndarray, float]:
    """The step and what it promises. A parameter that presses on its bound is held there."""
    theta, gradient = point.theta, point.gradient
    if bounds is not None:
        held = np.where(gradient < 0, theta <= bounds[0], theta >= bounds[1])
        if held.any():
            matrix, gradient = matrix * ~held * ~held[:, None] + np.diag(held), gradient * ~held
    _, step, failed = dposv(matrix, gradient)
    if failed:
        step = np.linalg.solve(matrix, gradient)
    return step, 0.5 * float(step @ gradient)


def _advance(
    at: Callable[[np.ndarray], _Trial],
    point: _Trial,
    matrix: np.ndarray,
    step: np.ndarray,
    scale: np.ndarray,
    longest: np.ndarray | float,
    bounds: tuple[np.ndarray, np.ndarray] | None,
    by_slope: bool,
) -> _Trial | None:
    """A better point. A step that fails is damped most along what the data least constrain."""
    damping = 0.0
    for _ in range(_MOST_TRIALS):
        if (np.abs(step) <= longest * scale).all():
            theta = point.theta + step
            try:
                trial = at(theta if bounds is None else theta.clip(*bounds))
                if (
                    (point.gradient + trial.gradient) @ (trial.theta - point.theta) > 0
                    if by_slope
                    else trial.value > point.value
                ):
                    return trial
            except np.linalg.LinAlgError:
                pass
        damping = max(4 * damping, 1.0)
        stiffer = matrix + damping * np.diag(scale**-2.0 + 0.01 * np.diag(matrix))
        step = _newton(point, stiffer, bounds)[0]
    return None
