"""Work out what to fit for one object: its bands, and what is known of each line."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from revmap_cli.astro.filters import Filter
from revmap_cli.astro.lines import known_line
from revmap_cli.astro.pairs import UNSTATED_ERROR
from revmap_cli.astro.wavelengths import XRAY_LIMIT, Passband, passbands
from revmap_cli.dataset import Source
from revmap_cli.dataset.source import rows_of
from revmap_cli.errors import ObjectError
from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.curves.trends import Trend
from revmap_cli.numerics.curves.visits import nightly_cadence
from revmap_cli.numerics.lags.prior import LagPrior, LogUniform, range_from_sampling
from revmap_cli.numerics.models.lagfit.line_strength import LineStrength
from revmap_cli.settings.lagfit import LagSettings
from revmap_cli.stages import bands, expected
from revmap_cli.stages.expected import Expected, Surveyed
from revmap_cli.stages.select.predict import COMPOSITE_ERROR
from revmap_cli.stages.sffit import continuum_band

# The prior where no line fraction is known: from a trace to more than the continuum.
_WIDE_FRACTION = (0.1, 0.6)
# A velocity bin is searched from this share of its longest lag below zero.
_BIN_LEAD = 0.25
VELOCITIES = ("velocity", "velocity_min", "velocity_max")


class LineInput(NamedTuple):
    """One line band, in flux. `expected` is NaN if unknown; `strength` is None for a pure line.

    `origin` says where `expected` came from. `pair` is the continuum band and the line band, and
    `held` the line that their curves put there. With a `disc`, the fit leaves the continuum's own
    delay free about that value, which is a share of `size`, the lag of a typical line here. A
    velocity bin has `velocities`: its centre and its edges, in km/s.
    """

    name: str
    band: str
    curve: LightCurve
    expected: float
    prior: LagPrior
    strength: LineStrength | None
    origin: str = ""
    held: str = ""
    disc: float | None = None
    size: float = math.nan
    pair: tuple[Passband, Passband] = (Passband(math.nan, ""),) * 2
    velocities: tuple[float, float, float] = (math.nan,) * 3
    trend: Trend = Trend()


class LagInputs(NamedTuple):
    band: str
    continuum: LightCurve
    lines: list[LineInput]


class Known(NamedTuple):
    """What the user gave besides the settings: a stack, and filter curves or wavelengths."""

    surveyed: Surveyed = Surveyed()
    filters: Mapping[str, Filter] | None = None
    wavelengths: Mapping[str, float] | None = None


def lag_inputs(source: Source, settings: LagSettings, known: Known | None = None) -> LagInputs:
    known = known or Known()
    band = continuum_band(source, settings.continuum, settings.line_bands)
    line_bands = _line_bands(source, settings, band)
    continuum = bands.checked_curve(source, band, settings.bin_nightly)
    # The object's line columns describe one band: its own line band, or else the first.
    main = source.text("line_band") if source.text("line_band") in line_bands else line_bands[0]
    if source.text("line_band") not in ("", main):
        source.note("line, lag_expected and line_fraction were meant for another band")
    survey, names = settings.filters or source.text("survey"), source.bands
    seen = dict(zip(names, passbands(names, survey, known.wavelengths, known.filters), strict=True))
    measured = {row.text("band"): row for row in rows_of(source.tables.get("line_curves", {}))}
    lines = []
    for name in line_bands:
        curve = bands.checked_curve(source, name, settings.bin_nightly)
        if min(curve.time[-1], continuum.time[-1]) <= max(curve.time[0], continuum.time[0]):
            raise ObjectError(
                "no_overlap",
                f"bands {band} and {name} do not overlap in time; check the origin of their times",
            )
        label, pair = source.text("line") if name == main else "", (seen[band], seen[name])
        part = measured.get(name, Source({}))
        centre, blue, red = (part.number(column) for column in VELOCITIES)
        label = label if math.isnan(centre) else ""
        fitted = settings.method in ("grid", "mcmc") and not settings.pure_line
        held, share = _held(source, label, pair) if fitted else ("", math.nan)
        line = held or label or part.text("line") or name
        lag = _expected(source, settings, known.surveyed, name, line, bool(held))
        prior = _prior(source, settings, lag.lag, continuum, curve, bool(held))
        if math.isfinite(centre) and not settings.lag_range:
            # Gas in front of the nucleus answers at once, so a bin's lag may well be zero.
            prior = LagPrior(-_BIN_LEAD * prior.hi, prior.hi)
        strength, disc = None, None
        if fitted:
            strength, stated = _strength(source, settings, name, label, name == main)
            if held and not stated:
                strength = _typical_strength(source, settings, held, share, pair[1])
            elif not stated:
                source.note("no line_fraction, so the line's strength has a wide prior")
            # A survey's objects have both, and keep the priors that rm-ensemble then learns.
            for_ensemble = lag.lag > 0 and (stated or not held)
            if settings.extra_noise and not for_ensemble:
                disc = expected.delay_between(source, pair, known.surveyed)
        size = expected.region_size(source, lag.lag, pair[1], curve).days if disc else lag.lag
        lines.append(
            LineInput(
                label or name,
                name,
                curve,
                lag.lag,
                prior,
                strength,
                lag.origin,
                held,
                disc.delay if disc else None,
                size,
                pair,
                (centre, blue, red),
            )
        )
    times = continuum.time, *(line.curve.time for line in lines)
    trend = Trend.of(settings.detrend, settings.detrend_seasons, *times)
    return LagInputs(band, continuum, [line._replace(trend=trend) for line in lines])


def _held(source: Source, label: str, pair: tuple[Passband, Passband]) -> tuple[str, float]:
    """The line that the filter curves put in the line band, and its share; or ("", NaN)."""
    shares = expected.line_shares(source, list(pair)) if pair[0].wavelength > XRAY_LIMIT else {}
    line = known_line(label) if label else max(shares, key=lambda n: shares[n][1], default=None)
    least = expected.LEAST_IF_NAMED if label else expected.LEAST_SHARE
    if line in shares and shares[line][1] >= max(least, shares[line][0]):
        return line, float(shares[line][1])
    return "", math.nan


def _expected(
    source: Source, settings: LagSettings, surveyed: Surveyed, band: str, line: str, predict: bool
) -> Expected:
    if settings.lag_expected is not None:
        return Expected(settings.lag_expected, "--lag-expected")
    column = _value(source, None, "lag_expected", band, True)
    return expected.expected_lag(source, line, surveyed, column, predict)


def _line_bands(source: Source, settings: LagSettings, continuum: str) -> list[str]:
    named = list(settings.line_bands)
    if not named and settings.pure_line and "line_curves" in source.tables:
        present = set(source.bands) - {continuum}
        named = [band for band in source.tables["line_curves"]["band"].tolist() if band in present]
    named = named or [band for band in [source.text("line_band")] if band]
    if continuum in named:
        raise ObjectError(
            "no_band",
            f"{continuum} is both its continuum and its line band; give another --line-band",
        )
    if named:
        return named
    others = [band for band in source.bands if band != continuum]
    if not others:
        raise ObjectError(
            "no_band", f"it has no line band, only {continuum}; give rm-clean a second band"
        )
    if len(others) > 1 and not settings.pure_line:
        raise ObjectError(
            "no_band",
            f"the line band may be any of {', '.join(others)}; run rm-select or give --line-band",
        )
    source.note(f"no line band was named, so {', '.join(others)} was used")
    return others


def _value(source: Source, option: float | None, column: str, band: str, shared: bool) -> float:
    """The option, else the column for this band, else the object's column if it is `shared`."""
    if option is not None:
        return option
    own = source.number(f"{column}_{band}")
    value = source.number(column) if math.isnan(own) and shared else own
    if value <= 0 or math.isinf(value):
        flag = column.replace("_", "-")
        raise ObjectError(
            "bad_value", f"{column} is {value:g}; it must be above 0: correct it, or give --{flag}"
        )
    return value


def _prior(
    source: Source,
    settings: LagSettings,
    lag: float,
    continuum: LightCurve,
    line: LightCurve,
    identified: bool,
) -> LagPrior:
    if settings.lag_range:
        return LagPrior(*settings.lag_range)
    if lag > 0:
        return LagPrior.around(lag)
    source.note(
        "no lag_expected or --lag-range, so the lag range was chosen from the sampling "
        "(see lag_range_min and lag_range_max)"
    )
    if identified:
        span = np.ptp([continuum.time[[0, -1]], line.time[[0, -1]]])
        return LogUniform.for_campaign(nightly_cadence(continuum.time), float(span))
    return range_from_sampling(continuum.time, line.time)


def _strength(
    source: Source, settings: LagSettings, band: str, line: str, main: bool
) -> tuple[LineStrength, bool]:
    """The prior on the line fraction, and whether anything was stated about it."""
    scatter, spectra = settings.response_scatter, source.tables.get("spectra", {})
    from_spectra = "spectr" in source.text("line_fraction_source")
    if main and from_spectra and not settings.line_fraction and "line_fraction" in spectra:
        good = (spectra["line"] == line) & (spectra["fit_flag"] == "ok")
        good &= (spectra["line_fraction"] > 0) & (spectra["line_fraction_err"] > 0)
        if good.any():
            names = ("line_fraction", "line_fraction_err", "spectrum_mjd")
            fractions, errors, dates = (spectra[name][good].astype(float) for name in names)
            return LineStrength(fractions, errors, dates, scatter), True
    fraction = _value(source, settings.line_fraction, "line_fraction", band, main)
    error = date = math.nan
    stated = not math.isnan(fraction)
    if not stated:
        (fraction, error), scatter = _WIDE_FRACTION, 0.0
    elif main and not settings.line_fraction:
        error = source.number("line_fraction_err")
        # A composite's strength was not measured on any date.
        if "composite" not in source.text("line_fraction_source"):
            date = source.number("spectrum_mjd")
    if not error >= 0:
        source.note(f"no line_fraction_err, so {UNSTATED_ERROR:.0%} of the fraction was assumed")
        error = UNSTATED_ERROR * fraction
    error = max(error, 1e-3 * fraction)
    return LineStrength(np.array([fraction]), np.array([error]), np.array([date]), scatter), stated


def _typical_strength(
    source: Source, settings: LagSettings, line: str, share: float, band: Passband
) -> LineStrength:
    source.note(f"no line_fraction, so the band was taken to hold a typical quasar's {line}")
    if "assumed" in band.source:
        source.note("filter curves were assumed from the bands' names (see --filters)")
    parts = np.array([[share], [COMPOSITE_ERROR * share], [math.nan]])
    return LineStrength(parts[0], parts[1], parts[2], settings.response_scatter)
