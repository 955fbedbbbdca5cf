"""Whether each band's lag is real, and why."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.bandfit.continuum import ContinuumFit
from revmap_cli.numerics.bandfit.draws import Draws
from revmap_cli.numerics.gp.bands import BandLikelihood
from revmap_cli.numerics.gp.celerite import spread
from revmap_cli.numerics.posterior import LEVELS
from revmap_cli.numerics.twoband.verdict import STRONG
from revmap_cli.numerics.verdicts import Verdict, detected, suspect, unconstrained

# A lag is detected if no more than this share of its posterior lies across 0: 2.5 sigma.
_ACROSS_ZERO = 0.006
# A second peak matters unless the odds are 150 to 1 against it. Smaller ones can come from the
# prior that later responses are wider.
_RIVAL = -5.0
# More than this share of a band's variance that is its own makes its lag suspect.
_MOST_OWN = 0.5
# A fit that stopped this far below its peak, in ln, has not converged.
_UNCONVERGED = 1.0


class BandVerdict(NamedTuple):
    """`sound` is whether the band's own timing can be trusted, whatever the reference's."""

    verdict: Verdict
    sound: bool
    own_share: float
    ln_asymmetry: float


def _own_shares(fit: ContinuumFit) -> np.ndarray:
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
        trends = points.trends[own]
        mine, shared = (parts - trends @ np.linalg.lstsq(trends, parts)[0]).var(0)
        shares.append(mine / (mine + shared))
    return np.array(shares)


def _ln_asymmetry(fit: ContinuumFit, band: int, reference: int) -> float:
    """How much better the fit describes these two bands than it does with time run backwards.

    A band that is merely smoother gets a wider response, and so a lag. Only timing can tell.
    """
    points, modes = fit.state.points, fit.state.like.modes
    pair = points.take(np.flatnonzero(np.isin(points.band, (band, reference))))
    pair = pair._replace(trends=pair.trends[:, pair.trends.any(0)])
    return (
        BandLikelihood(pair, modes).value
        - BandLikelihood(pair._replace(time=-pair.time), modes).value
    )


def _fault(fit: ContinuumFit, b: int, own_share: float) -> Verdict | None:
    """What is wrong with a band's own timing, in words that follow "it"."""
    state = fit.state
    if not fit.follows[b]:
        words = "shares no clear variation with the other bands, within --max-lag"
        return unconstrained("unrelated", words)
    if state.shortfall > _UNCONVERGED:
        words = "is from a fit that did not converge; try --detrend, or fewer bands"
        return suspect("unconverged", words)
    if abs(state.values["median"][b]) > 0.9 * state.model.max_lag:
        return suspect("edge", "lies at the end of the lags searched; raise --max-lag")
    if (rival := fit.rivals.get(b)) and rival.ln_odds > _RIVAL:
        words = f"also fits at a second lag, {rival.offset:+.2g} d from this one; see --max-lag"
        return suspect("second_peak", words)
    if own_share > _MOST_OWN:
        words = f"varies mostly on its own ({own_share:.0%}), so no one lag describes it"
        return suspect("own_variability", words)
    return None


def judge_bands(fit: ContinuumFit, draws: Draws, reference: int) -> list[BandVerdict]:
    """`draws` are against the `reference`."""
    shares = _own_shares(fit)
    faults = [_fault(fit, b, share) for b, share in enumerate(shares)]
    verdicts = []
    for b, fault in enumerate(faults):
        lags = draws.median[:, b]
        lo, middle, hi = np.quantile(lags, LEVELS)
        asymmetry = np.nan if b == reference else _ln_asymmetry(fit, b, reference)
        if b == reference:
            found = unconstrained("reference", "the reference: its lag is 0 by definition")
            if fault:
                found = found.noting(fault.checks[0].name, f"it {fault.reason}")
        elif fault:
            found = fault.reworded(f"it {fault.reason}")
        elif other := faults[reference]:
            found = other.reworded(f"the reference {other.reason}; choose another --reference")
        elif min((lags > 0).mean(), (lags < 0).mean()) > _ACROSS_ZERO:
            words = f"it may have no lag: lag_median is {middle:.2g} +- {(hi - lo) / 2:.2g} d"
            found = unconstrained("zero", words)
        elif asymmetry < STRONG:
            words = "time run backwards fits about as well: it may be only smoother, not later"
            found = unconstrained("symmetric", words)
        else:
            words = f"it {'follows' if lo > 0 else 'leads'} the reference, at one clear lag"
            found = detected("lag", words)
        verdicts.append(BandVerdict(found, fault is None, float(shares[b]), asymmetry))
    return verdicts
