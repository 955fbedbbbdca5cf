"""Read spectra: SDSS's files, FITS images, and tables that hold one spectrum or many.

In an SDSS header, RA and DEC are the plate's centre; the object is at PLUG_RA or RAOBJ.
"""

import math
import os
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from revmap_cli.astro.linefit import Spectrum
from revmap_cli.errors import RevmapError
from revmap_cli.numerics.curves.lightcurve import MAD_TO_SIGMA
from revmap_cli.readers.filter_files import find_wavelength, wavelengths
from revmap_cli.readers.lightcurves.times import JD_OF_MJD_ZERO, read_times
from revmap_cli.readers.spectral_units import image_axis, per_wavelength, to_vacuum
from revmap_cli.readers.tables import RawTable, read_table
from revmap_cli.readers.tables.astro_tables import reading
from revmap_cli.readers.tables.dates import parse_dates
from revmap_cli.readers.tables.files import open_input, peek
from revmap_cli.readers.tables.values import CellError
from revmap_cli.readers.units import factor_between, unit_in_words

MIN_PIXELS = 20
FIRST_MJD = 15_000  # of 1899; smaller times count from an origin of their own
NO_PIXELS = Spectrum(*np.empty((3, 0)))
_SUFFIXES = re.compile(
    r"(\.(fits?|fts|txt|dat|csv|tsv|ecsv|ascii|asc|spec|tbl|xml|gz|bz2|xz))+$", re.I
)
_SDSS_NAME = re.compile(r"spec-(\d+)-(\d{5})-(\d+)")
SDSS_RESOLUTION = 150.0  # FWHM in km/s, for a resolving power near 2000
# In a file's name: an MJD or a JD, and a calendar date with its year in full.
_DAY_COUNT = re.compile(r"(?:^|[\s_.-]|jd)((?:24\d|[4-7])\d{4}(?:[.p]\d+)?)(?![\d+])", re.I)
_CALENDAR = re.compile(
    r"(?<![\d.])((?:19|20)\d\d)([-_.]?)([01]\d)\2([0-3]\d)(?:t(\d\d)[-_:]?(\d\d)[-_:\d]*)?(?!\d)",
    re.I,
)
_DAY_KEYS = ("MJD", "MJD-MID", "MJD-AVG", "MJD-OBS", "HJD", "BJD", "JD", "JD-OBS", "MJD-BEG")
_DATE_KEYS = ("DATE-OBS", "DATE-AVG", "DATE-BEG", "UT-DATE", "OBS-DATE")
_KEYWORD = re.compile(
    r"(?<![\w.-])(redshift|z|[mhb]?jd(?:-obs)?)\s*[=:]\s*'?(\d*[.,]?\d+(?:e[+-]?\d+)?)", re.I
)
_REST_FRAME = re.compile(
    r"(?i)\brest[-_ ]?(frame )?wave|wavelengths?\b.{0,20}\brest|^rest[- ]frame$"
)
_IN_AIR = re.compile(r"(?i)\bair wave|wavelengths?\b.{0,12}\bair\b")
_FLUXES = ("flux", "flux_lambda", "flam", "f_lambda", "flux_density", "fluxd", "fnu", "f")
_ERRORS = (
    *("flux_err", "flux_lambda_err", "flux_error", "err", "error", "sigma", "e_flux", "ferr"),
    *("flam_err", "fnu_err", "e_fluxd", "uncertainty", "noise", "unc", "dflux", "std"),
)
TIMES = (*_DAY_KEYS, *_DATE_KEYS, "date", "time")
OBJECTS = ("object_id", "object", "target", "source", "name", "rmid")
_COUNTERS = ("spectrum_number", "exposure", "spectrum", "epoch", "night", "file")


@dataclass
class SpectrumFile:
    """What a file's name and header say. `key` is SDSS's (plate, MJD, fibre)."""

    path: str
    name: str
    ra: float = math.nan
    dec: float = math.nan
    key: tuple[int, ...] = ()
    target: str = ""  # the header's OBJECT
    folder: str = field(default_factory=os.getcwd)  # that `path` starts from; a worker's may differ


@dataclass
class Observation:
    """`unit` is the flux unit in erg/s/cm2/A, or NaN where the file does not say.

    `resolution` is the instrument's FWHM in km/s. `problem` says why the spectrum is of no use.
    """

    spectrum: Spectrum
    mjd: float = math.nan
    redshift: float = math.nan
    unit: float = math.nan
    notes: list[str] = field(default_factory=list)
    rest_frame: bool = False  # the wavelengths have yet to be redshifted
    julian: bool = False  # the date was given as a JD
    resolution: float = math.nan
    target: str = ""  # in a table of several objects
    problem: str = ""

    def date(self, day: float) -> None:
        """Set `mjd` from an MJD or a JD."""
        self.julian = day > 2.4e6
        self.mjd = day - JD_OF_MJD_ZERO if self.julian else day


def _number(header: Mapping[str, Any], *keys: str) -> float:
    values = (header.get(key) for key in keys)
    return next((float(value) for value in values if isinstance(value, int | float)), math.nan)


def describe(path: Path) -> SpectrumFile:
    entry = SpectrumFile(str(path), _SUFFIXES.sub("", path.name))
    if match := _SDSS_NAME.fullmatch(entry.name):
        entry.key = tuple(map(int, match.groups()))
    try:
        with open_input(entry.path, entry.path) as stream:
            if peek(stream, 9) != b"SIMPLE  =":
                return entry
            from astropy.io import fits

            with reading(entry.path, "FITS"):
                header = fits.Header.fromfile(stream)
                key = [_number(header, name) for name in ("PLATEID", "MJD", "FIBERID")]
                entry.target = str(header.get("OBJECT") or "").strip()
                on_plate = math.isfinite(key[0])
                entry.ra = _number(header, "PLUG_RA", "RAOBJ", "" if on_plate else "RA")
                entry.dec = _number(header, "PLUG_DEC", "DECOBJ", "" if on_plate else "DEC")
        if math.isfinite(sum(key)):
            entry.key = tuple(map(int, key))
    except RevmapError:
        pass  # The object that this file's name matches, if any, reports the cause.
    return entry


def files_in(place: Path) -> list[Path]:
    """The files in a folder and below it, or the one file that is named."""
    if not place.exists():
        raise RevmapError(f"{place}: no such folder or file")
    found = [
        path
        for path in (sorted(place.rglob("*")) if place.is_dir() else [place])
        if path.is_file() and not re.match(r"\.|readme", path.name, re.I)
    ]
    if not found:
        raise RevmapError(f"{place}: no spectra in this folder")
    return found


def find_spectra(places: Sequence[str]) -> list[SpectrumFile]:
    paths = (path for place in places for path in files_in(Path(place)))
    return [describe(path) for path in dict.fromkeys(paths)]


def _calendar_mjd(text: str) -> float:
    with suppress(CellError):
        return float(parse_dates([text])[0])
    return math.nan


def _stated_date(stated: Callable[[str], Any]) -> float:
    """The MJD or JD that a header gives, or else its calendar date as an MJD; or NaN."""
    for key in _DAY_KEYS:
        with suppress(ValueError):
            if (day := float(str(stated(key)).replace(",", "."))) > 0:
                return day + 2.4e6 if "MJD" not in key and FIRST_MJD < day < 1e5 else day
    date = str(next(filter(None, map(stated, _DATE_KEYS)), ""))
    clock = str(next(filter(None, map(stated, ("UT", "TIME-OBS", "UTC", "UTSTART"))), ""))
    return _calendar_mjd(f"{date} {clock}" if ":" in clock and ":" not in date else date)


def column_dates(table: RawTable, name: str) -> np.ndarray:
    """A column's dates as MJDs, or as JDs if it has those, with or without their first digits."""
    times = read_times(table, name)
    with suppress(RevmapError):  # calendar dates are no numbers
        if times.clock.shifted or (table.numbers(name) > 2.4e6).any():
            return times.mjd + JD_OF_MJD_ZERO
    reduced = re.fullmatch("reduced [HB]?JD", times.clock.axis) and times.clock.dated
    return times.mjd + 2.4e6 if reduced else times.mjd


def date_in_name(name: str) -> float:
    """The MJD or JD in the name of a file or folder, or its calendar date as an MJD; or NaN."""
    if match := _CALENDAR.search(name):
        year, _, month, day, hour, minute = match.groups("00")
        return _calendar_mjd(f"{year}-{month}-{day} {hour}:{minute}")
    counts = _DAY_COUNT.findall(name)
    return float(counts[-1].lower().replace("p", ".")) if counts else math.nan


def _read_fits(path: str) -> Observation | None:
    """The SDSS layouts and one-dimensional images; None for any other, which may be a table."""
    from astropy.io import fits

    with open_input(path, path) as stream:
        if peek(stream, 9) != b"SIMPLE  =":
            return None
        content = stream.read()
    with reading(path, "FITS spectrum"):
        hdus = fits.HDUList.fromstring(content)
        header, image, remark = hdus[0].header, hdus[0].data, ""
        if image is None and len(hdus) > 1 and "CRVAL1" in hdus[1].header and hdus[1].is_image:
            header, image = {**header, **hdus[1].header}, hdus[1].data
        day, redshift = _stated_date(header.get), _number(header, "Z", "REDSHIFT")
        tables = [hdu.data for hdu in hdus[1:3] if isinstance(hdu, fits.BinTableHDU)]
        names = [{name.lower() for name in table.names} for table in tables]
        if image is not None and "COEFF0" in header and image.ndim == 2 and len(image) > 2:
            wavelength = 10 ** (header["COEFF0"] + header["COEFF1"] * np.arange(image.shape[1]))
            flux, error, unit = image[0], image[2], 1e-17
        elif names and {"flux", "loglam", "ivar"} <= names[0]:
            wavelength = 10 ** tables[0]["loglam"].astype(float)
            flux, error, unit = tables[0]["flux"], _from_ivar(tables[0]["ivar"]), 1e-17
            if names[1:] and "z" in names[1]:
                redshift = float(tables[1]["z"][0])
        elif image is not None and "CRVAL1" in header and (planes := _planes(header, image)):
            wavelength, remark = image_axis(header, image.shape[-1], path)
            planes += [
                h.data for h in hdus[1:] if h.name in ("ERR", "ERROR", "SIGMA") and h.is_image
            ]
            error, stated = planes[1] if planes[1:] else None, str(header.get("BUNIT", ""))
            flux, error, unit = per_wavelength(wavelength, planes[0], error, stated, path)
        else:
            return None
    observation = _tidy(path, wavelength, flux, error)
    observation.redshift, observation.unit = redshift, unit
    observation.date(day)
    observation.notes += [f"a spectrum's {remark}"] if remark else []
    if "SDSS" in str(header.get("TELESCOP")):
        observation.resolution = SDSS_RESOLUTION
    return observation


def _planes(header: Mapping[str, Any], image: np.ndarray) -> list[np.ndarray]:
    """The flux of a one-dimensional image, or of IRAF's stack of them, and then any errors."""
    rows = image.reshape(-1, image.shape[-1])
    kinds = [str(header.get(f"BANDID{k + 1}", "")) for k in range(len(rows))]
    if len(rows) > 1 and not all(kinds):
        return []
    return [rows[0], *(row for row, kind in zip(rows, kinds, strict=True) if "sigma" in kind)]


def _from_ivar(ivar: np.ndarray) -> np.ndarray:
    return np.where(ivar > 0, ivar, np.nan).astype(float) ** -0.5


def _in_step(values: np.ndarray, wavelength: np.ndarray) -> bool:
    """Whether a column only restates the wavelengths, as a rest wavelength or a width does."""
    good = np.isfinite(values + wavelength) & (wavelength > 0)
    values, wavelength = values[good], wavelength[good]
    if len(values) < 3 or not np.ptp(values) or not np.ptp(wavelength):
        return True
    forms = [values, wavelength, np.log(wavelength), 1 / wavelength]
    return bool(abs(np.corrcoef(forms)[0, 1:]).max() > 0.99999)


def _by_position(table: RawTable) -> dict[str, str]:
    """The roles of unnamed columns: perhaps a date or a counter, then wavelength and flux."""
    columns = {name: table.numbers(name) for name in table.names}
    names, roles = table.names, {}
    if len(names) > 2 and len(np.unique(first := columns[names[0]])) * MIN_PIXELS <= len(first):
        roles["time" if np.nanmedian(first) > 1000 else "counter"] = names.pop(0)
    elif len(names) > 2 and first[0] in (0, 1) and (np.diff(first) == 1).all():
        names.pop(0)
    wavelength, *others = names
    while others[1:] and _in_step(columns[others[0]], columns[wavelength]):
        if all(_in_step(columns[name], columns[wavelength]) for name in others):
            break
        ratio = columns[twin := others.pop(0)] / columns[wavelength]
        # Of a rest and an observed wavelength, the observed one is the longer.
        if 1 < np.nanmin(ratio) <= np.nanmax(ratio) < min(9, 1.001 * np.nanmin(ratio)):
            wavelength = twin
    return roles | dict(zip(("wavelength", "flux", "error"), (wavelength, *others), strict=False))


def _roles(table: RawTable) -> dict[str, str]:
    named = {
        "wavelength": find_wavelength(table) or table.find("loglam"),
        "flux": table.find(*_FLUXES),
        "error": table.find(*_ERRORS),
        "time": table.find(*TIMES),
        "object": table.find(*OBJECTS),
        "counter": table.find(*_COUNTERS),
    }
    # A comment with as many words as there are columns passes for a header.
    unnamed = table.comments and not (named["wavelength"] or named["flux"])
    if (not table.has_header or (unnamed and table.format == "text")) and len(table.names) > 1:
        return _by_position(table)
    if not (named["wavelength"] and named["flux"]):
        listed = ", ".join(table.names[:8])
        raise RevmapError(f"{table.label}: a spectrum needs wavelength and flux, not {listed}")
    return {role: name for role, name in named.items() if name}


def _pixels(table: RawTable, roles: Mapping[str, str]) -> tuple[list[Any], Observation]:
    """The wavelength, flux and error columns, and what the table says of all its spectra."""
    flux_name, wavelength_name = roles["flux"], roles["wavelength"]
    if wavelength_name.lower() == "loglam":
        wavelength, remark = 10 ** table.numbers(wavelength_name), ""
    else:
        wavelength, remark = wavelengths(table, wavelength_name)
    flux, error = table.numbers(flux_name), None
    unit = table.units.get(flux_name) or unit_in_words(table.descriptions.get(flux_name, ""))
    unit = unit or table.stated("BUNIT", "flux_unit")
    unit = unit or ("fnu" if flux_name.lower() == "fnu" else "")
    unit = unit or next(
        filter(None, (unit_in_words(t) for t in table.prose if "flux" in t.lower())), ""
    )
    if name := roles.get("error"):
        own = table.units.get(name, unit)
        error = table.numbers(name) * (own != unit and factor_between(own, unit) or 1)
    elif name := table.find("ivar", "invvar"):
        error = _from_ivar(table.numbers(name))
    elif name := table.find("var", "variance"):
        error = 1 / _from_ivar(table.numbers(name))
    if error is not None and not (error > 0).any():
        error = None
    if name := table.find("mask", "and_mask", "dq", "flag", "flags", "quality", "qual", "bad"):
        # Whether 1 is good or bad, most pixels are good.
        marked = table.flags(name) != 0
        flux = np.where(marked == (marked.mean() > 0.5), flux, np.nan)
    about = [table.descriptions.get(wavelength_name, ""), *table.prose]
    if any(map(_IN_AIR.search, about)) and "vacuum" not in " ".join(about).lower():
        wavelength = to_vacuum(wavelength)
    flux, error, size = per_wavelength(wavelength, flux, error, unit, table.label)
    stated = {
        key.lower(): value.replace(",", ".")
        for key, value in _KEYWORD.findall("\n".join(table.comments))
    }
    common = Observation(
        NO_PIXELS,
        redshift=float(stated.get("z", stated.get("redshift", math.nan))),
        unit=size,
        notes=[f"a spectrum's {remark}"] if remark else [],
        rest_frame=any(map(_REST_FRAME.search, about)),
    )
    common.date(_stated_date(lambda key: stated.get(key.lower()) or table.stated(key)))
    return [wavelength, flux, error], common


def _rows_of_each(wavelength: np.ndarray, keys: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The rows of each spectrum, which share their keys and run once through the wavelengths."""
    if wavelength.ndim > 1:
        return list(np.arange(len(wavelength))[:, None])
    label = np.zeros(len(wavelength), np.int64)
    for key in keys:
        code = np.unique(key, return_inverse=True)[1]
        label = np.unique(label * (code.max(initial=0) + 1) + code, return_inverse=True)[1]
    order, parts = np.argsort(label, kind="stable"), []
    for rows in np.split(order, np.flatnonzero(np.diff(label[order])) + 1):
        own = np.nan_to_num(wavelength[rows], nan=np.inf)
        known = own[np.isfinite(own)]
        with np.errstate(invalid="ignore"):
            leaps = abs(np.diff(own))
        again = np.isfinite(leaps) & (leaps > 0.8 * np.ptp(known) if len(known) else False)
        runs = np.split(rows, np.flatnonzero(again) + 1)
        parts += runs if min(map(len, runs)) >= MIN_PIXELS else [rows]
    return sorted(parts, key=lambda rows: rows[:1].tolist())


def table_spectra(table: RawTable) -> list[Observation]:
    """The spectra of a table with a row for each pixel, or for each spectrum."""
    roles = _roles(table)
    (wavelength, flux, error), common = _pixels(table, roles)
    labels: dict[str, np.ndarray] = {
        role: table.text(roles[role]) for role in ("object", "counter") if role in roles
    }
    if name := roles.get("time"):
        labels["time"] = column_dates(table, name)
    redshift = table.numbers(name) if (name := table.find("redshift")) else None
    parts, found = _rows_of_each(wavelength, list(labels.values())), []
    if len(parts) > 1 and len(parts) * MIN_PIXELS > 2 * wavelength.size:
        parting = " and ".join(roles[role] for role in sorted(labels))
        raise RevmapError(f"{table.label}: by {parting}, its rows are no series of spectra")
    for rows in parts:
        one = _tidy(
            table.label, wavelength[rows], flux[rows], None if error is None else error[rows]
        )
        one = replace(
            common, spectrum=one.spectrum, notes=one.notes + common.notes, problem=one.problem
        )
        if len(rows):
            if "time" in labels:
                one.date(float(labels["time"][rows[0]]))
            one.target = str(labels["object"][rows[0]]) if "object" in labels else ""
            one.redshift = one.redshift if redshift is None else float(redshift[rows[0]])
        found.append(one)
    return found


def _tidy(
    label: str, wavelength: np.ndarray, flux: np.ndarray, error: np.ndarray | None
) -> Observation:
    """Sorted good pixels. Without errors, the pixel-to-pixel scatter stands in for them."""
    wavelength, flux = (np.asarray(x, float).ravel() for x in (wavelength, flux))
    noise = np.ones_like(flux) if error is None else np.asarray(error, float).ravel()
    if not len(wavelength) == len(flux) == len(noise):
        raise RevmapError(f"{label}: wavelengths, fluxes and errors differ in number")
    good = np.flatnonzero(np.isfinite(wavelength + flux + noise) & (wavelength > 0) & (noise > 0))
    good = good[np.unique(wavelength[good], return_index=True)[1]]
    if len(good) < MIN_PIXELS:
        return Observation(NO_PIXELS, problem=f"{len(good)} usable pixels, under {MIN_PIXELS}")
    wavelength, flux, noise = wavelength[good], flux[good], noise[good]
    if error is not None:
        return Observation(Spectrum(wavelength, flux, noise))
    # Pixels two apart are independent even after resampling; a second difference has variance 6.
    rough = np.pad(abs(2 * flux[2:-2] - flux[:-4] - flux[4:]), 2, mode="edge")
    blocks = np.array_split(np.arange(len(flux)), max(len(flux) // 200, 1))
    local = [MAD_TO_SIGMA / math.sqrt(6) * np.median(rough[block]) for block in blocks]
    noise = np.interp(np.arange(len(flux)), [block.mean() for block in blocks], local)
    noise = np.maximum(noise, 1e-3 * np.median(abs(flux)) or 1.0)
    remark = "a spectrum has no errors: they were estimated from its scatter"
    return Observation(Spectrum(wavelength, flux, noise), notes=[remark])


def read_spectra(path: str, object_id: str = "") -> list[Observation]:
    """Without a date inside it, a file may have one in its name, after the id, or its folder's."""
    single = _read_fits(path)
    found = [single] if single else table_spectra(read_table(path))
    names = (_SUFFIXES.sub("", Path(path).name), Path(path).parent.name)
    dates = (date_in_name(name.removeprefix(object_id)) for name in names)
    named = next(filter(math.isfinite, dates), math.nan)
    for observation in found:
        if math.isnan(observation.mjd):
            observation.date(named)
    return found


def read_spectrum(path: str, object_id: str = "") -> Observation:
    """The one spectrum of a file."""
    first, *others = read_spectra(path, object_id)
    if others:
        raise RevmapError(f"{path}: it holds {len(others) + 1} spectra; rm-spectra reads a series")
    if first.problem:
        raise RevmapError(f"{path}: {first.problem}")
    return first
