"""Name one object's bands and telescopes, so that unlike data never share a light curve."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import permutations
from pathlib import PurePosixPath
from typing import NamedTuple

from revmap_cli.astro.band_names import identify
from revmap_cli.errors import UsageError, flag
from revmap_cli.readers.epochs import Channel, Epochs
from revmap_cli.readers.lightcurves.blocks import stated_band
from revmap_cli.readers.lightcurves.columns import Roles
from revmap_cli.readers.lightcurves.file_names import FileName, band_of_word, blue_to_red
from revmap_cli.readers.lightcurves.magnitudes import settle
from revmap_cli.readers.surveys.registry import survey_name
from revmap_cli.readers.tables import RawTable

# What a file may say of a band, and the name that then tells later stages so.
_STATED = re.compile(
    r"(?i)(?P<xray>x-?ray|kev\b)|(?P<uvot>uvot|ultraviolet)|(?P<wise>\b(neo)?wise\b)"
    r"|(?P<twomass>infrared|2mass|(?-i:\b(N?IR|J|Ks?)\b))"
)
_RENAMED = {
    "xray": {"H": "HX", "S": "SX", "hard": "HX", "soft": "SX", "Hard": "HX", "Soft": "SX"},
    "uvot": {"W1": "UVW1", "W2": "UVW2", "U": "uvot_U", "B": "uvot_B", "V": "uvot_V"},
    "wise": {"W1": "wise_W1", "W2": "wise_W2"},
}


class Bands(NamedTuple):
    names: list[str]  # of each channel
    ranks: list[int]
    meta: dict[str, str]
    notes: list[str]
    telescopes: Sequence[str] = ()  # of each channel
    factors: Sequence[float] = ()  # which divide each channel's fluxes: to AB, or to its unit
    problem: str = ""  # why its curves cannot be fitted together


def name_bands(channels: list[Channel], prefix: bool) -> Bands:
    """`channels` are in order of appearance."""
    origins = list(dict.fromkeys(channel.origin for channel in channels))
    settled = [settle(channel, channels) for channel in channels]
    notes = [note for one in settled for note in one.notes]
    channels = [
        channel._replace(unit="arbitrary") if one.offset is None else channel
        for channel, one in zip(channels, settled, strict=True)
    ]
    prefixed = prefix or len(origins) > 1
    names = [
        f"{c.origin}_{c.band}" if prefixed and c.origin and not c.named else c.band
        for c in channels
    ]
    if not prefix and names != [channel.band for channel in channels]:
        notes.append("bands of different surveys are kept apart, as survey_band")
    telescopes, respelled = one_spelling(name_telescopes(channels, names))
    names = _keep_kinds_apart(channels, names, telescopes, notes)
    for name in dict.fromkeys(names):
        if len({c.origin for c, own in zip(channels, names, strict=True) if own == name}) > 1:
            notes.append(f"band {name} joins data of different surveys, as --band asks")

    order = list(dict.fromkeys(names))
    colours = blue_to_red([channel.band for channel in channels])
    if colours and not any(channel.named for channel in channels):
        place = {
            name: (origins.index(channel.origin), colours[channel.band])
            for name, channel in zip(names, channels, strict=True)
        }
        order.sort(key=place.__getitem__)
    elif not any(channel.named for channel in channels):
        # Later stages take the first band as the continuum when told nothing else.
        order.sort(key=lambda name: not name.lower().startswith(("con", "fcon", "c5100", "f5100")))

    surveys = {channel.survey for channel in channels}
    differences = {n for n, c in zip(names, channels, strict=True) if c.kind == "difference"}
    meta = {
        "survey": surveys.pop() if len(surveys) == 1 else "",
        "flux_unit": "uJy" if all(channel.unit == "uJy" for channel in channels) else "arbitrary",
        "flux_kind": "difference" if differences else "total",
    }
    if differences and any(channel.kind == "total" or channel.guessed for channel in channels):
        meta["difference_bands"] = ",".join(sorted(differences))
        if len(differences) < len(order):
            notes.append(f"difference flux in {', '.join(sorted(differences))} only")
    if axes := {channel.clock.axis for channel in channels} - {"", "MJD"}:
        meta["time_axis"] = axes.pop() if len(axes) == 1 else "days"
    factors = [10 ** (0.4 * (one.offset or 0)) for one in settled]
    # The unit is stated once for the object, so no band of an uncalibrated one may claim uJy.
    if meta["flux_unit"] != "uJy" and any(channel.unit == "uJy" for channel in channels):
        own = [channels[names.index(name)].factor for name in names]
        factors = [factor * unit for factor, unit in zip(factors, own, strict=True)]
        notes.append("only some bands are calibrated, so fluxes are left in their files' units")
    ranks = [order.index(name) for name in names]
    notes = list(dict.fromkeys(notes + respelled))
    return Bands(names, ranks, meta, notes, telescopes, factors, _clash_of_clocks(channels, names))


def _keep_kinds_apart(
    channels: list[Channel], names: list[str], telescopes: list[str], notes: list[str]
) -> list[str]:
    """Fluxes in two units are two bands. So are one telescope's totals and differences."""
    kinds: dict[tuple[str, str], set[str]] = defaultdict(set)
    for channel, name, telescope in zip(channels, names, telescopes, strict=True):
        kinds[name, telescope].add(channel.kind)
    mixed = {name for (name, _), own in kinds.items() if len(own) > 1}
    keys = [(n, c.unit, c.kind if n in mixed else "") for c, n in zip(channels, names, strict=True)]
    given: dict[tuple[str, str, str], str] = {}
    for key in dict.fromkeys(keys):
        alike = sum(other[0] == key[0] for other in given)
        given[key] = f"{key[0]}_{alike + 1}" if alike else key[0]
        if alike:
            notes.append("a band given in two kinds of flux is kept as two, such as g and g_2")
    return [given[key] for key in keys]


def _clash_of_clocks(channels: list[Channel], names: list[str]) -> str:
    """Why an object's curves are not on one time axis; "" if nothing shows that."""
    clocks = {channel.clock: name for channel, name in zip(channels, names, strict=True)}
    for one, other in permutations(clocks, 2):
        # A Julian day starts at noon and a modified one at midnight.
        halves = "JD" in one.axis and "MJD" not in one.axis and "MJD" in other.axis
        if halves or (other.dated and not one.dated) or (other.shifted and not one.axis):
            axes = [c.axis or "days of no stated origin" for c in (one, other)]
            example = "jd-2400000" if one.dated else "jd-2450000"
            return (
                f"the times of band {clocks[one]} are {axes[0]} and those of {clocks[other]} are "
                f"{axes[1]}, so their origins may differ; state the first, as in --unit "
                f"{one.column}={example} or {one.column}=mjd"
            )
    return ""


def name_as_asked(
    epochs: Epochs, table: RawTable, file: FileName, band: str | None, default: str
) -> None:
    """Apply --band NAME=FILE or, where the table names no band, take one from the file's name."""
    bands = list(dict.fromkeys(channel.band for channel in epochs.channels if channel.band))
    if band is None:
        merged = re.search(r"(?i)merged|inter-?calibrated", " ".join(table.comments))
        if merged and file.band.lower().startswith("con") and not any(map(band_of_word, bands)):
            _merge(epochs, file.band, len(bands), "its comments say")
        elif not bands:
            stated = stated_band(table) if table.several or not file.band else ""
            epochs.change(band=stated or default or "lc")
            said = "comes from the file's name" if file.band else "is not given"
            said = "comes from its header" if stated else said
            epochs.assume("band", f"the band {said} ({flag('band')} names it)")
        return
    wanted = next((b for b in (band, band_of_word(band.rpartition("_")[2])) if b in bands), "")
    if wanted:
        epochs.leave_out([channel.band != wanted for channel in epochs.channels])
    elif len(bands) > 1:
        if len({c.column for c in epochs.channels}) > 1 or all(map(band_of_word, bands)):
            raise UsageError(
                f"{table.label} holds bands {', '.join(bands)}, which {flag('band')} would merge; "
                "name one of them, or give the file without it"
            )
        _merge(epochs, band, len(bands), f"{flag('band')} asks")
    epochs.change(band=band, named=True)


def name_as_stated(epochs: Epochs, table: RawTable, roles: Roles) -> None:
    """Rename the bands that the file says are other than we would guess, such as an X-ray H."""
    about = table.descriptions.get(roles.columns.get("band", ""), "")
    clauses = re.split(r"[;.](?:\s|$)|,\s(?=\w+\s*[=:])", "; ".join([about, *table.prose]))
    if not any(map(_STATED.search, (*clauses, *table.descriptions.values()))):
        return
    guesses = identify(list(dict.fromkeys(channel.band for channel in epochs.channels)))
    for code, channel in enumerate(epochs.channels):
        named = rf"(?<![\w-]){re.escape(channel.band)}(?=\s*([=:(,]|(is|are|and)\b|-?band))"
        texts = [text for text in clauses if re.search(named, text)]
        texts += [] if about else [table.descriptions.get(channel.column, "")]
        owners = {str(match.lastgroup) for text in texts for match in _STATED.finditer(text)}
        owner = owners.pop() if len(owners) == 1 else ""
        name = _RENAMED.get(owner, {}).get(channel.band, channel.band)
        differs = owner == "xray" or owner != guesses[channel.band].family
        if differs and name not in guesses and not channel.named:
            epochs.channels[code] = channel._replace(band=name)
            epochs.assume("band", f"band {channel.band} is called {name}, by what the file says")


def _merge(epochs: Epochs, band: str, count: int, why: str) -> None:
    """What were bands become the telescopes of one."""
    for code, c in enumerate(epochs.channels):
        label = f"{c.origin}_{c.band}" if c.origin else c.band
        epochs.channels[code] = c._replace(band=band, telescope=c.telescope or label)
    if count > 1:
        epochs.assume("band", f"its {count} band labels are merged, as {why}")


def _tell_apart(names: list[FileName]) -> dict[FileName, str]:
    """The shortest part of their names in which these files all differ."""
    for parts in (
        [name.telescope for name in names],
        [name.object for name in names],
        [name.stem for name in names],
        [PurePosixPath(name.path).parent.name for name in names],
    ):
        if all(parts) and len(set(parts)) == len(names):
            return dict(zip(names, parts, strict=True))
    return {name: name.path for name in names}


def name_telescopes(channels: list[Channel], bands: list[str]) -> list[str]:
    """The telescope of each of one object's channels; all "" if nothing tells of any."""
    files: dict[str, dict[FileName, None]] = defaultdict(dict)
    for channel, band in zip(channels, bands, strict=True):
        if channel.file:
            files[band][channel.file] = None
    apart = {band: _tell_apart(list(own)) for band, own in files.items() if len(own) > 1}
    endings = {file: file.telescope for own in files.values() for file in own}
    # An ending that all the files share, as in Mrk817_g_host, need not be a telescope.
    several = len(set(endings.values())) > 1

    def name(channel: Channel, band: str) -> str:
        if channel.telescope or not channel.file:
            return channel.telescope
        if band in apart:
            return apart[band][channel.file]
        ending = endings[channel.file]
        return ending if several or survey_name(ending) else ""

    names = [name(channel, band) for channel, band in zip(channels, bands, strict=True)]
    if any(names) or len({channel.origin for channel in channels}) > 1:
        return [name or channel.origin for name, channel in zip(names, channels, strict=True)]
    return names


def one_spelling(names: list[str]) -> tuple[list[str], list[str]]:
    """The names with those that differ only in letter case or blanks made one, and notes on it."""

    def key(name: str) -> str:
        # ASAS-SN's bA and ba are two cameras.
        return name if re.fullmatch("b[a-zA-Z]", name) else re.sub(r"[\s_-]+", " ", name.casefold())

    spellings: dict[str, list[str]] = defaultdict(list)
    # A name with a capital and small letters is the likeliest to be the one that was meant.
    for name in sorted(set(names), key=lambda name: (name.islower() or name.isupper(), name)):
        spellings[key(name)].append(name)
    several = (" and ".join(alike) for alike in spellings.values() if alike[1:])
    notes = [f"the telescopes {listed} are taken as one" for listed in several]
    return [spellings[key(name)][0] for name in names], notes
