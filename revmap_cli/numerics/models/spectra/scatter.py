"""How much of the scatter among exposures is real, and how much of it two curves share."""

import numpy as np

from revmap_cli.numerics.curves.lightcurve import MAD_TO_SIGMA

_OUTLIER_SHARE = 0.03
_MIN_TRIPLES = 8


def robust_spread(values: np.ndarray, axis: int | None = None) -> np.ndarray:
    """The standard deviation about zero, as 1.4826 median(|x|). NaNs are passed over."""
    quantile = np.nanquantile if np.isnan(values).any() else np.quantile
    # Of two middle values the lower is taken, so that one spike in two spectra stands out.
    return np.asarray(MAD_TO_SIGMA * quantile(abs(values), 0.5, axis=axis, method="lower"))


def shrink(values: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The posterior mean and standard deviation of each of many similar quantities.

    Each true value is drawn from N(mu, tau^2), so its estimate moves towards mu by the share
    error^2 / (error^2 + tau^2). tau has a flat prior and is marginalised. We allow 3% of the
    values to be outliers, such as a cloudy exposure among clear ones; those hardly move.
    """
    typical = float(np.median(errors))
    widest = 3 * max(float(np.ptp(values)), typical)
    tau = np.geomspace(typical / 30, widest, 60)[:, None]
    prior = np.array([tau**2, tau**2 + widest**2 / 9])
    total = prior + errors**2
    share = np.array([1 - _OUTLIER_SHARE, _OUTLIER_SHARE])[:, None, None]
    centre = np.full_like(tau, np.median(values))
    for _ in range(4):
        density = share * np.exp(-0.5 * (values - centre) ** 2 / total) / np.sqrt(total)
        member = density / density.sum(axis=0)
        precision = np.sum(member / total, axis=(0, 2))[:, None]
        centre = np.sum(member / total * values, axis=(0, 2))[:, None] / precision
    # The factor tau makes the prior flat on this logarithmic grid; the other marginalises mu.
    ln_post = np.log(density.sum(axis=0)).sum(axis=1)[:, None] + np.log(tau / np.sqrt(precision))
    weight = member * np.exp(ln_post - ln_post.max())
    weight /= weight.sum(axis=(0, 1))
    means = centre + prior / total * (values - centre)
    mean = np.sum(weight * means, axis=(0, 1))
    variance = np.sum(weight * (prior / total * errors**2 + (means - mean) ** 2), axis=(0, 1))
    return mean, np.sqrt(variance)


def shared_variance(
    time: np.ndarray, first: np.ndarray, second: np.ndarray, known: np.ndarray
) -> tuple[float, float]:
    """The fractional variance that two curves share from one epoch to the next, and its error.

    Each epoch is compared with the straight line between its neighbours, which removes slow
    variability, and the two curves' misses are multiplied. Only the closer half of the triples
    count. `time` is sorted, in days. `known` is each epoch's fractional covariance that is already
    accounted for. With too few epochs the answer is 0, with an infinite error.
    """
    usable = np.isfinite(time + first + second + known)
    time, first, second, known = time[usable], first[usable], second[usable], known[usable]
    if len(time) < _MIN_TRIPLES + 2:
        return 0.0, np.inf
    span = time[2:] - time[:-2]
    close = np.flatnonzero(span <= 1.2 * np.sort(span)[max(len(span) // 2, _MIN_TRIPLES - 1)])
    late = np.where(span > 0, np.diff(time)[:-1] / np.maximum(span, 1e-9), 0.5)[close]
    index = close + np.arange(3)[:, None]
    stencil = np.array([late - 1, np.ones_like(late), -late])
    stencil /= np.linalg.norm(stencil, axis=0)
    product = np.ones(len(close))
    for curve in (first, second):
        level = np.maximum(curve[index].mean(axis=0), 0.2 * abs(np.median(curve)) + 1e-300)
        miss = np.sum(stencil * curve[index], axis=0) / level
        limit = 4 * robust_spread(miss)
        product *= np.clip(miss, -limit, limit)
    excess = product - np.sum(stencil**2 * known[index], axis=0)
    # Overlapping triples are correlated, which about doubles the variance of their mean.
    return float(excess.mean()), float(excess.std() * np.sqrt(2 / len(close)))
