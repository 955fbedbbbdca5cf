"""A line's rival: continuum light that arrives late, in the amounts that quasars show.

A fit measures how much late light there is at each lag. The line and its rival are two priors on
that one likelihood, so the rival's evidence needs no fit of its own.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.lags.posterior import ln_sum


def _log_normal(centre: float, sigma: float, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    weight = np.exp(-0.5 * (np.log(nodes / centre) / sigma) ** 2)
    return nodes, weight / weight.sum()


# The lag, over H-beta's, of the slow light that makes the stacks' delay grow with timescale.
_SLOW_LAG = 0.45
# One object's late light may have any of these lags, from the disc's to the inner line region's.
_LAGS = _log_normal(0.3, 0.7, np.geomspace(0.03, 0.8, 12))
# Its amount over the sample's mean. No stack measures this scatter: we allow a factor of 1.6.
_AMOUNTS = _log_normal(1.0, 0.45, np.exp(0.45 * np.linspace(-3, 3, 9)))
# Each of those amounts is itself this wide, so that together they are smooth.
_BLUR = 0.2
# No more than this share of a band's continuum is late: the disc's light, and that of the gas
# beyond it, which is a minor part of any band.
_MOST_SHARE, _MOST_GAS = 0.5, 0.3
# Real bands with no line echo at up to this share of a broad line's lag, the redder behind.
DISC_REACH = 0.25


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

    `size` is that lag in observed days, known to `size_spread` in ln. `error` is that of `delay`.
    """

    delay: float
    error: float
    size: float
    size_spread: float

    @property
    def share(self) -> float:
        """How much late light makes that delay, at the usual lag."""
        return float(np.clip(self.delay / _SLOW_LAG, -_MOST_GAS, _MOST_GAS))

    def ln_gain(self, line: LateLight) -> np.ndarray:
        """At each lag: the change in a `line`'s ln evidence, if this light is there as well."""
        variance = line.prior_variance + (self.share / 2) ** 2
        return line.under(line.prior_mean + self.share, variance) - line.ln_evidence

    def ln_evidence(self, late: LateLight) -> float:
        """The evidence of `late`, averaged over this rival's lags and shares."""
        from scipy.special import ndtr

        (lags, of_lags), (amounts, of_amounts) = _LAGS, _AMOUNTS
        # Light that comes sooner is more plentiful, but makes less of the delay.
        for_delay = 1 / np.sqrt(_SLOW_LAG * lags)
        most = np.where(lags > DISC_REACH, _MOST_GAS, _MOST_SHARE)
        share = np.clip(np.outer(amounts, self.delay * for_delay), -most, most)
        variance = (_BLUR * share) ** 2 + np.minimum(self.error * for_delay, _MOST_SHARE) ** 2
        # Each fitted lag stands for all those that are nearest to it.
        edges = np.log(late.lag[1:] * late.lag[:-1]) / 2 - np.log(self.size * lags)[:, None]
        cells = np.diff(ndtr(edges / self.size_spread), prepend=0, append=1)
        weight = of_amounts[:, None, None] * of_lags[:, None] * cells
        ln_like = late.under(share[..., None], variance[..., None])
        return float(ln_sum((ln_like + np.log(weight + 1e-300)).ravel()))
