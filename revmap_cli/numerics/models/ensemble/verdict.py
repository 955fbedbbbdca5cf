"""Whether a bin's scale means anything, and how wrong it may be beyond its interval."""

from __future__ import annotations

import math
from typing import NamedTuple

from revmap_cli.numerics.lags.delayed_continuum import DISC_REACH
from revmap_cli.numerics.lags.verdicts import Verdict, detected, suspect, unconstrained
from revmap_cli.numerics.models.lagfit.model import DISC_LAGS

_STRONG, _SIGMAS, _SIGMAS_BACKWARDS = 3.0, 3.0, 3.5
_LEAST_RESPONSE = 0.25
# The most that the continuum may add to the line band's mean delay, over what the line adds.
_MOST_CONTINUUM = 0.2
# In dex: what the unknown shapes of the response and the structure function do to a scale.
SHAPE_ERROR = 0.1
# A scale that may be wrong by a factor of 3 measures nothing.
_MOST_SYSTEMATIC = 0.5
# A scale is excluded for a sample in which this share of the lines echo.
MOST_ECHO = 0.9


class Controls(NamedTuple):
    """`ln_bayes` is against no line and `ln_asymmetry` against negative lags. `sigma` is the
    model-free asymmetry at the fitted scale, and `reversed_sigma` the strongest the wrong way
    round at any scale (0 if that way fits worse). `strongest` holds the largest share of one
    object in the two evidences."""

    ln_bayes: float
    ln_asymmetry: float
    sigma: float
    reversed_sigma: float
    strongest: tuple[float, float]
    objects: int


class FittedScale(NamedTuple):
    """What was fitted: the best `scale`, and the `shortest` that is within its error.

    `response` is the mean echo over that expected, with silent lines counted in.
    `share` is the lines' expected e/s, or NaN for pure lines. `trail` is the share of the line
    band's continuum that lags, and `most_trail` the largest size that the data allow it.
    """

    scale: float
    shortest: float
    at_edge: bool = False
    response: float = 1.0
    share: float = math.nan
    trail: float = 0.0
    most_trail: float = 0.0

    @property
    def systematic(self) -> float:
        """In dex. If c times the line's light lags only briefly, the lag falls by 1 + c."""
        stray = self.most_trail / self.share + max(self.response - 1, 0)
        return math.hypot(SHAPE_ERROR, math.log10(1 + stray) if self.share > 0 else 0.0)


class Excluded(NamedTuple):
    """The scales that are ruled out, and the 95% upper limit on the echo share at a scale of 1."""

    excluded_scale_min: float = math.nan
    excluded_scale_max: float = math.nan
    echo_share_limit: float = math.nan

    @property
    def words(self) -> str:
        shortest, longest, limit = self
        found = []
        if longest > 0:
            found.append(
                f"the data exclude scales of {shortest:.2g} to {longest:.2g} at odds of 20 to 1, "
                f"if {MOST_ECHO:.0%} of the lines echo"
            )
        if limit < MOST_ECHO:
            found.append(
                f"at most {limit:.0%} of the lines echo at the relation's lags (95% limit)"
            )
        return "; ".join(found) or "the data are too weak to exclude an echo at any scale"


def judge_bin(controls: Controls, echo: FittedScale) -> tuple[Verdict, float]:
    """The verdict, and ln odds that the scale describes an echo."""
    bayes = controls.ln_bayes - max(controls.strongest[0], 0)
    asymmetry = controls.ln_asymmetry - max(controls.strongest[1], 0)
    # n objects cannot exceed sqrt(n) sigma.
    needed = min(_SIGMAS, 0.7 * math.sqrt(controls.objects))
    if controls.reversed_sigma > _SIGMAS_BACKWARDS:
        reason = f"the line band leads the continuum band, at {controls.reversed_sigma:.1f} sigma"
        return suspect("leads", f"{reason}; no echo does that"), -math.inf
    signed = controls.sigma * abs(controls.sigma)
    odds = min(controls.ln_bayes, signed / 2) - _STRONG - 1
    if echo.response < _LEAST_RESPONSE:
        odds = min(odds, -_STRONG)
    if controls.ln_bayes < _STRONG:
        reason = "no signal: a model without the line fits as well as one with it, or better"
        return unconstrained("no_line", reason), odds
    if controls.sigma > _SIGMAS and controls.ln_asymmetry < _STRONG:
        return suspect(
            "disc", "the line band does lag, but the disc could do that without any line"
        ), odds
    if controls.sigma < 0 or controls.ln_asymmetry < 0:
        return suspect(
            "symmetric", "a line improves the fit no less at negative lags than at positive ones"
        ), odds
    if controls.sigma < needed or controls.ln_asymmetry < _STRONG:
        return unconstrained(
            "symmetric",
            "a line that leads the continuum fits almost as well as one that follows it",
        ), odds
    if (rest := min(bayes, asymmetry)) < _STRONG:
        return unconstrained(
            "one_object", "the signal rests on one object, and goes when that is left out"
        ), rest - _STRONG
    if echo.response < _LEAST_RESPONSE:
        return suspect(
            "faint",
            f"the echo is only {echo.response:.0%} of what the line should give",
        ), odds
    if doubt := _other_light(echo):
        return suspect("other_light", doubt), math.inf
    if echo.at_edge:
        return suspect(
            "edge", "the scale's posterior piles up at the edge of the range that was searched"
        ), math.inf
    return detected(
        "echo", "a model with an echo beats both one without the line and one where it leads"
    ), math.inf


def _other_light(echo: FittedScale) -> str:
    """Why a real echo may not be the line's."""
    if echo.shortest < DISC_REACH:
        return "the lags are as short as the disc's own, so they may not be the line's"
    if echo.trail * DISC_LAGS[0] > _MOST_CONTINUUM * echo.share * echo.response * echo.scale:
        return "the continuum lags too, so much that two bands cannot separate the line from it"
    if echo.systematic > _MOST_SYSTEMATIC:
        return f"other light echoes too, and may move the scale by {echo.systematic:.1f} dex"
    return ""
