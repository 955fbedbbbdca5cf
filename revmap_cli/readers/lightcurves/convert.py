"""From a table's columns to epochs in MJD and microjansky, with the unusable ones marked."""

import re
import unicodedata
from dataclasses import replace
from functools import partial

import numpy as np

from revmap_cli.astro.band_names import words_of
from revmap_cli.readers.epochs import Channel, Epochs
from revmap_cli.readers.lightcurves import fluxes
from revmap_cli.readers.lightcurves.columns import Roles
from revmap_cli.readers.lightcurves.flags import apply_flags
from revmap_cli.readers.lightcurves.magnitudes import column_system
from revmap_cli.readers.lightcurves.meanings import is_aside, meaning_of
from revmap_cli.readers.lightcurves.options import ReadOptions
from revmap_cli.readers.lightcurves.times import Times, read_times
from revmap_cli.readers.surveys.record import Export, Series
from revmap_cli.readers.surveys.registry import survey_name, survey_of
from revmap_cli.readers.tables import RawTable
from revmap_cli.readers.tables.table import distinct
from revmap_cli.readers.tables.values import is_missing, is_placeholder
from revmap_cli.readers.units import factor_between, is_any_magnitude, systems_in

_ZTF_BAND = re.compile(r"(?:ztf\W*)?z(?:tf\W*_?)?([gri])\W?", re.IGNORECASE)
_FORCED = re.compile(r"(?i)forced|^f[\s_]?(psf|ap|kron)[\s_]?(flux|mag)")


def to_epochs(table: RawTable, export: Export, roles: Roles, options: ReadOptions) -> Epochs:
    epochs = Epochs.joined([_read_series(table, export, roles, s, options) for s in roles.series])
    with np.errstate(all="ignore"):
        if flag := roles.columns.get("flag"):
            epochs.drop(epochs.flagged(table, flag), "flagged")
        if export.finish:
            export.finish(table, epochs)
    if roles.telescopes:
        # With no header, the columns are the words of one name.
        joint = "_" if table.has_header else " "
        words = zip(*(table.text(name).tolist() for name in roles.telescopes), strict=True)
        names = [joint.join(word for word in own if not is_missing(word)) for own in words]
        epochs.label_by(replace(table, columns={"telescope": names}), "telescope")
    epochs.drop(~(np.isfinite(epochs.flux) & np.isfinite(epochs.flux_err)), "sentinel")
    if "band" in roles.columns:
        epochs.leave_out([is_aside(channel.band) for channel in epochs.channels])
    if options.flux_kind:
        epochs.change(kind=options.flux_kind)
    return epochs


def _times(table: RawTable, export: Export, series: Series, options: ReadOptions) -> Times:
    own = (unit for key, unit in options.units.items() if key and table.find(key) == series.time)
    unit = options.units.get("mjd") or next(own, None)
    start, *end = (
        read_times(table, name, unit, export.time_origin, options.date_order, export.time_unit)
        for name in filter(None, (series.time, series.end))
    )
    if end:
        how = f"{start.how}; each is the middle of its bin, to {series.end}".removeprefix("; ")
        return start._replace(mjd=(start.mjd + end[0].mjd) / 2, how=how)
    return start


def _read_series(
    table: RawTable, export: Export, roles: Roles, series: Series, options: ReadOptions
) -> Epochs:
    times = _times(table, export, series, options)
    measured = fluxes.read_values(table, export, series, options)
    columns = roles.flags.get(series.value, {}) | roles.columns
    survey = export.survey or options.survey or ""
    base = Channel(
        series.band or export.only_band,
        survey,
        export.origin or survey,
        measured.unit,
        export.flux_kind,
        is_any_magnitude(measured.unit),
        clock=roles.clocks.setdefault(series.time, times.clock),
        column=series.value,
        forced=export.forced or any(map(_FORCED.search, (series.value, table.format))),
        repeats=table.repeats,
    )
    if (
        {"sign", "negative"} & columns.keys()
        or "diff" in series.value.lower()
        or not (export.survey or base.magnitudes)
        and fluxes.is_subtracted(table, series.value)
    ):
        base = base._replace(kind="difference")
    if base.magnitudes or "zp" in columns:
        base = base._replace(system=column_system(table, export, series, measured.unit) or "?")
    epochs = Epochs.of(base, times.mjd, measured.value, measured.error)
    # Rows differ in channel by their band and, in a compilation, by survey, unit and kind.
    settled = {"band": series.band, "survey": export.survey}
    for role in ("survey", "band", "flux_unit", "flux_kind", "system"):
        if (name := columns.get(role)) and not settled.get(role):
            epochs.split(*_labels(table, role, name), partial(_with, role, export))
    if "band" in columns and not options.units.keys() & {"", "flux", "mag"}:
        fluxes.part_by_unit(table, epochs)
    for topic, text in (("time", times.how), *measured.assumed):
        epochs.assume(topic, text)
    epochs.doubts += times.doubts
    epochs.drop(measured.limit, "upper_limit", series.value if measured.limit.any() else "")
    # SNANA's FLUXCAL is already on one zero point, whatever its images had.
    declined = measured.unit.lower() in ("arbitrary", "flux", "relative", "none")
    declined |= "zp" in roles.spoken - {*columns} or series.value.lower() == "fluxcal"
    with np.errstate(all="ignore"):
        fluxes.calibrate(table, epochs, columns.get("zp"), not (export.survey or declined), export)
        if not (export.survey or options.flux_kind or "flux_kind" in columns):
            if series.value not in roles.differences:
                roles.differences[series.value] = fluxes.are_differences(epochs)
            if roles.differences[series.value] and base.kind == "total":
                epochs.change(kind="difference", guessed=True)
                epochs.assume("kind", "difference flux, as many epochs are below zero")
        apply_flags(table, epochs, columns)
        _mark_unusable(epochs, times.strays)
    value, error = measured.value, measured.error
    if roles.by_position and ((value > 0) & (error > 5 * value)).mean() > 0.9:
        epochs.doubts.append("its errors dwarf its values; are the columns swapped (see --column)?")
    if "band" in roles.columns and any(channel.band for channel in epochs.channels):
        epochs.drop(epochs.in_band(""), "missing")
    if len(roles.series) > 1:  # in a wide table, empty cells mean that a band was not observed
        epochs.keep(~(np.isnan(value) & np.isnan(error)))
    return epochs


def _labels(table: RawTable, role: str, name: str) -> tuple[list[str], np.ndarray]:
    """As `distinct`, but with wavelengths in Angstrom, if their column states its unit."""
    texts, codes = distinct(table, name)
    if role == "band" and meaning_of(table, name).kind == "wavelength":
        unit = table.units.get(name) or words_of(name)[-1]
        if size := re.fullmatch(r"(?i).{0,4}m|micron.*", unit) and factor_between(unit, "Angstrom"):
            first = np.unique(codes, return_index=True)[1]
            texts = [f"{value:.6g}" for value in (size * table.numbers(name)[first]).tolist()]
    return texts, codes


def _with(role: str, export: Export, channel: Channel, text: str) -> Channel:
    if is_missing(text):
        return channel._replace(band="") if role == "band" else channel
    if role == "survey":
        survey = survey_name(text)
        return channel._replace(survey=survey or "", origin=survey or text)
    if role == "system":
        return channel._replace(system=next(iter(systems_in(text)), channel.system))
    if role == "flux_unit":
        if is_any_magnitude(text) and (channel.magnitudes or not channel.unit):
            channel = channel._replace(magnitudes=True, system=channel.system or "?")
            return _with("system", export, channel, text)
        return channel if channel.magnitudes or channel.unit else channel._replace(unit=text)
    if role == "flux_kind":
        return channel._replace(kind="difference" if text.lower().startswith("diff") else "total")
    band = re.sub(r"(?<=\d)\.0*$", "", unicodedata.normalize("NFKC", text))
    return _with_band(channel, band, export)


def _with_band(channel: Channel, text: str, export: Export) -> Channel:
    """A band's name may hold its survey too, as ztfg, ZTF(zg) and WISE(W1) do."""
    # Lower-case ztf_g is already one of our names, and may stand beside other surveys' bands.
    ours = text.startswith("ztf_") and not channel.survey
    survey = export.survey
    if (ztf := _ZTF_BAND.fullmatch(text)) and channel.survey in ("", "ztf") and not ours:
        survey, text = "ztf", ztf[1]
    elif (match := re.fullmatch(r"(.+?) ?\((\w+)\)", text)) and not survey:
        for owner, band in (match.group(1, 2), match.group(2, 1)):
            known = survey_of(survey_name(owner) or "")
            if band in known.filters.split() and channel.survey in ("", known.name):
                survey, text = known.name, band
    if survey != export.survey:
        channel = channel._replace(survey=survey, origin=channel.origin or survey)
    # A survey's bands are spelled as its own, in whatever letter case they come.
    own = {band.lower(): band for band in survey_of(survey).filters.split()}
    return channel._replace(band={**own, **export.bands}.get(text.lower(), text))


def _mark_unusable(epochs: Epochs, strays: np.ndarray) -> None:
    value, error = epochs.value, epochs.error
    magnitudes = np.array([c.magnitudes for c in epochs.channels], bool)[epochs.channel]
    calibrated = np.array([c.unit == "uJy" for c in epochs.channels], bool)[epochs.channel]
    impossible = magnitudes & ((np.abs(value) >= 40) | (calibrated & (value <= 0)) | (error >= 9))
    # A difference flux can really be -99, but then its error is an ordinary one.
    signed = np.array([c.kind != "total" for c in epochs.channels], bool)[epochs.channel]
    both = is_placeholder(-value) & (value == error)
    placeholder = (is_placeholder(value) & ~signed) | is_placeholder(error) | both
    epochs.drop(np.isnan(epochs.mjd) | np.isnan(value) | np.isnan(error), "missing")
    epochs.drop(impossible | placeholder | strays, "sentinel")
    epochs.drop(error <= 0, "bad_error")
