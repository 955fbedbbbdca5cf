"""What a line's scan in many bands adds up to, by the rule that rm-lagfit uses too."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.bandfit.echoes import LineScan
from revmap_cli.numerics.bandfit.model import LN2
from revmap_cli.numerics.delayed import DelayedContinuum
from revmap_cli.numerics.transfer import Transfer
from revmap_cli.numerics.twoband import verdict as rule
from revmap_cli.numerics.twoband.lagprior import LagPrior, LogUniform
from revmap_cli.numerics.twoband.verdict import LagPosterior
from revmap_cli.numerics.verdicts import Verdict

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
) -> LineEvidence:
    """`wavelength` is the fitted bands'; `times`, the continuum's and the line's."""
    diffuse = rival.ln_evidence(scan.late)
    null = np.logaddexp(0, diffuse) - LN2
    profile = np.array([scan.line, scan.leading]) - null
    posterior = LagPosterior(scan.lag, profile, prior)
    ln_disc, lag = float(posterior.ln_bayes + null), posterior.estimate.median

    steps = np.diff(np.log(np.sort(wavelength[np.isfinite(wavelength)])))
    odds = rule.MORE_BANDS if (steps > _SAME_WAVELENGTH).sum() > 1 else rule.TWO_BANDS
    found = rule.judge(posterior, *times, Transfer("sawtooth", 0.55).at(lag), odds)
    # Here "no line" includes the delayed continuum, which is named if it is what the line lost to.
    if found.has("no_line") and min(ln_disc, posterior.ln_asymmetry) >= rule.STRONG:
        found = found.flagged("diffuse", found.verdict, always=True)
    elif found.detected:
        short = lag <= rule.DISC_REACH * rival.size
        found = rule.against_continuum(found, ln_disc - diffuse, short, odds)
    return LineEvidence(profile, posterior, ln_disc, ln_disc - diffuse, found)
