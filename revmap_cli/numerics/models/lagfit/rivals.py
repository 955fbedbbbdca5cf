"""Further tests of a scanned lag: by chance, by the continuum's own delay, and by its residuals."""

from __future__ import annotations

import copy
import math
from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.lags.coincidence import alias_period, coincidence
from revmap_cli.numerics.lags.delayed_continuum import DISC_REACH, DelayedContinuum, LateLight
from revmap_cli.numerics.lags.false_alarm import faint_line_false_alarm
from revmap_cli.numerics.lags.line_verdict import LagPosterior
from revmap_cli.numerics.lags.posterior import cell_widths, ln_sum
from revmap_cli.numerics.lags.prior import LagPrior
from revmap_cli.numerics.lags.responses import Transfer
from revmap_cli.numerics.lags.shapes import TYPICAL_WIDTH
from revmap_cli.numerics.lags.verdicts import Verdict
from revmap_cli.numerics.models.lagfit.lagscan import LagScan, Profile
from revmap_cli.numerics.models.lagfit.line_strength import LineStrength
from revmap_cli.numerics.models.lagfit.model import MEANS, PARTS
from revmap_cli.numerics.models.lagfit.parameters import FRACTION, GAIN, PLACE

# Against a bluer band, the continuum looks like an echo: a share of its light arrives late. It is
# fitted with any share, at these parts of the longest delay that a disc could give.
_ANY_SHARE = LineStrength(np.array([0.1]), np.array([0.6]), np.array([np.nan]))
_DISC_DELAYS = np.array([0.125, 0.25, 0.5, 1.0])
_DISC_RESPONSE = Transfer("sawtooth", 0.65)
# The false-alarm probability is that of a search with this response, at this many lags.
_SEARCHED, _SEARCHED_LAGS = Transfer("sawtooth", TYPICAL_WIDTH), 12
# The parameter that scales each term of the mean, but for the echo.
_SCALED_BY = {"prompt": "gain", "seeing": "seeing_gain"}


def false_alarm(scan: LagScan, prior: LagPrior, ln_bayes: float | None = None) -> float:
    """The chance that a broad band with no echo would look as convincing, under the likelier rival.

    The echo's templates are m_1 at each lag. What the mean's other terms could mimic, within their
    priors, is taken out of them. `ln_bayes` is the evidence that this `scan` found, if it has run.
    """
    if not prior.hi > 0:
        return 1.0
    if ln_bayes is None:
        profile = scan.scan(prior, _SEARCHED)
        ln_bayes = LagPosterior(profile.lag, profile.ln_like, prior).ln_bayes
    lag = np.geomspace(max(prior.lo, prior.hi / 200), prior.hi, _SEARCHED_LAGS)
    ln_prior = prior.ln_density(prior.to_axis(lag)) + np.log(cell_widths(prior.to_axis(lag)))
    node, point = scan.rival
    products = scan.model.scores(point, node, _SEARCHED.at(lag))
    sigma = np.append(scan.prior.sigma, 1.0)  # a term with no parameter is zero
    places = [min(PLACE[_SCALED_BY.get(name, name)], len(sigma) - 1) for name in list(MEANS)[:-1]]
    others, echoes = slice(1, len(MEANS)), slice(len(MEANS), None)
    mimicked = products[others, others] + np.diag(sigma[places] ** -2.0)
    cross = products[others, echoes]
    information = products[echoes, echoes] - cross.T @ np.linalg.solve(mimicked, cross)
    mean, spread = scan.prior.mean[FRACTION], scan.prior.sigma[FRACTION]
    unit = max(abs(point[0, GAIN]), 1e-3) / (1 + mean)
    strength = unit * mean, unit * spread
    return faint_line_false_alarm(
        products[0, echoes], information, ln_prior - ln_sum(ln_prior), strength, ln_bayes
    )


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


class Residuals(NamedTuple):
    """What the best fit leaves of the line band.

    `chi2` is over the stated errors and without outliers, and `dof` is the share of those epochs'
    noise that the fitted curve does not take up. `misfit` is the rms, in sigma, by which each epoch
    misses what all the other data predict.
    """

    chi2: float
    dof: float
    misfit: float


def residuals(scan: LagScan) -> Residuals:
    """The data less their posterior mean are N P y, for N the variance of the white noise."""
    model, kept, (node, point) = scan.model, ~scan.outliers, scan.best
    pull, precision = model.pulls(point, node)
    noise = model.line.error**2 + model.terms(point).weights[0, PARTS["white"]]
    chi2, dof = (noise * pull / scan.stated) ** 2, noise * precision
    return Residuals(chi2 @ kept, dof @ kept, math.sqrt(np.mean(pull**2 / precision)))


def coincident(scan: LagScan, lag: float, transfer: Transfer) -> Verdict | None:
    """Whether the echo at this `lag` rests on one jump, or has aliases, as `coincidence` judges.

    A broad band's echo is what is left of it without the continuum's prompt light.
    """
    model, kept = scan.model, ~scan.outliers
    time, flux, error = (column[kept] for column in model.line)
    prompt = model.terms(scan.best.point).linear[0, MEANS["prompt"]]
    rest = flux - prompt * np.interp(time, model.continuum.time, model.continuum.flux)
    pair = model.continuum, LightCurve(time, rest, error), lag
    if (doubt := coincidence(*pair)) is None or doubt.has("one_jump"):
        return doubt
    # A few seasons often seem to repeat, so the fit has the last word on an alias. It has the same
    # response as the lag itself.
    lags = lag + alias_period(*pair) * np.array([0, -1, 1])
    same = Transfer(transfer.shape, days=float(transfer.at(lag).width))
    own, *aliases = (copy.copy(scan).evaluate(np.array([one]), same).ln_like[0, 0] for one in lags)
    return doubt if max(aliases) > own / 4 else None


def shift_in_sigma(scan: LagScan, other: LagScan, posterior: LagPosterior, at: Transfer) -> float:
    """How far the `other` model would move the lag, from its tilt of the likelihood."""
    ends = np.array([posterior.estimate.lo, posterior.estimate.hi])
    before, after = (one.evaluate(ends, at).ln_like[0] for one in (scan, other))
    return float(np.diff(after - before)[0] / 2)
