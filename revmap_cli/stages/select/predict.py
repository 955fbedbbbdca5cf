"""What rm-select predicts for one object: its luminosity, lag, line fraction and contamination."""

import math
from collections.abc import Mapping

import numpy as np

from revmap_cli.astro import pairs
from revmap_cli.astro.filters import Filter
from revmap_cli.astro.lines import EW_SCATTER, FEATURES, LINES, known_line
from revmap_cli.astro.luminosity import log_l5100_from_flux, luminosity, measured, positive
from revmap_cli.astro.masses import virial_lag_from
from revmap_cli.astro.pairs import UNSTATED_ERROR, Band, Pair
from revmap_cli.astro.relations import RELATIONS, get_relation
from revmap_cli.astro.shares import share_per_angstrom
from revmap_cli.astro.synthetic import band_columns
from revmap_cli.astro.widths import line_width
from revmap_cli.dataset import Source
from revmap_cli.errors import ObjectError
from revmap_cli.numerics.curves.lightcurve import LightCurve

# The relative error of a line fraction from the composite.
COMPOSITE_ERROR = EW_SCATTER * math.log(10)
_DERIVED = ("spectrum", "catalogue EW", "composite")
_FRACTION = ("line_fraction", "line_fraction_err", "line_fraction_source")
_OF_THE_LINE = (
    *("lag_expected", "lag_expected_source", "ew", "ew_err", "fwhm", "fwhm_err", "fwhm_source"),
    *("sigma_line", "sigma_line_err", "sigma_line_source"),
)


def need_redshift(source: Source) -> float:
    redshift = source.number("redshift")
    if math.isnan(redshift):
        raise ObjectError(
            "no_redshift", "no redshift; add one with rm-crossmatch --redshift Z, or -c CATALOGUE"
        )
    return redshift


def _catalogue_ew(source: Source, line: str) -> tuple[float, float]:
    """The line's measured EW and its error, unless the error is too large to improve on a guess."""
    for name in ("ew", f"ew_{line.lower()}"):
        if name == "ew" and known_line(source.text("line")) not in (None, line):
            continue
        ew, error = positive(source.meta, name), positive(source.meta, f"{name}_err")
        if ew > 0 and not error > ew:
            return ew, error
    return math.nan, math.nan


def strength(source: Source, line: str) -> float:
    """A line's measured EW over the composite's, or 1."""
    ew = positive(source.meta, f"ew_{line.lower()}")
    if ew > 0 and not positive(source.meta, f"ew_{line.lower()}_err") > ew:
        return ew / FEATURES[line].ew
    return 1.0


def forget_stale(source: Source, pair: Pair) -> None:
    """Drop the values that belonged to a line or a band which an option has just replaced."""
    line, band = source.text("line"), source.text("line_band")
    stale: tuple[str, ...] = ()
    if line and (known_line(line) or line) != pair.line:
        stale = _FRACTION + _OF_THE_LINE
    elif (
        band and band != pair.line_band and source.text("line_fraction_source") not in ("", "given")
    ):
        stale = _FRACTION
    for name in stale:
        source.meta.pop(name, None)
    source.meta.update(pair._asdict())


def fill_luminosity(
    source: Source, curves: Mapping[str, LightCurve], bands: Mapping[str, Band]
) -> None:
    source.number("log_l5100")  # text in this column is an error, not a missing value
    log_l, origin = luminosity(source.meta)
    calibrated = (
        source.text("flux_unit") in ("", "uJy") and source.text("flux_kind") != "difference"
    )
    redshift = source.number("redshift")
    if math.isnan(log_l) and calibrated and redshift > 0:
        # The band nearest 5100 A needs the least extrapolation.
        for name in sorted(
            bands, key=lambda n: abs(math.log(bands[n].content.rest_wavelength / 5100))
        ):
            held = bands[name].content
            flux = float(np.median(curves[name].flux)) / (1 + sum(held.shares.values()))
            if flux > 0:
                seen_at = held.rest_wavelength * (1 + redshift)
                log_l, origin = log_l5100_from_flux(flux, seen_at, redshift), "photometry"
                break
    source.meta.update(log_l5100=log_l, log_l5100_source="given" if origin == "L5100" else origin)


def fill_lag(source: Source, line: str, spec: str, replace: bool, width_line: str = "") -> None:
    given = source.number("lag_expected")
    if not (replace or math.isnan(given)):
        if not 0 < given < math.inf:
            raise ObjectError("bad_value", f"lag_expected is {given:g}; it must be above 0")
        source.meta["lag_expected_source"] = source.text("lag_expected_source") or "given"
        return
    need_redshift(source)
    relation = get_relation(spec or (LINES[line].relation if line in LINES else "bentz"))
    lag, origin = relation.predict(source.meta, line)
    name = relation.name
    if name in RELATIONS and relation.wavelength == 5100 and not measured(source.meta, 5100) > 0:
        virial, used = virial_lag_from(source.meta, line, width_line)
        if virial > 0:
            lag, origin, name = virial, "virial", ""
            if width_line not in ("", used):
                source.note(f"no FWHM of {width_line}, so that of {used} stood in for lag_expected")
    if math.isnan(lag):
        if origin == "" and relation.name not in RELATIONS and source.number("log_l5100") > 0:
            raise ObjectError(
                "no_lag", "--relation has no value here; add the columns that it names"
            )
        raise ObjectError(
            "no_luminosity",
            "no luminosity or virial mass, and no calibrated total flux to estimate one from; "
            "add one (rm-cat --set log_l5100=44), or state the flux's unit (rm-clean --unit), "
            "or go straight to rm-lagfit --lag-range MIN MAX",
        )
    if origin == "photometry":
        source.note(
            "lag_expected was estimated from the photometry, uncorrected for host light and dust"
        )
    source.meta.update(lag_expected=lag, lag_expected_source=origin, lag_relation=name)


def _from_spectra(source: Source, pair: Pair, filters: Mapping[str, Filter]) -> tuple[float, float]:
    """Put the line's spectra through the chosen bands; return their mean fraction and its error."""
    fits, spectrum = source.tables.get("spectra", {}), source.tables.get("spectrum", {})
    if "spectrum_number" not in spectrum or not fits or pair.line_band not in filters:
        return math.nan, math.nan
    fits = {name: column.astype(object) for name, column in fits.items()}
    rows = np.flatnonzero((fits["line"] == pair.line) & (fits["fit_flag"] == "ok"))
    for row in rows:
        mine = spectrum["spectrum_number"] == fits["spectrum_number"][row]
        part = {name: column[mine] for name, column in spectrum.items()}
        precision = fits["ew_err"][row] / fits["ew"][row]
        measures = band_columns(part, source.number("redshift"), pair, filters, precision)
        for name, value in measures.items():
            fits[name][row] = value
    source.tables["spectra"] = fits = {name: np.array(c.tolist()) for name, c in fits.items()}
    values, errors = fits["line_fraction"][rows], fits["line_fraction_err"][rows]
    values, weights = values[errors > 0], errors[errors > 0] ** -2.0
    if not len(values):
        return math.nan, math.nan
    dates = fits["spectrum_mjd"][rows]
    source.meta["spectrum_mjd"] = float(dates[0]) if len(dates) == 1 else math.nan
    return float(values @ weights / weights.sum()), float(weights.sum() ** -0.5)


def _set_spectra_aside(source: Source, line: str) -> None:
    """A fraction that the user states must not be overruled, in the lag fit, by the spectra's."""
    if fits := source.tables.get("spectra"):
        mine = (fits["line"] == line) & (fits["fit_flag"] == "ok")
        flag = np.where(mine, "not used: line_fraction was given", fits["fit_flag"])
        source.tables["spectra"] = {**fits, "fit_flag": flag}
        if mine.any():
            source.note("line_fraction was given, so the one measured from spectra is not used")


def fill_line(
    source: Source, pair: Pair, filters: Mapping[str, Filter], claimed: float | None
) -> None:
    """The line fraction: claimed, else given, else from a spectrum, an EW or the composite."""
    line, meta = pair.line, source.meta
    ew, ew_error = _catalogue_ew(source, line)
    width, width_error, width_source = line_width(meta, line)
    meta.update(ew=ew, ew_err=ew_error, fwhm=width, fwhm_err=width_error, fwhm_source=width_source)

    fraction, error = source.number("line_fraction"), source.number("line_fraction_err")
    origin = source.text("line_fraction_source") or "given"
    if claimed is not None:
        fraction, error, origin = claimed, math.nan, "claimed"
    if not math.isnan(fraction):
        if not 0 <= fraction < math.inf:
            raise ObjectError("bad_value", f"line_fraction is {fraction:g}; it cannot be negative")
        if origin not in _DERIVED:
            _set_spectra_aside(source, line)
        elif (again := _from_spectra(source, pair, filters))[0] > 0:
            (fraction, error), origin = again, "spectrum"
        if math.isnan(error):
            error = UNSTATED_ERROR * fraction
            source.note(f"line_fraction has no error, so {UNSTATED_ERROR:.0%} was assumed")
    elif line not in LINES or pair.line_band not in filters:
        error, origin = math.nan, ""
        source.note("no line_fraction: it needs a redshift, a known line and the band's curve")
    else:
        (fraction, error), origin = _from_spectra(source, pair, filters), "spectrum"
        if math.isnan(fraction):
            seen_width = math.nan if width_source.startswith("recovered") else width
            curve, redshift = filters[pair.line_band], source.number("redshift")
            scale = share_per_angstrom(curve, redshift, line, seen_width)
            if ew > 0:
                fraction, origin = scale * ew, "catalogue EW"
                error = scale * ew_error if ew_error > 0 else UNSTATED_ERROR * fraction
            else:
                fraction, origin = scale * FEATURES[line].ew, "composite"
                error = COMPOSITE_ERROR * fraction
                source.note("no usable equivalent width, so line_fraction is a typical quasar's")
    meta.update(zip(_FRACTION, (fraction, error, origin), strict=True))


def fill_contamination(source: Source, pair: Pair, bands: Mapping[str, Band], null: bool) -> None:
    """What else the composite puts in the two bands, with a note where it matters."""
    if pair.line not in LINES or not {pair.line_band, pair.continuum_band} <= set(bands):
        return
    held, other = bands[pair.line_band].content, bands[pair.continuum_band].content
    share = held.shares[pair.line]
    source.meta.update(
        line_contamination=max(held.broad - share, 0.0),
        continuum_contamination=other.broad,
        balmer_continuum=other.balmer,
    )
    if null:
        return
    if other.shares[pair.line] > max(share, pairs.MIN_SHARE):
        source.note(
            f"by the filter curves, more {pair.line} is in the continuum band than the line band"
        )
    elif share < pairs.MIN_SHARE:
        source.note(f"by the filter curves, the line band holds almost no {pair.line}")
    elif other.broad > pairs.CLEAN * share:
        source.note("the continuum band holds broad lines too (see continuum_contamination)")
    if other.balmer > 0.5:
        source.note("the continuum band lies on the Balmer continuum, which may echo too")
