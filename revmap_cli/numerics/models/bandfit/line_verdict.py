"""What a line's scan in many bands adds up to, by the rule that rm-lagfit uses too."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.lags import line_verdict as rule
from revmap_cli.numerics.lags.delayed_continuum import DISC_REACH, DelayedContinuum
from revmap_cli.numerics.lags.line_verdict import LagPosterior
from revmap_cli.numerics.lags.prior import LagPrior, LogUniform
from revmap_cli.numerics.lags.responses import Transfer
from revmap_cli.numerics.lags.shapes import TYPICAL_WIDTH
from revmap_cli.numerics.lags.verdicts import Verdict
from revmap_cli.numerics.models.bandfit.echoes import LineScan
from revmap_cli.numerics.models.bandfit.model import LN2

__all__ = ["LineEvidence", "LogUniform", "weigh"]

# Bands closer than this, in ln wavelength, see the same light.
_SAME_WAVELENGTH = 0.05


class LineEvidence(NamedTuple):
    """`profile` is (2, lags), for +lag and -lag, over the continuum with or without a diffuse part.

    `ln_disc` is the line's evidence over the disc alone, and `ln_diffuse` over the disc with it.
    """

    profile: np.ndarray
    posterior: LagPosterior
    ln_disc: float
    ln_diffuse: float
    verdict: Verdict


def weigh(
    scan: LineScan,
    prior: LagPrior,
    wavelength: np.ndarray,
    rival: DelayedContinuum,
    times: tuple[np.ndarray, np.ndarray],
    false_alarm: float,
) -> LineEvidence:
    """`wavelength` is the fitted bands'; `times`, the continuum's and the line's."""
    diffuse = rival.ln_evidence(scan.late)
    scanned = np.array([scan.line, scan.leading])
    profile = scanned - (np.logaddexp(0, diffuse) - LN2)
    posterior = LagPosterior(scan.lag, profile, prior)
    over_disc = LagPosterior(scan.lag, scanned, prior)
    ln_diffuse = over_disc.ln_bayes_with(over_disc.ln_gain_about(rival.size)) - diffuse
    lag = posterior.estimate.median

    steps = np.diff(np.log(np.sort(wavelength[np.isfinite(wavelength)])))
    odds = rule.MORE_BANDS if (steps > _SAME_WAVELENGTH).sum() > 1 else rule.TWO_BANDS
    found = rule.judge(
        over_disc, *times, Transfer("sawtooth", TYPICAL_WIDTH).at(lag), odds, false_alarm
    )
    if found.detected:
        found = rule.against_continuum(found, ln_diffuse, lag <= DISC_REACH * rival.size, odds)
    return LineEvidence(profile, posterior, over_disc.ln_bayes, ln_diffuse, found)
