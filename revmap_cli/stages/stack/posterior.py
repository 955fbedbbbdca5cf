"""A bin's free responses: their likelihood, as linear equations, and draws from their posterior."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from revmap_cli.astro.restframe import BLEND, BLEND_LINE
from revmap_cli.numerics.models.stack import campaign_lag, free_response, linearised
from revmap_cli.numerics.models.stack.design import Continuum
from revmap_cli.numerics.models.stack.free_response import BUMP_WIDTH, LN_BUMPS, Draws, Quadratic
from revmap_cli.numerics.models.stack.linearised import TRENDS, Equations, FreeLine, Reduced
from revmap_cli.numerics.models.stack.sums import Sums
from revmap_cli.stages.stack.continuum import decoys
from revmap_cli.stages.stack.lines import CONTRAST, ObservedLine, contrast, replaced_columns
from revmap_cli.stages.stack.model import BinModel
from revmap_cli.stages.stack.sample import bentz_size

CHAINS = 96
# Draws are reweighted to a changed likelihood while this share of them still counts.
_ENOUGH = 0.1
# Else the chains run again: for this many sweeps, of which this many states are kept.
_FRESH_SWEEPS, _FRESH_STATES = 160, 20


class Point(NamedTuple):
    """Where the equations are made linear: ln C [cell, band, frequency], and each line."""

    ln_continuum: np.ndarray
    lines: dict[str, FreeLine]


def _with_extras(model: BinModel, lines: dict[str, ObservedLine]) -> Continuum:
    families = [*model.continuum.families, *decoys(model.cells.seen)]
    if BLEND in lines:
        families.append(contrast(model.cells, lines))
    return Continuum(families, model.continuum.ln_size)


@dataclass(frozen=True)
class Problem:
    """The columns are those of `continuum`, and then each line's. `decoy` names the one that is on.

    `continuum` has the model's families, and then others that are off unless a control or the
    blend needs them.
    """

    model: BinModel
    lines: dict[str, ObservedLine]
    point: Point
    continuum: Continuum
    line_design: np.ndarray
    missed: np.ndarray
    equations: Equations
    decoy: str = ""

    @classmethod
    def build(cls, model: BinModel, lines: dict[str, ObservedLine], point: Point) -> Problem:
        """`lines` are the model's, and the blend."""
        continuum = _with_extras(model, lines)
        free = [point.lines[name]._replace(echo=line.echo) for name, line in lines.items()]
        design, missed = linearised.line_design(free, point.ln_continuum, model.sums.information)
        equations = linearised.equations(model.sums, continuum, design, missed)
        return cls(model, lines, point, continuum, design, missed, equations)

    def on(self, sums: Sums) -> Problem:
        """For other data."""
        equations = linearised.equations(sums, self.continuum, self.line_design, self.missed)
        return replace(self, equations=equations)

    def of_model(self, model: BinModel) -> Problem:
        """For a model with another continuum."""
        return replace(self, model=model, continuum=_with_extras(model, self.lines)).on(model.sums)

    def names(self, blended: bool) -> list[str]:
        """The lines that are fitted together: with Mg II, or with its blend in its place."""
        return [name for name in self.lines if name != (BLEND_LINE if blended else BLEND)]

    def bumps(self, name: str) -> np.ndarray:
        first = self.continuum.size + list(self.lines).index(name) * (len(LN_BUMPS) + len(TRENDS))
        return first + np.arange(len(LN_BUMPS))

    def trend(self, name: str, trend: str) -> int:
        """The column of the change in one of a line's TRENDS, from its value at the point."""
        return int(self.bumps(name)[-1]) + 1 + TRENDS.index(trend)

    def priors(self, blended: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Each column's mean and spread. The bumps' are left at 0."""
        model, (mean, spread) = self.model, np.zeros((2, len(self.equations.pull)))
        for family, columns in model.continuum.columns.items():
            spread[columns] = model.factors.get(family, 1.0)
        if self.decoy:
            spread[self.continuum.columns[self.decoy]] = 1
        if blended:
            spread[replaced_columns(model.continuum)] = 0
            spread[self.continuum.columns[CONTRAST]] = 1
        for name in self.names(blended):
            for trend in TRENDS:
                index = self.trend(name, trend)
                centre, spread[index] = getattr(model.prior, trend)
                mean[index] = centre - getattr(self.point.lines[name], trend, 0.0)
        return mean, spread

    def reduced(self, blended: bool = False) -> Reduced:
        indices = np.array([self.bumps(name) for name in self.names(blended)])
        return linearised.reduce_to(indices, self.equations, *self.priors(blended))


def ln_sizes(problem: Problem, names: list[str]) -> np.ndarray:
    """ln of H-beta's lag by Bentz's relation at each line's luminosity, which centres the prior."""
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
        chains = free_response.run_chains(self.reduced.quadratic, sizes, start, sweeps, every, rng)
        late = chains.take(slice(_FRESH_STATES // 2, None))
        return Posterior.of(self.problem, self.blended, self.reduced, self.baseline, late)

    def lag(self, name: str) -> tuple[float, float]:
        """log10 of the line's campaign lag, and half of its 68% interval."""
        low, middle, high = interval(self.lags(name), self.counts)
        return float(middle), float(high - low) / 2

    def columns(self, indices: np.ndarray | list[int]) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the covariance of these columns of the problem."""
        best, trade = self.reduced.best[indices], self.reduced.trade[:, indices]
        values = best - (self.weights @ trade.reshape(len(self.weights), -1, len(best))).sum(axis=0)
        mean = self.counts @ values
        scatter = (values - mean).T * self.counts @ (values - mean)
        return mean, scatter + self.reduced.covariance[indices][:, indices]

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

    def _filter(self, name: str, quadratic: Quadratic) -> np.ndarray:
        """What best picks the line out of the target, past the other lines; its noise is 1."""
        own, size = self.names.index(name), len(quadratic.target)
        seen = self.near_mean().transpose(0, 2, 1) @ quadratic.root
        others = np.delete(seen, own, axis=0).reshape(-1, size)
        pulled = np.linalg.solve(np.eye(size) + others.T @ others, seen[own, 0])
        return pulled / math.sqrt(pulled @ seen[own, 0] + 1e-12)


def holding(posteriors: list[Posterior], name: str) -> Posterior:
    """Of the posteriors with Mg II alone and with its blend, the one that speaks for this line."""
    return posteriors[name == BLEND]
