"""What a line's scan adds up to: its posterior, its controls and its verdict."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.bandfit.echoes import LineScan
from revmap_cli.numerics.bandfit.model import LN2
from revmap_cli.numerics.transfer import Transfer
from revmap_cli.numerics.twoband.lagprior import LagPrior
from revmap_cli.numerics.twoband.verdict import STRONG, LagPosterior, judge
from revmap_cli.numerics.verdicts import Grade, Verdict

# A line that adds more than this to its band, over the next band, is beyond any diffuse continuum.
_UNMISTAKABLE = 0.4


class LogUniform(LagPrior):
    """Flat in the logarithm, for a line with no expected lag. `centre` only sets the axis."""

    def ln_density(self, axis: np.ndarray) -> np.ndarray:
        return np.zeros_like(axis)


class LineEvidence(NamedTuple):
    """`profile` is (2, lags), for +lag and -lag, over the continuum with or without a diffuse part.

    `ln_disc` is the line's evidence over the disc alone, and `ln_diffuse` over the disc with it.
    """

    profile: np.ndarray
    posterior: LagPosterior
    ln_disc: float
    ln_diffuse: float
    verdict: Verdict

    @property
    def leads(self) -> bool:
        return self.posterior.ln_asymmetry < -STRONG and self.verdict.verdict == Grade.SUSPECT

    @property
    def favoured(self) -> bool:
        """Whether the bands' own lags are better measured with this line taken out."""
        return (
            self.ln_disc > STRONG and min(self.posterior.ln_bayes, self.posterior.ln_asymmetry) > 0
        )


def weigh(
    scan: LineScan,
    prior: LagPrior,
    wavelength: np.ndarray,
    shares: np.ndarray,
    times: tuple[np.ndarray, np.ndarray],
) -> LineEvidence:
    """`wavelength` and `shares` are the fitted bands'; `times`, the continuum's and the line's."""
    # Diffuse continuum may have any lag scanned, whatever is expected of the line.
    anywhere = LogUniform(scan.lag[0], scan.lag[-1], 1.0)
    diffuse = LagPosterior(scan.lag, np.array([scan.diffuse] * 2), anywhere).ln_bayes
    null = np.logaddexp(0, diffuse) - LN2
    profile = np.array([scan.line, scan.leading]) - null
    posterior = LagPosterior(scan.lag, profile, prior)
    ln_disc = float(posterior.ln_bayes + null)
    found = judge(posterior, *times, Transfer("sawtooth", 0.55).at(posterior.estimate.median))

    # One other wavelength cannot show that the late light is sharp in wavelength, as a line's is.
    apart = np.log(np.sort(wavelength[np.isfinite(wavelength)]))
    lone = (np.diff(apart) > 0.05).sum() < 2 and np.ptp(shares) < _UNMISTAKABLE
    if ln_disc >= STRONG and posterior.ln_asymmetry >= STRONG and found.verdict != Grade.SUSPECT:
        reason = ""
        if lone:
            reason = "but two bands cannot tell a line from diffuse continuum; add a third"
        elif posterior.ln_bayes < STRONG:
            reason = "but diffuse continuum in all bands explains it as well as a line in one"
        if reason:
            reason = f"late light beats the disc alone, {reason}"
            found = found.flagged("diffuse", Grade.UNCONSTRAINED, always=True, words=reason)
    if found.detected:
        found = found.reworded("an echo beats the disc alone, diffuse continuum, and negative lags")
    return LineEvidence(profile, posterior, ln_disc, ln_disc - diffuse, found)
