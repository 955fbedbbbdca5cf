"""Whether a band's response has a second, slow part, which may follow or lead."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.models.bandfit.free import SLOW, LagBins, slow_part, through_stages
from revmap_cli.numerics.models.bandfit.model import STAGES, Echo, Values, mean_lag
from revmap_cli.numerics.models.bandfit.state import State, optimize

# The middle of the prior on the slow part's light, over the prompt part's; and the width in ln of
# that on its lag, about the lag that a first search suggests.
_SHARE, _SPREAD = 0.4, 0.7
# A part is slow if its delay is this many times the prompt part's width, and this many cadences.
# A nearer one is only the tail of a single response.
_WIDTHS, _CADENCES = 4.0, 3.0
# The ln evidence that finds one, and the least share of the band's light that counts.
_FOUND, _LEAST_SHARE = 3.0, 0.1
# The error in ln of its light and its delay, from the shapes that the two parts are given.
_SHAPE_ERROR = 0.2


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
    band, nearest, values = 1 - pair.model.anchor, _CADENCES * cadence, pair.values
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
