"""Name and order one object's bands, so that unlike data never share a light curve."""

from __future__ import annotations

from typing import NamedTuple

from revmap_cli.formats.surveys.epochs import Channel
from revmap_cli.formats.surveys.naming import BAND_ORDER


class Bands(NamedTuple):
    names: list[str]  # of each channel
    ranks: list[int]
    meta: dict[str, str]
    notes: list[str]


def name_bands(channels: list[Channel], prefix: bool) -> Bands:
    """`channels` are in order of appearance."""
    origins = list(dict.fromkeys(channel.origin for channel in channels))
    notes = []
    given: dict[tuple[str, ...], str] = {}
    names = []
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

    order = list(dict.fromkeys(names))
    if all(channel.band in BAND_ORDER and not channel.named for channel in channels):
        place = {
            name: (origins.index(channel.origin), BAND_ORDER.index(channel.band))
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
        notes.append(f"difference flux in {', '.join(sorted(differences))} only")
    return Bands(names, [order.index(name) for name in names], meta, list(dict.fromkeys(notes)))
