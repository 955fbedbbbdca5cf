"""Whether each band's lag is real, and why."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.gp.bands import BandLikelihood
from revmap_cli.numerics.gp.celerite import spread
from revmap_cli.numerics.lags.coincidence import coincidence
from revmap_cli.numerics.lags.line_verdict import STRONG
from revmap_cli.numerics.lags.posterior import LEVELS
from revmap_cli.numerics.lags.verdicts import Verdict, detected, suspect, unconstrained
from revmap_cli.numerics.models.bandfit.continuum import ContinuumFit

# A lag is detected if no more than this share of its posterior lies across 0: 2.5 sigma.
_ACROSS_ZERO = 0.006
# A second peak matters unless the odds are 150 to 1 against it. Smaller ones can come from the
# prior that later responses are wider.
_RIVAL = -5.0
# More than this share of a band's variance that is its own makes its lag suspect.
_MOST_OWN = 0.5
# A fit that stopped this far below its peak, in ln, has not converged.
_UNCONVERGED = 1.0
# An outlier is left out of a correlation if it misses by over this many times the band's rms.
GROSS = 2.0


class Timing(NamedTuple):
    """What is wrong with a band's own timing, whatever the reference's; None if nothing is."""

    fault: Verdict | None
    own_share: float


class BandVerdict(NamedTuple):
    """`measured` is whether the lag is sound and well bounded, be it zero or not."""

    verdict: Verdict
    measured: bool


def own_shares(fit: ContinuumFit) -> np.ndarray:
    """The share of each band's variance about its trend, less noise, that is its own walk's."""
    state = fit.state
    points, modes, pull = state.points, state.like.modes, state.like.pull
    count, shares = len(modes.shift), []
    for b in range(count):
        own = points.band == b
        time, mode = points.time[own], len(modes.rates) - count + b
        walk = spread(modes.left[b, [mode]] ** 2, modes.rates[[mode]], time, pull[own], time)
        noise = (points.variance[own] + modes.white[b]) * pull[own]
        parts = np.column_stack([walk, points.value[own] - noise - walk])
        trends = points.of_bands([b]).trends
        mine, shared = (parts - trends @ np.linalg.lstsq(trends, parts)[0]).var(0)
        shares.append(mine / (mine + shared))
    return np.array(shares)


def ln_asymmetry(fit: ContinuumFit, band: int, reference: int) -> float:
    """How much better the fit describes these two bands than it does with time run backwards.

    A band that is merely smoother gets a wider response, and so a lag. Only timing can tell.
    """
    both = [band, reference]
    pair, modes = fit.state.points.of_bands(both), fit.state.like.modes
    used = modes.left[both].any(0) & modes.right[both].any(0)
    modes = modes._replace(
        rates=modes.rates[used], left=modes.left[:, used], right=modes.right[:, used]
    )
    return (
        BandLikelihood(pair, modes).value
        - BandLikelihood(pair._replace(time=-pair.time), modes).value
    )


def _coincidences(fit: ContinuumFit) -> list[Verdict | None]:
    """For each band, whether chance could have lined it up with the anchor."""
    state, anchor = fit.state, fit.state.model.anchor
    points, lags, curves = state.points, state.values["median"], []
    for b in range(len(lags)):
        own = np.flatnonzero((points.band == b) & (points.variance - points.stated < GROSS**2))
        curves.append(LightCurve(points.time[own], points.value[own], points.stated[own] ** 0.5))
    others = [b for b in range(len(lags)) if b != anchor]
    found = [coincidence(curves[anchor], curves[b], lags[b]) for b in others]
    # If no band is tied to it by more than chance, the anchor is as much in doubt as they are.
    found.insert(anchor, found[0] if found and all(found) else None)
    return found


def _fault(fit: ContinuumFit, b: int, own_share: float, chance: Verdict | None) -> Verdict | None:
    """In words that follow "it"."""
    state = fit.state
    if not fit.follows[b]:
        words = "shares no clear variation with the other bands at any lag within --max-lag"
        return unconstrained("unrelated", words)
    if state.shortfall > _UNCONVERGED:
        words = "is from a fit that did not converge; try --detrend, or fewer bands"
        return suspect("unconverged", words)
    if abs(state.values["median"][b]) > 0.9 * state.model.max_lag:
        return suspect("edge", "lies at the end of the lags searched; raise --max-lag")
    if (rival := fit.rivals.get(b)) and rival.ln_odds > _RIVAL:
        words = f"also fits at a second lag, {rival.offset:+.2g} d from this one; see --max-lag"
        return suspect("second_peak", words)
    if chance:
        return chance
    if own_share > _MOST_OWN:
        words = f"varies mostly on its own ({own_share:.0%}), so no single lag describes it"
        return suspect("own_variability", words)
    return None


def timings(fit: ContinuumFit) -> list[Timing]:
    """Each band's fault, if it has one."""
    found = enumerate(zip(own_shares(fit).tolist(), _coincidences(fit), strict=True))
    return [Timing(_fault(fit, b, share, chance), share) for b, (share, chance) in found]


def judge_reference(own: Timing) -> BandVerdict:
    """The reference has no lag to detect, but a fault of its own is stated."""
    found = unconstrained("reference", "the reference: its lag is 0 by definition")
    if own.fault:
        found = found.noting(own.fault.checks[0].name, f"it {own.fault.reason}")
    return BandVerdict(found, own.fault is None)


def across_zero(draws: np.ndarray) -> bool:
    """Whether these draws leave the sign in doubt, at 2.5 sigma."""
    return bool(min((draws >= 0).mean(), (draws <= 0).mean()) > _ACROSS_ZERO)


def judge_lag(
    lags: Mapping[str, np.ndarray], asymmetry: float, own: Timing, reference: Timing, bound: float
) -> BandVerdict:
    """`lags` has the draws of each column that is printed, and a detection needs them all.

    An error under `bound` days in the first makes a measurement.
    """
    if own.fault:
        return BandVerdict(own.fault.reworded(f"it {own.fault.reason}"), False)
    if fault := reference.fault:
        words = f"the reference {fault.reason}; choose another --reference"
        return BandVerdict(fault.reworded(words), False)
    first = next(iter(lags))
    lo, hi = np.quantile(lags[first], LEVELS[::2])
    tight = bool((hi - lo) / 2 < bound)
    if across_zero(lags[first]):
        words = "measured, and consistent with zero" if tight else "the data bound the lag poorly"
        return BandVerdict(unconstrained("zero", f"{words}: {_quoted(first, lags)}"), tight)
    if asymmetry < STRONG:
        tight = tight and asymmetry > 0
        words = "it may be smoother than the reference without being later"
        words += ", since the model fits nearly as well with time run backwards"
        words = f"measured, but {words}" if tight else words
        return BandVerdict(unconstrained("symmetric", words), tight)
    if name := next((name for name in lags if across_zero(lags[name])), None):
        words = f"measured, and consistent with zero: {_quoted(name, lags)}"
        return BandVerdict(unconstrained("zero", words), True)
    words = f"it clearly {'follows' if lo > 0 else 'leads'} the reference: {_quoted(first, lags)}"
    return BandVerdict(detected("lag", words), True)


def _quoted(name: str, lags: Mapping[str, np.ndarray]) -> str:
    lo, middle, hi = np.quantile(lags[name], LEVELS)
    return f"{name} is {middle:.3g} +- {(hi - lo) / 2:.2g} d"


def beside_centroid(found: Verdict, lo: float, middle: float, hi: float) -> Verdict:
    """With a remark, if the centroid's interval, in days, seems to contradict the verdict."""
    clear = abs(middle) > 2.5 * (middle - lo if middle > 0 else hi - middle)
    value = f"lag_centroid, {middle:.3g} +- {(hi - lo) / 2:.2g} d,"
    if found.has("zero") and clear:
        return found.noting("centroid", f"{value} is not zero, as it weighs slow variations more")
    if found.detected and not clear and np.isfinite(middle):
        return found.noting("centroid", f"{value} is less precise, and alone would not show it")
    return found
