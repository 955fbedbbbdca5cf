"""Whose filter a band is, where several instruments use its name.

W1 and W2 are Swift's in the ultraviolet and WISE's in the infrared. U, B and V are Swift's and
Johnson's. R and I are Cousins's, unless they are Sloan's in capitals.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

XRAYS = {"X": 8.0, "XRT": 8.0, "XRAY": 8.0, "XRAYS": 8.0, "SX": 19.0, "HX": 3.0}  # A

_UVOT = re.compile(r"(?:UVOT|UV|U)(W2|M2|W1)|(M2)|(?:UVOT|U)(U|B|V)\3?|(?:UVOT)?(WHITE)")
_JOHNSON = re.compile(r"([UBVRI])[cjCJ]?")
# The letters in H_alpha and He_I name no filters.
_LINE = re.compile(r"(?i:h[\W_]+(alpha|beta|gamma|delta)|he[\W_]+i|line)|[CNO][\W_]+[IV]+$")
_INFRARED = {"J": "J", "H": "H", "K": "Ks", "Ks": "Ks", "KS": "Ks", "ks": "Ks"}
_TITLES = {"uvot": "Swift UVOT's", "wise": "WISE's", "bessell": "Johnson's", "sdss": "Sloan's"}
_OWNERS = {"uvot": "swift|uvot", "wise": "wise", "bessell": "johnson|bessell|cousins"}


class Identity(NamedTuple):
    """`family` is "uvot", "wise", "twomass", "bessell", "sdss" or "", and `name` the band's there.

    `note` says what was chosen and why, if the name could have meant something else.
    """

    family: str = ""
    name: str = ""
    note: str = ""


def words_of(band: str) -> list[str]:
    return [word for word in re.split(r"[\s_/:.+-]+", band) if word]


def _owner(*texts: str) -> str:
    """The instrument that the first of these texts to name one names."""
    for text in texts:
        if len(found := [key for key in _OWNERS if re.search(_OWNERS[key], text, re.I)]) == 1:
            return found[0]
    return ""


def _certain(word: str, owner: str) -> Identity | None:
    upper = word.upper()
    if uvot := _UVOT.fullmatch(upper):
        return Identity("uvot", next(filter(None, uvot.groups())))
    if upper in ("W3", "W4") or (upper in ("W1", "W2") and owner == "wise"):
        return Identity("wise", upper)
    if owner == "uvot" and upper in ("W1", "W2", "U", "B", "V"):
        return Identity("uvot", upper)
    if word in _INFRARED:
        return Identity("twomass", _INFRARED[word])
    johnson = _JOHNSON.fullmatch(upper if owner == "bessell" else word)
    if johnson and (owner == "bessell" or len(word) == 2):
        return Identity("bessell", johnson[1])
    return None


def _w_family(known: set[Identity], bare: set[str], alone: bool) -> tuple[str, str]:
    """Whether W1 and W2 are Swift's or WISE's, and why."""
    upper = {word.upper() for word in bare}
    own = upper & {"W1", "W2"}
    for one in sorted(known):
        if one.name in own:
            other = "wise" if one.family == "uvot" else "uvot"
            return other, f"since {_TITLES[one.family]} {one.name} is there under another name"
    if Identity("uvot", "M2") in known:
        return "uvot", "since M2 is there too"
    if any(one.family in ("wise", "twomass") for one in known):
        return "wise", "since other infrared bands are there"
    if upper & XRAYS.keys() or "U" in bare or {"B", "V"} <= upper or Identity("uvot", "U") in known:
        return "uvot", "since Swift's other bands are there"
    if own == {"W2"} and not alone:
        return "uvot", "since WISE's W2 would come with its W1"
    return "wise", "since nothing points to Swift"


def _optical(word: str, known: set[Identity], bare: set[str]) -> tuple[str, str] | None:
    """The same for one letter. A reason is given only if the letter is in doubt."""
    upper = word.upper()
    if word in "UGRIZ" and not bare & {*"BVugriz"} and ("Z" in bare or {"G", "R"} <= bare):
        return "sdss", "since the bands look like ugriz in capitals"
    if word in "RI":
        return "bessell", ""
    if upper not in "UBV":
        return None
    swift = any(one.family == "uvot" for one in known) and Identity("uvot", upper) not in known
    if word.isupper():
        swift &= "U" in bare or not bare & {"R", "I"}
    else:
        swift &= upper not in bare and not bare & {*"griz"} and bool(bare & {"b", "v"})
    if swift:
        return "uvot", "since Swift's other bands are there"
    return None if word == "u" else ("bessell", "and not Swift's" * (word in "UV"))


def identify(
    bands: Sequence[str], survey: str = "", telescopes: Mapping[str, str] | None = None
) -> dict[str, Identity]:
    """Settle each of one object's bands: by its name, its telescopes, the survey, or the others."""
    found = dict.fromkeys(bands, Identity())
    unsure: dict[str, list[str]] = {}
    for band in bands:
        # The survey is the whole object's, so it cannot own W2 if UVW2 is there as well.
        twin = band.upper() in ("W1", "W2") and {"UVW1", "UVW2"} & {*map(str.upper, bands)}
        owner = _owner(band, (telescopes or {}).get(band, ""), "" if twin else survey)
        words = [] if _LINE.match(band) else words_of(band)
        if one := next(filter(None, (_certain(word, owner) for word in words)), None):
            found[band] = one
        else:
            unsure[band] = words
    bare = {word for words in unsure.values() for word in words}
    chosen: dict[str, tuple[str, str, str]] = {}

    family, why = _w_family(set(found.values()), bare, len(bands) == 1)
    for band, words in unsure.items():
        if name := next((word.upper() for word in words if word.upper() in ("W1", "W2")), ""):
            chosen[band] = family, name, why
    known = {*found.values(), *(Identity(*one[:2]) for one in chosen.values())}
    for band, words in unsure.items():
        for word in (word for word in words if len(word) == 1 and band not in chosen):
            if choice := _optical(word, known, bare):
                name = word.lower() if choice[0] == "sdss" else word.upper()
                chosen[band] = choice[0], name, choice[1]

    for band, (family, name, why) in chosen.items():
        alike = [other for other, one in chosen.items() if (one[0], one[2]) == (family, why)]
        names = f"{', '.join(alike)} {'are' if alike[1:] else 'is'}"
        found[band] = Identity(family, name, why and f"{names} taken as {_TITLES[family]}, {why}")
    return found
