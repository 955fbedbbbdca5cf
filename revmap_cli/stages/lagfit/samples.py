"""The parts of a lag fit that draw samples: by emcee, from the grid, and for several lags."""

import numpy as np

from revmap_cli.dataset import Source, Table, concat_tables
from revmap_cli.numerics.lags.posterior import LEVELS, Estimate
from revmap_cli.numerics.models.lagfit import mcmc
from revmap_cli.numerics.models.lagfit.draws import draw
from revmap_cli.numerics.models.lagfit.joint import JointModel, core_covariance, joint_lags
from revmap_cli.settings.lagfit import LagSettings
from revmap_cli.stages.lagfit.grid import LineResult

_FEWEST_EFFECTIVE = 30
# The fewest and most steps that emcee takes by itself.
_STEPS = (800, 20_000)


def add_mcmc(
    source: Source,
    names: list[str],
    fits: list[mcmc.ScannedLine],
    results: list[LineResult],
    settings: LagSettings,
) -> None:
    """Replace the grid's lags by emcee's. The controls stay the grid's."""
    rng = source.rng(settings.seed, "mcmc")
    steps, most = (settings.steps, 0) if settings.steps else _STEPS
    chains = mcmc.sample(fits, settings.walkers, settings.burn, steps, rng, most)
    if not chains.converged:
        source.note("emcee has not converged (see mcmc_autocorr); raise --steps")
    kept = []
    for name, samples, result in zip(names, chains.samples, results, strict=True):
        lags = samples["lag"].ravel()
        lo, median, hi, lo95, hi95 = np.quantile(lags, [*LEVELS, 0.025, 0.975])
        result.row.update(
            Estimate(lo, median, hi, lags[chains.ln_posterior.argmax()]).columns("lag"),
            lag_lo95=lo95,
            lag_hi95=hi95,
            mcmc_acceptance=chains.acceptance,
            mcmc_autocorr=chains.autocorrelation,
            mcmc_converged=int(chains.converged),
        )
        step, walker = np.indices(chains.ln_posterior.shape).reshape(2, -1)
        columns = {"ln_posterior": chains.ln_posterior, **samples}
        kept.append(
            {"line": np.full(len(step), name), "step": step, "walker": walker}
            | {column: values.ravel() for column, values in columns.items()}
        )
    if settings.keep_chains:
        source.tables["chains"] = concat_tables(kept)
    if len(fits) > 1:
        draws = np.array([samples["lag"].ravel() for samples in chains.samples])
        even = np.full(draws.shape[1], 1 / draws.shape[1])
        source.tables["covariances"] = _covariances(names, core_covariance(draws, even)[1])


def add_joint(
    source: Source,
    names: list[str],
    fits: list[mcmc.ScannedLine],
    results: list[LineResult],
    seed: int,
) -> None:
    """Add each line's lag given all the lines, and the lags' covariance."""
    lags, weight = joint_lags(
        JointModel([fit.scan.model for fit in fits]),
        fits[0].transfers[0].shape,
        [fit.profile for fit in fits],
        [fit.posterior for fit in fits],
        source.rng(seed, "joint"),
    )
    effective = 1 / (weight @ weight)
    if not effective >= _FEWEST_EFFECTIVE:
        source.note("the joint lags rest on few samples (see joint_samples); try --method mcmc")
    ranges, covariance = core_covariance(lags.T, weight)
    for (lo, median, hi), result in zip(ranges, results, strict=True):
        result.row.update(
            lag_joint=median, lag_joint_lo=lo, lag_joint_hi=hi, joint_samples=effective
        )
    source.tables["covariances"] = _covariances(names, covariance)


def add_draws(
    source: Source,
    names: list[str],
    fits: list[mcmc.ScannedLine],
    results: list[LineResult],
    settings: LagSettings,
) -> None:
    """Add samples of each line's own posterior."""
    for name, fit, result in zip(names, fits, results, strict=True):
        drawn = draw(fit, settings.samples, source.rng(settings.seed, f"samples {name}"))
        result.tables["samples"] = {"sample": np.arange(settings.samples), **drawn}


def _covariances(names: list[str], covariance: np.ndarray) -> Table:
    sigma = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
    return {
        "line": np.repeat(names, len(names)),
        "other_line": np.tile(names, len(names)),
        "covariance": covariance.ravel(),
        "correlation": (covariance / np.outer(sigma, sigma)).ravel(),
    }
