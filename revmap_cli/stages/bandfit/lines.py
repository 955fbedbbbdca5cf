"""Broad lines beside the disc: which the bands hold, and each one's lag, verdict and mass."""

import math
from typing import Any, NamedTuple

import numpy as np

from revmap_cli.astro.lines import LINES, known_line, line_name
from revmap_cli.astro.masses import size_and_mass
from revmap_cli.astro.relations import get_relation
from revmap_cli.astro.shares import content
from revmap_cli.columns import TABLES
from revmap_cli.dataset import Source, Table
from revmap_cli.numerics.bandfit import echoes
from revmap_cli.numerics.bandfit.line_verdict import LineEvidence, LogUniform, weigh
from revmap_cli.numerics.bandfit.model import STAGES, Echo
from revmap_cli.numerics.bandfit.state import State, restricted
from revmap_cli.numerics.twoband.lagprior import LagPrior
from revmap_cli.stages.bandfit.inputs import BandInputs
from revmap_cli.stages.bandfit.settings import BandSettings
from revmap_cli.stages.select.predict import strength

# A line is sought if it adds this share to some band; or this one, if it was asked for.
_LEAST_SHARE, _LEAST_IF_NAMED = 0.03, 0.003


class FittedLine(NamedTuple):
    row: dict[str, Any]
    profile: Table
    evidence: LineEvidence


def _held(
    source: Source, inputs: BandInputs, follows: np.ndarray, settings: BandSettings
) -> dict[str, np.ndarray]:
    """Each line's share of each band, strongest line first."""
    if settings.no_lines:
        return {}
    if math.isnan(inputs.redshift):
        source.note("no redshift, so no line was sought; give --redshift")
        return {}
    held = [content(b.curve, inputs.redshift).shares if b.curve else {} for b in inputs.passbands]
    named, found = [line_name(line) for line in settings.lines], {}
    for line in named or LINES:
        shares = np.array([band.get(line, 0.0) for band in held]) * strength(source, line) * follows
        if shares.max() >= (_LEAST_IF_NAMED if named else _LEAST_SHARE):
            found[line] = shares
        elif named:
            source.note(f"{line} falls in no usable band with a filter curve (see --filter)")
    if not (found or named):
        source.note("no strong line falls in a usable band with a filter curve, so none was sought")
    ranked = sorted(found.items(), key=lambda item: -item[1].max())
    if len(ranked) > 1 and follows.sum() < 3 and not named:
        source.note("two bands can show only their strongest line; --line chooses another")
        del ranked[1:]
    return dict(ranked)


def _expected(source: Source, line: str) -> float:
    given = source.number("lag_expected")
    if 0 < given < math.inf and known_line(source.text("line")) in (None, line):
        return given
    return get_relation(LINES[line].relation).lag(source.meta, line)


def _ranges(state: State, expected: float, settings: BandSettings) -> tuple[LagPrior, float, float]:
    """The lag's prior, and the ends of the scan, which reaches beyond it."""
    model = state.model
    lo, hi = min(max(model.cadence, 1.0), model.span / 40), model.span / 4
    prior: LagPrior = LogUniform(lo, hi, math.sqrt(lo * hi))
    if settings.lag_range:
        shortest, longest = settings.lag_range
        prior = LagPrior(max(shortest, longest / 300), longest)
        return prior, prior.lo, prior.hi
    if expected > 0:
        prior = LagPrior.around(expected)
        lo, hi = max(lo, expected / 10), min(hi, expected * 10)
    return prior, min(lo, prior.lo), max(hi, prior.hi)


def _company(inputs: BandInputs, usable: np.ndarray, echo: Echo, anchor: int) -> list[int]:
    """The bands to fit a line with: its own, the anchor, the bluest, and then its neighbours."""
    distance = np.abs(np.log(inputs.wavelength / inputs.wavelength[echo.band]))
    redder = usable & (inputs.wavelength > 1.05 * inputs.wavelength[echo.band])
    near = [*np.flatnonzero(redder)[:1], *(b for b in np.argsort(distance) if usable[b])]
    chosen = dict.fromkeys(map(int, [echo.band, anchor, echo.behind, *near]))
    return sorted(list(chosen)[: echoes.MOST_BANDS])


def fit_lines(
    source: Source, inputs: BandInputs, state: State, follows: np.ndarray, settings: BandSettings
) -> tuple[State, list[FittedLine]]:
    """The lines, and the fit of the bands with those lines in it that the data favour."""
    usable, fitted = follows & inputs.from_disc, []
    for line, shares in _held(source, inputs, usable, settings).items():
        echo = Echo(shares, 0.0, int(np.argmax(shares)), int(np.argmax(usable)))
        bands = _company(inputs, usable, echo, state.model.anchor)
        null = restricted(state, bands) if len(bands) < len(shares) else state
        band, behind = bands.index(echo.band), bands.index(echo.behind)
        wavelength = np.where(usable, inputs.wavelength, math.nan)[bands]
        diffuse = echoes.diffuse_shapes(wavelength, inputs.at_balmer_edge[bands], band)
        null = echoes.tied(null, wavelength, inputs.at_balmer_edge[bands], band)
        expected = _expected(source, line)
        prior, lo, hi = _ranges(state, expected, settings)
        scan = echoes.scan_line(
            null, line, Echo(shares[bands], 0.0, band, behind, 0.0, diffuse), lo, hi
        )
        times = (inputs.curves[echo.behind].time, inputs.curves[echo.band].time)
        evidence = weigh(scan, prior, wavelength, shares[bands], times)
        lag = evidence.posterior.estimate.median
        if evidence.favoured:
            state = echoes.keep_line(state, line, echo._replace(lag=lag))
        row = _row(source, line, evidence, settings, inputs.names[echo.band])
        row |= {
            "lag_expected": expected,
            "continuum_band": inputs.names[echo.behind],
            "line_fraction_expected": shares.max(),
            "fraction_fit": shares.max() * np.interp(lag, scan.lag, scan.response),
        }
        profile = {
            "line": np.full(len(scan.lag), line),
            "lag": scan.lag,
            "ln_like": evidence.profile[0],
            "ln_like_negative": evidence.profile[1],
        }
        fitted.append(FittedLine(row, profile, evidence))
    return state, fitted


def _row(
    source: Source, line: str, evidence: LineEvidence, settings: BandSettings, band: str
) -> dict[str, Any]:
    posterior, verdict = evidence.posterior, evidence.verdict
    lag, prior = posterior.estimate, posterior.prior
    sized = size_and_mass(source.meta, line, lag[:3], settings.masses(), band, evidence.leads)
    for note in sized.notes:
        source.note(note)
    row: dict[str, Any] = dict.fromkeys(TABLES["lags"][1:], math.nan)
    row |= {"line": line} | lag.columns("lag") | sized.columns
    row["lag_lo95"], row["lag_hi95"] = posterior.quantiles(np.array([0.025, 0.975]))
    shape = "loguniform" if isinstance(prior, LogUniform) else "lognormal"
    return row | {
        "ln_bayes": posterior.ln_bayes,
        "ln_asymmetry": posterior.ln_asymmetry,
        "ln_disc": evidence.ln_disc,
        "ln_diffuse": evidence.ln_diffuse,
        **verdict.columns(flags=True),
        "line_band": band,
        "method": "bandfit",
        "lag_prior": "uniform" if prior.centre is None else shape,
        "lag_range_min": prior.lo,
        "lag_range_max": prior.hi,
        "transfer_width": lag.median * float(np.linalg.norm(STAGES)),
        "pure_line": 0,
        "detrend": settings.detrend,
    }
