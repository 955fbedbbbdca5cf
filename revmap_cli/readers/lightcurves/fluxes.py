"""From a column's values to uJy, by the unit, system and zero point that its file states."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from revmap_cli.astro.magnitudes import ab_to_flux, mag_to_flux
from revmap_cli.errors import RevmapError, flag
from revmap_cli.readers import column_flag
from revmap_cli.readers.epochs import Epochs
from revmap_cli.readers.lightcurves.measurements import FILTERS, are_like_magnitudes
from revmap_cli.readers.lightcurves.options import ReadOptions
from revmap_cli.readers.surveys.record import Export, Series
from revmap_cli.readers.tables import RawTable
from revmap_cli.readers.tables.values import is_missing, is_placeholder
from revmap_cli.readers.units import (
    check_value_unit,
    factor_between,
    is_any_magnitude,
    is_blank,
    is_counts,
    is_logarithm,
    microjanskys,
    unit_in_name,
    unit_in_words,
)

_ZERO_POINTS = ("ZP", "ZPT", "ZEROPT", "ZEROPOINT", "MAGZP", "MAGZPT", "MAGZERO", "PHOTZP", "ZPMAG")
_MAGS_IN_NAME = re.compile(r"(?i)(?<![a-z])[a-z]?mag(s|nitudes?)?(?![a-z])[^/]*$")
_EITHER = re.compile(r"(?i)mag\w* or (\S+ ){0,2}flux|flux\w*( \S+)? or (\S+ ){0,2}mag")
_RELATIVE = re.compile(r"(?i)(%|percent|pct)|(?<![a-z])(frac|rel)(ative|tional)?(?![a-z])")
_SUBTRACTED = r"(?i)\bdifference[- ](flux|imag|photom)|(template|reference|mean)[- ]subtracted"


class Values(NamedTuple):
    value: np.ndarray
    error: np.ndarray  # one standard deviation, in the unit of the values
    limit: np.ndarray  # where a value is written as a limit
    unit: str
    assumed: list[tuple[str, str]]  # each with its topic


def _numbers(table: RawTable, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Numbers, and which of them are written as limits."""
    cells, limit = table.words(name), np.zeros(len(table), bool)
    if re.search("[<>≤≥]", "".join(cells)):
        bare = [cell if is_missing(cell) else cell.lstrip("<>=≤≥ ") for cell in cells]
        limit = np.array([a.lstrip() != b.lstrip() for a, b in zip(cells, bare, strict=True)])
        table = replace(table, columns={name: bare})
    numbers = table.numbers(name)
    if numbers.ndim > 1:
        raise RevmapError(f"{table.label}: column {name} holds a vector in each row")
    return numbers, limit


def _error_power(name: str) -> float:
    """The power of a column that is the error: -1/2 for an inverse variance."""
    word = re.search(r"(?i)(?<![a-z])(variance|var)(?![a-z])|inv_?var|ivar", name)
    return 1.0 if not word else 0.5 if word[1] else -0.5


def read_values(table: RawTable, export: Export, series: Series, options: ReadOptions) -> Values:
    (value, limit), (error, _) = _numbers(table, series.value), _numbers(table, series.error)
    unit, guess = _value_unit(table, export, series, value, options)
    assumed = [("unit", guess)]
    if table.units.get(series.value, "").lower() == "mmag":
        value = value / 1000
    if (power := _error_power(series.error)) != 1:
        error = np.power(error, power, out=error.copy(), where=error > 0)
        what = "inverse variances" if power < 0 else "variances"
        assumed.append(("error", f"{series.error} holds {what}"))
    if series.other_error:
        other = _numbers(table, series.other_error)[0]
        sides = " and ".join(map(table.spelled, (series.error, series.other_error)))
        inside = (value - error) * (other - value)
        if np.count_nonzero(inside > 0) > 9 * np.count_nonzero(inside < 0):
            error = np.abs(other - error) / 2
            assumed.append(("error", f"columns {sides} are bounds, taken to be at 1 sigma"))
        else:
            error = (np.abs(error) + np.abs(other)) / 2
            assumed.append(("error", f"the errors are the means of columns {sides}"))
    if not (export.survey or is_any_magnitude(unit)) and _is_log_flux(table, series.value):
        with np.errstate(over="ignore", invalid="ignore"):
            value = np.where(is_placeholder(value), value, 10**value)
            error = error * value * np.log(10)
        assumed.append(("unit", f"{series.value} and its error are logarithms"))
    else:
        error = error * _error_scale(table, series, value)
    return Values(value, error, limit, unit, assumed)


def _given_unit(table: RawTable, series: Series, options: ReadOptions) -> str:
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
            f"the flux has, with {flag('unit')}"
        )
    prose = " ".join(table.prose)
    in_mags = re.search(r"(?i)\b(ab|vega)?mag(s|nitudes?)?\b", prose)
    other = re.search(r"(?i)flux|erg|jy|convert|from|extinct|redden|=", prose)
    return min(units, default="mag" if in_mags and not other and 5 < typical < 30 else "")


def _value_unit(
    table: RawTable, export: Export, series: Series, values: np.ndarray, options: ReadOptions
) -> tuple[str, str]:
    """The values' unit, and a remark if it is a guess. The user's word beats the file's."""
    if unit := _given_unit(table, series, options):
        check_value_unit(unit)
        return unit, ""
    own, about = table.units.get(series.value, ""), table.descriptions.get(series.value, "")
    stated = ("" if is_blank(own) else own) or unit_in_name(series.value) or unit_in_words(about)
    if not stated and _error_power(series.error) == 1:
        stated = table.units.get(series.error, "")
    if own.lower() == "mmag":
        return "mag", "millimagnitudes to magnitudes"
    if series.unit == "mag" and not microjanskys(stated):
        return stated if is_any_magnitude(stated) else "mag", ""
    if unit := ("" if is_blank(stated) or stated == "%" else stated) or export.flux_unit:
        return unit, ""
    filed = _MAGS_IN_NAME.search(table.label) and not table.has_header
    if filed and not export.survey and are_like_magnitudes(values, table.sample(series.error)):
        return "mag", "its name and values show magnitudes"
    if export.survey or not (table.comments or series.unit):
        return "", ""
    typical = np.median(values[np.isfinite(values)]) if np.isfinite(values).any() else 0
    unit = _unit_in_comments(table, typical)
    if unit and not (is_any_magnitude(unit) and "flux" in series.value.lower()):
        return unit, f"its comments give the unit {unit}"
    if series.unit == "?":
        raise RevmapError(
            f"{table.label}: column {series.value} could hold magnitudes or fluxes; say which, "
            f"with {flag('unit', 'mag')}, or {flag('unit', 'mJy')} or the like"
        )
    if series.unit == "mag?":
        return (
            "mag",
            f"columns named after bands hold magnitudes (else give {flag('unit', 'flux')})",
        )
    return "", ""


def _is_log_flux(table: RawTable, name: str) -> bool:
    unit = table.units.get(name, "")
    bracketed = table.format in ("VizieR", "CDS") and unit[:1] == "[" and not is_any_magnitude(unit)
    return is_logarithm(unit) or bracketed or bool(re.match(r"(?i)(log(10)?|lg)[\s_(]*[fl]", name))


def part_by_unit(table: RawTable, epochs: Epochs) -> None:
    """In a column described as "magnitude or flux", only filters can have the magnitudes."""
    if not _EITHER.search(table.descriptions.get(epochs.value_column, "")):
        return
    for code, channel in enumerate(epochs.channels):
        own = (epochs.channel == code) & np.isfinite(epochs.value)
        if channel.band in FILTERS and are_like_magnitudes(epochs.value[own], epochs.error[own]):
            epochs.channels[code] = channel._replace(magnitudes=True, system=channel.system or "?")
        elif channel.magnitudes:
            epochs.channels[code] = channel._replace(magnitudes=False, unit="", system="")


def is_subtracted(table: RawTable, name: str) -> bool:
    """Whether the file says that a reference was taken from these fluxes."""
    stated = [table.descriptions.get(name, ""), *table.prose]
    return any(re.search(_SUBTRACTED, t) for t in stated) and "added" not in " ".join(stated)


def are_differences(epochs: Epochs) -> bool:
    """Whether a column of fluxes is below zero too often, or too far, to hold totals."""
    flux = ~np.array([channel.magnitudes for channel in epochs.channels])[epochs.channel]
    sound = flux & (epochs.error > 0) & np.isfinite(epochs.value) & ~is_placeholder(epochs.value)
    value, channel = epochs.value[sound], epochs.channel[sound]
    far = np.bincount(channel, value < -4 * epochs.error[sound])
    often = np.count_nonzero(value < 0) > max(len(value) / 3, 2)
    return bool(often or (far > np.maximum(0.1 * np.bincount(channel), 1)).any())


def _error_scale(table: RawTable, series: Series, value: np.ndarray) -> np.ndarray | float:
    """What turns errors into the unit of their values, where the file gives them another."""
    ours, theirs = (table.units.get(name) or unit_in_name(name) for name in series[1:3])
    if ours.lower() == "mmag":
        return 1.0 if is_any_magnitude(theirs) else 1e-3
    in_mags = series.unit in ("mag", "mag?") or is_any_magnitude(ours)
    share = _RELATIVE.search(theirs or series.error)
    if share and not _RELATIVE.search(f"{series.value} {ours}"):
        if share[1]:
            return 0.025 / np.log(10) if in_mags else np.abs(value) / 100
        return 1.0 if in_mags else np.abs(value)
    if ours == theirs or is_blank(theirs) or _error_power(series.error) != 1:
        return 1.0
    if theirs.lower() == "mmag" and (in_mags or not ours):
        return 1e-3
    counts = is_counts(ours) and is_counts(theirs)
    if is_blank(ours) or counts or (in_mags and is_any_magnitude(theirs)):
        return 1.0
    one, other = microjanskys(ours), microjanskys(theirs)
    if factor := other / one if one and other else factor_between(theirs, ours):
        return factor
    raise RevmapError(
        f"{table.label}: column {series.value} is in {ours}, but its errors {series.error} are in "
        f"{theirs}; name other errors with {column_flag('error')}"
    )


def _zero_points(table: RawTable, column: str | None, size: int) -> tuple[np.ndarray | None, str]:
    if not column:
        key = next((key for key in _ZERO_POINTS if table.stated_number(key)), "")
        return (np.full(size, table.stated_number(key)), key) if key else (None, "")
    zero = table.numbers(column)
    known = zero[np.isfinite(zero) & (zero > -90)]
    if not len(known):
        return None, ""
    if not 5 < np.median(known) < 50:
        raise RevmapError(
            f"{table.label}: column {column} is near {np.median(known):.4g}, which is no zero "
            f"point in magnitudes; ignore it with {column_flag('zp', '')}"
        )
    return np.where((zero > 0) & (zero < 50), zero, np.nan), column


def _are_relative(mag: np.ndarray) -> bool:
    """Differential or instrumental magnitudes, which lie about 0 or below it."""
    ordinary, small = (mag > 5) & (mag < 40), (mag > -40) & (mag <= 5)
    return bool(ordinary.sum() < small.sum() / 9)


def calibrate(
    table: RawTable, epochs: Epochs, zp: str | None, use_zp: bool, export: Export
) -> None:
    """Fill the fluxes, as if magnitudes were AB. `zp` is the column of zero points, if any."""
    value, error = epochs.value, epochs.error
    instrumental = re.search("(?i)inst|raw", epochs.value_column)
    for code, channel in enumerate(epochs.channels):
        rows = epochs.channel == code if len(epochs.channels) > 1 else slice(None)
        relative = channel.magnitudes and not export.survey and _are_relative(value)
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
                said = f"flux in arbitrary units (else give {flag('unit')}, such as mJy or mag)"
            elif factor is None:
                said = f"flux left in {channel.unit}"
        epochs.flux[rows], epochs.flux_err[rows] = flux, flux_err
        system = channel.system if factor and (channel.magnitudes or zero is not None) else ""
        epochs.channels[code] = channel._replace(
            unit="uJy" if factor else "arbitrary", factor=factor or 1.0, system=system
        )
        epochs.assume("unit", said)
