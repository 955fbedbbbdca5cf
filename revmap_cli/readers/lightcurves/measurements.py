"""The measurements of a table with a header: each brightness, its error and its times."""

import re
from collections import defaultdict

import numpy as np

from revmap_cli.readers.lightcurves.file_names import BAND_ORDER, could_be_band
from revmap_cli.readers.lightcurves.meanings import Meaning, meaning_of
from revmap_cli.readers.lightcurves.times import choose_time, holds_dates
from revmap_cli.readers.surveys.record import Series
from revmap_cli.readers.tables import RawTable
from revmap_cli.readers.tables.table import squash
from revmap_cli.readers.tables.values import is_missing
from revmap_cli.readers.units import microjanskys, unit_in_name

Meanings = dict[str, Meaning]  # of the columns that have no role yet, in the table's order
FILTERS = (*BAND_ORDER, "Y", "J", "H", "K", "Ks")
_BOUND = r"(lo(w(er)?)?|hi(gh)?|up(per)?|min|max)([\s_]?bound)?"
_DESCRIBED = re.compile(r"\W*(?:The )?(\S+?)([- ]band)?(?: emission)?(?:[- ]line)? (?:flux|mag)")


def _affinity(value: Meaning, error: Meaning, adjacent: bool) -> int:
    """How surely an error that is not named after any value is this one's; 0 if it is not."""
    if {"mag", "flux"} <= {value.kind, *error.key} or value.kind in ("time", "error"):
        return 0
    if error.key & {"sys", "syst", "systematic"}:  # which the epochs share
        return int(adjacent)
    if value.stem and value.stem == error.stem:
        return 4
    if adjacent and value.is_bright:
        return 3
    return 2 if value.is_bright and not (value.stem or error.stem) else int(adjacent)


def pair_errors(meanings: Meanings) -> dict[str, list[str]]:
    """Each column's error, or its lower and upper errors: by their names, or else by place."""
    places = {name: place for place, name in enumerate(meanings)}
    groups: dict[frozenset[str], list[str]] = defaultdict(list)
    for name in sorted(meanings, key=lambda name: not re.search("(?i)err|unc|^e_", name)):
        if meanings[name].kind == "error":
            groups[meanings[name].key].append(name)
    for key, names in groups.items():
        even = [name for name in names if not meanings[name].sided]
        groups[key] = names if len(names) == 2 > len(even) else even[:1] or names[:2]
    found = {
        name: groups.pop(one.key)
        for name, one in meanings.items()
        if one.kind != "error" and one.key in groups
    }
    # dmag and eV are errors only if there is a mag or a V that has none.
    values = {squash(name): name for name in meanings if name not in found}
    for name in meanings:
        value = values.get(squash(name)[1:], "") if name[0] in "deDEs" else ""
        if value and name not in found and meanings[name].kind != "error":
            found.setdefault(value, [name])
    free = [name for name in values.values() if name not in found]
    offers = []
    for names in list(groups.values())[:200]:
        for value in free:
            gap = places[names[0]] - places[value]
            if score := _affinity(meanings[value], meanings[names[0]], gap == 1):
                offers.append((-score, gap < 0, abs(gap), value, names))
    for *_, value, names in sorted(offers):
        if value not in found and names not in found.values():
            found[value] = names
    return {name: found[name] for name in meanings if name in found}


def pair_bounds(table: RawTable, meanings: Meanings) -> dict[str, list[str]]:
    """Each brightness's lower and upper bounds or errors, where no name calls them errors."""
    found = {}
    for value in (name for name, one in meanings.items() if one.is_bright):
        side = rf"(?i)b_{re.escape(value)}|{re.escape(value)}[\s_]?{_BOUND}"
        if len(names := [name for name in meanings if re.fullmatch(side, name)]) == 2:
            samples = [table.sample(name) for name in (value, *names)]
            middle, *ends = (np.median(own) if len(own) else 0 for own in samples)
            # Else they may be the brightness at low and high energies.
            if min(ends) < middle < max(ends) or np.abs(ends).sum() <= 0.8 * abs(middle):
                found[value] = names
    return found


def time_columns(table: RawTable, meanings: Meanings) -> list[str]:
    """Those that are called times, and those of no other meaning that hold dates."""
    named = [name for name, one in meanings.items() if one.kind == "time"]
    unknown = (name for name, one in meanings.items() if not (one.kind or one.names_band))
    dated = [name for name in unknown if len(meanings) < 100 and holds_dates(table, name)]
    return [name for name in meanings if name in named or name in dated]


def _own_times(table: RawTable, value: str, values: list[str], times: list[str]) -> list[str]:
    """The times that are named for a value, or else the nearest run of them on its left."""
    stem = meaning_of(table, value).stem
    if named := [name for name in times if stem and meaning_of(table, name).stem == stem]:
        return named
    runs: list[list[str]] = [[]]
    for name in table.names:
        if name in times:
            runs[-1].append(name)
        elif name in values:
            runs.append([])
    at = [name for name in table.names if name in values].index(value)
    if not runs[0]:  # the times follow their values
        return next(filter(None, runs[at + 1 :]), times)
    if not any(runs[1:-1]):
        return times
    return next(filter(None, runs[at::-1]))


def series_of(table: RawTable, pairs: dict[str, list[str]], times: list[str]) -> list[Series]:
    """`pairs` has the errors of each value that is to be read."""
    series = []
    chosen: dict[tuple[str, ...], tuple[str, str]] = {}
    for value, (error, *other) in pairs.items():
        own = tuple(_own_times(table, value, list(pairs), times))
        time, end = chosen[own] = chosen.get(own) or choose_time(table, own)
        meaning = meaning_of(table, value)
        unit = "mag" if meaning.kind == "mag" else ""
        band = "" if value == "y" and len(pairs) == 1 and "jd" not in time.lower() else meaning.stem
        series.append(Series(time, value, error, unit, band, "".join(other), end))
    # Columns that are named after filters and no more are judged together, by their values.
    bare = [one for one in series if not meaning_of(table, one.value).kind and one.band in FILTERS]
    samples = [(table.sample(one.value), table.sample(one.error)) for one in bare]
    levels = [np.median(values) for values, _ in samples if len(values)]
    if not all(8 < level < 30 for level in levels):
        return series
    plain = np.ptp(levels or 0) < 7 and all(are_like_magnitudes(*sample) for sample in samples)
    return [one._replace(unit="mag?" if plain else "?") if one in bare else one for one in series]


def are_like_magnitudes(value: np.ndarray, error: np.ndarray) -> bool:
    """Whether values have the size, the range and the errors that an AGN's magnitudes have."""
    if not (np.isfinite(value).any() and np.isfinite(error).any()):
        return True
    low, level, high = np.nanquantile(value, [0.16, 0.5, 0.84])
    largest_error = 0.1 if level < 14 else 0.4  # any telescope measures a bright source well
    return bool(8 < level < 30 and high - low < 2 and np.nanmedian(error) < largest_error)


def named_as_described(table: RawTable, one: Series) -> Series:
    """Columns such as Flux2 and FV take the band that their description names."""
    said = _DESCRIBED.match(re.sub("[{}]", "", table.descriptions.get(one.value, "")))
    if not (said and could_be_band(said[1])):
        return one
    vague = re.fullmatch(r"\d", one.band) or (said[2] and one.band in ("", f"F{said[1]}"))
    return one._replace(band=said[1]) if vague else one


def without_repeats(
    table: RawTable, series: list[Series], fluxes_first: bool, has_bands: bool
) -> tuple[list[Series], dict[str, str]]:
    """One series for each band and times; and for each value that goes, the one that is kept."""
    best: dict[tuple[str, str], Series] = {}
    repeats = {}
    for one in sorted(series, key=lambda one: _preference(table, one.value, fluxes_first)):
        kept = best.setdefault((one.band, one.time), one)
        # A flux in a physical unit follows its own magnitude exactly, unlike a line's beside it.
        physical = not has_bands and re.search(r"erg|W[/. ]", table.units.get(one.value, ""))
        apart = physical and kept.unit and not is_magnitude_of(table, kept.value, one.value)
        if kept is not one and not apart and _overlap(table, kept.value, one.value):
            repeats[one.value] = kept.value
    series = [one for one in series if one.value not in repeats]
    if has_bands and not any(one.band for one in series):
        return series, repeats
    bands: dict[str, Series] = {}
    for one in series:
        band = one.value if one.band in bands else one.band
        bands[band] = one._replace(band=band)
    return list(bands.values()), repeats


def _overlap(table: RawTable, *names: str) -> bool:
    """False if two columns fill different rows, as a filter's magnitudes and a line's fluxes do."""
    if any(len(table.sample(name)) in (0, min(len(table), 2000)) for name in names):
        return True
    given = [[not is_missing(cell) for cell in table.text(name).tolist()] for name in names]
    return bool(np.all(given, axis=0).any())


def is_magnitude_of(table: RawTable, mag: str, flux: str) -> bool:
    mags, fluxes = table.sample(mag), table.sample(flux)
    if len(mags) != len(fluxes) or not len(mags) or fluxes.min() <= 0:
        return False
    return bool(np.std(mags + 2.5 * np.log10(fluxes)) < 0.2 * np.std(mags))


def _preference(table: RawTable, value: str, fluxes_first: bool) -> tuple[bool, ...]:
    """A key that puts first the best of several measures of one brightness."""
    one = meaning_of(table, value)
    methods = " ".join(one.methods)
    unit = table.units.get(value) or unit_in_name(value)
    calibrated = one.kind == "flux" and (fluxes_first or microjanskys(unit))
    return (
        bool(re.search(r"\b(diff|raw|inst|d\b|delta)", methods)),
        not calibrated,
        one.kind != "mag",
        bool(re.search("(?i)count|cts", value)),
        bool(methods) and not one.stem,
        not re.search(r"\b(ab|cal|corr|psf)", methods),
    )
