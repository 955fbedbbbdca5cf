"""Which columns of a table hold the times, values, errors, bands, ids and positions."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from itertools import pairwise

from revmap_cli.dataset.columns import describe
from revmap_cli.errors import RevmapError
from revmap_cli.readers.lightcurves import flags
from revmap_cli.readers.lightcurves.column_names import (
    ERROR_WORDS,
    error_of,
    is_brightness,
    unit_in_name,
    wide_series,
)
from revmap_cli.readers.lightcurves.headerless import named_above, split_columns
from revmap_cli.readers.lightcurves.labels import Ids, choose_ids, names_surveys, telescope_columns
from revmap_cli.readers.lightcurves.options import ReadOptions
from revmap_cli.readers.lightcurves.times import choose_time
from revmap_cli.readers.surveys.record import Export, Series
from revmap_cli.readers.tables import RawTable
from revmap_cli.readers.units import is_any_magnitude, microjanskys

# Letter case, spaces and underscores do not count. Earlier names win.
COMMON = {
    "band": "band filter filtercode passband bandpass filter_name band_name phot_filter filt flt "
    "filterid fid",
    "mjd": "mjd mjd_obs obsmjd mjd_utc mjd_tai hmjd bmjd mhjd jd hjd bjd bjd_tdb obsjd jd_utc "
    "julian_date modified_julian_date time obstime date_obs obs_date datetime timestamp date "
    "ut_date utc t days day epoch year mjds times",
    "mag": "mag magnitude psfmag magpsf mag_ab abmag mag_auto mag_aper apmag modelmag mags m",
    "flux": "flux fnu psfflux flux_density flux_ujy flux_mjy flux_jy flux_njy fnu_microjy ujy mjy "
    "flam flambda diffflux flux_diff difference_flux fluxcal counts rate fluxes f",
    "error": "err error sigma sig unc uncertainty errors e dy yerr stddev",
    "ra": "ra raj2000 ra_deg ra_icrs radeg ra_j2000 right_ascension objra ramean coord_ra alpha "
    "ra_01",
    "dec": "dec dej2000 decj2000 dec_deg de_icrs dedeg dec_j2000 declination decl de objdec "
    "decmean coord_dec delta dec_01",
    "survey": "survey",
    "zp": "zp zeropoint zpt",
    "flux_unit": "flux_unit",
    "flux_kind": "flux_kind",
}
ROLES: tuple[str, ...] = (
    "object_id",
    *(role for role in COMMON if role != "error"),
    "mag_err",
    "flux_err",
    "flag",
    "telescope",
)
ROLES += ("good", "limit", "sign", "system", "epochs")
_MEASURED = ("mjd", "mag", "flux", "error", "mag_err", "flux_err")
SYNONYMS = {"id": "object_id", "name": "object_id", "time": "mjd", "jd": "mjd", "filter": "band"}
SYNONYMS |= {"magerr": "mag_err", "fluxerr": "flux_err", "err": "error"}


@dataclass
class Roles:
    columns: dict[str, str]  # our name -> the table's
    series: list[Series]
    assumed: list[str] = field(default_factory=list)
    telescopes: list[str] = field(default_factory=list)  # the columns that together name one
    by_position: bool = False
    beside: dict[str, dict[str, str]] = field(default_factory=dict)  # by value, then by role
    disowned: set[str] = field(default_factory=set)  # roles that the user says no column has
    doubts: list[str] = field(default_factory=list)
    id_kind: str = "own"  # see `ids.Ids`

    def used(self) -> set[str]:
        beside = (name for own in self.beside.values() for name in own.values())
        return {*self.columns.values(), *beside, *(n for one in self.series for n in one[:3])}


def _given(table: RawTable, options: ReadOptions) -> dict[str, str]:
    """The user's choices. An empty name means that no column has the role."""
    given = {}
    for role, wanted in options.columns.items():
        if role == "epochs":  # the choice among nested curves, which is already made
            continue
        name = table.find(wanted) if wanted else ""
        if name is None and wanted.isdigit() and 0 < int(wanted) <= len(table.names):
            name = table.names[int(wanted) - 1]
        if name is None:
            name = table.find(re.sub(r"\s*[(\[].*[)\]]$", "", wanted))
        if name is None and not table.has_header:
            name = named_above(table, wanted)
        if name is None:
            raise RevmapError(f"{table.label}: --column {role}={wanted}: {_lists(table)}")
        given[role] = name
    return given


def _lists(table: RawTable) -> str:
    if not table.has_header:
        return f"it has {len(table.names)} columns and no header, so give their numbers, from 1"
    shown = ", ".join(name[:30] for name in table.names[:12])
    return f"its columns are {shown}{', ...' if len(table.names) > 12 else ''}"


class NoRoles(RevmapError):
    """A table that lacks one of the columns of a light curve."""


class NotALightCurve(NoRoles):
    """A table with neither times nor brightnesses, such as a list of lags."""


def find_roles(table: RawTable, export: Export, options: ReadOptions) -> Roles:
    given = _given(table, options)
    if not table.has_header:  # but its blocks may have given it columns
        given = {name: name for name in table.names if name in ROLES} | given
    for key, unit in options.units.items():
        if key not in ("", "mjd", "mag", "flux", "ra") and not table.find(key):
            raise RevmapError(f"{table.label}: --unit {key}={unit}: {_lists(table)}")
    columns, ignored = dict(given), [table.find(name) for name in export.ignored.split()]
    ids = Ids()
    if "object_id" not in given and table.has_header:
        ids = choose_ids(table, export, set(given.values()))
        columns["object_id"] = ids.column
    for role in (*COMMON, "mag_err", "flux_err"):
        common = COMMON.get(role, "") if table.has_header else ""
        names = f"{export.columns.get(role, '')} {common}".split()
        found = [n for n in map(table.find, names) if n and n not in (*columns.values(), *ignored)]
        if role in _MEASURED:
            found = [name for name in found if name not in table.constant]
        if role == "survey" and (name := table.find("source")) and name != ids.column:
            found += [name] * names_surveys(table, name)
        if role == "mjd" and role not in columns and table.has_header and not export.survey:
            columns[role] = choose_time(table, list(dict.fromkeys(found)))
        elif role not in columns and found:
            columns[role] = found[0]
    roles = Roles({role: name for role, name in columns.items() if name}, [])
    roles.id_kind = ids.kind or "own"
    roles.disowned = {role for role, name in given.items() if not name}
    chosen = [kind for kind in ("mag", "flux") if given.get(kind)]
    if export.series and not chosen:
        time = given.get("mjd")
        roles.series = [one._replace(time=time or one.time) for one in export.series(table)]
    roles.series = (
        roles.series
        or _long(table, roles, chosen, export, options)
        or ([] if chosen else wide_series(table, roles.columns))
    )
    if not roles.series and not chosen and "mjd" in roles.columns and table.has_header:
        roles.series = _by_likeness(table, roles)
    if not any(series.time for series in roles.series):
        if visit := table.find("visit", "ccdVisitId", "visitId"):
            raise NoRoles(
                f"{table.label}: it has no times, only the numbers in column {visit}; join the "
                "Visit table on that column, for its expMidptMJD (or see --column mjd=NAME)"
            )
        roles.series = _by_position(table, roles, given) or roles.series
    if roles.by_position and table.comments and not (table.has_header or export.assumed):
        roles.doubts.append(
            "its columns were taken by position, as the text above them is no header (check them "
            "with --explain)"
        )
    if not roles.series or not all(series.time for series in roles.series):
        other = table.has_header and not (roles.series or {"mjd", "mag", "flux"} & {*roles.columns})
        raise (NotALightCurve if other else NoRoles)(
            f"{table.label}: not a light curve: {_lacks(roles)}; {_lists(table)}"
        )
    if name := roles.columns.get("telescope"):
        roles.telescopes = [name]
    elif "telescope" not in given and not export.survey:
        roles.telescopes = telescope_columns(table, roles.used())
        roles.assumed += [f"{name} names the telescope" for name in roles.telescopes]
    if table.has_header and not export.survey:
        _look_beside(table, roles, options)
    return roles


def _look_beside(table: RawTable, roles: Roles, options: ReadOptions) -> None:
    taken = {*roles.used(), *roles.telescopes}
    free = [name for name in table.names if name not in taken]
    spoken = {*options.columns, *(["flag"] if "good" in options.columns else [])}
    if "flag" in spoken:
        spoken.add("good")
    for series in roles.series:
        roles.beside[series.value] = flags.find_beside(table, series, free, spoken)
    first = roles.series[0]
    unit = table.units.get(first.value) or unit_in_name(first.value) or options.units.get("", "")
    calibrated = bool(first.unit or microjanskys(unit) or "zp" in roles.columns)
    unused = [name for name in free if name not in roles.used() and not describe(name.lower())]
    if len(roles.series) == 1 and not {"mag", "flux"} & options.columns.keys():
        kind = "mag" if first.unit == "mag" else "flux"
        if rivals := [name for name in unused if is_brightness(name, kind, table.constant)]:
            others = " or ".join(rivals[:3])
            roles.assumed.append(f"{others} could be read instead, with --column {kind}=NAME")
    roles.doubts += flags.doubts(table, unused, calibrated, spoken)


def _lacks(roles: Roles) -> str:
    if "mjd" not in roles.columns:
        return "no time column (name one with --column mjd=NAME)"
    for kind in ("mag", "flux"):
        if kind in roles.columns:
            return f"no error column for {roles.columns[kind]} (--column {kind}_err=NAME)"
    return "no magnitude or flux column (--column mag=NAME or --column flux=NAME)"


def _long(
    table: RawTable, roles: Roles, chosen: list[str], export: Export, options: ReadOptions
) -> list[Series]:
    columns = roles.columns
    flux = columns.get("flux", "")
    units = (options.units.get("flux"), options.units.get(""), table.units.get(flux))
    calibrated = any(microjanskys(unit or "") for unit in (*units, unit_in_name(flux)))
    flux_first = calibrated or export.flux_unit
    for kind in chosen or (("flux", "mag") if flux_first else ("mag", "flux")):
        if value := columns.get(kind):
            stem, _, suffix = value.rpartition("_")
            error = (
                columns.get(f"{kind}_err")
                or ("error" in options.columns and columns.get("error"))
                or error_of(table, value)
                or table.find(*(f"{stem}_{word}_{suffix}" for word in ERROR_WORDS if stem))
                or error_of(table, kind, kind[0])
                or columns.get("error")
            )
            if error:
                return [Series(columns.get("mjd", ""), value, error, "mag" * (kind == "mag"))]
    return []


def _by_likeness(table: RawTable, roles: Roles) -> list[Series]:
    """The one column named like a magnitude or a flux, if one named like an error follows it."""
    found = [
        Series(roles.columns["mjd"], value, error, "mag" * (kind == "mag"))
        for kind in ("mag", "flux")
        for value, error in pairwise(table.names)
        if is_brightness(value, kind, table.constant) and re.search("(?i)err|unc|sig", error)
    ]
    return found if len(found) == 1 else []


def _by_position(table: RawTable, roles: Roles, given: dict[str, str]) -> list[Series]:
    """Time, value and error are the first three of three or four columns, unless names disagree."""
    guessed: dict[str, str] = {}
    if table.has_header:
        labels = {roles.columns.get(role) for role in ("band", "telescope", "object_id")}
        labels |= {*telescope_columns(table, set()), *filter(flags.is_beside, table.names[3:])}
        numbers = (
            table.names if len(table.names) == 3 else [n for n in table.names if n not in labels]
        )
    else:
        numbers, guessed = split_columns(table, set(given.values()))
    # PyROA's merged curves have three more numbers after the telescope.
    if len(numbers) not in (3, 4) and not (
        len(numbers) == 6 and guessed.get("telescope") == "col4"
    ):
        return []
    time, value, error = numbers[:3]
    expected = {"mjd": time, "mag": value, "flux": value}
    expected |= dict.fromkeys(("error", "mag_err", "flux_err"), error)
    for role, name in roles.columns.items():
        if (role in expected or name in numbers[:3]) and expected.get(role) != name:
            return []
    # A comment of three words passes for a header, but a real header must name an error.
    if table.has_header and not table.comments and not re.search(r"(?i)err|sig|unc|^[ed]", error):
        return []
    magnitudes = "mag" in roles.columns or is_any_magnitude(table.units.get(value, ""))
    roles.by_position = True
    places = [table.names.index(name) + 1 for name in numbers[:3]]
    which = "1 to 3" if places == [1, 2, 3] else "{}, {} and {}".format(*places)
    roles.assumed.append(f"columns {which} are time, value and error")
    for role, name in guessed.items():
        if role not in given:
            roles.columns[role] = name
            roles.assumed.append(f"column {table.names.index(name) + 1} is the {role}")
    return [Series(time, value, error, "mag" if magnitudes or "mag" in value.lower() else "")]
