"""The chance that a line which does not echo would look as convincing as the observed one.

Lines with no echo are simulated at the object's own epochs, with its own errors. The false-alarm
probability is the share of them whose evidence for an echo is at least the observed evidence.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from revmap_cli.numerics.lags.posterior import ln_sum

# No calibration can vouch for a smaller probability.
LEAST_FALSE_ALARM = 1e-3
# Each batch of simulations is run only if the probability so far lies in its range. The later ones
# keep a verdict near the threshold from depending on the seed.
_BATCHES = {100: (0, math.inf), 500: (2e-4, 0.15), 2400: (0.006, 0.045)}
# Beyond this share of the simulations, kept within these counts, a count would be too noisy.
_COUNTED_SHARE, _COUNTED = 0.025, (5, 20)


def exceedance(observed: float, simulated: np.ndarray) -> float:
    """The probability of a value of at least `observed`, from a sample of values.

    Where too few reach it to be counted, the tail is taken to fall exponentially, on the scale of
    the highest values' mean excess (the method of peaks over a threshold).
    """
    ranked = np.sort(simulated)[::-1]
    counted = int(np.clip(_COUNTED_SHARE * len(ranked), *_COUNTED))
    if observed <= (last := ranked[counted - 1]):
        return float(np.mean(ranked >= observed))
    scale = max(float(np.mean(ranked[: 2 * counted] - ranked[2 * counted])), 1e-9)
    return counted / len(ranked) * math.exp((last - observed) / scale)


def false_alarm(observed: float, simulate: Callable[[int], np.ndarray]) -> float:
    """`simulate(n)` gives the statistic of n lines with no echo; `observed` is the real line's."""
    simulated, chance = np.empty(0), 1.0
    for size, (least, most) in _BATCHES.items():
        if least < chance < most:
            simulated = np.append(simulated, simulate(size))
            chance = exceedance(observed, simulated)
    return max(chance, LEAST_FALSE_ALARM)


@lru_cache(maxsize=1)
def _deviates(rank: int = 24, degrees: int = 40) -> np.ndarray:
    """A fixed sample of Student's multivariate t, (rank, simulations), with unit variance."""
    rng, count = np.random.default_rng(0), sum(_BATCHES)
    spread = np.sqrt((degrees - 2) / rng.chisquare(degrees, count))
    return rng.standard_normal((rank, count)) * spread


def faint_line_false_alarm(
    scores: np.ndarray,
    information: np.ndarray,
    ln_prior: np.ndarray,
    strength: tuple[np.ndarray | float, np.ndarray | float],
    observed: float | None = None,
) -> float:
    """The false-alarm probability of a line that changes only its band's mean, as a faint one does.

    Let m_k be the echo of unit strength at lag k, and P the inverse covariance of the fit with no
    line, with its linear terms marginalised. A line of strength e raises ln L by e s_k - e^2 F_kk /
    2, where s_k = m_k' P y and F_kj = m_k' P m_j. With no line, s has zero mean and covariance F,
    so it can be simulated with no light curves. It is drawn with heavier tails than a Gaussian's,
    since the fitted covariance is uncertain, and real curves have flares and steps.

    Args:
        scores: s, at each lag that was searched.
        information: F.
        ln_prior: ln of each lag's share of the prior.
        strength: The mean and sigma of the normal prior on e, which is cut at zero.
        observed: The ln evidence of a full fit, to be used in place of that from the scores. They
            understate a real echo, since the fit with no line takes it for variability.
    """
    from scipy.special import log_ndtr

    mean, sigma = (np.reshape(part, (-1, 1)) for part in strength)
    precision = information.diagonal()[:, None] + sigma**-2.0
    constant = ln_prior[:, None] - 0.5 * (np.log(precision * sigma**2) + (mean / sigma) ** 2)
    constant -= log_ndtr(mean / sigma)

    def ln_bayes(drawn: np.ndarray) -> np.ndarray:
        z = (drawn + mean / sigma**2) / np.sqrt(precision)
        return ln_sum(constant + 0.5 * z**2 + log_ndtr(z), 0)

    variances, axes = np.linalg.eigh(information)
    root = (axes * np.sqrt(variances.clip(0)))[:, ::-1][:, : len(_deviates())]
    batches = iter(np.split(_deviates()[: root.shape[1]], np.cumsum([*_BATCHES]), axis=1))
    observed = ln_bayes(scores[:, None])[0] if observed is None else observed
    return false_alarm(observed, lambda _: ln_bayes(root @ next(batches)))
