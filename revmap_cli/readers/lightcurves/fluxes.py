"""From a column's values to uJy, by the unit, system and zero point that its file states."""

from __future__ import annotations

import re

import numpy as np

from revmap_cli.astro.magnitudes import ab_to_flux, mag_to_flux
from revmap_cli.errors import RevmapError
from revmap_cli.readers.epochs import Epochs
from revmap_cli.readers.lightcurves.column_names import error_power, unit_in_name
from revmap_cli.readers.lightcurves.file_names import BAND_ORDER
from revmap_cli.readers.lightcurves.options import ReadOptions
from revmap_cli.readers.surveys.record import Export, Series
from revmap_cli.readers.tables import RawTable
from revmap_cli.readers.units import (
    check_value_unit,
    factor_between,
    is_any_magnitude,
    is_blank,
    is_counts,
    is_logarithm,
    microjanskys,
    unit_in_words,
)

_ZERO_POINTS = ("ZP", "ZPT", "ZEROPT", "ZEROPOINT", "MAGZP", "MAGZPT", "MAGZERO", "PHOTZP", "ZPMAG")
_SUBTRACTED = r"(?i)\bdifference[- ](flux|imag|photom)|(template|reference|mean)[- ]subtracted"


def given_unit(table: RawTable, series: Series, options: ReadOptions) -> str:
    own = {table.find(key): unit for key, unit in options.units.items() if key}
    role = "mag" if series.unit == "mag" else "flux"
    return own.get(series.value) or options.units.get(role) or options.units.get("", "")


def _unit_in_comments(table: RawTable, typical: float) -> str:
    """Such as "# flux in mJy", or "# V magnitudes" above values that could be."""
    stated = table.stated("BUNIT", "FLUX_UNIT", "FLUX_UNITS", "UNIT", "UNITS")
    if is_any_magnitude(stated) or microjanskys(stated):
        return stated
    units = set()
    for line in table.prose:
        unit = unit_in_words(line) if re.search(r"(?i)flux|unit", line) else ""
        found = re.findall(r"[(\[]((?:1e-?\d+ )?[munµμ]?Jy)[)\]]", line)
        units |= {unit} if unit else set(found)
    if len({microjanskys(unit) for unit in units}) > 1 and any(map(microjanskys, units)):
        raise RevmapError(
            f"{table.label}: its comments name the units {' and '.join(sorted(units))}; say which "
            "the flux has, with --unit"
        )
    prose = " ".join(table.prose)
    in_mags = re.search(r"(?i)\b(ab|vega)?mag(s|nitudes?)?\b", prose)
    other = re.search(r"(?i)flux|erg|jy|convert|from|extinct|redden|=", prose)
    return min(units, default="mag" if in_mags and not other and 5 < typical < 30 else "")


def value_unit(
    table: RawTable, export: Export, series: Series, values: np.ndarray, options: ReadOptions
) -> tuple[str, str]:
    """The values' unit, and a remark if it is a guess. The user's word beats the file's."""
    if unit := given_unit(table, series, options):
        check_value_unit(unit)
        return unit, ""
    own, about = table.units.get(series.value, ""), table.descriptions.get(series.value, "")
    stated = ("" if is_blank(own) else own) or unit_in_name(series.value) or unit_in_words(about)
    stated = stated or table.units.get(series.error, "") * (error_power(series.error) == 1)
    if own.lower() == "mmag":
        return "mag", "millimagnitudes to magnitudes"
    if series.unit == "mag" and not microjanskys(stated):
        return stated if is_any_magnitude(stated) else "mag", ""
    if unit := ("" if is_blank(stated) or stated == "%" else stated) or export.flux_unit:
        return unit, ""
    if export.survey or not (table.comments or series.band):
        return "", ""
    typical = np.median(values[np.isfinite(values)]) if np.isfinite(values).any() else 0
    unit = _unit_in_comments(table, typical)
    if unit and not (is_any_magnitude(unit) and "flux" in series.value.lower()):
        return unit, f"its comments give the unit {unit}"
    if series.unit == "mag?" and series.band in BAND_ORDER and 8 < typical < 30:
        return "mag", "columns named after bands hold magnitudes (else give --unit flux)"
    return "", ""


def is_log_flux(table: RawTable, name: str) -> bool:
    unit = table.units.get(name, "")
    bracketed = table.format == "VizieR" and unit.startswith("[") and not is_any_magnitude(unit)
    return is_logarithm(unit) or bracketed or bool(re.match(r"(?i)(log(10)?|lg)[\s_(]*f", name))


def is_difference(table: RawTable, name: str) -> bool:
    stated = [table.descriptions.get(name, ""), *table.prose]
    return any(re.search(_SUBTRACTED, t) for t in stated) and "added" not in " ".join(stated)


def error_scale(table: RawTable, series: Series, value: np.ndarray) -> np.ndarray | float:
    """What turns errors into the unit of their values, where the file gives them another."""
    ours, theirs = (table.units.get(name) or unit_in_name(name) for name in series[1:3])
    if ours.lower() == "mmag":
        return 1.0 if is_any_magnitude(theirs) else 1e-3
    if ours == theirs or is_blank(theirs) or error_power(series.error) != 1:
        return 1.0
    in_mags = series.unit == "mag" or is_any_magnitude(ours)
    if theirs.lower() == "mmag" and (in_mags or not ours):
        return 1e-3
    if theirs in ("%", "percent"):
        return 0.025 / np.log(10) if in_mags else np.abs(value) / 100
    if (
        is_blank(ours)
        or (in_mags and is_any_magnitude(theirs))
        or is_counts(ours)
        and is_counts(theirs)
    ):
        return 1.0
    one, other = microjanskys(ours), microjanskys(theirs)
    if factor := other / one if one and other else factor_between(theirs, ours):
        return factor
    raise RevmapError(
        f"{table.label}: column {series.value} is in {ours}, but its errors {series.error} are in "
        f"{theirs}; name other errors with --column error=NAME"
    )


def _zero_points(table: RawTable, column: str | None, size: int) -> tuple[np.ndarray | None, str]:
    if not column:
        key = next((key for key in _ZERO_POINTS if table.stated_number(key)), "")
        return (np.full(size, table.stated_number(key)), key) if key else (None, "")
    zero = table.numbers(column)
    known = zero[np.isfinite(zero) & (zero > -90)]
    if len(known) and not 5 < np.median(known) < 50:
        raise RevmapError(
            f"{table.label}: column {column} is near {np.median(known):.4g}, which is no zero "
            "point in magnitudes; ignore it with --column zp="
        )
    return np.where((zero > 0) & (zero < 50), zero, np.nan), column


def _are_relative(mag: np.ndarray) -> bool:
    """Differential or instrumental magnitudes, which lie about 0 or below it."""
    ordinary, small = (mag > 5) & (mag < 40), (mag > -40) & (mag <= 5)
    return bool(ordinary.sum() < small.sum() / 9)


def calibrate(table: RawTable, epochs: Epochs, zp: str | None, use_zp: bool, survey: bool) -> None:
    """Fill the fluxes, as if magnitudes were AB. `zp` is the column of zero points, if any."""
    value, error = epochs.value, epochs.error
    instrumental = re.search("(?i)inst|raw", epochs.value_column)
    for code, channel in enumerate(epochs.channels):
        rows = epochs.channel == code if len(epochs.channels) > 1 else slice(None)
        relative = channel.magnitudes and not survey and _are_relative(value)
        wanted = (relative or instrumental) if channel.magnitudes else is_counts(channel.unit)
        zero, source = _zero_points(table, zp, len(value)) if use_zp and wanted else (None, "")
        factor: float | None = 1.0
        if channel.magnitudes:
            own = "" if channel.system == "ab" and channel.survey == "gaia" else channel.survey
            if zero is not None:
                value[rows] += zero[rows]
            flux, flux_err = mag_to_flux(value[rows], error[rows], own, channel.band)
            how = {"ab": "AB ", "vega": "Vega "}.get(channel.system, "")
            said = {"sdss": "SDSS asinh ", "gaia": "Gaia "}.get(own, how) + "magnitudes to uJy"
            if zero is not None:
                said = f"instrumental magnitudes to uJy by the zero points in {source}"
            elif relative:
                factor, said = None, "relative magnitudes to flux"
        elif zero is not None:
            flux, flux_err = (array[rows] * ab_to_flux(zero[rows]) for array in (value, error))
            said = f"flux to uJy by the zero points in {source}"
        else:
            factor = microjanskys(channel.unit)
            flux, flux_err = (array[rows] * (factor or 1) for array in (value, error))
            said = f"flux from {channel.unit} to uJy" if factor != 1 else "flux in uJy"
            if factor is None and is_counts(channel.unit):
                said = "flux in arbitrary units (else give --unit, such as mJy or mag)"
            elif factor is None:
                said = f"flux left in {channel.unit}"
        epochs.flux[rows], epochs.flux_err[rows] = flux, flux_err
        system = channel.system if factor and (channel.magnitudes or zero is not None) else ""
        epochs.channels[code] = channel._replace(
            unit="uJy" if factor else "arbitrary", factor=factor or 1.0, system=system
        )
        epochs.assumed.append(said)
