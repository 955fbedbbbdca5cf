"""A line's rival: continuum light that arrives late, in the amounts that quasars show.

A fit measures how much late light there is at each lag. The line and its rival are two priors on
that one likelihood, so the rival's evidence needs no fit of its own.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.posterior import ln_sum


def _log_normal(centre: float, sigma: float, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    weight = np.exp(-0.5 * (np.log(nodes / centre) / sigma) ** 2)
    return nodes, weight / weight.sum()


# The late light's own lag, over H-beta's. A lag of 0.3 gives the stacks' growth of the delay with
# timescale; the range takes in the disc and the inner broad-line region.
LAGS = _log_normal(0.3, 0.8, np.geomspace(0.03, 1.0, 12))
# One object's delay over the sample's mean. No stack measures this scatter: it is a factor of 2.
_AMOUNTS = _log_normal(0.8, 0.7, np.geomspace(0.15, 4.5, 9))
# Each of those amounts is itself this wide, so that together they are smooth.
_BLUR = 0.25
# No band's late continuum is over this many times its prompt light.
_MOST_SHARE = 1.0


class LateLight(NamedTuple):
    """A fit's result at each `lag`, in rising order: its ln evidence, and the normal posterior
    (`mean`, `variance`) of the late share under the normal prior that it was given."""

    lag: np.ndarray
    ln_evidence: np.ndarray
    mean: np.ndarray
    variance: np.ndarray
    prior_mean: np.ndarray
    prior_variance: np.ndarray

    def under(self, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """[..., lag]: the ln evidence, had the prior been another normal."""
        # The likelihood is exp(pull x - information x^2 / 2), up to a factor that cancels.
        information = np.maximum(1 / self.variance - 1 / self.prior_variance, 0)
        pull = self.mean * (information + 1 / self.prior_variance)
        pull -= self.prior_mean / self.prior_variance

        def ln_mean(centre: np.ndarray, spread: np.ndarray) -> np.ndarray:
            shrink = 1 + information * spread
            height = pull**2 * spread + 2 * pull * centre - information * centre**2
            return 0.5 * (height / shrink - np.log(shrink))

        given = ln_mean(self.prior_mean, self.prior_variance)
        return self.ln_evidence + ln_mean(mean, variance) - given


class DelayedContinuum(NamedTuple):
    """The mean delay that one band is expected to have behind another, over H-beta's lag.

    `size` is that lag in observed days, known to `size_spread` in ln. Late light at k times
    `size` makes this delay if its share is `delay` / k.
    """

    delay: float
    error: float
    size: float
    size_spread: float

    def ln_evidence(self, late: LateLight) -> float:
        """The evidence of `late`, averaged over this rival's lags and shares."""
        from scipy.special import ndtr

        (lags, of_lags), (amounts, of_amounts) = LAGS, _AMOUNTS
        share = np.clip(np.outer(amounts, self.delay / lags), -0.5 * _MOST_SHARE, _MOST_SHARE)
        variance = (_BLUR * share) ** 2 + np.minimum(self.error / lags, 0.5 * _MOST_SHARE) ** 2
        # Each fitted lag stands for all those that are nearest to it.
        edges = np.log(late.lag[1:] * late.lag[:-1]) / 2 - np.log(self.size * lags)[:, None]
        cells = np.diff(ndtr(edges / self.size_spread), prepend=0, append=1)
        weight = of_amounts[:, None, None] * of_lags[:, None] * cells
        ln_like = late.under(share[..., None], variance[..., None])
        return float(ln_sum((ln_like + np.log(weight + 1e-300)).ravel()))
