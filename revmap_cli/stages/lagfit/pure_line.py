"""Fit lines that have light curves of their own."""

import math
from typing import Any, NamedTuple

import numpy as np

from revmap_cli.dataset import Source, Table
from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.gp.kernels import Kernel, PowerLaw
from revmap_cli.numerics.lags.coincidence import alias_period, coincidence
from revmap_cli.numerics.lags.family import UNKNOWN_SHAPE, Delays, Family
from revmap_cli.numerics.lags.line_verdict import PURE_LINE, LagPosterior, judge, with_prior
from revmap_cli.numerics.lags.posterior import ln_sum
from revmap_cli.numerics.lags.verdicts import Verdict
from revmap_cli.numerics.models.pure_line.best import BestEcho, shared_covariance
from revmap_cli.numerics.models.pure_line.driver import Driver
from revmap_cli.numerics.models.pure_line.event import chance_of_one_event
from revmap_cli.numerics.models.pure_line.scan import LineFit, Profile
from revmap_cli.numerics.models.sffit.structure import fit_structure
from revmap_cli.numerics.progress import counted
from revmap_cli.settings.lagfit import LagSettings
from revmap_cli.stages import bands, sffit
from revmap_cli.stages.lagfit import samples
from revmap_cli.stages.lagfit.grid import LineResult, fitted_continuum, kernel_draws
from revmap_cli.stages.lagfit.inputs import LagInputs, LineInput

# The fitted echo is stored at the line's epochs, and at this many even steps for a figure.
_MODEL_STEPS = 300


class _Scanned(NamedTuple):
    line: LineInput
    profile: Profile
    delays: Delays
    best: BestEcho


def fit_pure_lines(source: Source, inputs: LagInputs, settings: LagSettings) -> list[LineResult]:
    """Each line is fitted alone, so the cost of several is their sum."""
    continuum = fitted_continuum(source, inputs, settings)
    others = kernel_draws(source, continuum) if settings.sf_uncertainty else []
    drivers = [_driver(source, continuum.curve, k, inputs) for k in (continuum.kernel, *others)]
    results, echoes = [], []
    for line in counted(inputs.lines, "fitting the lines"):
        scanned = _scan(source, drivers, line, settings.family())
        results.append(_summarise(source, scanned, settings))
        echoes.append(scanned.best)
        scanned.best.fit.forget()
    if len(results) > 1:
        _add_covariances(source, inputs, results, shared_covariance(echoes))
    return results


def false_alarms(source: Source, inputs: LagInputs, settings: LagSettings) -> list[float]:
    """Each line's false-alarm probability, for a fit whose own model could not give one."""
    continuum, kernel, _ = fitted_continuum(source, inputs, settings)
    driver = _driver(source, sffit.with_noise(source, continuum), kernel, inputs)
    return [
        _false_alarm(source, _scan(source, [driver], line, UNKNOWN_SHAPE), settings)
        for line in inputs.lines
    ]


def _driver(source: Source, continuum: LightCurve, kernel: Kernel, inputs: LagInputs) -> Driver:
    if not kernel.has_modes:
        source.note(f"a power law stood in for --model {kernel.name}, which has no linear solver")
        fit = fit_structure(continuum, PowerLaw.name, extra_noise=False)
        kernel = PowerLaw(fit.amplitude.median, fit.shape.median)
    return Driver(continuum, kernel, inputs.lines[0].trend)


def _false_alarm(source: Source, scanned: _Scanned, settings: LagSettings) -> float:
    rng = source.rng(settings.seed, f"false alarm {scanned.line.band}")
    simulated = scanned.best.fit.false_alarm(scanned.delays.posterior, rng)
    return max(simulated, chance_of_one_event(scanned.best, scanned.line.prior))


def _scan(source: Source, drivers: list[Driver], line: LineInput, family: Family) -> _Scanned:
    """The first driver is the fitted one. Any others sample its structure function's posterior."""
    fit = LineFit(drivers[0], bands.relative(source, line.curve, line.band, need_total=False))
    profile = fit.scan(line.prior, family)
    if len(drivers) > 1:
        fits = (LineFit(driver, fit.line, fit.rival) for driver in drivers[1:])
        each = [other.profile(profile.lag, family, line.prior.hi) for other in fits]
        ln_like, members = (
            ln_sum(np.array(arrays), 0) - math.log(len(each))
            for arrays in zip(*((one.ln_like, one.members) for one in each), strict=True)
        )
        profile = profile._replace(ln_like=ln_like, members=members)
    posterior = LagPosterior(profile.lag, profile.ln_like, line.prior)
    delays = Delays(posterior, family, (profile.lag, profile.members))
    return _Scanned(line, profile, delays, BestEcho(fit, delays))


def _summarise(source: Source, scanned: _Scanned, settings: LagSettings) -> LineResult:
    line, profile, delays, best = scanned
    fit, posterior = best.fit, delays.posterior
    row: dict[str, Any] = delays.columns()
    row["false_alarm"] = _false_alarm(source, scanned, settings)
    row["chi2"], row["dof"] = best.chi2()
    row.update(ln_bayes=posterior.ln_bayes, ln_asymmetry=posterior.ln_asymmetry, gain=best.gain)
    row.update(transfer=best.core.shape, transfer_width=delays.width, fraction_fit=math.nan)
    # The white noise that would raise a typical error by the fitted factor.
    excess = math.sqrt(max(1 - fit.rival.error_scale**-2, 0))
    row["line_noise"] = excess * float(np.median(fit.line.error))
    row["line_outliers"] = int(fit.rival.outliers.sum())
    tables = {
        "profiles": {
            "lag": profile.lag,
            "ln_like": profile.ln_like[0],
            "ln_like_negative": profile.ln_like[1],
            "gain": profile.gain.astype(np.float32),
            "gain_err": profile.gain_err.astype(np.float32),
        },
        "line_models": _model(source, line, best),
    }
    rng = source.rng(settings.seed, f"samples {line.name}")
    if settings.samples:
        core = posterior.quantiles(rng.uniform(size=settings.samples))
        tables["samples"] = {"sample": np.arange(len(core)), **_drawn(scanned, core, rng)}
    if settings.method == "mcmc":
        chains = fit.sample(posterior, delays.family, samples.lengths(settings), rng)
        core = line.prior.to_lag(chains.samples.ravel())
        drawn = _drawn(scanned, core, rng)
        row |= samples.chain_columns(source, chains, core, drawn)
        if settings.keep_chains:
            tables["chains"] = samples.chain_table(chains, drawn)
    return LineResult(row, tables, _verdict(scanned, row))


def _drawn(scanned: _Scanned, core: np.ndarray, rng: np.random.Generator) -> Table:
    """The mean, the median and the gain, for samples of the core's delay."""
    profile = scanned.profile
    mean, error = (np.interp(core, profile.lag, part) for part in (profile.gain, profile.gain_err))
    return scanned.delays.given(core, rng) | {"gain": np.abs(rng.normal(mean, error))}


def _model(source: Source, line: LineInput, best: BestEcho) -> Table:
    epochs = line.curve.time
    time = np.union1d(np.linspace(epochs[0], epochs[-1], _MODEL_STEPS), epochs)
    scale = bands.flux_scale(source, line.curve, line.band, need_total=False)
    return {"mjd": time, "flux": line.curve.flux.mean() + scale * best.curve(time)}


def _verdict(scanned: _Scanned, row: dict[str, Any]) -> Verdict:
    line, _, delays, best = scanned
    continuum, curve = best.fit.driver.curve, best.fit.line
    # The check for a seasonal gap needs only the response's width.
    response = best.core._replace(shape="tophat").at(best.lag)
    times = continuum.time, curve.time
    found = judge(delays.posterior, *times, response, PURE_LINE, row["false_alarm"])
    if found.detected:
        pair = line.trend.removed(continuum), line.trend.removed(curve), row["lag_median"]
        doubt = coincidence(*pair)
        # A few seasons often seem to repeat, so the fit has the last word on an alias.
        if doubt and (doubt.has("one_jump") or best.has_alias(alias_period(*pair))):
            found = doubt.reworded(f"the lag {doubt.reason}")
    return with_prior(found, line.prior, line.origin)


def _add_covariances(
    source: Source, inputs: LagInputs, results: list[LineResult], shared: np.ndarray
) -> None:
    """The lags share only the continuum's errors. Each keeps its own interval."""
    rows = [result.row for result in results]
    own = np.array([(row["lag_hi"] - row["lag_lo"]) / 2 for row in rows])
    # A weak line's linear error can exceed the interval that its prior allows.
    shrink = np.minimum(own / np.sqrt(shared.diagonal().clip(1e-300)), 1)
    covariance = shared * np.outer(shrink, shrink)
    np.fill_diagonal(covariance, own**2)
    names = [line.name for line in inputs.lines]
    source.tables["covariances"] = samples.covariance_table(names, covariance)
    for row in rows:
        row.update({f"lag_joint{end}": row[f"lag{end}"] for end in ("", "_lo", "_hi")})
