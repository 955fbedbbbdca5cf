"""A sample's likelihood for free responses, made linear about a point and reduced to their weights.

The phase of H = C + sum_l s_l Psi_l is worked out in full at the point, and so are its derivatives.
The caller moves the point to the posterior's mean, so that nothing is linear in the lines' shares
themselves, only in their small departures from that mean.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.models.stack.design import Continuum, gram
from revmap_cli.numerics.models.stack.free_response import BUMP_WIDTH, LN_BUMPS, Quadratic
from revmap_cli.numerics.models.stack.population import LineTerm
from revmap_cli.numerics.models.stack.responses import (
    Shape,
    line_phases,
    project,
    reciprocal,
    transform,
)
from revmap_cli.numerics.models.stack.sums import Sums, band_weights

# After its weights, a line has a column for a change in each of these.
TRENDS = ("response_slope", "slope", "shift")
_BUMP, _NUDGE = Shape(BUMP_WIDTH, 0.0), 0.02
# The scores' scatter is itself measured with noise, and must not shrink an error by chance.
_LEAST_VARIANCE = 0.8
# Weights are of order 1, so a direction with less curvature than this says nothing.
_NO_INFORMATION = 0.03


class FreeLine(NamedTuple):
    """A line at the point: its bumps' weights, and its slopes with log L, as in population.Prior.

    A line that is not `counted` is another way to describe the same light: it gets columns only.
    """

    echo: LineTerm
    weights: np.ndarray
    response_slope: float = 0.0
    slope: float = 0.0
    counted: bool = True


def line_design(
    lines: Sequence[FreeLine], ln_continuum: np.ndarray, information: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The lines' columns [cell, band x lag, column], and the part of the phases that they miss."""
    total, parts, bumps = np.ones_like(ln_continuum), [], len(LN_BUMPS)
    for echo, weights, response_slope, slope, counted in lines:
        at = echo.reach
        excess = math.log(10) * echo.excess[at[0], None].astype(np.float32)
        weights = weights.astype(np.float32)
        ln_lags = LN_BUMPS + echo.ln_lag[at[0], None] - echo.mean_ln_lag + slope * excess
        scale = np.exp(float(response_slope) * excess) * reciprocal(ln_continuum[at])
        each = transform(_BUMP, ln_lags) * scale[:, None]
        whole = weights @ each
        longer = (weights @ transform(_BUMP, ln_lags + _NUDGE) * scale - whole) / _NUDGE
        share, drift = (part[at][:, None].astype(np.float32) for part in (echo.share, echo.drift))
        total[at] += counted * share * whole
        trends = np.stack([share * excess * whole, share * excess * longer, drift * whole], axis=1)
        parts.append((at, np.concatenate([share[..., None] * each, trends], axis=1)))
    missed = line_phases(total, ln_continuum, band_weights(information))
    width = bumps + len(TRENDS)
    design = np.zeros((*missed.shape, width * len(lines)))
    for k, (line, (at, changes)) in enumerate(zip(lines, parts, strict=True)):
        columns = project((changes * (-1 / total[at][:, None])).imag).transpose(0, 2, 1)
        design[at[0], at[1], :, k * width : (k + 1) * width] = columns
        missed[at] -= line.counted * columns[..., :bumps] @ line.weights
    return design.reshape(len(total), -1, design.shape[-1]), missed.reshape(len(total), -1)


class Equations(NamedTuple):
    """ln L = pull . x - x . curvature . x / 2. `scatter` is the measured variance of the pull."""

    curvature: np.ndarray
    pull: np.ndarray
    scatter: np.ndarray


def equations(sums: Sums, continuum: Continuum, lines: np.ndarray, missed: np.ndarray) -> Equations:
    """For phases of `missed` plus the continuum's columns and the lines', side by side, times x."""
    scores = sums.scores[..., None] - sums.information @ missed[..., None]
    pull = np.append(continuum.transposed(scores), gram(lines, scores))
    curvature, scatter = (continuum.joint_gram(lines, m) for m in (sums.information, sums.scatter))
    return Equations(curvature, pull, scatter)


class Reduced(NamedTuple):
    """The likelihood of the weights alone.

    Given weights w, the columns are `best - w @ trade`, with a further `covariance`.
    """

    quadratic: Quadratic
    best: np.ndarray
    trade: np.ndarray
    covariance: np.ndarray


def reduce_to(
    indices: np.ndarray, given: Equations, mean: np.ndarray, spread: np.ndarray
) -> Reduced:
    """Marginalise all columns but those at `indices` [line, bump], under normal priors.

    A `spread` of 0 holds a column at its mean. Errors come from the scatter of the objects' scores.
    """
    kept, free, size = indices.ravel(), np.flatnonzero(spread), len(mean)
    prior = np.zeros(size)
    prior[free] = spread[free] ** -2.0
    curvature, scatter = given.curvature + np.diag(prior), given.scatter + np.diag(prior)
    pull, inverse = given.pull - given.curvature @ mean, np.zeros((size, size))
    inverse[np.ix_(free, free)] = np.linalg.inv(curvature[np.ix_(free, free)])
    trade = curvature[kept] @ inverse - np.eye(size)[kept]

    powers, vectors = np.linalg.eigh(-trade @ curvature[:, kept])
    used = powers > min(_NO_INFORMATION, powers[-1] / 2)
    roots, vectors = np.sqrt(powers[used]), vectors[:, used]
    reading = -(vectors / roots).T @ trade
    variances, axes = np.linalg.eigh(reading @ scatter @ reading.T)
    axes /= np.sqrt(np.maximum(variances, _LEAST_VARIANCE))
    root = (vectors * roots @ axes).reshape(*indices.shape, -1)
    quadratic = Quadratic(root, reading @ pull @ axes)
    return Reduced(quadratic, mean + inverse @ pull, trade, inverse @ scatter @ inverse)
