"""Spectra of echoing light on one rest-frame grid, and what a band sees of them.

A spectrum here is a ratio to the quasar's continuum, so a band sees its weighted mean.
"""

import math
import re
from typing import NamedTuple

import numpy as np

from revmap_cli.astro.filters import Filter
from revmap_cli.astro.lines import FEATURES, Feature, known_line
from revmap_cli.astro.shares import continuum

STEP = 0.004  # in ln wavelength: about half the Gaussian width of a broad line
LN_WAVELENGTH = np.arange(math.log(500), math.log(25_000), STEP)
WAVELENGTH = np.exp(LN_WAVELENGTH)

# The lines that get a size of their own.
ECHO_LINES: dict[str, Feature] = {
    "Lyalpha": FEATURES["Lyalpha"],
    "CIV": FEATURES["CIV"],
    "CIII": FEATURES["CIII]"],
    "MgII": FEATURES["MgII"],
    "Hbeta": FEATURES["Hbeta"],
    "Halpha": FEATURES["Halpha"],
}
BLEND = "MgII+FeII"  # Mg II with the iron about it, which gets a size too
BLEND_LINE = "MgII"  # the line in it
BALMER_EDGE, PASCHEN_EDGE = 3646.0, 8204.0
_HC_OVER_K = 1.4387769e8  # Angstrom kelvin


class Blend(NamedTuple):
    """Gaussian features that echo together."""

    features: tuple[Feature, ...]

    def spectrum(self) -> np.ndarray:
        return np.sum([line_spectrum(feature) for feature in self.features], axis=0)


def _iron(*bumps: tuple[float, float, float]) -> Blend:
    return Blend(tuple(Feature(*bump, kind="iron") for bump in bumps))


# Fe II as one bump for each group of multiplets: (wavelength, EW, Gaussian width). The EWs are
# round numbers that put 100 A in the ultraviolet hump; a test sets their run against I Zw 1.
IRON = {
    "blue": _iron((2340, 16, 60), (2495, 24, 55), (2605, 10, 30)),
    "under_mgii": _iron((2740, 20, 38), (2845, 15, 28), (2950, 15, 38)),
    "near_uv": _iron((3230, 30, 80), (3440, 12, 70)),
    "optical": _iron((4560, 30, 85), (4970, 15, 55), (5260, 25, 100)),
}
# Broad lines too weak for a size of their own. He II stands for the shelf from 1600 to 1680 A.
WEAK_LINES = {
    "lybeta": Blend((FEATURES["Lybeta"],)),
    "siiv": Blend((FEATURES["SiIV"],)),
    "heii": Blend((Feature(1645, 10, 25),)),
    "balmer": Blend((FEATURES["Hgamma"], FEATURES["Hdelta"])),
    "hei": Blend((FEATURES["HeI"],)),
}


def echo_line_name(text: str) -> str:
    """The name in ECHO_LINES for any usual spelling (Lya, C III], mg2), else the text itself."""
    key = re.sub(r"[\s_\]-]", "", text.lower())
    others = {
        "lya": "Lyalpha",
        "lyα": "Lyalpha",
        "lyalpha": "Lyalpha",
        "ciii": "CIII",
        "c3": "CIII",
    }
    return others.get(key) or known_line(text) or text


def plain_line(wavelength: float, ew: float) -> Feature:
    """A line at any wavelength, as broad as Mg II."""
    model = FEATURES["MgII"]
    return Feature(wavelength, ew, wavelength * model.sigma / model.wavelength)


def line_spectrum(feature: Feature) -> np.ndarray:
    """A Gaussian line of the feature's equivalent width."""
    width = max(feature.sigma / feature.wavelength, STEP)
    offset = (LN_WAVELENGTH - math.log(feature.wavelength)) / width
    return feature.ew / WAVELENGTH * np.exp(-(offset**2) / 2) / (width * math.sqrt(2 * math.pi))


def recombination(edge: float, temperature: float = 15_000.0, blend: float = 0.03) -> np.ndarray:
    """Hydrogen's optically thin free-bound continuum, as about 1 at its edge.

    f_nu falls as exp(-h (nu - nu_edge) / kT). To the red, the series' crowded lines carry it on for
    about `blend` in ln wavelength.
    """
    blue = np.minimum(WAVELENGTH, edge)
    f_lambda = (edge / blue) ** 2 * np.exp(-_HC_OVER_K / temperature * (1 / blue - 1 / edge))
    beyond = np.log(WAVELENGTH / blue) / max(blend, 1e-3)
    return f_lambda * continuum(edge) / continuum(blue) * np.exp(-(beyond**2) / 2)


def forest_transmission(redshift: np.ndarray) -> np.ndarray:
    """The mean share of light that intergalactic hydrogen lets through, a row for each redshift.

    The Lyman-alpha forest's optical depth is 0.0018 (1 + z)^3.92 (Faucher-Giguere et al. 2008).
    """
    lyalpha = FEATURES["Lyalpha"].wavelength
    stretch = np.outer(1 + redshift, WAVELENGTH / lyalpha)
    return np.exp(-0.0018 * stretch**3.92 * (lyalpha > WAVELENGTH))


def band_weights(curve: Filter, redshift: np.ndarray) -> np.ndarray:
    """Each grid node's share of the band's continuum light, a row for each redshift."""
    wavelength, weight = curve.samples
    # Differences of the running sum lose nothing of a band narrower than the grid's step.
    running = np.cumsum(weight) - weight / 2
    edges = np.append(LN_WAVELENGTH, LN_WAVELENGTH[-1] + STEP) - STEP / 2
    seen = np.interp(np.log1p(redshift)[:, None] + edges, np.log(wavelength), running, 0, 1)
    light = np.diff(seen) * continuum(WAVELENGTH)
    return light / np.maximum(light.sum(axis=1, keepdims=True), 1e-300)
