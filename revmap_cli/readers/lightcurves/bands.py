"""Name one object's bands and telescopes, so that unlike data never share a light curve."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import PurePosixPath
from typing import NamedTuple

import numpy as np

from revmap_cli.errors import UsageError
from revmap_cli.readers.epochs import Channel, Epochs
from revmap_cli.readers.lightcurves.blocks import stated_band
from revmap_cli.readers.lightcurves.file_names import (
    FileName,
    band_of_word,
    blue_to_red,
    parse_file_name,
)
from revmap_cli.readers.lightcurves.magnitudes import settle
from revmap_cli.readers.surveys.registry import survey_name
from revmap_cli.readers.tables import RawTable


class Bands(NamedTuple):
    names: list[str]  # of each channel
    ranks: list[int]
    meta: dict[str, str]
    notes: list[str]
    telescopes: Sequence[str] = ()  # of each channel
    factors: Sequence[float] = ()  # which divide each channel's fluxes: to AB, or to its unit


def name_bands(channels: list[Channel], prefix: bool) -> Bands:
    """`channels` are in order of appearance."""
    origins = list(dict.fromkeys(channel.origin for channel in channels))
    settled = [settle(channel, channels) for channel in channels]
    notes = [note for one in settled for note in one.notes]
    channels = [
        channel._replace(unit="arbitrary") if one.offset is None else channel
        for channel, one in zip(channels, settled, strict=True)
    ]
    given: dict[tuple[str, ...], str] = {}
    names = []
    merged: dict[str, str] = {}
    for channel in channels:
        name = channel.band
        if channel.origin and not channel.named and (prefix or len(origins) > 1):
            name = f"{channel.origin}_{name}"
            if not prefix:
                notes.append("bands of different surveys are kept apart, as survey_band")
        key = (name, channel.unit, channel.kind)
        if key not in given:
            alike = sum(other[0] == name for other in given)
            given[key] = f"{name}_{alike + 1}" if alike else name
            if alike:
                notes.append("a band given in two kinds of flux is kept as two, such as g and g_2")
        names.append(given[key])
        if merged.setdefault(given[key], channel.origin) != channel.origin:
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
        order.sort(key=lambda name: not name.lower().startswith(("con", "c5100", "f5100")))

    surveys = {channel.survey for channel in channels}
    differences = {n for n, c in zip(names, channels, strict=True) if c.kind == "difference"}
    meta = {
        "survey": surveys.pop() if len(surveys) == 1 else "",
        "flux_unit": "uJy" if all(channel.unit == "uJy" for channel in channels) else "arbitrary",
        "flux_kind": "difference" if differences else "total",
    }
    if differences and len(differences) < len(order):
        meta["difference_bands"] = ",".join(sorted(differences))
        notes.append(f"difference flux in {', '.join(sorted(differences))} only")
    if axes := [channel.time_axis for channel in channels if channel.time_axis]:
        meta["time_axis"] = axes[0] if len(set(axes)) == 1 else "days"
    factors = [10 ** (0.4 * (one.offset or 0)) for one in settled]
    # The unit is stated once for the object, so no band of an uncalibrated one may claim uJy.
    if meta["flux_unit"] != "uJy" and any(channel.unit == "uJy" for channel in channels):
        own = [channels[names.index(name)].factor for name in names]
        factors = [factor * unit for factor, unit in zip(factors, own, strict=True)]
        notes.append("only some bands are calibrated, so fluxes are left in their files' units")
    ranks = [order.index(name) for name in names]
    telescopes, respelled = one_spelling(name_telescopes(channels, names))
    return Bands(names, ranks, meta, list(dict.fromkeys(notes + respelled)), telescopes, factors)


def name_as_asked(
    epochs: Epochs, table: RawTable, file: FileName, band: str | None, one_object: bool
) -> None:
    """Apply --band NAME=FILE or, where the table names no band, take one from the file's name."""
    bands = list(dict.fromkeys(channel.band for channel in epochs.channels if channel.band))
    if band is None:
        merged = re.search(r"(?i)merged|inter-?calibrated", " ".join(table.comments))
        if merged and file.band.lower().startswith("con") and not any(map(band_of_word, bands)):
            _merge(epochs, file.band, len(bands), "its comments say")
        elif not bands:
            # Files joined by --name must not become one light curve for want of band names.
            stated = stated_band(table) if table.several or not file.band else ""
            default = stated or file.band or (file.stem if one_object else "lc")
            epochs.channels = [channel._replace(band=default) for channel in epochs.channels]
            said = "comes from the file's name" if file.band else "is not given"
            said = "comes from its header" if stated else said
            epochs.assumed.append(f"the band {said} (--band NAME=FILE names it)")
        return
    wanted = next((b for b in (band, band_of_word(band.rpartition("_")[2])) if b in bands), "")
    if wanted:
        others = np.array([channel.band != wanted for channel in epochs.channels])
        epochs.drop(others[epochs.channel], "other_band")
        # The rows left out go under the kept band's channel, so that they add no band.
        epochs.channel = np.where(others[epochs.channel], np.argmin(others), epochs.channel)
    elif len(bands) > 1:
        if len(epochs.row) > len(table) or all(map(band_of_word, bands)):
            raise UsageError(
                f"{table.label} holds bands {', '.join(bands)}, which --band {band}= would merge; "
                "name one of them, or give the file without --band"
            )
        _merge(epochs, band, len(bands), "--band asks")
    epochs.channels = [channel._replace(band=band, named=True) for channel in epochs.channels]


def _merge(epochs: Epochs, band: str, count: int, why: str) -> None:
    """What were bands become the telescopes of one."""
    epochs.channels = [
        c._replace(band=band, telescope=c.telescope or _label(c)) for c in epochs.channels
    ]
    epochs.assumed += [f"its {count} band labels are merged, as {why}"] * (count > 1)


def _label(channel: Channel) -> str:
    return f"{channel.origin}_{channel.band}" if channel.origin else channel.band


def _tell_apart(files: list[str]) -> dict[str, str]:
    """The shortest part of their names in which these files all differ."""
    names = [parse_file_name(file) for file in files]
    for parts in (
        [name.telescope for name in names],
        [name.object for name in names],
        [name.stem for name in names],
        [PurePosixPath(file).parent.name for file in files],
    ):
        if all(parts) and len(set(parts)) == len(files):
            return dict(zip(files, parts, strict=True))
    return {file: file for file in files}


def name_telescopes(channels: list[Channel], bands: list[str]) -> list[str]:
    """The telescope of each of one object's channels; all "" if nothing tells of any."""
    files: dict[str, dict[str, None]] = defaultdict(dict)
    for channel, band in zip(channels, bands, strict=True):
        if channel.file:
            files[band][channel.file] = None
    apart = {band: _tell_apart(list(own)) for band, own in files.items() if len(own) > 1}
    endings = {file: parse_file_name(file).telescope for own in files.values() for file in own}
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
    notes = [
        f"the telescopes {' and '.join(alike)} are taken as one"
        for alike in spellings.values()
        if alike[1:]
    ]
    return [spellings[key(name)][0] for name in names], notes
