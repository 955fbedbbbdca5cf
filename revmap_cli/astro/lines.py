"""Quasar emission lines: the ones we map, and the ones that get in their way.

Vacuum wavelengths, rest equivalent widths and Gaussian widths, all in Angstrom, are those of the
SDSS composite (Vanden Berk et al. 2001, Table 2).
"""

import re
from itertools import pairwise
from typing import NamedTuple

from revmap_cli.errors import UsageError

C_KMS = 299792.458
FWHM_PER_SIGMA = 2.354820045


class Feature(NamedTuple):
    """One emission feature. Narrow lines and iron blends add light but give no sharp echo."""

    wavelength: float
    ew: float
    sigma: float
    kind: str = "broad"


FEATURES: dict[str, Feature] = {
    "Lybeta": Feature(1033.0, 9.8, 7.8),
    "Lyalpha": Feature(1215.67, 92.9, 19.5),
    "SiIV": Feature(1398.3, 8.1, 12.5),
    "CIV": Feature(1549.06, 23.8, 14.3),
    "CIII]": Feature(1908.73, 21.2, 23.6),
    "FeII2325": Feature(2324.6, 3.6, 22.2, "iron"),
    "FeII2627": Feature(2626.9, 0.8, 9.9, "iron"),
    "MgII": Feature(2798.75, 32.3, 35.0),
    "FeII2964": Feature(2964.3, 4.9, 22.9, "iron"),
    "Hdelta": Feature(4102.89, 5.1, 18.6),
    "Hgamma": Feature(4341.68, 12.6, 20.3),
    "FeII4565": Feature(4564.7, 19.5, 61.7, "iron"),
    "Hbeta": Feature(4862.68, 46.2, 40.4),
    "[OIII]4960": Feature(4960.30, 3.5, 3.9, "narrow"),
    "[OIII]5008": Feature(5008.24, 13.2, 6.0, "narrow"),
    "FeII5306": Feature(5306.0, 21.5, 74.8, "iron"),
    "HeI": Feature(5877.29, 4.9, 23.5),
    "Halpha": Feature(6564.61, 194.5, 47.4),
    "[NII]": Feature(6585.28, 2.0, 2.7, "narrow"),
    "[SII]": Feature(6725.5, 3.1, 7.7, "narrow"),
}


class Line(NamedTuple):
    """A line whose lag can be sought.

    relation: its default radius-luminosity relation.
    stand_ins: lines whose width may replace a missing one of its own, best first.
    windows: rest-frame stretches of continuum, blue and red, between which a spectrum is fitted.
    skip: stretches left out of that fit.
    narrow: the narrow lines in it, as groups of (wavelength, relative height) that rise together.
    """

    relation: str
    stand_ins: tuple[str, ...]
    aliases: tuple[str, ...]
    windows: tuple[tuple[float, float], tuple[float, float]]
    skip: tuple[tuple[float, float], ...] = ()
    narrow: tuple[tuple[tuple[float, float], ...], ...] = ()


LINES: dict[str, Line] = {
    "Halpha": Line(
        *("bentz", ("Hbeta",), ("ha", "hα")),
        windows=((6150, 6250), (6800, 7000)),
        skip=((6280, 6390),),
        narrow=(
            ((6564.61, 1),),
            ((6585.28, 1), (6549.85, 1 / 3)),
            ((6718.29, 1),),
            ((6732.67, 1),),
        ),
    ),
    "Hbeta": Line(
        *("bentz", ("Halpha", "MgII"), ("hb", "hβ")),
        windows=((4700, 4750), (5070, 5130)),
        narrow=(((4862.68, 1),), ((5008.24, 1), (4960.30, 1 / 3))),
    ),
    "Hgamma": Line(
        *("bentz", ("Hbeta", "Halpha"), ("hg", "hγ")),
        windows=((4180, 4250), (4420, 4460)),
        narrow=(((4341.68, 1),), ((4364.44, 1),)),
    ),
    "MgII": Line(
        *("bentz", ("Hbeta",), ("mg2",)),
        # About the limits of Vanden Berk et al., so that Fe II counts as continuum, not as line.
        windows=((2666, 2706), (2893, 2933)),
    ),
    "CIV": Line(
        *("hoormann", (), ("c4",)),
        windows=((1445, 1465), (1690, 1710)),
        skip=((1475, 1495), (1605, 1690)),
    ),
}

# Real quasars scatter about the composite's equivalent widths by this much, in dex.
EW_SCATTER = 0.2
# The composite's continuum is f_lambda ~ lambda^slope, flatter to the red of the break.
CONTINUUM_BREAK, BLUE_SLOPE, RED_SLOPE = 5000.0, -1.56, -0.45
# The rest-frame span of the Balmer continuum, which echoes like a line but has no one EW.
BALMER_CONTINUUM = (3000.0, 3646.0)

_NAMES = {alias: name for name, line in LINES.items() for alias in (name.lower(), *line.aliases)}


def known_line(text: str) -> str | None:
    """The name in LINES for any usual spelling (Ha, H-alpha, Mg II, mg2), or None."""
    return _NAMES.get(re.sub(r"[\s_-]", "", text.lower()))


# Lines that campaigns measure in spectra, besides those of LINES.
_OTHERS = {
    **{"lya": "Lyalpha", "lyα": "Lyalpha", "lyalpha": "Lyalpha", "lymanalpha": "Lyalpha"},
    **{"hdelta": "Hdelta", "hδ": "Hdelta", "hei": "HeI", "heii": "HeII", "he2": "HeII"},
    **{"ciii": "CIII", "siiv": "SiIV", "si4": "SiIV", "nv": "NV", "feii": "FeII", "fe2": "FeII"},
}


def spectral_line(band: str) -> str | None:
    """The line that a light curve is named for, as in FHb, H-beta, HeII4686 or mrk817_civ_flux."""
    words = re.split(r"[\s_/:.+\[\]-]+", band.lower())
    if {"cont", "continuum", "nb", "narrow", "filter"} & set(words):
        return None
    for word in (*map("".join, pairwise(words)), *words):
        key = re.sub(r"^f(?!e)|\d{4}$", "", word)
        if name := _NAMES.get(key) or _OTHERS.get(key):
            return name
    return None


def line_name(text: str) -> str:
    name = known_line(text)
    if name is None:
        raise UsageError(f"unknown line {text!r}; choose from {', '.join(LINES)}")
    return name
