"""An infrared band's lag once the disc's own light is taken out of it.

The band's variable light is a share f of the disc's light curve, and 1 - f of a later echo. The
fit is repeated with each of several shares subtracted, and the results are mixed by their evidence.
"""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.bandfit.campaign import Campaign
from revmap_cli.numerics.bandfit.continuum import ContinuumFit, start_at, with_symmetric
from revmap_cli.numerics.bandfit.draws import draw
from revmap_cli.numerics.bandfit.free import reference_curve
from revmap_cli.numerics.bandfit.search import search
from revmap_cli.numerics.bandfit.state import State, climb
from revmap_cli.numerics.posterior import cell_widths

_SHARES = (0.0, 0.15, 0.3, 0.5, 0.7, 0.85)
# The shares are refined until those beside the best are within this of it, in ln, or this often.
_DROP, _REFINEMENTS = 1.5, 4
# The width in ln of the prior on the disc's share, and the share that is as good as none.
_SCATTER, _SMALL = 0.7, 0.1


class Dust(NamedTuple):
    """Draws of the echo's median lag behind the fit's first band, and of its share of the light."""

    lag: np.ndarray
    share: np.ndarray


def fit_dust(
    campaign: Campaign,
    fit: ContinuumFit,
    disc_lag: float,
    disc_share: float,
    count: int,
    rng: np.random.Generator,
) -> Dust:
    """The infrared band is the fit's last.

    `disc_lag` is the disc's mean lag there, behind the anchor; `disc_share` the share expected.
    """
    state, band = fit.state, campaign.count - 1
    own, anchor = state.points.band == band, state.model.anchor
    delays = disc_lag * np.linspace(0.2, 1.8, 5)
    disc = np.mean([reference_curve(state, anchor, state.points.time[own] - d) for d in delays], 0)
    disc *= state.values["gain"][band]

    def without(share: float, near: State, look: bool = False) -> State:
        value = state.points.value.copy()
        value[own] -= share * disc
        points = state.points._replace(value=value)
        found = climb(State(state.model, points, near.theta), 0.1)
        return _look_further(campaign, found, share * disc) if look else found

    def ln_prior(share: np.ndarray) -> np.ndarray:
        off = np.log((share + _SMALL) / (disc_share + _SMALL)) / _SCATTER
        return -0.5 * off**2 - np.log(share + _SMALL)

    fits, near = {}, state
    for share in _SHARES:
        near = fits[share] = without(share, near, look=share > 0)
    for _ in range(_REFINEMENTS):
        _refine(fits, without, ln_prior)
    shares = np.array(sorted(fits))
    ln_mass = np.array([fits[share].ln_evidence for share in shares]) + ln_prior(shares)
    mass = np.exp(ln_mass - ln_mass.max()) * cell_widths(shares)
    edges = np.concatenate([[0], (shares[1:] + shares[:-1]) / 2, shares[-1:]])
    lags, parts = [], []
    for k, number in enumerate(rng.multinomial(count, mass / mass.sum())):
        if number:
            median = draw(
                with_symmetric(fit._replace(state=fits[shares[k]], symmetric=None)), number, rng
            ).median
            lags.append(median[:, band] - median[:, 0])
            taken = rng.uniform(edges[k], edges[k + 1], len(median)) * state.values["gain"][band]
            left = max(fits[shares[k]].values["gain"][band], 1e-6)
            parts.append(left / (left + taken))
    return Dust(np.concatenate(lags), np.concatenate(parts))


def _look_further(campaign: Campaign, state: State, removed: np.ndarray) -> State:
    """Where the disc outshines the dust, the echo shows only in a new search of what is left."""
    band, model, less = campaign.count - 1, state.model, copy.copy(campaign)
    curve, lead = campaign.smooth[band], campaign.smooth[model.anchor]
    curve = curve._replace(flux=curve.flux - removed * campaign.scale[band])
    less.smooth = [*campaign.smooth[:band], curve]
    found = search(less, band, lead.time, lead.flux / campaign.scale[model.anchor], model.max_lag)
    values = state.values
    if found.best < 1.5 * values["median"][band] + model.cadence:
        return state
    values = model.unpack(state.theta.copy())
    start_at(model, values, band, found, found.best)
    other = climb(State(model, state.points, model.pack(values)), 0.1)
    return other if other.ln_evidence > state.ln_evidence else state


def _refine(
    fits: dict[float, State],
    without: Callable[[float, State], State],
    ln_prior: Callable[[np.ndarray], np.ndarray],
) -> None:
    shares = sorted(fits)
    height = np.array([fits[share].ln_evidence for share in shares]) + ln_prior(np.array(shares))
    top = int(np.argmax(height))
    for side in (top - 1, top + 1):
        if 0 <= side < len(shares) and height[top] - height[side] > _DROP:
            middle = (shares[top] + shares[side]) / 2
            fits[middle] = without(middle, fits[shares[top]])
