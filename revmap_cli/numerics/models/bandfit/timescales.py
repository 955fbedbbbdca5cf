"""How a band's lag changes with timescale, and whether its response has a second, slow part."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.models.bandfit import free
from revmap_cli.numerics.models.bandfit.free import SLOW, LagBins, slow_part, through_stages
from revmap_cli.numerics.models.bandfit.model import STAGES, Echo, Values, mean_lag
from revmap_cli.numerics.models.bandfit.state import State, optimize

# Five periods in a decade, the same for every band and campaign.
_PERIODS = np.outer(10.0 ** np.arange(-3, 6), [1, 1.6, 2.5, 4, 6.3]).ravel().round(4)
# The shortest period, in cadences; and the longest, as a share of the time that the bands share.
_CADENCES, _LONGEST = 4.0, 0.6
# A period is listed if the data about it would alone fix the phase this well, in radians.
_WORST_PHASE = 0.6
# The lag changes with timescale if its two halves differ by this many sigma, and by this share.
_SIGMA, _CHANGE = 3.0, 0.3
# The middle of the prior on the slow part's light, over the prompt part's; and the width in ln of
# that on its lag, about the lag that a first search suggests.
_SHARE, _SPREAD = 0.4, 0.7
# A part is slow if its delay is this many times the prompt part's width, and this many cadences.
# A nearer one is only the tail of a single response.
_WIDTHS, _SLOW_CADENCES = 4.0, 3.0
# The ln evidence that finds one, and the least share of the band's light that counts.
_FOUND, _LEAST_SHARE = 3.0, 0.1
# The error in ln of its light and its delay, from the shapes that the two parts are given.
_SHAPE_ERROR = 0.2


class LagTrend(NamedTuple):
    """The mean phase lags at periods under and over `period`."""

    period: float
    fast: float
    slow: float

    @property
    def word(self) -> str:
        """Of the lag's size, so that a lead which lengthens grows too."""
        return "grows" if abs(self.slow) > abs(self.fast) else "falls"


class Resolved(NamedTuple):
    """`lags` is [draw, period], and `shares` is [draw, bin] for the bins between the `edges`."""

    period: np.ndarray
    lags: np.ndarray
    edges: np.ndarray
    shares: np.ndarray
    slow: Slow | None
    trend: LagTrend | None


def measure(pair: State, cadence: float, count: int, rng: np.random.Generator) -> Resolved:
    """The pair's anchor is the reference. `cadence` is the sparser band's."""
    times = [pair.points.time[pair.points.band == b] for b in range(2)]
    span = max(min(np.ptp(time) for time in times), _CADENCES * cadence)
    reach = span / 4
    bins = free.bins_of(pair, cadence, reach)
    slow = seek_slow(pair, bins, cadence, reach)
    if slow and slow.ln_bayes > 0:
        pair = slow.state
        bins = free.bins_of(pair, cadence, reach)
    changes = free.draw_changes(bins, count, rng)
    period = _PERIODS[(_CADENCES * cadence <= _PERIODS) & (_LONGEST * span >= _PERIODS)]
    lags, kept = free.phase_lags(pair, bins, changes, period)
    kept &= _phase_error(pair, period, span) < _WORST_PHASE
    period, lags = period[kept], lags[:, kept]
    edges = _edges(bins.edges, cadence)
    shares = free.shares(pair, bins, changes, edges)
    return Resolved(period, lags, edges, shares, slow, find_trend(period, lags))


def _phase_error(pair: State, period: np.ndarray, span: float) -> np.ndarray:
    """That of a cross-spectrum over an e-fold of frequency, for the fitted signal and noise."""
    modes, points = pair.like.modes, pair.points
    omega = 2 * np.pi / period
    lorentz = 2 * modes.rates[:-2, None] / (modes.rates[:-2, None] ** 2 + omega**2)
    signal = np.maximum((modes.left * modes.right)[:, :-2] @ lorentz, 1e-30)
    weight = np.bincount(points.band, 1 / (points.variance + modes.white[points.band]))
    coherence = np.prod(signal / (signal + span / weight[:, None]), axis=0)
    return np.sqrt((1 - coherence) / (2 * coherence * span / period))


def _edges(fine: np.ndarray, cadence: float) -> np.ndarray:
    """A bin about zero, and octaves on either side of it that cover the `fine` ones."""
    first = 2.0 ** np.round(np.log2(cadence))
    octaves = first * 2.0 ** np.arange(40)
    before, after = octaves[1.4 * octaves < -fine[0]], octaves[1.4 * octaves < fine[-1]]
    return np.concatenate([fine[:1], -before[::-1], after, fine[-1:]])


def find_trend(period: np.ndarray, lags: np.ndarray) -> LagTrend | None:
    """The split into short and long periods whose lags differ most surely, if they do differ."""
    weight, best, found = 1 / lags.var(0), _SIGMA, None
    for k in range(1, len(period)):
        fast, slow = (np.average(lags[:, p], 1, weight[p]) for p in (slice(k), slice(k, None)))
        change = abs(slow.mean() - fast.mean())
        sigma = change / (slow - fast).std()
        if sigma > best and change > _CHANGE * max(abs(slow.mean()), abs(fast.mean())):
            split = float(np.sqrt(period[k - 1] * period[k]))
            best, found = sigma, LagTrend(split, float(fast.mean()), float(slow.mean()))
    return found


class Slow(NamedTuple):
    """`state` is the pair's fit with the slow part. `ln_bayes` is against the fit without."""

    state: State
    ln_bayes: float
    distinct: bool

    @property
    def found(self) -> bool:
        return self.distinct and self.ln_bayes > _FOUND

    def draws(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Its share of the band's light, and its mean lag behind the reference."""
        state, model = self.state, self.state.model
        step = rng.standard_normal((count, len(state.theta)))
        values = model.unpack(state.theta + step @ np.linalg.cholesky(state.covariance).T)
        light = _SHARE * np.exp(values[f"{SLOW} ln_response"][:, 0])
        delay = model.echoes[SLOW].lag * np.exp(values[f"{SLOW} ln_lag"][:, 0])
        # The data fix the product of the two better than they do the response's shape.
        shape = np.exp(_SHAPE_ERROR * rng.standard_normal(count))
        light, delay, prompt = light * shape, delay / shape, mean_lag(values)
        return light / (1 + light), delay + prompt[:, 1 - model.anchor] - prompt[:, model.anchor]


def _best_delay(pair: State, bins: LagBins, shortest: float, longest: float) -> float:
    """The delay at which a slow part would gain the most, to first order."""
    centre = pair.values["median"][1 - pair.model.anchor]
    delays = np.outer([1, -1], np.geomspace(shortest, longest, 8)).ravel()
    parts = np.diff([through_stages(bins.edges - centre, delay * STAGES) for delay in delays]).T
    free = bins.loose.T @ bins.information
    parts -= bins.loose @ np.linalg.solve(free @ bins.loose + np.eye(len(free)), free @ parts)
    weight = np.einsum("kd,kd->d", parts, bins.information @ parts) + _SHARE**-2
    return float(delays[np.argmax(bins.score @ parts / np.sqrt(weight))])


def _from(pair: State, delay: float, values: Values) -> State:
    band = 1 - pair.model.anchor
    echo = Echo(_SHARE * np.eye(2)[band], delay, band, band, _SPREAD)
    model = replace(pair.model, echoes={SLOW: echo})
    values["gain"][band] /= 1 + _SHARE * np.exp(values[f"{SLOW} ln_response"][0])
    return optimize(State(model, pair.points, model.pack(values)), 0.15)


def seek_slow(pair: State, bins: LagBins, cadence: float, reach: float) -> Slow | None:
    """None if the campaign is too short to hold one."""
    band, nearest, values = 1 - pair.model.anchor, _SLOW_CADENCES * cadence, pair.values
    if nearest > reach / 2:
        return None
    width = values["width"][band]
    delay = _best_delay(pair, bins, min(max(nearest, 2 * width), reach / 2), 0.7 * reach)
    state = _from(pair, delay, pair.values | {f"{SLOW} ln_response": np.array([-0.5])})
    if width > nearest and state.values["width"][band] > width / 2:
        # One wide response may stand for a narrow part and a slow one, which is a peak of its own.
        values["median"] *= 0.3
        values |= {"base_width": np.array([-2.5]), f"{SLOW} ln_response": np.zeros(1)}
        other = _from(pair, min(2 * width, reach), values | {"ln_width": np.zeros(2)})
        state = max(state, other, key=lambda fit: fit.ln_evidence)
    # The prior was centred on the best of this many separate delays.
    tries = 2 * max(1, math.log(reach / nearest) / (2.5 * _SPREAD))
    light, stages = slow_part(state)
    least = max(_WIDTHS * state.values["width"][band], nearest)
    distinct = least < abs(stages.sum()) < 1.5 * reach and light / (1 + light) > _LEAST_SHARE
    return Slow(state, state.ln_evidence - pair.ln_evidence - math.log(tries), bool(distinct))
