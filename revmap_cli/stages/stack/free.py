"""Fit a free response to each line of a bin."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from revmap_cli.astro.restframe import BLEND, BLEND_LINE
from revmap_cli.numerics.models.stack import free_response, population
from revmap_cli.numerics.models.stack.free_response import LN_BUMPS, Draws, Quadratic
from revmap_cli.numerics.models.stack.linearised import FreeLine
from revmap_cli.numerics.models.stack.population import Fit
from revmap_cli.stages.stack.continuum import LEARNED
from revmap_cli.stages.stack.lines import ObservedLine, with_blend
from revmap_cli.stages.stack.model import BinModel
from revmap_cli.stages.stack.posterior import CHAINS, Point, Posterior, Problem, holding, ln_sizes

# The chains agree if R-hat is small or, for a very precise lag, they differ by a negligible dex.
MOST_R_HAT, _NEGLIGIBLE = 1.1, 0.02
# The point has settled when each lag's move is negligible, or under this share of its error.
_SETTLED = 0.35
_FEWEST_MOVES, _MOST_MOVES = 3, 7
_HEATS, _SHORT = np.geomspace(0.003, 1, 6), 30  # the likelihood's power as the chains cool
_SWEEPS, _STATES, _MOST_DOUBLINGS = 600, 50, 4


class FreeFit(NamedTuple):
    """The posterior with Mg II alone and, if the sample holds that line, the one with its blend.

    A line has `converged` if its chains agree, and its lag no longer moves with the point.
    """

    posteriors: list[Posterior]
    r_hat: dict[str, float]
    converged: dict[str, bool]

    @property
    def problem(self) -> Problem:
        return self.posteriors[0].problem


def fit_free(model: BinModel, fit: Fit, baseline: float, rng: np.random.Generator) -> FreeFit:
    """Start from the single-lag `fit`, and move the point to the posterior's mean till it stays."""
    lines = with_blend(model.cells, model.lines)
    point, last = _first_point(model, fit, lines), dict.fromkeys(lines, math.inf)
    ends: dict[bool, Draws] = {}
    for move in range(1, _MOST_MOVES + 1):
        problem, posteriors = Problem.build(model, lines, point), []
        for blended in (False, True)[: 1 + (BLEND in lines)]:
            reduced, sizes = problem.reduced(blended), ln_sizes(problem, problem.names(blended))
            start = ends.get(blended) or _cooled(reduced.quadratic, sizes, rng)
            chains = free_response.run_chains(reduced.quadratic, sizes, start, 5 * _SHORT, 15, rng)
            ends[blended] = chains.take(-1)
            posteriors.append(Posterior.of(problem, blended, reduced, baseline, chains))
        settled = {}
        for name in lines:
            lag, error = holding(posteriors, name).lag(name)
            settled[name] = abs(lag - last[name]) < max(_NEGLIGIBLE, _SETTLED * error)
            last[name] = lag
        if move >= _FEWEST_MOVES and all(settled.values()):
            break
        point = _moved_point(posteriors)
        if move < _FEWEST_MOVES:
            model = replace(model, factors=_factors(posteriors[0]))
    r_hat, converged = {}, {}
    for k, short in enumerate(posteriors):
        names = [BLEND] if short.blended else short.names
        posteriors[k], found, agreed = _run_on(short, names, ends[short.blended], rng)
        for name, value, agrees in zip(names, found.tolist(), agreed.tolist(), strict=True):
            r_hat[name], converged[name] = value, agrees and settled[name]
    return FreeFit(posteriors, r_hat, converged)


def _first_point(model: BinModel, fit: Fit, lines: dict[str, ObservedLine]) -> Point:
    free = {}
    for name, line in lines.items():
        own = BLEND_LINE if name == BLEND else name
        response, ln_scale, response_slope, slope = (
            fit.estimate(own, key)[0] for key in ("response", "ln_scale", "response_slope", "slope")
        )
        centre = np.clip(line.echo.mean_ln_lag + ln_scale, 0, LN_BUMPS[-1])
        weights = np.exp(-((LN_BUMPS - centre) ** 2))
        weights *= np.clip(response, 0.1, 3) / weights.sum()
        free[name] = FreeLine(line.echo, weights, response_slope, slope, name != BLEND)
    return Point(model.continuum.ln_transfer(fit.values), free)


def _moved_point(posteriors: list[Posterior]) -> Point:
    """At the posterior's mean."""
    main, lines = posteriors[0], dict(posteriors[0].problem.point.lines)
    for posterior in reversed(posteriors):
        for name, weights in zip(posterior.names, posterior.mean_weights, strict=True):
            fading, slope = (posterior.trend(name, key)[0] for key in ("response_slope", "slope"))
            lines[name] = FreeLine(lines[name].echo, weights, fading, slope, name != BLEND)
    values = main.reduced.best - main.mean_weights.ravel() @ main.reduced.trade
    return Point(main.problem.model.continuum.ln_transfer(values), lines)


def _cooled(quadratic: Quadratic, sizes: np.ndarray, rng: np.random.Generator) -> Draws:
    """Chains that start all over the prior and meet the data by degrees, to find every peak."""
    state = free_response.from_prior(len(sizes), CHAINS, rng)
    for heat in _HEATS:
        softer = Quadratic(*(math.sqrt(heat) * part for part in quadratic))
        state = free_response.run_chains(softer, sizes, state, _SHORT, _SHORT, rng).take(-1)
    return state


def _run_on(
    short: Posterior, names: list[str], state: Draws, rng: np.random.Generator
) -> tuple[Posterior, np.ndarray, np.ndarray]:
    """Run the chains, twice as long each time, until they agree on these lines.

    Also returns each of those lines' R-hat, and whether they agree on it.
    """
    quadratic, sizes = short.reduced.quadratic, ln_sizes(short.problem, short.names)
    for doubling in range(_MOST_DOUBLINGS + 1):
        sweeps = _SWEEPS << doubling
        chains = free_response.run_chains(quadratic, sizes, state, sweeps, sweeps // _STATES, rng)
        state = chains.take(-1)
        found = Posterior.of(short.problem, short.blended, short.reduced, short.baseline, chains)
        lags = np.array([found.lags(name).reshape(-1, CHAINS) for name in names])
        r_hat = free_response.r_hat(lags)
        agreed = (r_hat < MOST_R_HAT) | (np.median(lags, axis=1).std(axis=1) < _NEGLIGIBLE)
        if agreed.all():
            break
    return found, r_hat, agreed


def _factors(posterior: Posterior) -> dict[str, float]:
    """Each family's strength, learned again: what a single lag misses looks like a ripple."""
    problem, spread = posterior.problem, posterior.problem.priors()[1]
    basis = [np.diag(1.0 * (spread > 0))[:, spread > 0]]
    for name, near in zip(posterior.names, posterior.near_mean(), strict=True):
        basis.append(np.zeros((len(spread), near.shape[1])))
        basis[-1][problem.bumps(name)] = near
    joined, (curvature, pull, _) = np.hstack(basis), problem.equations
    precision = np.ones(joined.shape[1])
    precision[: basis[0].shape[1]] = spread[spread > 0] ** -2
    return population.learn_factors(
        joined.T @ curvature @ joined, pull @ joined, precision, problem.model.continuum, LEARNED
    )
