"""The parts of a lag fit that draw samples: by emcee, from the grid, and for several lags."""

from typing import Any

import numpy as np

from revmap_cli.dataset import Source, Table
from revmap_cli.numerics.lags.chains import Chains, Lengths
from revmap_cli.numerics.lags.family import REPORTED, delay_columns
from revmap_cli.numerics.models.lagfit import mcmc
from revmap_cli.numerics.models.lagfit.draws import draw
from revmap_cli.numerics.models.lagfit.joint import core_covariance, joint_lags
from revmap_cli.numerics.models.lagfit.lagscan import ScannedLine
from revmap_cli.settings.lagfit import LagSettings
from revmap_cli.stages.lagfit.grid import LineResult, delays

_FEWEST_EFFECTIVE = 30
# The fewest and most steps that emcee takes by itself.
_STEPS = (800, 20_000)


def lengths(settings: LagSettings) -> Lengths:
    steps = (settings.steps, 0) if settings.steps else _STEPS
    return Lengths(settings.walkers, settings.burn, *steps)


def chain_columns(source: Source, chains: Chains, core: np.ndarray, drawn: Table) -> dict[str, Any]:
    """A line's columns, from samples of its core's delay and of its mean and median."""
    if not chains.converged:
        source.note("emcee has not converged (see mcmc_autocorr); raise --steps")
    return {
        **delay_columns(*(np.quantile(drawn[name], REPORTED) for name in ("lag", "lag_median"))),
        "lag_map": core[chains.ln_posterior.argmax()],
        "mcmc_acceptance": chains.acceptance,
        "mcmc_autocorr": chains.autocorrelation,
        "mcmc_converged": int(chains.converged),
    }


def chain_table(chains: Chains, drawn: Table) -> Table:
    step, walker = np.indices(chains.ln_posterior.shape).reshape(2, -1)
    return {"step": step, "walker": walker, "ln_posterior": chains.ln_posterior.ravel(), **drawn}


def add_mcmc(
    source: Source,
    names: list[str],
    fits: list[ScannedLine],
    results: list[LineResult],
    settings: LagSettings,
) -> None:
    """Replace the grid's lags by emcee's. The controls stay the grid's."""
    rng = source.rng(settings.seed, "mcmc")
    chains, lines = mcmc.sample(fits, lengths(settings), rng)
    for fit, sampled, result in zip(fits, lines, results, strict=True):
        drawn = sampled | delays(fit, settings).given(sampled["lag"], rng)
        result.row.update(chain_columns(source, chains, sampled["lag"], drawn))
        if settings.keep_chains:
            result.tables["chains"] = chain_table(chains, drawn)
    if len(fits) > 1:
        draws = np.array([sampled["lag"] for sampled in lines])
        even = np.full(draws.shape[1], 1 / draws.shape[1])
        source.tables["covariances"] = covariance_table(names, core_covariance(draws, even)[1])


def add_joint(
    source: Source,
    names: list[str],
    fits: list[ScannedLine],
    results: list[LineResult],
    settings: LagSettings,
) -> None:
    """Add each line's lag given all the lines, and the lags' covariance."""
    lags, weight = joint_lags(
        [fit.scan.model for fit in fits],
        fits[0].transfers[0].shape,
        [fit.profile for fit in fits],
        [fit.posterior for fit in fits],
        rng := source.rng(settings.seed, "joint"),
    )
    for fit, core in zip(fits, lags.T, strict=True):
        core[:] = delays(fit, settings).given(core, rng)["lag"]
    effective = 1 / (weight @ weight)
    if not effective >= _FEWEST_EFFECTIVE:
        source.note("the joint lags rest on few samples (see joint_samples); try --method mcmc")
    ranges, covariance = core_covariance(lags.T, weight)
    for (lo, median, hi), result in zip(ranges, results, strict=True):
        result.row.update(
            lag_joint=median, lag_joint_lo=lo, lag_joint_hi=hi, joint_samples=effective
        )
    source.tables["covariances"] = covariance_table(names, covariance)


def add_draws(
    source: Source,
    names: list[str],
    fits: list[ScannedLine],
    results: list[LineResult],
    settings: LagSettings,
) -> None:
    """Add samples of each line's own posterior."""
    for name, fit, result in zip(names, fits, results, strict=True):
        drawn = draw(fit, settings.samples, rng := source.rng(settings.seed, f"samples {name}"))
        drawn |= delays(fit, settings).given(drawn["lag"], rng)
        result.tables["samples"] = {"sample": np.arange(settings.samples), **drawn}


def covariance_table(names: list[str], covariance: np.ndarray) -> Table:
    sigma = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
    return {
        "line": np.repeat(names, len(names)),
        "other_line": np.tile(names, len(names)),
        "covariance": covariance.ravel(),
        "correlation": (covariance / np.outer(sigma, sigma)).ravel(),
    }
