"""The chance of a match between two curves that each have one event, such as a flare.

Two such events line up at some lag, and a flexible response then fits one to the other. Simulated
lines seldom have an event like the real one, so they understate that chance. Only the rest of the
curves can tell an echo from a coincidence.
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.gp.dense import trend_basis
from revmap_cli.numerics.lags.prior import LagPrior
from revmap_cli.numerics.models.pure_line.best import BestEcho
from revmap_cli.numerics.models.pure_line.rival import Rival

# An event spans this share of the campaign.
_LONGEST = 0.3
# The most of its variance that each curve may have outside it. A line's event is the fainter.
_CONTINUUM_LEFT, _LINE_LEFT = 0.35, 0.65
_FEWEST_OUTSIDE = 10


def outside_event(curve: LightCurve, most: float) -> np.ndarray | None:
    """Which epochs lie outside the stretch that leaves at `most` this share of the variance.

    The stretch has epochs on both sides, since a rise or a fall at one end is a trend.
    """
    time, flux, _ = curve
    first = np.arange(len(time))
    last = np.searchsorted(time, time + _LONGEST * np.ptp(time))
    count = len(time) - (last - first)
    allowed = (first > 1) & (last < len(time) - 1) & (count >= _FEWEST_OUTSIDE)
    if not allowed.any():
        return None
    first, last, count = first[allowed], last[allowed], count[allowed]
    sums = np.cumsum(np.append(0, flux - flux.mean()) ** np.array([[1], [2]]), axis=1)
    mean, square = (sums[:, -1:] - sums[:, last] + sums[:, first]) / count
    best = np.argmin(left := square - mean**2)
    if left[best] > most * flux.var():
        return None
    return (time < time[first[best]]) | (time >= time[last[best]])


def chance_of_one_event(best: BestEcho, prior: LagPrior) -> float:
    """The chance that two events fall within the lags searched, and that the rest agrees as well.

    The rest is tested at the fitted response, by its score m' P y / sqrt(m' P m) under a rival
    fitted to those epochs alone. The chance is 0 unless both curves have one event.
    """
    driver, line = best.fit.driver, best.fit.line
    rest = outside_event(line, _LINE_LEFT)
    if rest is None or outside_event(driver.curve, _CONTINUUM_LEFT) is None:
        return 0.0
    quiet = line.take(rest)
    fit = Rival(quiet, trend_basis(quiet.time, driver.trend)).likeliest()
    inner = fit.inner(np.column_stack([best.curve(quiet.time), quiet.flux]))
    # Events keep away from a campaign's ends, or they would not have been seen whole.
    coincide = min(2 * (prior.hi - prior.lo) / np.ptp(line.time), 1.0)
    return coincide * float(ndtr(-inner[0, 1] / np.sqrt(inner[0, 0])))
