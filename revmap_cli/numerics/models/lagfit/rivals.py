"""Further tests of a lag that has passed the two controls. Each costs a few more nodes."""

from __future__ import annotations

import copy
import math

import numpy as np

from revmap_cli.numerics.lags.delayed_continuum import DISC_REACH, DelayedContinuum, LateLight
from revmap_cli.numerics.lags.line_verdict import LagPosterior
from revmap_cli.numerics.lags.posterior import ln_sum
from revmap_cli.numerics.lags.responses import Response, Transfer
from revmap_cli.numerics.models.lagfit.lagscan import LagScan, Profile, best_fit
from revmap_cli.numerics.models.lagfit.line_strength import LineStrength
from revmap_cli.numerics.models.lagfit.parameters import FRACTION

# Against a bluer band, the continuum looks like an echo: a share of its light arrives late. It is
# fitted with any share, at these parts of the longest delay that a disc could give.
_ANY_SHARE = LineStrength(np.array([0.1]), np.array([0.6]), np.array([np.nan]))
_DISC_DELAYS = np.array([0.125, 0.25, 0.5, 1.0])
_DISC_RESPONSE = Transfer("sawtooth", 0.65)


def _late_light(scan: LagScan, profile: Profile) -> np.ndarray:
    """The fields of `LateLight`, [field, lag], for the profile's positive lags."""
    prior, ln_spectra = scan.prior_at(profile.lag)
    posterior = profile.mode[0, :, FRACTION], profile.covariance[0, :, FRACTION, FRACTION]
    assumed = prior.mean[:, FRACTION], prior.sigma[:, FRACTION] ** 2
    fields = profile.lag, profile.ln_gaussian[0] - ln_spectra, *posterior, *assumed
    return np.array(fields)[:, profile.lag > 0]


def ln_over_continuum(
    scan: LagScan, profile: Profile, posterior: LagPosterior, rival: DelayedContinuum
) -> tuple[float, float]:
    """ln evidence for the line, with or without the `rival` beside it, over the rival alone.

    Also that for the line's longer lags, over a disc with any share of late light.
    """
    free, longest = copy.copy(scan), DISC_REACH * rival.size
    free.strength = _ANY_SHARE
    disc = free.evaluate(longest * _DISC_DELAYS, _DISC_RESPONSE)
    line = LateLight(*_late_light(scan, profile))
    late = np.hstack([_late_light(free, disc), line])
    alone = rival.ln_evidence(LateLight(*late[:, np.argsort(late[0])]))
    about = posterior.ln_gain_about(rival.size)
    beside = np.interp(posterior.lag, line.lag, rival.ln_gain(line))
    with_line = max(posterior.ln_bayes_with(about + gain) for gain in (0, beside))
    any_disc = float(ln_sum(disc.ln_like[0])) - math.log(len(disc.lag))
    return with_line - alone, posterior.ln_bayes_above(longest) - any_disc


def misfit(scan: LagScan, profile: Profile, shape: str, lag: float) -> float:
    """The rms, in sigma, by which each line-band epoch misses what all the other data predict."""
    response, point = best_fit(profile, shape, lag)
    nodes = scan.model.nodes(Response(shape, np.array([lag]), np.array([response.width])))
    pull, precision = scan.model.pulls(point[None], nodes.take(np.array([0])))
    return float(np.sqrt(np.mean(pull**2 / precision)))


def shift_in_sigma(scan: LagScan, other: LagScan, posterior: LagPosterior, at: Transfer) -> float:
    """How far the `other` model would move the lag, from its tilt of the likelihood."""
    ends = np.array([posterior.estimate.lo, posterior.estimate.hi])
    before, after = (one.evaluate(ends, at).ln_like[0] for one in (scan, other))
    return float(np.diff(after - before)[0] / 2)
