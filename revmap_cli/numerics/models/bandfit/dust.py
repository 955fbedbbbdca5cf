"""An infrared band's lag once the disc's own light is taken out of it.

The band's variable light is a share f of the disc's light curve, and 1 - f of a later echo. The
fit is repeated with each of several shares subtracted, and the results are mixed by their evidence.
"""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.lags.posterior import cell_widths
from revmap_cli.numerics.lags.verdicts import Verdict, suspect, unconstrained
from revmap_cli.numerics.models.bandfit import verdict as rules
from revmap_cli.numerics.models.bandfit.campaign import Campaign
from revmap_cli.numerics.models.bandfit.continuum import (
    ContinuumFit,
    is_following,
    start_at,
    with_symmetric,
)
from revmap_cli.numerics.models.bandfit.draws import draw
from revmap_cli.numerics.models.bandfit.free import reference_curve
from revmap_cli.numerics.models.bandfit.search import search
from revmap_cli.numerics.models.bandfit.state import State, optimize

_SHARES = (0.0, 0.15, 0.3, 0.5, 0.7, 0.85)
# The shares are refined until those beside the best are within this of it, in ln, or this often.
_DROP, _REFINEMENTS = 1.5, 4
# The width in ln of the prior on the disc's share, and the share that is as good as none.
_SCATTER, _SMALL = 0.7, 0.1
# Early dust and the disc look alike, and only the assumed shape of response tells them apart.
# So the evidence for a share counts this many times less than it claims.
_CAUTION = 3.0
# The error that the shape leaves in the lag, as a share of the response's width. It is more than
# a disc's, since sparse visits cannot choose between the shapes.
_SHAPE_ERROR = 0.1
# An echo is dust's only if it is this many times as late as the disc's law, carried on to its band.
_BEYOND_DISC = 1.3


class Dust(NamedTuple):
    """Draws of the echo's median lag behind the fit's first band, and of its share of the light."""

    lag: np.ndarray
    share: np.ndarray
    verdict: Verdict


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
    # A thin disc's response is near a gamma distribution of shape 2.
    delays = np.arange(0.05, 4, 0.1)
    time = np.linspace(-0.6, 0.5, 10 * len(own)) * campaign.span
    seen = np.interp(
        state.points.time[own, None] - disc_lag * delays, time, reference_curve(state, anchor, time)
    )
    disc = np.average(seen, 1, delays * np.exp(-2 * delays))
    disc *= state.values["gain"][band]

    def without(share: float, near: State, look: bool = False) -> State:
        value = state.points.value.copy()
        value[own] -= share * disc
        points = state.points._replace(value=value)
        found = optimize(State(state.model, points, near.theta), 0.1)
        return _look_further(campaign, found, share * disc, disc_lag) if look else found

    def ln_prior(share: np.ndarray) -> np.ndarray:
        off = np.log((share + _SMALL) / (disc_share + _SMALL)) / _SCATTER
        return -0.5 * off**2 - np.log(share + _SMALL)

    fits, near = {}, state
    for share in _SHARES:
        near = fits[share] = without(share, near, look=share > 0)
    for _ in range(_REFINEMENTS):
        _refine(fits, without, ln_prior)
    shares = np.array(sorted(fits))
    ln_mass = _evidence(fits) + ln_prior(shares)
    mass = np.exp(ln_mass - ln_mass.max()) * cell_widths(shares)
    edges = np.concatenate([[0], (shares[1:] + shares[:-1]) / 2, shares[-1:]])
    lags, parts = [], []
    best = fits[shares[np.argmax(mass)]]
    follows = np.append(fit.follows[:band], fit.follows[band] or is_following(best, band))
    # A second peak that has moved by much was the disc's light, or the echo itself.
    moved = abs(best.values["median"][band] - state.values["median"][band])
    rivals = {b: rival for b, rival in fit.rivals.items() if moved < abs(rival.offset) / 2}
    fit = fit._replace(state=best, follows=follows, rivals=rivals, others=())
    for k, number in enumerate(rng.multinomial(count, mass / mass.sum())):
        if number:
            median = draw(
                with_symmetric(fit._replace(state=fits[shares[k]])), number, rng, _SHAPE_ERROR
            ).median
            lags.append(median[:, band] - median[:, 0])
            taken = rng.uniform(edges[k], edges[k + 1], len(median)) * state.values["gain"][band]
            left = max(fits[shares[k]].values["gain"][band], 1e-6)
            parts.append(left / (left + taken))
    lag = np.concatenate(lags)
    return Dust(lag, np.concatenate(parts), _judge(fit, lag, disc_lag))


def _judge(fit: ContinuumFit, lag: np.ndarray, disc_lag: float) -> Verdict:
    """By the rules for any band's lag, applied to what the disc leaves; and it must be later."""
    own, sound = rules.timings(fit)[-1], rules.Timing(None, 0.0)
    asymmetry = rules.ln_asymmetry(fit, len(fit.follows) - 1, fit.state.model.anchor)
    found = rules.judge_lag({"dust_lag": lag}, asymmetry, own, sound, 0.0).verdict
    if not found.detected:
        return found.reworded("the dust's lag may be zero") if found.has("zero") else found
    if np.median(lag) < 0:
        return suspect("reversed", "it leads the disc, as no echo does; check the times")
    if np.quantile(lag, 0.025) < _BEYOND_DISC * disc_lag:
        return unconstrained(
            "disc", "the disc's own light could be as late, so this need not be dust"
        )
    return found.reworded("an echo from dust clearly follows the disc's light")


def _look_further(campaign: Campaign, state: State, removed: np.ndarray, disc_lag: float) -> State:
    """Where the disc outshines the dust, the echo shows only in a new search of what is left."""
    band, model, less = campaign.count - 1, state.model, copy.copy(campaign)
    curve, lead = campaign.smooth[band], campaign.smooth[model.anchor]
    curve = curve._replace(flux=curve.flux - removed * campaign.scale[band])
    less.smooth = [*campaign.smooth[:band], curve]
    found = search(less, band, lead.time, lead.flux / campaign.scale[model.anchor], model.max_lag)
    lag = found.peak_beyond(-model.max_lag, model.max_lag + disc_lag + model.cadence, 0)
    if lag is None or (abs(lag / state.values["median"][band] - 1) < 0.3 and found.own < 0.5):
        return state
    values = model.unpack(state.theta.copy())
    start_at(model, values, band, found, lag)
    values["ln_width_slope"] = np.array([-1.5])
    other = optimize(State(model, state.points, model.pack(values)), 0.1, longest=0.8)
    return other if other.ln_evidence > state.ln_evidence else state


def _evidence(fits: dict[float, State]) -> np.ndarray:
    return np.array([fits[share].ln_evidence for share in sorted(fits)]) / _CAUTION


def _refine(
    fits: dict[float, State],
    without: Callable[[float, State], State],
    ln_prior: Callable[[np.ndarray], np.ndarray],
) -> None:
    shares = sorted(fits)
    height = _evidence(fits) + ln_prior(np.array(shares))
    top = int(np.argmax(height))
    for side in (top - 1, top + 1):
        if 0 <= side < len(shares) and height[top] - height[side] > _DROP:
            middle = (shares[top] + shares[side]) / 2
            fits[middle] = without(middle, fits[shares[top]])
