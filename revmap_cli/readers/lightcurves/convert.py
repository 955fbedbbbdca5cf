"""From a table's columns to epochs in MJD and microjansky, with the unusable ones marked."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import replace

import numpy as np

from revmap_cli.errors import RevmapError
from revmap_cli.readers.epochs import Channel, Epochs
from revmap_cli.readers.lightcurves import fluxes
from revmap_cli.readers.lightcurves.column_names import error_power, other_side
from revmap_cli.readers.lightcurves.columns import Roles
from revmap_cli.readers.lightcurves.flags import marked
from revmap_cli.readers.lightcurves.magnitudes import column_system
from revmap_cli.readers.lightcurves.options import ReadOptions
from revmap_cli.readers.lightcurves.times import (
    check_time_unit,
    is_placeholder,
    read_times,
    rounding,
    time_axis,
)
from revmap_cli.readers.surveys.record import Export, Series
from revmap_cli.readers.surveys.registry import survey_name, survey_of
from revmap_cli.readers.tables import RawTable
from revmap_cli.readers.tables.table import distinct
from revmap_cli.readers.tables.values import is_missing
from revmap_cli.readers.units import is_any_magnitude, systems_in

_ZTF_BAND = re.compile(r"z(?:tf[_:-]*)?([gri])", re.IGNORECASE)
_FORCED = re.compile(r"(?i)forced|^f[\s_]?(psf|ap|kron)[\s_]?(flux|mag)")
_ARRAYS = ("channel", "row", "mjd", "value", "error", "flux", "flux_err", "reject")
_REMOVES = dict.fromkeys(("limit", "limit_words", "detected"), "upper_limit") | {
    "quality": "caution"
}
_REMOVES |= dict.fromkeys(("bad", "good", "mask"), "flagged")


def to_epochs(table: RawTable, export: Export, roles: Roles, options: ReadOptions) -> Epochs:
    parts = [_read_series(table, export, roles, series, options) for series in roles.series]
    epochs = parts[0]
    if len(parts) > 1:
        shifts = np.cumsum([0] + [len(part.channels) for part in parts])
        for part, shift in zip(parts, shifts, strict=False):
            part.channel = part.channel + shift
        epochs = Epochs(
            [channel for part in parts for channel in part.channels],
            *(np.concatenate([getattr(part, name) for part in parts]) for name in _ARRAYS),  # type: ignore[arg-type]
        )
        epochs.on_time, epochs.in_magnitudes = parts[0].on_time, parts[0].in_magnitudes
        epochs.tests = [test for part in parts for test in part.tests]
        epochs.doubts = [doubt for part in parts for doubt in part.doubts]
        epochs.assumed = list(dict.fromkeys(text for part in parts for text in part.assumed))
    epochs.value_column = roles.series[0].value
    with np.errstate(all="ignore"):
        _mark_unusable(epochs, bool(export.survey))
        if flag := roles.columns.get("flag"):
            epochs.drop(epochs.flagged(table, flag), "flagged")
        if export.finish:
            export.finish(table, epochs)
    if roles.telescopes:
        parts_of_names = zip(*(table.text(name).tolist() for name in roles.telescopes), strict=True)
        names = ["_".join(p for p in own if not is_missing(p)) for own in parts_of_names]
        epochs.label_by(replace(table, columns={"telescope": names}), "telescope")
    epochs.drop(~(np.isfinite(epochs.flux) & np.isfinite(epochs.flux_err)), "sentinel")
    if options.flux_kind:
        epochs.channels = [c._replace(kind=options.flux_kind) for c in epochs.channels]
    return epochs


def _values(table: RawTable, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Numbers, and which of them are written as limits."""
    cells = table.cells(name)
    limit = np.zeros(len(table), bool)
    if isinstance(cells, list) and re.search("[<>≤≥]", "".join(cells)):
        bare = [cell if is_missing(cell) else cell.lstrip("<>=≤≥ ") for cell in cells]
        limit = np.array([a.lstrip() != b.lstrip() for a, b in zip(cells, bare, strict=True)])
        table = replace(table, columns={name: bare})
    numbers = table.numbers(name)
    if numbers.ndim > 1:
        raise RevmapError(f"{table.label}: column {name} holds a vector in each row")
    return numbers, limit


def _channels(
    table: RawTable, export: Export, columns: dict[str, str], series: Series, base: Channel
) -> tuple[list[Channel], np.ndarray]:
    """Rows differ in channel by their band and, in a compilation, by survey, unit and kind."""
    channels, index = [base], np.zeros(len(table), np.int64)
    for role in ("survey", "band", "flux_unit", "flux_kind", "system"):
        name = columns.get(role)
        if not name or (role == "band" and series.band) or (role == "survey" and export.survey):
            continue
        texts, codes = distinct(table, name)
        pairs, index = np.unique(index * len(texts) + codes, return_inverse=True)
        channels = [
            _with(channels[pair // len(texts)], role, texts[pair % len(texts)], export)
            for pair in pairs.tolist()
        ]
    return channels, index


def _with(channel: Channel, role: str, text: str, export: Export) -> Channel:
    if is_missing(text):
        return channel._replace(band="") if role == "band" else channel
    text = unicodedata.normalize("NFKC", text) if role == "band" else text
    if role == "survey":
        survey = survey_name(text)
        return channel._replace(survey=survey or "", origin=survey or text)
    if role == "system":
        return channel._replace(system=next(iter(systems_in(text)), channel.system))
    if role == "flux_unit":
        if is_any_magnitude(text) and (channel.magnitudes or not channel.unit):
            channel = channel._replace(magnitudes=True, system=channel.system or "?")
            return _with(channel, "system", text, export)
        return channel if channel.magnitudes or channel.unit else channel._replace(unit=text)
    if role == "flux_kind":
        return channel._replace(kind="difference" if text.lower().startswith("diff") else "total")
    # Lower-case ztf_g is already one of our names, and may stand beside other surveys' bands.
    ours = text.startswith("ztf_") and not channel.survey
    if (ztf := _ZTF_BAND.fullmatch(text)) and channel.survey in ("", "ztf") and not ours:
        origin = channel.origin or "ztf"
        return channel._replace(band=ztf[1].lower(), survey="ztf", origin=origin)
    # An export's bands are spelled as its survey's, in whatever letter case they come.
    own = {band.lower(): band for band in survey_of(export.survey).filters.split()}
    return channel._replace(band={**own, **export.bands}.get(text.lower().removesuffix(".0"), text))


def _read_series(
    table: RawTable, export: Export, roles: Roles, series: Series, options: ReadOptions
) -> Epochs:
    named = (unit for key, unit in options.units.items() if key and table.find(key) == series.time)
    time_unit = options.units.get("mjd") or next(named, None)
    if time_unit:
        check_time_unit(time_unit)
    mjd, on_time = read_times(
        table, series.time, time_unit, export.time_origin, options.date_order, export.time_unit
    )
    (value, limit), (error, _) = _values(table, series.value), _values(table, series.error)
    unit, on_unit = fluxes.value_unit(table, export, series, value, options)
    assumed = [on_time, on_unit]
    if table.units.get(series.value, "").lower() == "mmag":
        value = value / 1000
    if (power := error_power(series.error)) != 1:
        error = np.power(error, power, out=error.copy(), where=error > 0)
        assumed.append(f"{series.error} holds {'inverse ' * (power < 0)}variances")
    if other := other_side(table, series.error):
        error = (np.abs(error) + np.abs(_values(table, other)[0])) / 2
        assumed.append(f"the errors are the means of {series.error} and {other}")
    if not export.survey and not is_any_magnitude(unit) and fluxes.is_log_flux(table, series.value):
        with np.errstate(over="ignore", invalid="ignore"):
            value = np.where(is_placeholder(value), value, 10**value)
            error = error * value * np.log(10)
        assumed.append(f"{series.value} and its error are logarithms")
    else:
        error = error * fluxes.error_scale(table, series, value)
    columns = roles.beside.get(series.value, {}) | roles.columns
    survey = export.survey or options.survey or ""
    signed = "sign" in columns or "negative" in columns
    difference = "diff" in series.value.lower() or signed
    difference |= not (export.survey or is_any_magnitude(unit)) and fluxes.is_difference(
        table, series.value
    )
    base = Channel(
        series.band or export.only_band,
        survey,
        export.key if export.survey else survey,
        unit,
        "difference" if difference else export.flux_kind,
        is_any_magnitude(unit),
        time_axis=time_axis(series.time, on_time),
        forced=export.forced or any(map(_FORCED.search, (series.value, table.format))),
        repeats=table.repeats,
    )
    if base.magnitudes or "zp" in columns:
        base = base._replace(system=column_system(table, export, series, unit) or "?")
    channels, index = _channels(table, export, columns, series, base)
    arrays = [index, np.arange(len(table)), mjd, value, error, value.copy(), error.copy()]
    epochs = Epochs(channels, *arrays, np.zeros(len(table), np.int8))  # type: ignore[call-arg, arg-type]
    epochs.assumed, epochs.value_column = assumed, series.value
    epochs.on_time, epochs.in_magnitudes = on_time, base.magnitudes
    epochs.drop(limit, "upper_limit", *[series.value] * bool(limit.any()))
    if (step := rounding(table, series.time)) > 0.02 and "JD" in on_time:
        epochs.doubts.append(
            f"its times are rounded to {step:g} d, as they are stored in single precision; save "
            "them as float64, or as MJD"
        )
    # SNANA's FLUXCAL is already on one zero point, whatever its images had.
    declined = "zp" in roles.disowned or unit.lower() in ("arbitrary", "flux", "relative", "none")
    use_zp = not (export.survey or declined or series.value.lower() == "fluxcal")
    with np.errstate(all="ignore"):
        fluxes.calibrate(table, epochs, columns.get("zp"), use_zp, bool(export.survey))
    _apply_beside(table, epochs, columns)
    if roles.by_position and ((value > 0) & (error > 5 * value)).mean() > 0.9:
        epochs.doubts.append("its errors dwarf its values; are the columns swapped (see --column)?")
    epochs.assumed = [text for text in dict.fromkeys(epochs.assumed) if text]
    if "band" in roles.columns and any(channel.band for channel in channels):
        epochs.drop(epochs.in_band(""), "missing")
    if len(roles.series) > 1:
        # In a wide table, empty cells only mean that the band was not observed.
        observed = ~(np.isnan(value) & np.isnan(error))
        for name in _ARRAYS:
            setattr(epochs, name, getattr(epochs, name)[observed])
    return epochs


def _apply_beside(table: RawTable, epochs: Epochs, columns: dict[str, str]) -> None:
    for role, name in columns.items():
        if role in ("sign", "negative"):
            negative = marked(table, role, name)
            epochs.flux[negative] = -np.abs(epochs.flux[negative])
            epochs.assumed.append(f"{name} gives the sign of a difference")
        elif role == "depth":
            epochs.drop(epochs.value == table.numbers(name), "upper_limit", name)
        elif role in _REMOVES:
            epochs.drop(rows := marked(table, role, name), _REMOVES[role], name)
            what = "limits" if _REMOVES[role] == "upper_limit" else "bad (see --keep-flagged)"
            epochs.assumed += [f"{name} marks epochs as {what}"] * bool(rows.any())


def _mark_unusable(epochs: Epochs, from_survey: bool) -> None:
    mjd, value, error = epochs.mjd, epochs.value, epochs.error
    magnitudes = np.array([c.magnitudes for c in epochs.channels], bool)[epochs.channel]
    calibrated = np.array([c.unit == "uJy" for c in epochs.channels], bool)[epochs.channel]
    impossible = magnitudes & ((np.abs(value) >= 40) | (calibrated & (value <= 0)) | (error >= 9))
    # A difference flux can really be -99, but then its error is an ordinary one.
    signed = np.array([c.kind != "total" for c in epochs.channels], bool)[epochs.channel]
    both = is_placeholder(-value) & (value == error)
    placeholder = (is_placeholder(value) & ~signed) | is_placeholder(error) | both
    # Day 0 is a fair time in a simulation, but not among real dates.
    dated = from_survey or np.count_nonzero(mjd > 15000) > len(mjd) / 2
    bad_time = np.isinf(mjd) | (dated & (mjd < 1000))
    epochs.drop(np.isnan(mjd) | np.isnan(value) | np.isnan(error), "missing")
    epochs.drop(impossible | placeholder | bad_time, "sentinel")
    epochs.drop(error <= 0, "bad_error")
