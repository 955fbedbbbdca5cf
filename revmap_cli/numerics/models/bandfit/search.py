"""A coarse search of every lag for one band, to start the fit and to find rival modes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.gp.celerite import Semiseparable
from revmap_cli.numerics.lags.posterior import cell_widths, ln_sum
from revmap_cli.numerics.models.bandfit.campaign import Campaign

_NODES = 161
# What the driver may leave unexplained, in the band's rms: a walk's amplitude, white noise, and
# how many of the walk's damping times the campaign spans.
_MISFITS = (
    *((0.05, 0.03, 4), (0.2, 0.1, 4), (0.6, 0.05, 4), (0.6, 0.4, 4)),
    *((1.3, 0.03, 4), (1.0, 0.2, 30), (0.3, 0.9, 4)),
)


class Search(NamedTuple):
    """Each lag's posterior mass; and the best lag's gain, walk and white noise.

    `ln_bayes` is the evidence that the band follows the driver at all.
    """

    lag: np.ndarray
    mass: np.ndarray
    ln_bayes: float
    best: float
    gain: float
    own: float
    white: float

    def mass_beyond(self, centre: float, reach: float) -> float:
        """The posterior's mass over `reach` days from `centre`."""
        return float(self.mass[np.abs(self.lag - centre) > reach].sum())

    def peak_beyond(self, centre: float, reach: float, least: float) -> float | None:
        """The highest peak out there, if it has `least` of the top's density. A flank is none."""
        density = self.mass / cell_widths(self.lag)
        padded = np.pad(density, 1)
        peaks = (density >= padded[:-2]) & (density >= padded[2:])
        height = density * peaks * (np.abs(self.lag - centre) > reach)
        return float(self.lag[np.argmax(height)]) if height.max() > least * density.max() else None


def choose_anchor(campaign: Campaign) -> int:
    """The band that best predicts the others: dense, precise, and not an odd one out."""
    scores = np.zeros(campaign.count)
    for a, anchor in enumerate(campaign.smooth):
        for other in campaign.smooth:
            guess = np.interp(other.time, anchor.time, anchor.flux)
            size = guess.std() * other.flux.std()
            if other is not anchor and size > 0:
                r = np.mean((guess - guess.mean()) * other.flux) / size
                scores[a] -= np.log(1.001 - max(r, 0) ** 2)
        scores[a] = (scores[a] + 0.01) * len(anchor.time) ** 0.1
    return int(np.argmax(scores))


def search(
    campaign: Campaign, band: int, time: np.ndarray, driver: np.ndarray, max_lag: float
) -> Search:
    """Regress the band on the `driver`, known at `time`, at each lag within `max_lag`."""
    curve, scale = campaign.smooth[band], campaign.scale[band]
    knee = min(campaign.cadence, max_lag)
    lag = knee * np.sinh(np.linspace(-1, 1, _NODES) * np.arcsinh(max_lag / knee))
    shifted = np.interp(curve.time[:, None] - lag, time, driver)
    polynomials = campaign.trend.columns(curve.time)
    columns = np.column_stack([polynomials, curve.flux / scale, shifted])
    trends, ones = polynomials.shape[1], np.ones((len(curve.time), 1))
    ln_like, alone, gains = [], [], []
    for own, white, folds in _MISFITS:
        rate = np.array([folds / campaign.span])
        diagonal = (curve.error / scale) ** 2 + white**2 + own**2
        solver = Semiseparable(curve.time, rate, diagonal, own * ones, own * ones)
        whitened = solver.whiten(columns)
        basis, triangle = np.linalg.qr(whitened[:, :trends])
        rest = whitened[:, trends:] - basis @ (basis.T @ whitened[:, trends:])
        flux, model = rest[:, 0], rest[:, 1:]
        weight = (model**2).sum(0) + 1
        gain = np.maximum(flux @ model, 0) / weight
        volume = solver.ln_determinant + np.log(np.diag(triangle) ** 2).sum()
        alone.append(-0.5 * (flux @ flux + volume))
        ln_like.append(alone[-1] + 0.5 * (gain**2 * weight - np.log(weight)))
        gains.append(gain)
    # Long lags are rarer, and easier to find by chance.
    prior = 1 / np.hypot(lag, max_lag / 10)
    joint = np.array(ln_like) + np.log(prior / (prior @ cell_widths(lag)))
    kind, node = np.unravel_index(np.argmax(joint), joint.shape)
    ln_mass = ln_sum(joint, axis=0) + np.log(cell_widths(lag))
    mass = np.exp(ln_mass - ln_sum(ln_mass))
    ln_bayes = float(ln_sum(ln_mass) - ln_sum(np.array(alone)))
    own, white, _ = _MISFITS[kind]
    return Search(lag, mass, ln_bayes, float(lag[node]), float(gains[kind][node]), own, white)
