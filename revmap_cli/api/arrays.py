"""One object from arrays."""

from __future__ import annotations

import difflib
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from revmap_cli.api.quantities import as_days, numbers, stacked, warn_if_rounded
from revmap_cli.api.tables import columns_of
from revmap_cli.astro.lines import C_KMS
from revmap_cli.astro.magnitudes import MAG_PER_RELATIVE_FLUX, mag_to_flux
from revmap_cli.astro.redshifts import as_velocity
from revmap_cli.dataset import Dataset, Source, Table, concat_tables
from revmap_cli.dataset.columns import COLUMNS, describe
from revmap_cli.errors import KeywordError
from revmap_cli.readers.epochs import Channel
from revmap_cli.readers.lightcurves.magnitudes import settle
from revmap_cli.readers.lightcurves.times import JD_OF_MJD_ZERO
from revmap_cli.readers.units import (
    ARBITRARY,
    factor_between,
    is_logarithm,
    is_magnitude,
    microjanskys,
    systems_in,
)
from revmap_cli.runner.history import history_step


def from_arrays(
    bands: Mapping[str, Any], name: str = "object", *, unit: str | None = None, **properties: Any
) -> Dataset:
    """One object's light curves, as they are. `clean` can then remove outliers.

    Args:
        bands: For each band, the continuum first, (time, flux, error): three arrays, or one array
            or table of three columns. A fourth array names each epoch's telescope. Times are
            days, or any of astropy's, numpy's or pandas's dates and spans of time; Julian dates
            become MJD. An epoch that is masked, not finite, or has no positive error is left out,
            with a warning.
        name: The object's id.
        unit: Of the fluxes: "abmag", "vegamag", "mag" (whichever is usual for the band or the
            `survey`), "Jy", "mJy", "uJy", "nJy" or "nanomaggies". Default: a Quantity's own unit,
            else arbitrary, which does for a lag but gives no luminosity.
        **properties: Columns of the object, such as redshift, log_l5100, fwhm or survey.

    Returns:
        A Dataset of one object.

    Example:
        >>> import numpy as np
        >>> t, error = np.arange(100.0), np.full(100, 0.02)
        >>> cont, hb = 5 + np.sin(t / 9), 2 + np.sin((t - 4) / 9)
        >>> data = rm.from_arrays({"cont": (t, cont, error), "hb": (t, hb, error)}, redshift=0.02)
        >>> data["object"].bands
        ['cont', 'hb']
    """
    if not isinstance(bands, Mapping) or not bands:
        raise KeywordError('bands takes a dict such as {"cont": (time, flux, error), "hb": ...}')
    if not str(name).strip():
        raise KeywordError("name cannot be empty")
    unit = str(unit) if unit else None
    if unit and not (is_magnitude(unit) or microjanskys(unit) or unit.lower() in ARBITRARY):
        raise KeywordError(
            f"unit: {unit!r} is not mag, vegamag, Jy, mJy, uJy, nJy, nanomaggies or arbitrary"
        )
    values = {key: _property(key, value) for key, value in properties.items()}
    source = Source({"object_id": str(name)})
    curves = {str(band): _curve(source, str(band), own, unit or "") for band, own in bands.items()}
    calibrated = _calibrate(source, curves, str(values.get("survey", "")))
    photometry = concat_tables([table for table, _ in curves.values()])
    source.tables["photometry"] = photometry
    source.meta.update(
        flux_unit="uJy" if calibrated else "arbitrary",
        flux_kind="total",
        n_epochs=len(photometry["mjd"]),
    )
    source.meta.update(values)
    if doubt := as_velocity(source.number("redshift")):
        source.note(doubt)
        warnings.warn(doubt, stacklevel=2)
    dataset = Dataset.from_sources([source])
    dataset.history = [history_step("rm.from_arrays", (), None, 0, {"unit": unit, **values})]
    return dataset


def _property(name: str, value: Any) -> Any:
    entry = describe(name)
    close = ["redshift"] if name == "z" else difflib.get_close_matches(name, COLUMNS, 1, 0.8)
    if entry is None and close:
        warnings.warn(f"{name} is kept as your own column; did you mean {close[0]}?", stacklevel=4)
    try:
        if name == "redshift" and hasattr(value, "to_value") and value.unit.is_equivalent("km/s"):
            value = value.to_value("km/s") / C_KMS
        if hasattr(value, "to_value") and entry:
            value = value.to_value(entry.unit)
        if value is None or (isinstance(value, str) and (entry is None or entry.text)):
            return value
        return float(value) if entry and not entry.text else np.asarray(value).reshape(()).item()
    except (TypeError, ValueError):
        wanted = f"one number in {entry.unit}" if entry and entry.unit else "one value"
        raise KeywordError(f"{name} takes {wanted}, not {value!r:.60}") from None


def _brightness(flux: Any, error: Any, unit: str) -> tuple[np.ndarray, np.ndarray, str]:
    """The values, their errors in the same unit, and that unit."""
    flux, error = stacked(flux), stacked(error)
    own, theirs = (str(getattr(one, "unit", None) or "") for one in (flux, error))
    if own and unit:
        raise ValueError(f"its flux is in {own}, so leave out unit")
    unit, values = own or unit, numbers(flux)
    if unit == "mmag":
        return _brightness(values / 1000, error if theirs else numbers(error) / 1000, "mag")
    if is_logarithm(unit) or (
        "mag" in unit.lower() and not (is_magnitude(unit) or microjanskys(unit))
    ):
        raise ValueError(f"convert {unit} to AB magnitudes, or to flux")
    if not theirs or theirs == unit or (is_magnitude(unit) and is_magnitude(theirs)):
        return values, numbers(error), unit
    if theirs == "%":
        scale = MAG_PER_RELATIVE_FLUX if is_magnitude(unit) else np.abs(values)
        return values, numbers(error) / 100 * scale, unit
    factor = factor_between(theirs, "mag" if is_magnitude(unit) else unit) if unit else None
    if factor is None:
        raise ValueError(f"its errors are in {theirs}, but its flux is in {unit or 'no unit'}")
    return values, numbers(error) * factor, unit


def _curve(source: Source, band: str, arrays: Any, unit: str) -> tuple[Table, str]:
    """A band's usable rows, and the unit that they are still in."""
    place = f"bands[{band!r}]"
    try:
        time, flux, error, *more = columns_of(arrays)
        warn_if_rounded(time, place)
        time, (flux, error, unit) = as_days(time), _brightness(flux, error, unit)
        if not (time.ndim == 1 and time.shape == flux.shape and error.shape in ((), time.shape)):
            raise ValueError(f"the shapes are {time.shape}, {flux.shape} and {error.shape}")
        extra = {"telescope": np.broadcast_to(np.asarray(more[0], str), time.shape)} if more else {}
        if len(more) > 1 or (more and np.asarray(more[0]).dtype.kind == "f"):
            raise ValueError("only the telescopes' names may follow these")
    except (TypeError, ValueError) as problem:
        raise KeywordError(f"{place} takes (time, flux, error): {problem}") from None
    error = np.broadcast_to(error, time.shape)
    if (time > 2e6).any():
        time = np.where(time > 2e6, time - JD_OF_MJD_ZERO, time)
        source.note("Julian dates were turned into MJD")
    usable = np.isfinite(time) & np.isfinite(flux) & np.isfinite(error) & (error > 0)
    if not usable.any():
        raise KeywordError(f"{place}: no epoch has a finite time and flux, and a positive error")
    if lost := int((~usable).sum()):
        source.note("epochs with no finite time, flux or positive error were left out")
        warnings.warn(f"{place}: left out {lost} of {len(time)} epochs, as unusable", stacklevel=4)
    order = np.flatnonzero(usable)[np.argsort(time[usable], kind="stable")]
    table = {"band": np.full(len(time), band), "mjd": time, "flux": flux, "flux_err": error} | extra
    return {name: column[order] for name, column in table.items()}, unit


def _calibrate(source: Source, curves: dict[str, tuple[Table, str]], survey: str) -> bool:
    """Turn each band into uJy by the rules that files get. False if some band cannot be."""
    channels = [
        Channel(band, survey, magnitudes=True, system=next(iter(systems_in(unit)), "?"))
        if is_magnitude(unit)
        else Channel(band, survey)
        for band, (_, unit) in curves.items()
    ]
    calibrated = True
    for channel, (table, unit) in zip(channels, curves.values(), strict=True):
        factor = microjanskys(unit)
        if channel.magnitudes:
            own = "" if channel.system == "ab" and survey == "gaia" else survey
            fluxes = mag_to_flux(table["flux"], table["flux_err"], own, channel.band)
            table["flux"], table["flux_err"] = fluxes
            offset, notes = settle(channel, channels)
            factor = None if offset is None else 10 ** (-0.4 * offset)
            for note in notes:
                source.note(note)
                if "Vega" in note:
                    warnings.warn(note, stacklevel=3)
        for name in ("flux", "flux_err"):
            table[name] = table[name] * (factor or 1)
        calibrated &= factor is not None
    return calibrated
