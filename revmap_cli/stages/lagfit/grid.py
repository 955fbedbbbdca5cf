"""Fit an object's lines with the Gaussian-process model, on the grid of lags."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from revmap_cli.astro.magnitudes import MAG_PER_RELATIVE_FLUX
from revmap_cli.dataset import Source, Table
from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.gp.interpolation import Interpolator
from revmap_cli.numerics.gp.kernels import Kernel
from revmap_cli.numerics.lags.family import Delays, Family
from revmap_cli.numerics.lags.line_verdict import LagPosterior, judge
from revmap_cli.numerics.lags.prior import CUT
from revmap_cli.numerics.lags.verdicts import Grade, Verdict, unconstrained
from revmap_cli.numerics.models.lagfit import moments, rivals
from revmap_cli.numerics.models.lagfit.lagscan import LagScan, ScannedLine, best_fit, mix
from revmap_cli.numerics.models.lagfit.line_strength import LineStrength
from revmap_cli.numerics.models.lagfit.model import DISC_LAGS
from revmap_cli.numerics.models.lagfit.parameters import (
    FRACTION,
    PARAMETERS,
    PRIORS,
    for_disc,
    with_own_variability,
)
from revmap_cli.numerics.models.lagfit.solvers import echo_model
from revmap_cli.numerics.models.sffit.seeing import Continuum
from revmap_cli.numerics.models.sffit.structure import sigma_points
from revmap_cli.numerics.progress import counted
from revmap_cli.settings.lagfit import TYPICAL_WIDTH, LagSettings
from revmap_cli.stages import bands, sffit
from revmap_cli.stages.lagfit.inputs import LagInputs, LineInput

# Days. A search that ends sooner is for lags that rest on the very variations which seeing mimics.
_BEYOND_SEEING = 15.0
_WORST_MISFIT = 3.0  # sigma, rms


class LineResult(NamedTuple):
    """A line's row of the lags table, and its rows of other tables, all without `line`."""

    row: dict[str, Any]
    tables: dict[str, Table]
    verdict: Verdict = unconstrained("unjudged", "no control was run")


def fitted_continuum(source: Source, inputs: LagInputs, settings: LagSettings) -> Continuum:
    """The continuum in relative units, with its kernel and the noise that its fit implies."""
    continuum = bands.relative(source, inputs.continuum, inputs.band, not settings.pure_line)
    kernel = sffit.stored_kernel(source, inputs.band, settings.model)
    if kernel is None:
        if source.text("sf_model"):
            source.note("the structure function was of another band or model, and was refitted")
        sffit.fit_band(source, inputs.band, continuum, settings.structure())
        kernel = sffit.stored_kernel(source, inputs.band)
        assert kernel is not None
    for band, curve in [(inputs.band, continuum), *((i.band, i.curve) for i in inputs.lines)]:
        bands.refuse_long(curve, band, kernel)
    if not settings.extra_noise:
        return Continuum(continuum, kernel)
    if settings.pure_line or any(line.prior.hi < _BEYOND_SEEING for line in inputs.lines):
        return Continuum(sffit.with_noise(source, continuum), kernel)
    others = (bands.relative(source, line.curve, line.band) for line in inputs.lines)
    driver = sffit.with_seeing(source, continuum, kernel, others)
    if driver.seeing:
        source.note(
            "the bands have noise that lasts a day or so, as from seeing on a host galaxy, so the "
            "continuum was taken to be a damped random walk plus that noise"
        )
    return driver


def fit_lines(source: Source, inputs: LagInputs, settings: LagSettings) -> list[ScannedLine]:
    driver = fitted_continuum(source, inputs, settings)
    kernels = kernel_draws(source, driver) if settings.sf_uncertainty else []
    return [_fit_line(source, driver, kernels, line, settings) for line in inputs.lines]


def kernel_draws(source: Source, driver: Continuum) -> list[Kernel]:
    """Kernels that sample the structure function's posterior."""
    kernel = driver.kernel
    ranges = [
        (source.number(f"sf_{name}_lo"), source.number(f"sf_{name}_hi"))
        for name in ("amplitude", kernel.shape_name)
    ]
    correlation = source.number("sf_correlation")
    if driver.seeing:
        source.note("--sf-uncertainty had no effect: the structure function was not used")
        return []
    if not np.isfinite([*ranges[0], *ranges[1], correlation]).all():
        source.note("--sf-uncertainty had no effect: the structure function has no intervals")
        return []
    return sigma_points(kernel, ranges[0], ranges[1], correlation)


def prepare(
    driver: Continuum,
    curve: LightCurve,
    strength: LineStrength | None,
    line: LineInput,
    settings: LagSettings,
) -> LagScan:
    """The model of two curves in relative units, with the fits that have no echo."""
    disc = line.size > 0 and settings.extra_noise and not settings.pure_line
    shares, priors = (DISC_LAGS, PRIORS) if line.disc is None else for_disc(line.disc)
    scale = line.size if disc else None
    continuum, kernel, seeing = driver
    model = echo_model(
        continuum, curve, kernel, line.trend, settings.pure_line, scale, shares, seeing
    )
    if strength is None or not settings.extra_noise:
        return LagScan(model, strength, settings.extra_noise, priors)
    priors = with_own_variability(priors, strength.undated()[0])
    # A prior about an expected lag ends at CUT times that lag.
    width = TYPICAL_WIDTH * max(line.prior.hi, -line.prior.lo) / CUT
    return LagScan(model, strength, True, priors, width)


def _fit_line(
    source: Source,
    driver: Continuum,
    draws: list[Kernel],
    line: LineInput,
    settings: LagSettings,
) -> ScannedLine:
    curve = bands.relative(source, line.curve, line.band, not settings.pure_line)
    strength = line.strength
    if strength is not None and np.isfinite(strength.date).any():
        smooth = Interpolator(driver.curve, driver.kernel, line.trend, driver.seeing)
        strength = strength._replace(continuum=lambda t: 1 + smooth.mean(t) / MAG_PER_RELATIVE_FLUX)
    transfers = settings.transfers(fit=settings.pure_line or not (line.held or line.expected > 0))
    main = prepare(driver, curve, strength, line, settings)
    scans = [
        prepare(driver._replace(kernel=k), curve, strength, line, settings) for k in draws
    ] or [main]
    # Each profile is relative to its own fits with no echo, so the draws are weighed by those.
    nulls = np.array([scan.ln_no_echo for scan in scans])
    pairs = [(scan, transfer) for scan in scans for transfer in transfers]
    profiles = [scan.scan(line.prior, shape) for scan, shape in counted(pairs, "scanning lags")]
    profile = mix(profiles, np.repeat(nulls, len(transfers)))
    if draws:
        main.evaluate(profile.lag[[profile.ln_like[0].argmax()]], transfers[0])  # for its residuals
    posterior = LagPosterior(profile.lag, profile.ln_like, line.prior)
    if strength is None:
        chance = math.nan
    elif settings.extra_noise:
        chance = rivals.false_alarm(main, line.prior, posterior.ln_bayes)
    else:
        # The paper's model has no noise or colour terms, so it cannot say what chance would do.
        full = prepare(driver, curve, strength, line, replace(settings, extra_noise=True))
        chance = rivals.false_alarm(full, line.prior)
    return ScannedLine(main, transfers, profile, posterior, chance)


def delays(fit: ScannedLine, settings: LagSettings) -> Delays:
    """A broad band cannot tell one response from another, so all keep their prior weights."""
    if settings.extra_noise:
        return Delays(fit.posterior, settings.family())
    return Delays(fit.posterior, Family({fit.transfers[0]: 1.0}))


def summarise(fit: ScannedLine, settings: LagSettings) -> LineResult:
    scan, profile, posterior = fit.scan, fit.profile, fit.posterior
    model = scan.model
    response, point = best_fit(profile, fit.transfers[0].shape, posterior.estimate.median)
    times = model.continuum.time, model.line.time
    verdict = judge(posterior, *times, response, false_alarm=fit.false_alarm)
    left = rivals.residuals(scan)
    if verdict.detected and not (scan.ill_conditioned or left.misfit < _WORST_MISFIT):
        verdict = verdict.flagged("misfit", Grade.SUSPECT)
    values = dict(zip(PARAMETERS, point, strict=False))
    row: dict[str, Any] = {
        **delays(fit, settings).columns(),
        "false_alarm": fit.false_alarm,
        "chi2": left.chi2,
        "dof": left.dof,
        "ln_bayes": posterior.ln_bayes,
        "ln_asymmetry": posterior.ln_asymmetry,
        **verdict.columns(flags=True),
        "transfer": response.shape,
        "transfer_width": 0.0 if response.shape == "delta" else response.width,
        "gain": values["gain"],
        "fraction_fit": math.nan if model.pure_line else values["fraction"],
    }
    if "white" in values:
        row["colour"] = math.hypot(math.exp(values["fast"]), math.exp(values["slow"]))
        row.update(line_noise=math.exp(values["white"]), line_outliers=scan.outliers.sum())
        row["seeing"] = model.seeing

    k = scan.positive
    name = "gain" if model.pure_line else "fraction_fit"
    tables = {
        "profiles": {
            "lag": profile.lag,
            "ln_like": profile.ln_like[0],
            "ln_like_negative": profile.ln_like[1],
            name: profile.mode[0, :, k].astype(np.float32),
            f"{name}_err": np.sqrt(profile.covariance[0, :, k, k]).astype(np.float32),
        }
    }
    if "white" in values and not model.pure_line:
        row["fraction_expected"] = scan.prior.mean[FRACTION]
        row["fraction_spread"] = scan.prior.sigma[FRACTION] / row["fraction_expected"]
        prior = scan.prior_at(np.concatenate([profile.lag, -profile.lag]))[0]
        mode, covariance = np.concatenate(profile.mode), np.concatenate(profile.covariance)
        nodes = moments.pack(profile.ln_gaussian.ravel(), mode, covariance, prior)
        no_line, unrelated = (
            moments.pack(one.ln_evidence - scan.ln_no_echo, one.mode, one.covariance, scan.prior)
            for one in scan.without_echo
        )
        row["ln_unrelated"] = unrelated[0, 0] - no_line[0, 0]
        packed = np.vstack([no_line, nodes, unrelated])
        tables["moments"] = {"moment": packed.ravel().astype(np.float32)}
    return LineResult(row, tables, verdict)
