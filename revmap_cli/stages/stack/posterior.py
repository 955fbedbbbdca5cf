"""The posterior of a bin's free responses, as draws, and what can be read from it."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from revmap_cli.astro.restframe import BLEND
from revmap_cli.numerics.models.stack import campaign_lag, sampler
from revmap_cli.numerics.models.stack.free_prior import BUMP_WIDTH, LN_BUMPS
from revmap_cli.numerics.models.stack.linearised import Reduced
from revmap_cli.numerics.models.stack.sampler import Draws
from revmap_cli.stages.stack.problem import Problem
from revmap_cli.stages.stack.sample import bentz_size

CHAINS = 96
# Draws are reweighted to a changed likelihood while this share of them still counts.
_ENOUGH = 0.1
# Else the chains run again: for this many sweeps, of which this many states are kept.
_FRESH_SWEEPS, _FRESH_STATES = 160, 20


def ln_sizes(problem: Problem, names: list[str]) -> np.ndarray:
    """ln of H-beta's lag by Bentz's relation at each line's luminosity, which places the prior."""
    log_l = [problem.lines[name].mean(problem.model.cells.log_l) for name in names]
    return math.log(10) * bentz_size(np.array(log_l))


def campaign_lags(weights: np.ndarray, baseline: float, stretch: float = 1.0) -> np.ndarray:
    """log10 of the campaign lag of each response [draw, bump], after stretching it in lag."""
    each = campaign_lag.correlations(stretch * np.exp(LN_BUMPS), BUMP_WIDTH, baseline)
    return np.log10(campaign_lag.centroids(weights @ each))


def interval(values: np.ndarray, counts: np.ndarray | None = None) -> np.ndarray:
    """The 16th, 50th and 84th percentiles, along the first axis."""
    return np.percentile(values, [16, 50, 84], axis=0, weights=counts, method="inverted_cdf")


@dataclass(frozen=True)
class Posterior:
    """weights [line, draw, bump], and each draw's `counts`, which sum to 1.

    `lags(name)` is log10 of the campaign lag of each of that line's draws.
    """

    problem: Problem
    blended: bool
    reduced: Reduced
    baseline: float
    draws: Draws
    weights: np.ndarray
    lags: Callable[[str], np.ndarray]
    counts: np.ndarray

    @classmethod
    def of(
        cls, problem: Problem, blended: bool, reduced: Reduced, baseline: float, chains: Draws
    ) -> Posterior:
        draws = Draws(*(part.reshape(len(part), -1, *part.shape[3:]) for part in chains))
        names = problem.names(blended)
        weights = draws.weights(ln_sizes(problem, names))
        lags = functools.cache(lambda name: campaign_lags(weights[names.index(name)], baseline))
        counts = np.full(weights.shape[1], 1 / weights.shape[1])
        return cls(problem, blended, reduced, baseline, draws, weights, lags, counts)

    @property
    def names(self) -> list[str]:
        return self.problem.names(self.blended)

    @functools.cached_property
    def mean_weights(self) -> np.ndarray:
        return self.counts @ self.weights

    @functools.cached_property
    def _ln_like(self) -> np.ndarray:
        return self.reduced.quadratic.ln_like(self.weights)

    def under(self, problem: Problem, rng: np.random.Generator) -> Posterior:
        """The posterior of a changed problem. Reweighting adds less noise than a new chain."""
        reduced = problem.reduced(self.blended)
        gain = reduced.quadratic.ln_like(self.weights) - self._ln_like
        counts = self.counts * np.exp(gain - gain.max())
        counts /= counts.sum()
        found = replace(self, problem=problem, reduced=reduced)
        if 1 / (counts @ counts) > _ENOUGH * len(counts):
            return replace(found, counts=counts)
        return found.resampled(rng)

    def resampled(self, rng: np.random.Generator, length: int = 1) -> Posterior:
        """From new chains that start at these draws, and run `length` times as long as usual."""
        start = self.draws.take(rng.choice(len(self.counts), CHAINS, p=self.counts))
        sizes, sweeps = ln_sizes(self.problem, self.names), length * _FRESH_SWEEPS
        every = _FRESH_SWEEPS // _FRESH_STATES
        chains = sampler.run_chains(self.reduced.quadratic, sizes, start, sweeps, every, rng)
        late = chains.take(slice(_FRESH_STATES // 2, None))
        return Posterior.of(self.problem, self.blended, self.reduced, self.baseline, late)

    def lag(self, name: str) -> tuple[float, float]:
        """log10 of the line's campaign lag, and half of its 68% interval."""
        low, middle, high = interval(self.lags(name), self.counts)
        return float(middle), float(high - low) / 2

    def columns(self, places: np.ndarray | list[int]) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the covariance of these columns of the problem."""
        best, trade = self.reduced.best[places], self.reduced.trade[:, places]
        values = best - (self.weights @ trade.reshape(len(self.weights), -1, len(best))).sum(axis=0)
        mean = self.counts @ values
        scatter = (values - mean).T * self.counts @ (values - mean)
        return mean, scatter + self.reduced.covariance[places][:, places]

    def trend(self, name: str, trend: str) -> tuple[float, float]:
        """One of the line's TRENDS and its error, which is 0 where the trend was held."""
        [change], [[variance]] = self.columns([self.problem.trend(name, trend)])
        return change + getattr(self.problem.point.lines[name], trend, 0.0), math.sqrt(variance)

    def near_mean(self) -> np.ndarray:
        """[line, bump, 3]: each line's mean response, and its change with its lag and its width."""
        shape = self.mean_weights / self.mean_weights.sum(axis=1, keepdims=True)
        x = LN_BUMPS - (shape @ LN_BUMPS)[:, None]
        x /= np.sqrt((shape * x**2).sum(axis=1, keepdims=True))
        return shape[..., None] * np.stack([np.full_like(x, 3), x, (x**2 - 1) / 2], axis=-1)

    def sigma(self, name: str) -> float:
        """The line's strength over its error, with its shape held and the other lines free.

        The strength may be negative here, so where there is no line this is near 0.
        """
        return float(self._filter(name, self.reduced.quadratic) @ self.reduced.quadratic.target)

    def expected_sigma(self, name: str, other: Posterior) -> float:
        """The sigma that this posterior's line should have in the data of the other."""
        own, quadratic = self.names.index(name), other.reduced.quadratic
        return float(self.mean_weights[own] @ quadratic.root[own] @ self._filter(name, quadratic))

    def _filter(self, name: str, quadratic: sampler.Quadratic) -> np.ndarray:
        """What best picks the line out of the target, past the other lines; its noise is 1."""
        own, size = self.names.index(name), len(quadratic.target)
        seen = self.near_mean().transpose(0, 2, 1) @ quadratic.root
        others = np.delete(seen, own, axis=0).reshape(-1, size)
        pulled = np.linalg.solve(np.eye(size) + others.T @ others, seen[own, 0])
        return pulled / math.sqrt(pulled @ seen[own, 0] + 1e-12)


def holding(posteriors: list[Posterior], name: str) -> Posterior:
    """Of the posteriors with Mg II alone and with its blend, the one that speaks for this line."""
    return posteriors[name == BLEND]
