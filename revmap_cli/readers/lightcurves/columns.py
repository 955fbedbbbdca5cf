"""The role of each of a table's columns. Every later step, and --explain, works from these."""

import re
from dataclasses import dataclass, field

from revmap_cli.errors import RevmapError, flag
from revmap_cli.readers import column_flag, positions
from revmap_cli.readers.epochs import Clock
from revmap_cli.readers.lightcurves import flags, headerless, labels
from revmap_cli.readers.lightcurves.file_names import could_be_object
from revmap_cli.readers.lightcurves.meanings import meaning_of
from revmap_cli.readers.lightcurves.measurements import (
    named_as_described,
    pair_bounds,
    pair_errors,
    series_of,
    time_columns,
    without_repeats,
)
from revmap_cli.readers.lightcurves.options import ReadOptions
from revmap_cli.readers.surveys.record import Export, Series
from revmap_cli.readers.tables import RawTable
from revmap_cli.readers.tables.table import distinct
from revmap_cli.readers.units import microjanskys

# Roles that go by name alone. Letter case, spaces and underscores do not count; earlier names win.
_NAMED = {
    "ra": f"{positions.RA} alpha",
    "dec": f"{positions.DEC} delta",
    "survey": "survey",
    "zp": "zp zeropoint zpt",
    "flux_unit": "flux_unit",
    "flux_kind": "flux_kind",
}
_MEASURED = ("mjd", "mag", "flux", "error", "mag_err", "flux_err")
ROLES = (
    *("object_id", "band", "telescope", "mjd", "mag", "mag_err", "flux", "flux_err", *_NAMED),
    *("flag", "good", "limit", "sign", "system", "epochs", "ignore"),
)
SYNONYMS = {"id": "object_id", "name": "object_id", "time": "mjd", "jd": "mjd", "filter": "band"}
SYNONYMS |= {"magerr": "mag_err", "fluxerr": "flux_err", "err": "error"}
MOST_WAVELENGTHS = 200  # in a table of light curves; a spectrum has more


@dataclass
class Roles:
    columns: dict[str, str]  # our name -> the table's, for all but the measurements
    series: list[Series] = field(default_factory=list)
    telescopes: list[str] = field(default_factory=list)  # the columns that together name one
    flags: dict[str, dict[str, str]] = field(default_factory=dict)  # by value, then by role
    left_out: dict[str, str] = field(default_factory=dict)  # columns, and why that is harmless
    spoken: set[str] = field(default_factory=set)  # the roles that the user has given or denied
    id_kind: str = "own"  # see `labels.Ids`
    by_position: bool = False
    doubts: list[str] = field(default_factory=list)  # to be noted on each of its objects
    # What the first rows of a long table showed of a column holds for all of them.
    clocks: dict[str, Clock] = field(default_factory=dict)
    differences: dict[str, bool] = field(default_factory=dict)

    def used(self) -> set[str]:
        marks = (name for own in self.flags.values() for name in own.values())
        measured = (name for one in self.series for name in one.columns)
        return {*self.columns.values(), *self.telescopes, *marks, *measured}

    def free(self, table: RawTable) -> list[str]:
        taken = {*self.used(), *self.left_out}
        return [name for name in table.names if name not in taken]


class NoRoles(RevmapError):
    """A table that lacks one of the columns of a light curve."""


class NotALightCurve(NoRoles):
    """A table with neither times nor brightnesses, such as a list of lags."""


class Spectra(RevmapError):
    """A file whose rows are wavelengths. `sign` is what shows it."""

    def __init__(self, table: RawTable, sign: str, role: str, name: str = "NAME") -> None:
        super().__init__(
            f"{table.label}: {sign}, so it is taken for spectra; rm-spectra makes light curves of "
            f"those (else give {column_flag(role, name)})"
        )


def _listed(table: RawTable) -> str:
    if not table.has_header:
        return f"it has {len(table.names)} columns and no header, so give their numbers, from 1"
    shown = ", ".join(name[:30] for name in table.names[:12])
    return f"its columns are {shown}{', ...' if len(table.names) > 12 else ''}"


def _find(table: RawTable, wanted: str) -> str | None:
    name = table.find(wanted, re.sub(r"\s*[(\[].*[)\]]$", "", wanted))
    if name is None and wanted.isdigit() and 0 < int(wanted) <= len(table.names):
        return table.names[int(wanted) - 1]
    return name or (None if table.has_header else headerless.named_above(table, wanted))


def _given(table: RawTable, options: ReadOptions) -> dict[str, str]:
    """The user's choices. An empty name means that no column has the role."""
    # The comments between its blocks may have given a table with no header some named columns.
    given = {name: name for name in table.names if name in ROLES and not table.has_header}
    for role, wanted in options.columns.items():
        if role not in ("epochs", "ignore"):
            if (name := wanted and _find(table, wanted)) is None:
                raise RevmapError(f"{table.label}: {column_flag(role, wanted)}: {_listed(table)}")
            given[role] = name
    return given


def find_roles(table: RawTable, export: Export, options: ReadOptions) -> Roles:
    given = _given(table, options)
    if table.stated("COEFF0", "DC-FLAG") and "mjd" not in given:
        raise Spectra(table, "its header gives a scale of wavelengths", "mjd")
    named = {role: name for role, name in given.items() if name and role not in _MEASURED}
    roles = Roles(named, spoken=set(given))
    for wanted in filter(None, options.columns.get("ignore", "").split(",")):
        if name := _find(table, wanted.strip()):  # which other files may lack
            roles.left_out[name] = "as asked"
    for name in table.find_all(export.ignored):
        if name not in given.values():
            roles.left_out[name] = "not what its name suggests"
    if name := roles.columns.pop("telescope", ""):
        roles.telescopes = [name]
    _find_labels(table, export, roles, set(given.values()))
    if not (given.get("mag") or given.get("flux")):
        series = export.series(table)
        roles.series = [one._replace(time=given.get("mjd") or one.time) for one in series]
    if not roles.series and table.has_header:
        roles.series = _by_meaning(table, export, roles, given, options)
    if not any(one.time for one in roles.series):
        roles.series.clear()  # which frees their columns
        roles.series = _by_position(table, roles, given)
    if roles.by_position and table.comments and not (table.has_header or export.assumed):
        roles.doubts.append(
            "its columns were taken by position, as the text above them is no header (check them "
            "with --explain)"
        )
    if not roles.series or not all(one.time for one in roles.series):
        raise _refusal(table, roles)
    if table.has_header and not export.survey:
        if "telescope" not in given:
            roles.telescopes = labels.telescope_columns(table, roles.free(table))
        free = roles.free(table)
        for one in roles.series:
            roles.flags[one.value] = flags.find_flags(table, one, free, roles.spoken)
    return roles


def _find_labels(table: RawTable, export: Export, roles: Roles, taken: set[str]) -> None:
    """The columns that say whose epochs they are, in which band, and where on the sky."""

    def free() -> list[str]:
        return [name for name in roles.free(table) if name not in taken]

    if table.has_header:
        ids = labels.choose_ids(table, export, [] if "object_id" in roles.spoken else free())
        if ids.column:
            roles.columns["object_id"], roles.id_kind = ids
        if name := labels.choose_band(table, export, [] if "band" in roles.spoken else free()):
            roles.columns["band"] = name
            spectral = meaning_of(table, name).kind == "wavelength"
            if spectral and (count := len(distinct(table, name)[0])) > MOST_WAVELENGTHS:
                raise Spectra(table, f"column {name} has {count} wavelengths", "band", name)
    for role, common in _NAMED.items():
        names = f"{export.columns.get(role, '')} {common if table.has_header else ''}"
        found = [name for name in table.find_all(names) if name in free()]
        if role == "survey" and (name := table.find("source") or "") in free():
            found += [name] if labels.names_surveys(table, name) else []
        if found and role not in roles.spoken:
            roles.columns[role] = found[0]


def _by_meaning(
    table: RawTable, export: Export, roles: Roles, given: dict[str, str], options: ReadOptions
) -> list[Series]:
    """The brightness that the user or the survey names; or else each one that has an error."""
    meanings = {n: meaning_of(table, n) for n in roles.free(table) if n not in table.constant}
    usual = {role: table.find(*export.columns.get(role, "").split()) or "" for role in _MEASURED}
    named = given if given.get("mag") or given.get("flux") else usual | given
    time = given.get("mjd") or usual["mjd"]
    times = [time] if time else time_columns(table, meanings)
    pairs = pair_errors({name: one for name, one in meanings.items() if name not in times})
    pairs |= pair_bounds(table, {name: one for name, one in meanings.items() if name not in pairs})
    for kind in sorted(("mag", "flux"), key=lambda kind: not named.get(kind)):
        error = named.get(f"{kind}_err") or named.get("error")
        plain = (name for name, one in meanings.items() if error and one[:2] == (kind, ""))
        if not (value := named.get(kind) or next(plain, "")):
            continue
        spare = [name for name, one in meanings.items() if one.kind == "error" and not one.key]
        if not (errors := [error] if error else pairs.get(value) or spare[:1]):
            return []
        (one,), own = series_of(table, {value: errors}, times), meaning_of(table, value)
        band = one.band if own.kind and own.names_band and "band" not in roles.columns else ""
        return [one._replace(unit="mag" if kind == "mag" else "", band=band)]

    units = (options.units.get("flux", ""), options.units.get("", ""))
    fluxes_first = bool(export.flux_unit or any(map(microjanskys, units)))
    values = _brightnesses(table, roles, list(pairs), bool(export.survey))
    series = series_of(table, {value: pairs[value] for value in values}, times)
    series, repeats = without_repeats(table, series, fluxes_first, "band" in roles.columns)
    roles.left_out |= {name: f"another measure of {best}" for name, best in repeats.items()}
    if len([one for one in series if could_be_object(one.band)]) > 1:
        raise RevmapError(
            f"{table.label}: columns {series[0].value} and {series[1].value} are named for "
            f"different objects; read each with {flag('name', 'ID')} and {column_flag('flux')}"
        )
    if "band" in roles.columns and len(series) == 1:
        return [series[0]._replace(band="")]
    described = [named_as_described(table, one) for one in series]
    if "band" not in roles.columns and len({one.band for one in described}) == len(series):
        series = described
    if series and all(one.band for one in series) and "band" not in roles.spoken:
        roles.columns.pop("band", "")
    return series


def _brightnesses(table: RawTable, roles: Roles, values: list[str], survey: bool) -> list[str]:
    """Those of the columns with errors that are the object's brightness."""
    meanings = {name: meaning_of(table, name) for name in values}
    stated = [name for name, one in meanings.items() if one.kind in ("mag", "flux")]
    plain = [name for name in stated if not meanings[name].stem]
    if survey:  # whose other measurements are no light curves
        return plain or [name for name in stated if meanings[name].names_band]
    chosen = []
    catalogue = len(values) > 12 and not any(one.is_bright for one in meanings.values())
    for name, one in meanings.items():
        pixels = name.lower() in ("x", "y") and table.find("x") and table.find("y")
        if one.kind not in ("mag", "flux", "") or (pixels and stated) or catalogue:
            roles.left_out[name] = "no brightness"
        elif stated and not one.is_bright:
            roles.left_out[name] = "not known to be a brightness"
            roles.doubts.append(
                f"column {name} has an error of its own, but nothing shows it to be a brightness "
                f"(--column flux={name} reads it)"
            )
        elif plain and "band" in roles.columns and one.stem and not one.names_band:
            roles.left_out[name] = f"another measure of {plain[0]}, in the same band"
        else:
            chosen.append(name)
    return chosen


def _by_position(table: RawTable, roles: Roles, given: dict[str, str]) -> list[Series]:
    """Where the names say too little, the columns' places and values decide."""
    time, value = given.get("mjd", ""), given.get("mag") or given.get("flux")
    error = given.get("mag_err") or given.get("flux_err") or given.get("error")
    if table.has_header:
        series = _first_three(table, roles)
    else:
        free = [name for name in roles.free(table) if name not in ROLES]
        numbers, guessed, telescopes = headerless.split_columns(table, free)
        roles.columns |= {role: name for role, name in guessed.items() if role not in given}
        roles.telescopes = roles.telescopes if "telescope" in given else telescopes
        if value:
            following = table.names[table.names.index(value) + 1 :]
            series = [Series("".join(numbers[:1]), value, "".join(following[:1]))]
        else:
            series = headerless.series_by_place(table, numbers)
    if len(series) > 1 and (error or "band" in roles.columns):
        return []
    if len(series) == 2 and "telescope" in table.columns:  # CALI's blocks
        series = [series[0]._replace(band="cont"), series[1]._replace(band="line")]
    for at, one in enumerate(series):
        one = Series(time or one.time, value or one.value, error or one.error, *one[3:])
        if len({*one[:3]} - {""}) < 3:
            return []
        unnamed = not (time or meaning_of(table, one.time).kind)
        if unnamed and headerless.is_spectrum(table, one.time):
            axis = table.spelled(one.time)
            raise Spectra(table, f"column {axis} is an even grid of wavelengths", "mjd", axis)
        in_mags = given.get("mag") or meaning_of(table, one.value).kind == "mag"
        series[at] = one._replace(unit="mag" if in_mags else "")
    roles.by_position = not (time and error)
    return series


def _first_three(table: RawTable, roles: Roles) -> list[Series]:
    """Time, value and error, of three or four columns whose names do not say otherwise."""
    later = table.names[3:]
    taken = {*labels.telescope_columns(table, later), *filter(flags.is_flag, later)}
    names = [name for name in roles.free(table) if name not in taken]
    if len(names) not in (3, 4):
        return []
    time, value, error = (meaning_of(table, name).kind for name in names[:3])
    # A comment of three words passes for a header, but a real header must name an error.
    named = error == "error" or (not error and (table.comments or names[2][0] in "ed"))
    fits = time in ("", "time") and value in ("", "mag", "flux") and named
    return [Series(names[0], names[1], names[2])] if fits else []


def _refusal(table: RawTable, roles: Roles) -> RevmapError:
    kinds = {meaning_of(table, name).kind: name for name in reversed(table.names)}
    bright = next((kind for kind in ("mag", "flux") if kind in kinds), "")
    if not table.has_header:
        lacks = f"no times, values and errors in that order (see {column_flag('mjd', '1')})"
    elif "time" in kinds and bright:
        lacks = f"no error column for {kinds[bright]} ({column_flag(bright + '_err')})"
    elif "time" in kinds:
        lacks = f"no column is a brightness ({column_flag('mag')} or {column_flag('flux')})"
    elif bright and "wavelength" in kinds:
        sign = f"it has wavelengths, in column {kinds['wavelength']}, and no times"
        return Spectra(table, sign, "mjd")
    elif visit := table.find("visit", "ccdVisitId", "visitId"):
        return NoRoles(
            f"{table.label}: it has no times, only the numbers in column {visit}; join the Visit "
            f"table on that column, for its expMidptMJD (or see {column_flag('mjd')})"
        )
    else:
        lacks = f"no time column (name one with {column_flag('mjd')})"
    timed = "time" in kinds and (bright or "aside" not in kinds)
    other = table.has_header and not (timed or table.find("mag", "flux"))
    refusal = NotALightCurve if other else NoRoles
    return refusal(f"{table.label}: not a light curve: {lacks}; {_listed(table)}")
