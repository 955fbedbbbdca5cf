"""The hierarchical model: log10(lag / expected) ~ N(log scale + slope x, scatter^2).

That holds for the share q of objects whose line echoes, so an object's likelihood is

    Z+ = q E[L(lag)] + (1 - q) L(no echo)

The priors of the objects' other parameters are moved by a shift that the sample decides. We allow
1% of objects to be outliers, which may have any lag, of either sign, or no echo.

An object's likelihood Z+ splits into Z+ / (Z+ + Z-), the chance that time runs the way it does,
and Z+ + Z-, where Z- is the likelihood of its time reverse. Errors in the noise model cancel in the
first factor but not in the second, and they add up over objects. So the second is raised to a
power, `trust`, that falls as those errors come to outweigh its information.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.gp.laplace import Parameter, Peak, Prior, Slope, marginalise
from revmap_cli.numerics.lags.posterior import ln_sum
from revmap_cli.numerics.models.lagfit import moments
from revmap_cli.numerics.models.lagfit.lagscan import resample

# Every profile is put on this grid of log10(lag / expected).
STEP = 0.1
GRID = STEP * np.arange(-14, 15)
_FINE = np.linspace(GRID[0] - STEP, GRID[-1] + STEP, 301)
OUTLIERS = 0.01
# Less scatter than this would fall between the grid's nodes.
LEAST_SCATTER = 0.05
# The slope of an object's ln(Z+ + Z-), per dex of lag, that a slightly wrong continuum model makes.
# Measured by fitting a power law to damped walks with no line, on Stripe 82 epochs.
MODEL_ERROR = 0.04

# The parameters of the population. Those from `response` on are shifts of the objects' own priors:
# the ln of a factor on the line's strength, and then in units of each prior's width.
_PRIORS = {
    # Its ln, in dex.
    "scatter": Parameter(mean=math.log(0.22), sigma=0.6, reach=0.5),
    "slope": Parameter(mean=0.0, sigma=0.5, reach=0.3),
    # ln(q / (1 - q)). Most lines are expected to echo, but a third would be no great surprise.
    "echo_share": Parameter(mean=2.0, sigma=1.5, reach=1.0),
    # ln odds that a broad band with no echo has a line that varies by itself, and not none.
    "unrelated": Parameter(mean=0.0, sigma=1.5, reach=1.0),
    "response": Parameter(mean=0.0, sigma=0.3, reach=0.5),
    "shared": Parameter(mean=0.0, sigma=1.0, reach=1.5),
    # These two widths cover only the model's own errors.
    "trail": Parameter(mean=0.0, sigma=0.05, reach=1.5),
    "blur": Parameter(mean=0.0, sigma=0.15, reach=1.5),
    "fast": Parameter(mean=0.0, sigma=1.0, reach=1.0),
    "slow": Parameter(mean=0.0, sigma=1.0, reach=1.0),
    "white": Parameter(mean=0.0, sigma=1.0, reach=1.0),
}
HYPER = tuple(_PRIORS)
HYPERPRIOR = Prior.of(_PRIORS.values())
_SCATTER, _SLOPE, _SHARE, _UNRELATED, _SHIFTS = range(5)
# Either the two bands' continua agree in time, or the disc delays and smooths one of them, and
# trail and blur have this wider prior. The evidence weighs the two.
_WITH_DISC = np.where(np.isin(HYPER, ("trail", "blur")), 2.0, HYPERPRIOR.sigma)
LN_DISC_ODDS = np.log([0.8, 0.2])
_REVERSAL = np.where(np.equal(HYPER, "trail"), -1, 1)


class Members(NamedTuple):
    """Some objects, ready to be combined. The first axis runs over objects.

    `nodes` (2, GRID, WIDTH) and `null` (2 rivals, WIDTH) are packed as in `moments`, but with the
    response in units of the claimed fraction. `ln_outlier` is the object's ln L as an outlier, and
    `x` is the variable of the slope.
    """

    nodes: np.ndarray
    null: np.ndarray
    ln_outlier: np.ndarray
    x: np.ndarray


Sample = Callable[[], Iterable[Members]]


def regrid(
    offset: np.ndarray, ln_like: np.ndarray, packed: np.ndarray | None, spread: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """One object's `nodes`, `null` and `ln_outlier`.

    `offset` is log10(lag / expected) at its profile's nodes. `packed` holds the node with no line,
    the profile's for each sign, and that of an unrelated line. `spread` is the relative width of
    its fraction's prior. Beyond its own range a profile keeps its end values.
    """
    if packed is None:
        packed = np.zeros((2 + ln_like.size, moments.WIDTH))
        packed[1:-1, 0], spread = ln_like.ravel(), 1.0
    units = moments.shift_terms(np.append(1 / spread, np.ones(moments.SIZE - 1))[None])[0][0]
    packed = packed * units / moments.UNIT_TERMS
    own = packed[1:-1].reshape(2, len(offset), -1)
    # Averaging L over each cell, not sampling it, keeps a sharp peak's mass and place.
    fine = np.union1d(_FINE, offset[(offset > _FINE[0]) & (offset < _FINE[-1])])
    cell = np.maximum(1 - np.abs(fine - GRID[:, None]) / STEP, 0) * np.gradient(fine)
    cell /= cell.sum(1, keepdims=True)
    values = resample(offset, own[..., 0], fine)
    top = values.max()
    like = np.exp(np.maximum(values - top, -600))
    mass = like @ cell.T
    centre = (like * fine) @ cell.T / mass
    nodes = np.array([resample(offset, own[k : k + 1], centre[k])[0] for k in range(2)])
    nodes[..., 0] = np.log(mass) + top
    return nodes, packed[[0, -1]], float(np.logaddexp(top + np.log(mass.mean()), 0) - math.log(2))


def ln_terms(
    members: Members, sign: int | None, log_scale: np.ndarray, hyper: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each object's ln L (m, objects), and its gradient by HYPER, at m points.

    `sign` is 0 for the lags as they are, 1 for their negatives, and None for no echo.
    """
    shift = hyper[:, _SHIFTS:].copy()
    shift[:, 0] = np.expm1(shift[:, 0])
    terms, slopes = moments.shift_terms(shift)
    slopes[:, 0] *= 1 + shift[:, :1]
    gradient = np.zeros((len(hyper), len(members.x), len(HYPER)))
    ln_rivals = -np.logaddexp(0, np.multiply.outer([1, -1], hyper[:, [_UNRELATED]]))
    rivals = terms @ members.null.transpose(1, 2, 0) + ln_rivals  # (2, m, objects)
    value = np.logaddexp(*rivals)
    weight = np.exp(rivals - value)
    null = weight.transpose(2, 1, 0) @ members.null
    gradient[..., _SHIFTS:] = null.transpose(1, 0, 2) @ slopes.transpose(0, 2, 1)
    gradient[..., _UNRELATED] = weight[1] - np.exp(ln_rivals[1])
    if sign is not None:
        nodes = members.nodes[:, sign].astype(float)
        variance = np.exp(2 * hyper[:, [_SCATTER]]) + LEAST_SCATTER**2
        x = members.x if members.x.any() else members.x[:1]
        miss = GRID - (log_scale + x[:, None] * hyper[:, _SLOPE])[..., None]  # (objects, m, GRID)
        ln_weight = -0.5 * miss**2 / variance
        ln_weight -= ln_sum(ln_weight)[..., None]
        joint = terms @ nodes.transpose(0, 2, 1) + ln_weight
        top = joint.max(2, keepdims=True)
        share = np.exp(joint - top, out=joint)
        total = share.sum(2, keepdims=True)
        share /= total
        excess = (share - np.exp(ln_weight)) * (miss / variance)
        echoing = np.zeros_like(gradient)
        echoing[..., _SCATTER] = (excess * miss).sum(2).T * (1 - LEAST_SCATTER**2 / variance)
        echoing[..., _SLOPE] = excess.sum(2).T * members.x
        echoing[..., _SHIFTS:] = (share @ nodes).transpose(1, 0, 2) @ slopes.transpose(0, 2, 1)
        logit = hyper[:, [_SHARE]]
        ln_echoes, ln_silent = -np.logaddexp(0, -logit), -np.logaddexp(0, logit)
        echo = (top + np.log(total))[..., 0].T + ln_echoes
        value = np.logaddexp(echo, value + ln_silent)
        chance = np.exp(echo - value)  # that this object echoes
        gradient += chance[..., None] * (echoing - gradient)
        gradient[..., _SHARE] = chance - np.exp(ln_echoes)
    usual = value + math.log1p(-OUTLIERS)
    value = np.logaddexp(usual, members.ln_outlier + math.log(OUTLIERS))
    return value, gradient * np.exp(usual - value)[..., None]


def tempered_terms(
    members: Members, sign: int | None, trust: float, log_scale: np.ndarray, hyper: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As `ln_terms`, with the part that is symmetric in time raised to the power `trust`.

    Last come scores whose scatter over the objects estimates the curvature.
    """
    forward, gradient = ln_terms(members, sign, log_scale, hyper)
    other = None if sign is None else 1 - sign
    backward, mirrored = ln_terms(members, other, log_scale, hyper * _REVERSAL)
    both = np.logaddexp(forward, backward)
    share = np.exp(forward - both)[..., None]
    symmetric = share * gradient + (1 - share) * mirrored * _REVERSAL
    scores = gradient - (1 - math.sqrt(trust)) * symmetric
    return forward - (1 - trust) * both, gradient - (1 - trust) * symmetric, scores


def fit_nodes(
    sample: Sample,
    sign: int | None,
    trust: float,
    log_scale: np.ndarray,
    start: np.ndarray | None = None,
    weight: float = 1.0,
    echo_share: np.ndarray | None = None,
) -> Peak:
    """Marginalise HYPER at each scale. The result's arrays start with (2 disc models, scales).

    Each object counts `weight` times. An `echo_share` for each scale is held fixed.
    """
    count = len(log_scale)
    scales = np.tile(log_scale, 2)

    def slope(hyper: np.ndarray, active: np.ndarray) -> Slope:
        size, number = len(HYPER), 0
        value, (gradient, total) = np.zeros(len(hyper)), np.zeros((2, len(hyper), size))
        outer = np.zeros((len(hyper), size, size))
        for members in sample():
            values, slopes, scores = tempered_terms(members, sign, trust, scales[active], hyper)
            value += values.sum(1)
            gradient += slopes.sum(1)
            total += scores.sum(1)
            outer += scores.transpose(0, 2, 1) @ scores
            number += len(members.x)
        outer -= total[:, None] * total[..., None] / (number + 1)
        return Slope(weight * value, weight * gradient, weight * outer)

    mean = np.tile(HYPERPRIOR.mean, (2 * count, 1))
    sigma = np.repeat([HYPERPRIOR.sigma, _WITH_DISC], count, axis=0)
    if echo_share is not None:
        mean[:, _SHARE], sigma[:, _SHARE] = np.tile(np.log(echo_share / (1 - echo_share)), 2), 1e-3
    prior = Prior(mean, sigma, HYPERPRIOR.reach)
    first = mean if start is None else np.vstack(list(start))
    peak = marginalise(slope, first, prior, tolerance=0.01)
    mode, covariance, ln_evidence = (a.reshape(2, count, *a.shape[1:]) for a in peak)
    return Peak(mode, covariance, ln_evidence + LN_DISC_ODDS[:, None])
