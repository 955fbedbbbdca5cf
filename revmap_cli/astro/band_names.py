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
# IRAC1, irac_ch2, Spitzer I1, IRAC 3.6, [4.5] and 3.6um. The micron marks are taken out first.
_IRAC = re.compile(
    r"(?:(?:.*_)?(?:irac|spitzer)_?(?:ch(?:annel)?|i|b(?:and)?)?|ch)_?([1-4])(?:_.*)?"
    r"|(?:(?:.*_)?(?:irac|spitzer)_?)?(3_6|4_5|5_8|8_0|(?<=[a-z_])(?:36|45|58|80))(?:_irac|_spitzer)?"
)
_CHANNELS = {"36": "1", "45": "2", "58": "3", "80": "4"}
_ENERGY = re.compile(r"(?i)(\d[\d.]*)\s*(?:[-–_]|to)\s*(\d[\d.]*)[\s_]*([kmg])ev")
# As sncosmo and the brokers join a survey to its band: sdssg, lsstu, bessellv.
_GLUED = re.compile(r"(?i)(sdss|lsst|ztf|ps1|atlas|2mass|wise|bessell|gaia)([a-z]|ks|w\d|[br]p)")
_INFRARED = {"J": "J", "H": "H", "K": "Ks", "Ks": "Ks", "KS": "Ks", "ks": "Ks"}
_TITLES = {"uvot": "Swift UVOT's", "wise": "WISE's", "bessell": "Johnson's", "sdss": "Sloan's"}
_OWNERS = {"uvot": "swift|uvot", "wise": "wise", "bessell": "johnson|bessell|cousins"}


class Identity(NamedTuple):
    """`family` is "uvot", "wise", "twomass", "irac", "bessell", "sdss", "xray" or "".

    `name` is the band's name in its family. `note` says what was chosen and why, if the name could
    have meant something else.
    """

    family: str = ""
    name: str = ""
    note: str = ""


def words_of(band: str) -> list[str]:
    """A name's parts, whether marks, brackets or nothing join them."""
    if glued := _GLUED.fullmatch(band):
        return list(glued.groups())
    return [word for word in re.split(r"[\s_/:.+()\[\]-]+", band) if word]


def irac_channel(band: str) -> str:
    """IRAC1 to IRAC4, for the usual spellings of Spitzer's bands; else nothing."""
    plain = re.sub(r"(?<=\d)[\s_]*([uµμ]m|microns?)", "", band.lower())
    match = _IRAC.fullmatch("_".join(words_of(plain)))
    return "IRAC" + (match[1] or _CHANNELS[match[2].replace("_", "")]) if match else ""


def energy_range(text: str) -> tuple[str, float] | None:
    """A range such as "2-10 keV" as a band's name, and the wavelength of its middle in A."""
    match = _ENERGY.search(text)
    if not match or any(end.count(".") > 1 or not float(end) for end in match.group(1, 2)):
        return None
    prefix, kev = {"k": ("k", 1), "m": ("M", 1e3), "g": ("G", 1e6)}[match[3].lower()]
    middle = kev * (float(match[1]) * float(match[2])) ** 0.5
    return f"{match[1]}-{match[2]}{prefix}eV", 12.398 / middle


def _owner(*texts: str) -> str:
    """The instrument that the first of these texts to name one names."""
    for text in texts:
        if len(found := [key for key in _OWNERS if re.search(_OWNERS[key], text, re.I)]) == 1:
            return found[0]
    return ""


def _certain(word: str, owner: str) -> Identity | None:
    upper = word.upper()
    if upper in XRAYS and upper != "X":  # which also ends other names
        return Identity("xray", upper)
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
    if any(one.family in ("wise", "twomass", "irac") for one in known):
        return "wise", "since other infrared bands are there"
    xrays = "X" in upper or any(one.family == "xray" for one in known)
    if xrays or "U" in bare or {"B", "V"} <= upper or Identity("uvot", "U") in known:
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
    return None if word == "u" else ("bessell", "and not Swift's" if word in "UV" else "")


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
        if channel := irac_channel(band):
            found[band] = Identity("irac", channel)
        elif band in ("H", "S") and {"H", "S"} <= {*bands} and not {"J", "K", "Ks"} & {*bands}:
            found[band] = Identity("xray", f"{band}X", "H and S are taken as hard and soft X-rays")
        elif one := next(filter(None, (_certain(word, owner) for word in words)), None):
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
