"""Bands that only a file's neighbours reveal: beside src1_B.dat, src1_SV.dat is band SV."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import PurePosixPath

from revmap_cli.readers.lightcurves.naming import (
    FileName,
    could_be_object,
    is_clutter,
    is_general,
    parse_file_name,
)

_MOST_BANDS = 30
_WAVELENGTH = re.compile(r"(?!19[6-9]|20[0-4])[1-9]\d{3,4}")


def _could_vary(word: str) -> bool:
    return bool(re.fullmatch(r"[^\W\d]\w{0,11}", word)) and not could_be_object(word)


def _are_bands(rest: str, words: list[str], known: int) -> bool:
    """`words` are the unknown ones in one place of names whose `rest` agrees."""
    if not 1 < len(words) + known <= _MOST_BANDS:
        return False
    if not rest or is_general(rest):  # the folder is the object, if its files are mostly bands
        return known > len(words)
    # run1_q1 and run1_q2 are numbered things, and alpha_one and alpha_two may be any two.
    numbered = len({re.sub(r"\d+$", "", word) for word in words}) == 1
    return bool(known or (re.search(r"\d", rest) and not numbered))


def names_among(labels: Iterable[str]) -> dict[str, FileName]:
    """What their neighbours tell of those files whose own names give no band."""
    # By a name with one word left out: the files that have a known band there, and the others.
    known: dict[tuple[str, str, str], list[FileName]] = defaultdict(list)
    unknown: dict[tuple[str, str, str], list[tuple[str, str, FileName]]] = defaultdict(list)
    for label in labels:
        name = parse_file_name(label)
        words = re.split(r"([_.\s-]+)", name.stem)
        for at in range(0, len(words) * (not is_clutter(label)), 2):
            key = (str(PurePosixPath(label).parent), "".join(words[:at]), "".join(words[at + 1 :]))
            if name.band and name.band in words[at]:
                known[key].append(name)
            elif not name.band:
                unknown[key].append((label, words[at], name))
    found = {}
    for key, files in unknown.items():
        folder, before, after = key
        rest, beside = (before + after).strip("_.- "), known.get(key, [])
        numbers = bool(beside and re.search(r"\d", rest)) and not is_general(rest)
        files = [f for f in files if _could_vary(f[1]) or (numbers and _WAVELENGTH.fullmatch(f[1]))]
        if (beside or not after) and _are_bands(rest, [f[1] for f in files], len(beside)):
            like = beside[0] if beside else FileName(folder, "", rest, "")
            for label, word, name in files:
                found[label] = like._replace(stem=name.stem, band=word)
    return found
