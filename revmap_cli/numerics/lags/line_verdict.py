"""A line's lag posterior, its controls, and the one rule by which every tool judges it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.curves.visits import BETWEEN_NIGHTS, nightly_gaps
from revmap_cli.numerics.lags.posterior import (
    Estimate,
    cell_widths,
    cumulative,
    estimate,
    ln_sum,
    percentiles,
    subdivide,
)
from revmap_cli.numerics.lags.prior import LagPrior
from revmap_cli.numerics.lags.responses import Response
from revmap_cli.numerics.lags.verdicts import Grade, Verdict, detected, suspect, unconstrained

# Odds of 12 to 1, asked of both controls. A few in 1,000 objects with no line pass.
STRONG = 2.5
# The largest false-alarm probability that a detection may have.
MOST_FALSE_ALARM = 0.01
# A posterior closer to its prior than this many nats has learned nothing.
_LEAST_INFORMATION = 0.1
# A response that meets the data less than this share of what a zero lag does lies in a gap.
_LEAST_OVERLAP = 0.1


class Odds(NamedTuple):
    """The ln evidence that a line needs over no echo, the delayed continuum, and negative lags.

    Also the largest false-alarm probability that it may have.
    """

    no_line: float
    continuum: float
    leading: float = STRONG
    false_alarm: float = MOST_FALSE_ALARM


# With two bands, only its lag and strength tell a line from the continuum's late light. With more,
# it must also be missing from the other bands, so lower odds let as few false lines through.
TWO_BANDS, MORE_BANDS = Odds(STRONG, 1.5), Odds(2.0, 0.5)
# A pure line's rival varies as freely as the line does, so chance seldom gives it high odds.
# Together these limits pass about 1% of unrelated pairs.
PURE_LINE = Odds(1.05, -math.inf, 1.5, 0.02)


class LagPosterior:
    """The profile `ln_like` (2, lags) under a prior, on a fine grid of the prior's variable."""

    def __init__(self, lag: np.ndarray, ln_like: np.ndarray, prior: LagPrior) -> None:
        nodes, ends = prior.to_axis(lag), prior.to_axis(np.array([prior.lo, prior.hi]))
        # A node within rounding of an end would make cells of no width.
        margin = 1e-9 * np.ptp(ends)
        inner = nodes[(nodes > ends[0] + margin) & (nodes < ends[1] - margin)]
        self.prior = prior
        self.axis = subdivide(np.concatenate([ends[:1], inner, ends[1:]]), 12)
        self.lag = prior.to_lag(self.axis)
        self.ln_like = np.array([np.interp(self.axis, nodes, row) for row in ln_like])
        self.prior_density = np.exp(prior.ln_density(self.axis))
        self.prior_density /= self.prior_density @ cell_widths(self.axis)
        self._ln_mass = self.ln_like + np.log(self.prior_density * cell_widths(self.axis))
        self.ln_bayes = float(ln_sum(self._ln_mass[0]))
        self.density = self.prior_density * np.exp(self.ln_like[0] - self.ln_bayes)
        # How much better than any lag in the range the profile's best is. It may reach further.
        self.ln_beyond = float(ln_like[0].max() - self.ln_like[0].max())

    def ln_bayes_above(self, shortest: float) -> float:
        """The part of the evidence that comes from lags of at least `shortest`."""
        return float(ln_sum(np.where(self.lag >= shortest, self._ln_mass[0], -np.inf)))

    def ln_bayes_with(self, ln_gain: np.ndarray) -> float:
        """The evidence, were the likelihood at each `lag` higher by `ln_gain`."""
        return float(ln_sum(self._ln_mass[0] + ln_gain))

    def ln_gain_about(self, centre: float) -> np.ndarray:
        """At each `lag`: the change in ln prior, were it the usual log-normal about `centre`.

        A line meets its rival under this prior. The rival's lags go with the region's size, so a
        line would otherwise lose only for having been sought over a wide range.
        """
        ahead, gain = self.lag > 0, np.full(len(self.lag), -np.inf)
        if self.prior.shape == "lognormal" or ahead.sum() < 2:
            return np.zeros(len(self.lag))
        usual, old = LagPrior.around(centre), self.prior_density * cell_widths(self.axis)
        axis = usual.to_axis(self.lag[ahead])
        new = usual.ln_density(axis) + np.log(cell_widths(axis))
        gain[ahead] = new - ln_sum(new) - np.log(old[ahead])
        return gain

    @cached_property
    def estimate(self) -> Estimate:
        return Estimate(*self.prior.to_lag(np.array(estimate(self.axis, self.density))))

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        return self.prior.to_lag(percentiles(self.axis, self.density, levels))

    @cached_property
    def ln_asymmetry(self) -> float:
        """ln evidence for the range's positive lags, less that for their negatives."""
        ahead = self.lag > 0
        forward, backward = ln_sum(self._ln_mass[:, ahead] if ahead.any() else self._ln_mass[::-1])
        return float(forward - backward)

    @property
    def information(self) -> float:
        """The posterior's Kullback-Leibler divergence from the prior, in nats."""
        return float(np.exp(self._ln_mass[0] - self.ln_bayes) @ (self.ln_like[0] - self.ln_bayes))

    @property
    def at_edge(self) -> bool:
        """Whether the range cuts the posterior near its peak, with much of the mass close by."""
        ends = self.axis[[0, -1]]
        low, high = np.interp(
            ends + np.array([0.1, -0.1]) * np.ptp(ends),
            self.axis,
            cumulative(self.axis, self.density),
        )
        tall = self.density[[0, -1]] > 0.6 * self.density.max()
        return bool((tall & (np.array([low, 1 - high]) > 0.2)).any())


def overlaps(continuum: np.ndarray, line: np.ndarray, *responses: Response) -> Iterator[float]:
    """The share of each echo, over all line epochs, that comes from within an observing season."""
    line = line[:: 1 + len(line) // 2000]  # so that the cost stays linear in the epochs
    gaps, nightly = np.diff(continuum), nightly_gaps(continuum)
    cadence = np.median(nightly) if len(nightly) else BETWEEN_NIGHTS
    bounds = np.concatenate([[np.inf], gaps, [np.inf]])
    for response in responses:
        breaks = bounds > max(8 * cadence, 0.3 * abs(float(response.lag)))
        seasons = np.array([continuum[breaks[:-1]] - cadence, continuum[breaks[1:]] + cadence])
        arrived = response.cumulative(line[:, None] - seasons[:, None])
        yield float((arrived[0] - arrived[1]).sum() / len(line))


def _controls(posterior: LagPosterior, odds: Odds) -> Verdict:
    bayes, asymmetry = posterior.ln_bayes, posterior.ln_asymmetry
    if bayes >= STRONG and not posterior.estimate.median > 0:
        return suspect("sign", "the lag is negative").flagged("negative")
    if asymmetry < -STRONG and bayes - asymmetry > STRONG and posterior.prior.hi > 0:
        words = "negative lags fit better than positive ones, so the line band seems to lead"
        return suspect("leads", words)
    if bayes < -STRONG:
        return unconstrained("no_line", "a model with no echo fits better than one with an echo")
    if bayes < odds.no_line:
        words = "a model with no echo fits about as well as one with an echo"
        return unconstrained("no_line", words)
    if asymmetry < 0 and bayes >= STRONG:
        words = "an echo improves the fit, but just as much if the line leads, which no echo does"
        return suspect("symmetric", words)
    if asymmetry < odds.leading:
        words = "a line that leads the continuum fits almost as well as one that follows it"
        return unconstrained("symmetric", words)
    return detected("echo", "an echo fits clearly better than no echo, or a line that leads")


def by_chance(false_alarm: float) -> Verdict:
    """For a line whose false-alarm probability is too high."""
    words = f"{false_alarm:.1%} of simulated lines with no echo look as convincing as this one"
    return unconstrained("chance", words)


def judge(
    posterior: LagPosterior,
    continuum: np.ndarray,
    line: np.ndarray,
    response: Response,
    odds: Odds = TWO_BANDS,
    false_alarm: float = 0.0,
) -> Verdict:
    """`continuum` and `line` are the epochs; `response` is the fitted one."""
    found = _controls(posterior, odds)
    if found.detected and false_alarm > odds.false_alarm:
        found = by_chance(false_alarm)
    if posterior.at_edge:
        found = found.flagged("edge", Grade.SUSPECT)
    elif posterior.ln_beyond > STRONG and posterior.ln_bayes >= odds.no_line:
        found = found.flagged("beyond", Grade.SUSPECT)
    if posterior.information < _LEAST_INFORMATION:
        found = found.flagged("prior_only", Grade.UNCONSTRAINED)
    sharp = (Response("delta", lag) for lag in (0.0, response.lag))
    seen = overlaps(continuum, line, *sharp, response)
    least = _LEAST_OVERLAP * next(seen)
    if next(seen) < least:
        # A broad response centred in a gap is still measured, by its wings.
        unseen = next(seen) < least
        found = found.flagged("gap", Grade.SUSPECT if unseen else None)
    return found


def against_continuum(
    found: Verdict, ln_odds: float, short: bool, odds: Odds = TWO_BANDS
) -> Verdict:
    """A detection in a broad band must also beat the delayed continuum, as it does by `ln_odds`.

    A `short` lag is one that the disc itself could have.
    """
    if ln_odds >= odds.continuum:
        words = (
            "an echo fits clearly better than no echo or a line that leads, and better than the "
            "continuum's own delay"
        )
        return found.reworded(words)
    grade = Grade.SUSPECT if short and ln_odds < 0 else Grade.UNCONSTRAINED
    return found.flagged("disc" if short else "diffuse", grade)


def with_prior(found: Verdict, prior: LagPrior, origin: str) -> Verdict:
    """Say so, if the lag's prior favoured an expected lag."""
    if prior.shape != "lognormal":
        return found
    words = f"the prior on the lag was centred on {prior.centre:.3g} d, from {origin}"
    return found.noting("prior", words)
