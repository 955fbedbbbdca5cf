"""Lines that one pair of light curves measures. rm-lagfit's fit does it, so both tools agree."""

from typing import Any, NamedTuple

import numpy as np

from revmap_cli.astro.lines import spectral_line
from revmap_cli.astro.pairs import Pair
from revmap_cli.dataset import Source, Table
from revmap_cli.errors import ObjectError
from revmap_cli.numerics.lags.line_verdict import LagPosterior
from revmap_cli.settings.bandfit import BandSettings
from revmap_cli.stages.bands import FEWEST_EPOCHS
from revmap_cli.stages.lagfit import Known, LagSettings, fit_object
from revmap_cli.stages.lagfit.fitted import fitted_lines
from revmap_cli.stages.select.predict import forget_stale

# The settings that the two tools have in common.
_SHARED = (
    *("lag_range", "detrend", "detrend_seasons", "filters", "seed"),
    *("fwhm", "sigma_line", "virial_factor", "width_line"),
)


class LineResults(NamedTuple):
    """A row of the lags table, its rows of the profiles table, and the lag's posterior."""

    row: dict[str, Any]
    profile: Table
    posterior: LagPosterior


def fit_pair(
    source: Source, pair: Pair, pure: bool, settings: BandSettings, known: Known
) -> LineResults:
    """Of the object, only its notes and its continuum's structure function change."""
    own = Source(dict(source.meta), dict(source.tables))
    if own.text("line_band") not in ("", pair.line_band):
        own.meta["line"] = own.text("line") or own.text("line_band")  # its columns are another's
    forget_stale(own, pair)
    shared = {name: getattr(settings, name) for name in _SHARED}
    chosen = LagSettings(pair.continuum_band, (pair.line_band,), pure, **shared)
    fit_object(own, chosen, known)
    for note in own.notes:
        source.note(note)
    source.meta.update({name: value for name, value in own.meta.items() if name[:3] == "sf_"})
    (fit,) = fitted_lines(own)
    columns = ("line", "lag", "ln_like", "ln_like_negative")
    profile = {name: own.tables["profiles"][name] for name in columns}
    return LineResults(fit.row, profile, LagPosterior(fit.lag, fit.ln_like, fit.prior))


def line_curves(source: Source, settings: BandSettings, known: Known) -> dict[str, str]:
    """The bands that are a line's own light curve, with each one's line.

    A band that the user has described by a wavelength or a curve is a filter, whatever its name.
    """
    found, described = {}, {*(known.filters or ()), *(known.wavelengths or ())}
    for text in settings.line_curves:
        band, _, line = text.partition("=")
        source.curve(band)  # fails, if there is no such band
        found[band] = spectral_line(line or band) or line or band
    for band in settings.bands or source.bands:
        named = spectral_line(band)
        if not named or band in found or band not in source.bands:
            continue
        if band in described or band == settings.reference:
            source.note(
                f"{band} is fitted as a band with continuum in it; if it is the light curve of "
                f"{named} alone, give --line-curve {band}"
            )
        else:
            found[band] = named
            source.note(
                f"{band} is taken as the light curve of {named} alone, with no continuum in it; "
                f"if it is a narrow filter, give --filter {band}=FILE"
            )
    lines = list(found.values())
    return {band: line if lines.count(line) == 1 else band for band, line in found.items()}


def fit_curves(
    source: Source,
    curves: dict[str, str],
    continua: list[str],
    settings: BandSettings,
    known: Known,
) -> list[LineResults]:
    """Each line against the first of the `continua`, unless another samples it far better."""
    if curves and settings.no_lines:
        source.note("--no-lines: the lines' own light curves were not fitted")
        return []
    fitted = []
    for band, line in curves.items():
        first, last = source.curve(band).time[[0, -1]]
        times = [source.curve(name).time for name in continua]
        counts = np.array([np.sum((first <= time) & (time <= last)) for time in times])
        enough = FEWEST_EPOCHS if settings.reference else counts.max() / 2
        continuum = continua[0 if counts[0] >= enough else int(np.argmax(counts))]
        if continuum != continua[0]:
            source.note(
                f"the lag of {band} is behind {continuum}, which has far more epochs beside it "
                f"than the reference, {continua[0]}"
            )
        try:
            fitted.append(fit_pair(source, Pair(line, band, continuum), True, settings, known))
        except ObjectError as error:
            if len(continua) == 1 and len(curves) == 1:
                raise
            source.note(f"the line curve {band} was not fitted: {error.reason}")
    return fitted
