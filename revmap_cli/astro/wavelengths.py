"""Each band's wavelength: as given, from its filter curve, or from a name that campaigns use."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from revmap_cli.astro.band_names import XRAYS, Identity, energy_range, identify, words_of
from revmap_cli.astro.filters import Filter, get_filter, survey_bands

# Light shorter than this, in A, comes from the corona and not from the disc.
XRAY_LIMIT = 200.0

# Central wavelength and full width, in A.
_UVOT = {
    **{"W2": (1928, 657), "M2": (2246, 498), "W1": (2600, 693)},
    **{"U": (3465, 785), "B": (4392, 975), "V": (5468, 769)},
}
_UVOT_WHITE = 3471.0  # too wide, at 1700 to 8000 A, to say which lines it holds
_IRAC = {
    **{"IRAC1": (35500, 7500), "IRAC2": (44930, 10150)},
    **{"IRAC3": (57310, 14250), "IRAC4": (78720, 29050)},
}
_ONE_OWNER = {"TESS": ("tess", "TESS"), "KP": ("kepler", "Kp"), "KEPLER": ("kepler", "Kp")}
_ONE_OWNER |= {"K2": ("kepler", "Kp"), "FUV": ("galex", "fuv"), "NUV": ("galex", "nuv")}
_TITLES = {"sdss": "SDSS", "bessell": "Bessell", "panstarrs": "Pan-STARRS", "gaia": "Gaia"}
_TITLES |= {"atlas": "ATLAS"}
# Sloan's bands as LCO (gp, zs) and the AAVSO (SG) write them.
_SLOAN = re.compile(r"([ugriz])(?:p|s|'|′|prime)|S([UGRIZ])|(Z)")
# A curve is trusted only if its own wavelength is this near one that was given.
_NEAR = 0.08


class Passband(NamedTuple):
    """`wavelength` is observed, in A; NaN if unknown. Lines are sought only with a `curve`.

    `note` says how a doubtful name, such as W1, was settled. Pass it on to the user.
    """

    wavelength: float
    source: str
    curve: Filter | None = None
    note: str = ""


def _of_curve(curve: Filter, source: str) -> Passband:
    return Passband(curve.pivot, source, curve)


def _trapezium(name: str, source: str, centre: float, width: float) -> Passband:
    edges = centre + width * np.array([-0.65, -0.35, 0.35, 0.65])
    return Passband(centre, source, Filter(name, edges, np.array([0, 1, 1, 0.0])))


def _of_family(identity: Identity) -> Passband:
    family, name, note = identity
    if family == "xray":
        return Passband(XRAYS[name], "X-rays", note=note)
    if family == "irac":
        return _trapezium(name, "Spitzer IRAC", *_IRAC[name])
    if family == "uvot" and name not in _UVOT:
        return Passband(_UVOT_WHITE, "Swift UVOT", note=note)
    if family == "uvot":
        return _trapezium(f"uvot-{name}", "Swift UVOT", *_UVOT[name])._replace(note=note)
    curve = get_filter(family, name)
    assert curve is not None
    source = {"wise": "WISE", "twomass": "2MASS"}.get(family) or f"{_TITLES[family]} assumed"
    return _of_curve(curve, source)._replace(note=note)


def _named(word: str, survey: str) -> Passband | None:
    if word.upper() in XRAYS:
        return Passband(XRAYS[word.upper()], "X-rays")
    if sloan := _SLOAN.fullmatch(word):
        word = next(filter(None, sloan.groups())).lower()
    elif re.fullmatch(r"z[gri]", word):
        survey, word = "ztf", word[1]
    survey, word = _ONE_OWNER.get(word.upper(), (survey, word))
    if curve := get_filter(survey, word):
        return _of_curve(curve, "filter curve")
    for guess, title in _TITLES.items():
        if curve := get_filter(guess, word):
            return _of_curve(curve, f"{title} assumed")
    return None


def _from_name(band: str, survey: str, identity: Identity) -> Passband:
    if energies := energy_range(band):
        return Passband(energies[1], "X-rays")
    words = words_of(band)
    survey = next((word for word in words if len(words) > 1 and survey_bands(word)), survey)
    # A survey's own curve comes first, unless the other bands show that the name is not its own.
    own = next(filter(None, (get_filter(survey, name) for name in (band, *words))), None)
    if own and not (identity.family == "uvot" and identity.note):
        return _of_curve(own, "filter curve")
    if identity.family:
        return _of_family(identity)
    for word in words:
        if found := _named(word, survey):
            return found
    for word in reversed(words):
        number = re.fullmatch(r"[cFf]?(\d{3,5}(?:\.\d+)?)(?:A|AA|Å)?", word)
        if number and float(number[1]) >= 900:
            return Passband(float(number[1]), "the band's name")
        if hubble := re.fullmatch(r"(?i)F(\d{3})[WMN]", word):  # F160W is 1.6 microns
            wavelength = int(hubble[1]) * (100.0 if int(hubble[1]) < 200 else 10.0)
            note = f"{band} is taken as Hubble's filter at {wavelength:.0f} A"
            return Passband(wavelength, "the band's name", note=note)
    return Passband(math.nan, "")


def passbands(
    bands: Sequence[str],
    survey: str = "",
    given: Mapping[str, float] | None = None,
    own: Mapping[str, Filter] | None = None,
    telescopes: Mapping[str, str] | None = None,
) -> list[Passband]:
    """One for each of an object's bands. `given` wavelengths come first, then `own` curves.

    `telescopes` has, for any band, the names of those that took it, as one text.
    """
    found = []
    identities = identify(bands, survey, telescopes)
    for band in bands:
        if own and band in own:
            known = _of_curve(own[band], "filter curve")
        else:
            known = _from_name(band, survey, identities[band])
        if given and band in given:
            agrees = abs(known.wavelength / given[band] - 1) < _NEAR
            known = Passband(given[band], "given", known.curve if agrees else None)
        found.append(known)
    return found
