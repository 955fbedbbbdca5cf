"""The two-band model's parameters besides the lag: names, meanings and priors."""

from __future__ import annotations

import math
from collections.abc import Mapping

from revmap_cli.numerics.gp.laplace import Parameter

# The paper's model has the first two. The next three enter the mean alone. The last three are
# the ln of standard deviations, centred on typical Stripe 82 values; an ensemble moves them to
# suit its sample. Stored moments keep this order.
PRIORS = {
    # s + e
    "gain": Parameter(mean=1.0, sigma=2.0, reach=1.0),
    # e / s; ignored for a pure line, where s = 0. The spectrum replaces this prior.
    "fraction": Parameter(mean=0.0, sigma=1.0, reach=0.5),
    # Covariance of the two bands' noise at one visit, in units of SHARED_UNIT.
    "shared": Parameter(mean=0.0, sigma=1.5, reach=10.0),
    # The line band's continuum follows (+) or leads (-) the other's, at short lags.
    "trail": Parameter(mean=0.0, sigma=0.05, reach=1.0),
    # It is a smoother (+) or sharper (-) copy of the other's.
    "blur": Parameter(mean=0.0, sigma=0.03, reach=1.0),
    # The two colour terms' yearly rms, relative to the continuum's.
    "fast": Parameter(mean=math.log(0.05), sigma=0.8, reach=1.0),
    "slow": Parameter(mean=math.log(0.08), sigma=0.8, reach=1.0),
    # The line band's extra white noise.
    "white": Parameter(mean=math.log(0.01), sigma=0.7, reach=1.0),
}
# Only where the bands have noise from seeing.
SEEING_PRIORS = {
    # ln of the factor by which the line band sees that of the continuum band.
    "seeing_gain": Parameter(mean=0.0, sigma=0.7, reach=0.7),
    # ln of the rms of the part that is the line band's own.
    "seeing_own": Parameter(mean=math.log(0.015), sigma=1.0, reach=1.0),
}
PARAMETERS = (*PRIORS, *SEEING_PRIORS)
PAPER_PARAMETERS = ("gain", "fraction")
# Each one's place in a vector of them.
PLACE = {name: k for k, name in enumerate(PARAMETERS)}
GAIN, FRACTION = PLACE["gain"], PLACE["fraction"]

# The rms of an echoing line's own variability, over that of the whole line.
_NOT_ECHOED = 0.3
# The range of lags, over the line's, at which trail is made to act.
_DISC_RANGE = (0.03, 0.2)


def with_own_variability(priors: Mapping[str, Parameter], fraction: float) -> dict[str, Parameter]:
    """The slow colour term also holds whatever part of a line of this e/s does not echo."""
    slow, own = priors["slow"], _NOT_ECHOED * fraction / (1 + fraction)
    return {**priors, "slow": slow._replace(mean=math.log(math.hypot(math.exp(slow.mean), own)))}


def for_disc(delay: float) -> tuple[tuple[float, float], dict[str, Parameter]]:
    """Where trail and blur act, and all the priors, if the continuum's `delay` is foreseen.

    That is the line band's behind the other, over the line's lag. Either term may be several times
    as large as foreseen, or absent. Held near zero, they would shorten the line's lag.
    """
    lag = min(max(4 * abs(delay), _DISC_RANGE[0]), _DISC_RANGE[1])
    free = {"trail": Parameter(delay / lag, 0.6, 1.0), "blur": Parameter(0.0, 0.45, 1.0)}
    return (lag, 2 * lag), PRIORS | free
