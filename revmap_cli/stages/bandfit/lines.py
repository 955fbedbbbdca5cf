"""Broad lines beside the disc: which the bands hold, and each one's lag, verdict and mass."""

import math
from typing import Any

import numpy as np

from revmap_cli.astro.delays import SLOW_OVER_TABULATED
from revmap_cli.astro.lines import LINES, known_line, line_name
from revmap_cli.astro.masses import size_and_mass
from revmap_cli.astro.pairs import Pair
from revmap_cli.dataset import Source
from revmap_cli.dataset.columns import TABLES
from revmap_cli.errors import ObjectError
from revmap_cli.numerics.lags.delayed_continuum import DelayedContinuum
from revmap_cli.numerics.lags.line_verdict import with_prior
from revmap_cli.numerics.lags.prior import LagPrior, LogUniform
from revmap_cli.numerics.models.bandfit import echoes
from revmap_cli.numerics.models.bandfit.line_verdict import LineEvidence, weigh
from revmap_cli.numerics.models.bandfit.model import STAGES, Echo
from revmap_cli.numerics.models.bandfit.state import State, restricted
from revmap_cli.settings.bandfit import BandSettings
from revmap_cli.stages import expected
from revmap_cli.stages.bandfit.inputs import BandInputs
from revmap_cli.stages.bandfit.line_pairs import LineResults, fit_pair
from revmap_cli.stages.expected import LEAST_IF_NAMED, LEAST_SHARE, Expected
from revmap_cli.stages.lagfit import Known

# Each band's own lag holds the delay that a stack tabulates. This many times as much is left.
_DIFFUSE_PART = SLOW_OVER_TABULATED - 1


def _held(
    source: Source, inputs: BandInputs, follows: np.ndarray, settings: BandSettings
) -> dict[str, np.ndarray]:
    """Each line's share of each band, strongest line first."""
    if settings.no_lines:
        return {}
    if math.isnan(inputs.redshift):
        source.note("no redshift, so no line was sought; give --redshift")
        return {}
    held = expected.line_shares(source, inputs.passbands)
    named, found = [line_name(line) for line in settings.lines], {}
    for line in named or LINES:
        shares = held[line] * follows
        if shares.max() >= (LEAST_IF_NAMED if named else LEAST_SHARE):
            found[line] = shares
        elif named:
            source.note(f"{line} falls in no usable band with a filter curve (see --filter)")
    if not (found or named):
        source.note("no band with a filter curve holds a strong line, so none was sought in them")
    ranked = sorted(found.items(), key=lambda item: -item[1].max())
    if len(ranked) > 1 and follows.sum() < 3 and not named:
        source.note("two bands can show only their strongest line; --line chooses another")
        del ranked[1:]
    return dict(ranked)


def _ranges(state: State, lag: float, settings: BandSettings) -> tuple[LagPrior, float, float]:
    """The prior for an expected `lag`, and the ends of the scan, which reaches beyond it."""
    prior: LagPrior = LogUniform.for_campaign(state.model.cadence, state.model.span)
    lo, hi = prior.lo, prior.hi
    if settings.lag_range:
        shortest, longest = settings.lag_range
        prior = LagPrior(max(shortest, longest / 300), longest)
        return prior, prior.lo, prior.hi
    if lag > 0:
        prior = LagPrior.around(lag)
        lo, hi = max(lo, lag / 10), min(hi, lag * 10)
    return prior, min(lo, prior.lo), max(hi, prior.hi)


def _company(inputs: BandInputs, usable: np.ndarray, echo: Echo, anchor: int) -> list[int]:
    """The bands to fit a line with: its own, the anchor, the bluest, and then its neighbours."""
    distance = np.abs(np.log(inputs.wavelength / inputs.wavelength[echo.band]))
    redder = usable & (inputs.wavelength > 1.05 * inputs.wavelength[echo.band])
    near = [*np.flatnonzero(redder)[:1], *(b for b in np.argsort(distance) if usable[b])]
    chosen = dict.fromkeys(map(int, [echo.band, anchor, echo.behind, *near]))
    return sorted(list(chosen)[: echoes.MOST_BANDS])


def fit_lines(
    source: Source,
    inputs: BandInputs,
    state: State,
    follows: np.ndarray,
    settings: BandSettings,
    known: Known,
) -> tuple[State, list[LineResults]]:
    """The lines, and the fit of the bands with the detected ones in it."""
    usable, fitted = follows & inputs.from_disc, []
    for line, shares in _held(source, inputs, usable, settings).items():
        echo = Echo(shares, 0.0, int(np.argmax(shares)), int(np.argmax(usable)))
        found = _from_pair(source, inputs, usable, line, echo, settings, known)
        found = found or _from_all(source, inputs, state, usable, line, echo, settings, known)
        found.row["line_fraction_expected"] = shares.max()
        if found.row["verdict"] == "detected":
            state = echoes.keep_line(state, line, echo._replace(lag=found.row["lag"]))
            source.note(f"{line} is detected, and was taken out of the bands' lags (lines_removed)")
        else:
            source.note(f"{line} is not detected, so any echo of it stays in the bands' lags")
        fitted.append(found)
    return state, fitted


def _from_pair(
    source: Source,
    inputs: BandInputs,
    usable: np.ndarray,
    line: str,
    echo: Echo,
    settings: BandSettings,
    known: Known,
) -> LineResults | None:
    """rm-lagfit's fit, where there are only its two bands and it can use them."""
    if usable.sum() != 2:
        return None
    (other,) = set(np.flatnonzero(usable)) - {echo.band}
    pair = Pair(line, inputs.names[echo.band], inputs.names[other])
    try:
        return fit_pair(source, pair, False, settings, known)
    except ObjectError as error:
        if error.status != "no_total_flux":
            raise
        return None


def _from_all(
    source: Source,
    inputs: BandInputs,
    state: State,
    usable: np.ndarray,
    line: str,
    echo: Echo,
    settings: BandSettings,
    known: Known,
) -> LineResults:
    mine = known_line(source.text("line")) in (None, line)
    column = source.number("lag_expected") if mine else math.nan
    lag = expected.expected_lag(source, line, known.surveyed, column)
    curve = inputs.curves[echo.band]
    size = expected.region_size(source, lag.lag, inputs.passbands[echo.band], curve)
    expected.note_guess(source, size)

    bands = _company(inputs, usable, echo, state.model.anchor)
    null = restricted(state, bands) if len(bands) < len(usable) else state
    band, behind, edge = bands.index(echo.band), bands.index(echo.behind), inputs.at_balmer_edge
    wavelength = np.where(usable, inputs.wavelength, math.nan)[bands]
    law, measured_in = known.surveyed.law(source)
    delay, error = (
        np.where(usable, _DIFFUSE_PART * part, math.nan)[bands]
        for part in law.of_bands(inputs.passbands, inputs.redshift)
    )
    rival = DelayedContinuum(_reach(delay), _reach(error), *size)
    diffuse = echoes.diffuse_shapes(wavelength, delay, edge[bands], band)
    null = echoes.tied(null, wavelength, edge[bands], band)
    prior, lo, hi = _ranges(state, lag.lag, settings)
    scanned = Echo(echo.shares[bands], 0.0, band, behind, 0.0, diffuse)
    scan = echoes.scan_line(null, line, scanned, lo, hi)
    evidence = weigh(scan, prior, wavelength, rival, (inputs.curves[echo.behind].time, curve.time))

    row = _row(source, line, evidence, lag, settings, inputs.names[echo.band])
    row |= {
        "continuum_band": inputs.names[echo.behind],
        "fraction_fit": echo.shares.max() * np.interp(row["lag"], scan.lag, scan.response),
        "rival_source": measured_in,
    }
    profile = {
        "line": np.full(len(scan.lag), line),
        "lag": scan.lag,
        "ln_like": evidence.profile[0],
        "ln_like_negative": evidence.profile[1],
    }
    return LineResults(row, profile, evidence.posterior)


def _reach(values: np.ndarray) -> float:
    return float(np.nanmax(values) - np.nanmin(values))


def _row(
    source: Source,
    line: str,
    evidence: LineEvidence,
    centre: Expected,
    settings: BandSettings,
    band: str,
) -> dict[str, Any]:
    posterior = evidence.posterior
    lag, prior = posterior.estimate, posterior.prior
    verdict = with_prior(evidence.verdict, prior, centre.origin)
    sized = size_and_mass(source.meta, line, lag[:3], settings.masses(), band, verdict.has("leads"))
    for note in sized.notes:
        source.note(note)
    row: dict[str, Any] = dict.fromkeys(TABLES["lags"][1:], math.nan)
    row |= {"line": line, "lag_expected": centre.lag} | lag.columns("lag") | sized.columns
    row["lag_lo95"], row["lag_hi95"] = posterior.quantiles(np.array([0.025, 0.975]))
    return row | {
        "ln_bayes": posterior.ln_bayes,
        "ln_asymmetry": posterior.ln_asymmetry,
        "ln_disc": evidence.ln_disc,
        "ln_diffuse": evidence.ln_diffuse,
        **verdict.columns(flags=True),
        "line_band": band,
        "method": "bandfit",
        "lag_prior": prior.shape,
        "lag_prior_source": centre.origin if prior.shape == "lognormal" else "",
        "lag_range_min": prior.lo,
        "lag_range_max": prior.hi,
        "transfer_width": lag.median * float(np.linalg.norm(STAGES)),
        "pure_line": 0,
        "detrend": settings.detrend,
    }
