"""Independent samples of a line's posterior, straight from the grid."""

from __future__ import annotations

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from revmap_cli.numerics.models.lagfit.lagscan import ScannedLine, resample
from revmap_cli.numerics.models.lagfit.parameters import PARAMETERS


def draw(fit: ScannedLine, count: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Lags from their posterior; then the rest, normal given the lag, with the echo positive."""
    profile, k = fit.profile, fit.scan.positive
    lag = fit.posterior.quantiles(rng.random(count))
    mode, covariance = (resample(profile.lag, a[:1], lag)[0] for a in profile[-2:])
    noise = rng.standard_normal((*mode.shape, 1))
    point = mode + (np.linalg.cholesky(covariance) @ noise)[..., 0]
    sigma = np.sqrt(covariance[:, k, k])
    tail = log_ndtr(mode[:, k] / sigma) + np.log1p(-rng.random(count))
    strength = mode[:, k] - sigma * ndtri_exp(tail)
    # The others follow the echo's strength along their regression on it.
    point += covariance[:, k] * ((strength - point[:, k]) / sigma**2)[:, None]
    columns = dict(zip(PARAMETERS, point.T, strict=False))
    if fit.scan.model.pure_line:
        del columns["fraction"]
    return {"lag": lag, **columns}
