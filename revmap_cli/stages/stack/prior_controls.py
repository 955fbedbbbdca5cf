"""Vary the prior of a line's response, to see how much of its campaign lag the prior decides."""

import math
from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.models.stack import sampler
from revmap_cli.numerics.models.stack.free_prior import VARIANTS, ln_ratio
from revmap_cli.stages.stack.posterior import Posterior, campaign_lags, interval, ln_sizes
from revmap_cli.stages.stack.verdict import Outcome

_PRIOR_DRAWS = 3000


class PriorPull(NamedTuple):
    """`share` is how far the variants move the lag, over how far they would with no data."""

    outcomes: list[Outcome]
    share: float


def _medians(lags: np.ndarray, draws: sampler.Draws) -> tuple[np.ndarray, np.ndarray]:
    """Under each variant, the shift of the median and half of the 68% interval."""
    ends = np.array([interval(lags, np.exp(ln_ratio(v, *draws))) for v in VARIANTS])
    return ends[:, 1] - interval(lags)[1], (ends[:, 2] - ends[:, 0]) / 2


def vary_prior(posterior: Posterior, name: str, rng: np.random.Generator) -> PriorPull:
    k, sigma = posterior.names.index(name), posterior.sigma(name)
    shifts, errors = _medians(posterior.lags(name), sampler.Draws(*(d[k] for d in posterior.draws)))
    blind = sampler.from_prior(1, _PRIOR_DRAWS, rng)
    [weights] = blind.weights(ln_sizes(posterior.problem, [name]))
    lags = campaign_lags(weights, posterior.baseline)
    most = _medians(lags, sampler.Draws(*(d[0] for d in blind)))[0]
    outcomes = [
        Outcome(variant.group, variant.name, False, float(shift), float(error), sigma)
        for variant, shift, error in zip(VARIANTS, shifts, errors, strict=True)
    ]
    return PriorPull(outcomes, min(math.sqrt(shifts @ shifts / (most @ most)), 1.0))
