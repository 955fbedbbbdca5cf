"""Broad lines beside the disc: which the bands hold, and each one's lag, verdict and mass."""

import math
from typing import Any

import numpy as np

from revmap_cli.astro.delays import SLOW_OVER_TABULATED
from revmap_cli.astro.lines import LINES, known_line, line_name
from revmap_cli.astro.pairs import Pair
from revmap_cli.dataset import Source
from revmap_cli.errors import ObjectError
from revmap_cli.numerics.lags.coincidence import coincidence, without_continuum
from revmap_cli.numerics.lags.delayed_continuum import DelayedContinuum
from revmap_cli.numerics.lags.family import Delays
from revmap_cli.numerics.lags.line_verdict import with_prior
from revmap_cli.numerics.lags.prior import LagPrior, LogUniform
from revmap_cli.numerics.models.bandfit import lines as echoes
from revmap_cli.numerics.models.bandfit.campaign import Campaign
from revmap_cli.numerics.models.bandfit.lines import weigh
from revmap_cli.numerics.models.bandfit.model import STAGES, Echo
from revmap_cli.numerics.models.bandfit.state import restricted
from revmap_cli.settings.bandfit import BandSettings
from revmap_cli.stages import expected
from revmap_cli.stages.bandfit.groups import Groups, fit_group
from revmap_cli.stages.bandfit.inputs import BandInputs
from revmap_cli.stages.bandfit.line_pairs import LineResults, fit_pair
from revmap_cli.stages.expected import LEAST_IF_NAMED, LEAST_SHARE, Expected
from revmap_cli.stages.lagfit import Known
from revmap_cli.stages.lagfit.rows import lag_row

# Each band's own lag holds the delay that a stack tabulates. This many times as much is left.
_DIFFUSE_PART = SLOW_OVER_TABULATED - 1
# The prior's width, in ln, on the lag of a detected line that is kept in later fits.
_KEPT_SPREAD = 0.5


def _held(
    source: Source, inputs: BandInputs, usable: np.ndarray, settings: BandSettings
) -> tuple[dict[str, Echo], list[str]]:
    """The lines that the bands should hold, strongest first; and those to measure."""
    if settings.no_lines or usable.sum() < 2:
        return {}, []
    if math.isnan(inputs.redshift):
        source.note("no redshift, so no line was sought; give --redshift")
        return {}, []
    shares = expected.line_shares(source, inputs.passbands)
    named, held = [line_name(line) for line in settings.lines], {}
    for line in sorted(LINES, key=lambda line: -max(shares[line] * usable)):
        own = shares[line] * usable
        if own.max() >= (LEAST_IF_NAMED if line in named else LEAST_SHARE):
            held[line] = Echo(own, 0.0, int(np.argmax(own)), int(np.argmax(usable)))
        elif line in named:
            source.note(f"{line} falls in no usable band with a filter curve (see --filter)")
    if not (held or named):
        source.note("no band with a filter curve holds a strong line, so none was sought in them")
    sought = [line for line in held if line in named or not named]
    if len(sought) > 1 and usable.sum() < 3 and not named:
        source.note("two bands can show only their strongest line; --line chooses another")
        del sought[1:]
    return held, sought


def _expected_lag(source: Source, line: str, known: Known) -> Expected:
    mine = known_line(source.text("line")) in (None, line)
    column = source.number("lag_expected") if mine else math.nan
    return expected.expected_lag(source, line, known.surveyed, column)


def _ranges(
    campaign: Campaign, lag: float, settings: BandSettings
) -> tuple[LagPrior, float, float]:
    """The prior for an expected `lag`, and the ends of the scan, which reaches beyond it."""
    prior: LagPrior = LogUniform.for_campaign(campaign.cadence, campaign.span)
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
    source: Source, inputs: BandInputs, groups: Groups, settings: BandSettings, known: Known
) -> tuple[Groups, list[LineResults]]:
    """The fits of the bands with every expected line in them, and the lines that were measured.

    An echo that is too faint to detect still delays its band, so its verdict does not matter here.
    """
    usable = groups.in_disc & groups.follows & inputs.from_disc
    (held, sought), fitted, waiting = _held(source, inputs, usable, settings), [], {}
    for line, echo in held.items():
        found = None
        if line in sought:
            found = _from_pair(source, inputs, usable, line, echo, settings, known)
            found = found or _from_all(source, inputs, groups, usable, line, echo, settings, known)
            found.row["line_fraction_expected"] = echo.shares.max()
            fitted.append(found)
        if found and found.row["verdict"] == "detected":
            # The next line is sought beside it.
            lag = found.posterior.estimate.median
            groups = groups.with_lines({line: echo._replace(lag=lag, spread=_KEPT_SPREAD)})
        else:
            centre = _expected_lag(source, line, known).lag
            prior = _ranges(groups.fits[0].campaign, centre, settings)[0]
            waiting[line] = echoes.under_prior(echo, prior)
    if held:
        source.note("the bands' lags allow for the echoes of their lines (see lines_removed)")
    return groups.with_lines(waiting), fitted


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
    groups: Groups,
    usable: np.ndarray,
    line: str,
    echo: Echo,
    settings: BandSettings,
    known: Known,
) -> LineResults:
    lag = _expected_lag(source, line, known)
    curve = inputs.curves[echo.band]
    size = expected.region_size(source, lag.lag, inputs.passbands[echo.band], curve)
    expected.note_guess(source, size)

    bands = _company(inputs, usable, echo, groups.fits[0].anchor)
    group = groups.holding(*bands) or fit_group(inputs, bands, settings)
    null, kept = group.fit.state, [k for k, b in enumerate(group.bands) if b in bands]
    if len(kept) < len(group.bands):
        null = restricted(null, kept)
    bands, edge = [group.bands[k] for k in kept], inputs.at_balmer_edge
    scanned = echo.within(bands)
    band = scanned.band
    wavelength = np.where(usable, inputs.wavelength, math.nan)[bands]
    law, measured_in = known.surveyed.law(source)
    delay, error = (
        np.where(usable, _DIFFUSE_PART * part, math.nan)[bands]
        for part in law.of_bands(inputs.passbands, inputs.redshift)
    )
    rival = DelayedContinuum(_reach(delay), _reach(error), *size)
    diffuse = echoes.diffuse_shapes(wavelength, delay, edge[bands], band)
    prior, lo, hi = _ranges(group.campaign, lag.lag, settings)
    null = echoes.null_for(null, echoes.under_prior(scanned, prior), wavelength, edge[bands])
    scan = echoes.scan_line(null, line, scanned._replace(diffuse=diffuse), lo, hi)
    chance = echoes.false_alarm(null, scanned, prior)
    driver = inputs.curves[echo.behind]
    evidence = weigh(scan, prior, wavelength, rival, (driver.time, curve.time), chance)

    posterior, verdict = evidence.posterior, evidence.verdict
    core = posterior.estimate.median
    doubt = coincidence(driver, without_continuum(driver, curve, core), core)
    if doubt and verdict.detected:
        verdict = doubt.reworded(f"it {doubt.reason}")
    fit: dict[str, Any] = Delays(posterior).columns() | {
        "ln_bayes": posterior.ln_bayes,
        "ln_asymmetry": posterior.ln_asymmetry,
        "ln_disc": evidence.ln_disc,
        "ln_diffuse": evidence.ln_diffuse,
        "false_alarm": evidence.false_alarm,
        "fraction_fit": echo.shares.max() * np.interp(core, scan.lag, scan.response),
        "transfer_width": core * float(np.linalg.norm(STAGES)),
    }
    fit |= {"continuum_band": inputs.names[echo.behind], "rival_source": measured_in}
    fit |= {"method": "bandfit", "pure_line": 0, "detrend": settings.detrend}
    fit["detrend_seasons"] = int(settings.detrend_seasons)
    names, verdict = (line, inputs.names[echo.band]), with_prior(verdict, prior, lag.origin)
    row = lag_row(source, names, fit, verdict, prior, lag, settings.masses())
    profile = {
        "line": np.full(len(scan.lag), line),
        "lag": scan.lag,
        "ln_like": evidence.profile[0],
        "ln_like_negative": evidence.profile[1],
    }
    return LineResults(row, profile, posterior)


def _reach(values: np.ndarray) -> float:
    return float(np.nanmax(values) - np.nanmin(values))
