"""Marginalise a few smooth parameters at many grid nodes at once, by Laplace's method."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

_MAX_STEPS = 40


class Slope(NamedTuple):
    """ln L (nodes), its gradient (nodes, p), and a positive estimate of minus its Hessian."""

    value: np.ndarray
    gradient: np.ndarray
    information: np.ndarray


class Parameter(NamedTuple):
    """One parameter's normal prior, and its longest step."""

    mean: float
    sigma: float
    reach: float


class Prior(NamedTuple):
    """Independent normal priors, of shape (p) or (nodes, p), and each parameter's longest step."""

    mean: np.ndarray
    sigma: np.ndarray
    reach: np.ndarray

    @classmethod
    def of(cls, parameters: Iterable[Parameter]) -> Prior:
        return cls(*np.array(list(parameters)).T.copy())


class Peak(NamedTuple):
    """Each node's mode, posterior covariance, and ln of the integral of L times the prior."""

    mode: np.ndarray
    covariance: np.ndarray
    ln_evidence: np.ndarray


def marginalise(
    slope: Callable[[np.ndarray, np.ndarray], Slope],
    start: np.ndarray,
    prior: Prior,
    tolerance: float = 0.02,
    best: float = -np.inf,
    unfinished: Callable[[np.ndarray], None] = lambda nodes: None,
) -> Peak:
    """Find each node's mode by damped Newton steps, and its evidence by Laplace's method.

        ln Z = ln L(mode) + ln prior(mode) + (p ln 2 pi - ln det H) / 2

    H is the information plus the prior's precision. `slope(parameters, nodes)` is asked about
    unfinished nodes.

    A node is finished when the next step promises less than `tolerance` in ln L; that step is
    then taken on trust. The tolerance loosens for nodes far below the best, here or
    elsewhere (`best`), which carry no mass. `unfinished` is told of nodes that run out of steps.
    """
    count, size = start.shape
    mean, precision = np.full(start.shape, prior.mean), np.full(start.shape, prior.sigma**-2.0)
    point, step = start.astype(float), np.zeros(start.shape)
    value, gain = np.full(count, -np.inf), np.zeros(count)
    eye = np.eye(size)
    hessian, stiffness = np.full((count, size, size), eye), precision[:, None] * eye
    active = np.arange(count)
    for _ in range(_MAX_STEPS):
        trial = (point + step)[active]
        found = slope(trial, active)
        offset = trial - mean[active]
        pull = offset * precision[active]
        height = found.value - 0.5 * np.vecdot(offset, pull)
        moved, gradient, curvature = active, found.gradient - pull, found.information
        if not (better := height > value[active]).all():
            step[active[~better]] *= 0.35
            gain[active[~better]] *= 0.35
            moved, trial, height, gradient, curvature = (
                part[better] for part in (active, trial, height, gradient, curvature)
            )
        curvature = curvature + stiffness[moved]
        newton = np.linalg.solve(curvature, gradient[..., None])[..., 0]
        share = 1 / np.abs(newton / prior.reach).max(1, initial=1)
        point[moved], value[moved], hessian[moved] = trial, height, curvature
        step[moved] = newton * share[:, None]
        gain[moved] = np.vecdot(gradient, newton) * share * (1 - share / 2)
        usable = np.isfinite(value)
        if not usable.any():
            break
        # On so few nodes, np.clip and np.flatnonzero cost more to call than to compute.
        deficit = np.minimum(np.maximum(max(value.max(), best) - value - 2 * gain - 4, 0), 1e3)
        active = (usable & (gain > tolerance * (1 + 2 * deficit))).nonzero()[0]
        if not len(active):
            break
    else:
        unfinished(active)
    gain[active], step[active] = 0.0, 0.0
    occam = 0.5 * (np.log(precision).sum(1) - np.linalg.slogdet(hessian)[1])
    return Peak(point + step, np.linalg.inv(hessian), value + gain + occam)
