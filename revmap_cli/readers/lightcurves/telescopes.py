"""Which telescope took each epoch: by a column, by the file's name, or by the survey."""

from __future__ import annotations

import re
from collections import defaultdict
from pathlib import PurePosixPath

import numpy as np

from revmap_cli.readers.lightcurves.epochs import Channel
from revmap_cli.readers.lightcurves.naming import parse_file_name
from revmap_cli.readers.surveys.registry import survey_name
from revmap_cli.readers.tables import RawTable

_NAMES = "telescope tel scope telescope_name telid site siteid observatory facility instrument "
_NAMES += "instrument_name inst instr instrume camera cam photometry.telescope"
# These may also count the observations, so their values must repeat.
_DOUBTFUL = "field fieldid obs obscode code dataset set observer origin"


def telescope_columns(table: RawTable, taken: set[str]) -> list[str]:
    """The first column that names telescopes, and any other that tells more of them apart."""

    def codes(name: str) -> np.ndarray:
        return np.unique(table.text(name), return_inverse=True)[1]

    def present(names: str) -> list[str]:
        return [name for name in map(table.find, names.split()) if name and name not in taken]

    chosen: list[str] = []
    groups = np.zeros(len(table), np.int64)
    for name in present(_NAMES):
        finer = np.unique(groups * len(table) + codes(name), return_inverse=True)[1]
        if not chosen or finer.max(initial=0) > groups.max(initial=0):
            chosen, groups = [*chosen, name], finer
    if chosen:
        return chosen
    return [n for n in present(_DOUBTFUL) if 3 * (codes(n).max(initial=0) + 1) <= len(table)][:1]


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
