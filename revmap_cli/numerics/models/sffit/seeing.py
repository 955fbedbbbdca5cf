"""Noise that lasts a day or so, as when seeing changes how much of a host galaxy is measured.

    f(t) = c(t) + n(t) + white noise,     Cov[n(t), n(t')] = seeing^2 exp(-|t - t'| / SEEING_TIME)

One band can hardly tell n from a shallow power law, which then takes it for the nucleus's own fast
variability. So c is a damped random walk here: no nucleus is known to be rougher from day to day.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.curves.visits import SEEING_TIME
from revmap_cli.numerics.gp.kernels import DampedWalk, Kernel
from revmap_cli.numerics.models.sffit.fitters import fit_shapes

# Seeing can be told from white noise with this many close epochs, and from the nucleus over this
# many days. It counts as found if the ln of its rms is known this well.
_CLOSE_EPOCHS, _LONG_ENOUGH, _LARGEST_ERROR = 40, 100.0, 0.3
_TIMESCALES = 6


class Continuum(NamedTuple):
    """A band, whose errors hold its white noise; the nucleus's kernel; and the rms of n, in mag."""

    curve: LightCurve
    kernel: Kernel
    seeing: float = 0.0


def fit_seeing(curve: LightCurve, known: bool = False) -> Continuum | None:
    """The best such model of a curve in magnitudes, or None if the curve does not need n.

    It is `known` to be needed if another band has shown it.
    """
    gaps = np.diff(curve.time)
    span = gaps.sum()
    if not known and (np.sum(gaps < 2 * SEEING_TIME) < _CLOSE_EPOCHS or span < _LONG_ENOUGH):
        return None
    mode = np.log([np.std(curve.flux), *[np.median(curve.error) / 2] * 2])
    # A slow walk leaves the most to seeing, so one fit is enough to rule it out.
    for taus in (np.array([span / 4]), np.geomspace(5 * SEEING_TIME, span, _TIMESCALES)):
        start = mode + np.outer(0.5 * np.log(np.maximum(4 * taus / span, 0.3)), [1, 0, 0])
        peak = fit_shapes(DampedWalk, curve, taus, start)
        best = peak.ln_evidence.argmax()
        if not (known or peak.covariance[best, 2, 2] < _LARGEST_ERROR**2):
            return None
        mode = peak.mode[best]
    amplitude, white, seeing = np.exp(mode)
    noisy = curve._replace(error=np.hypot(curve.error, white))
    return Continuum(noisy, DampedWalk(amplitude, taus[best]), seeing)
