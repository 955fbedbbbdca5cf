"""Filter curves, by survey and band. All are photon responses against wavelength in Angstrom."""

import functools
import importlib.util
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from revmap_cli.errors import UsageError, flag

Nodes = tuple[tuple[float, float], ...]


def _box(low: float, high: float) -> Nodes:
    return ((low - 50, 0), (low + 50, 1), (high - 50, 1), (high + 50, 0))


def _speclite(group: str, bands: str) -> dict[str, str | Nodes]:
    return {band: f"{group}-{band}" for band in bands.split()}


# fmt: off
# Piecewise-linear fits to the ZTF filters (Bellm et al. 2019), good to 5% of the peak everywhere.
_ZTF_GLASS: dict[str, Nodes] = {
    "g": ((4080, 0), (4106, .04), (4131, .25), (4158, .83), (4210, .96), (4435, .95), (4615, .98),
          (5397, .97), (5447, .89), (5479, .13), (5510, 0)),
    "r": ((5600, 0), (5630, .06), (5645, .24), (5668, .82), (5755, .98), (6325, .95), (6490, .99),
          (7105, .99), (7190, .74), (7245, .12), (7300, 0)),
    "i": ((7010, 0), (7100, .05), (7155, .18), (7190, .34), (7255, .90), (7290, .99), (8660, 1),
          (8695, .88), (8760, .25), (8800, .07), (8880, 0)),
}
# The quantum efficiency of ZTF's CCDs with the multi-layer coating, which SVO's curves also use:
# QE/e2v_ztf_multi2.csv in https://github.com/ZwickyTransientFacility/ztf_information
ZTF_DETECTOR: Nodes = ((4000, .895), (4150, .925), (4350, .924), (4700, .901), (5250, .884),
                       (5700, .891), (6300, .902), (6650, .898), (7000, .875), (7300, .838),
                       (7600, .780), (8000, .671), (8500, .498), (9000, .316))
# The missions' published response functions, to about 5% of the peak.
_TESS: Nodes = ((5800, 0), (6000, .89), (6400, .93), (8600, 1), (9000, .96), (9400, .82),
                (9800, .60), (10400, .16), (10800, .05), (11200, 0))
_KEPLER: Nodes = ((4200, 0), (4400, .59), (5000, .86), (5800, .99), (6800, .89), (8000, .65),
                  (8800, .34), (9020, 0))
# fmt: on


def _times(one: Nodes, other: Nodes) -> Nodes:
    """The product of two curves, over the range of the first."""
    grid = sorted({x for x, _ in (*one, *other) if one[0][0] <= x <= one[-1][0]})
    product = np.prod([np.interp(grid, *np.array(nodes).T) for nodes in (one, other)], axis=0)
    return tuple(zip(grid, product.tolist(), strict=True))


# Each band is the name of a curve that speclite ships, or its own nodes.
SURVEYS: dict[str, dict[str, str | Nodes]] = {
    "sdss": _speclite("sdss2010", "u g r i z"),
    "lsst": _speclite("lsst2023", "u g r i z y"),
    "ztf": {band: _times(glass, ZTF_DETECTOR) for band, glass in _ZTF_GLASS.items()},
    "panstarrs": _speclite("panstarrs", "g r i z y w"),
    "decam": {"u": "decam2014-u", **_speclite("decamDR1", "g r i z Y")},
    "hsc": _speclite("hsc2017", "g r i z y"),
    "gaia": _speclite("gaiadr3", "BP G RP"),
    "bessell": _speclite("bessell", "U B V R I"),
    "asassn": {"g": "sdss2010-g", "V": "bessell-V"},
    "atlas": {"c": _box(4200, 6500), "o": _box(5600, 8200)},
    "wise": _speclite("wise2010", "W1 W2 W3 W4"),
    "2mass": _speclite("twomass", "J H Ks"),
    "tess": {"TESS": _TESS},
    "kepler": {"Kp": _KEPLER},
}
_ALIASES = {
    **{"rubin": "lsst", "ps1": "panstarrs", "des": "decam", "johnson": "bessell"},
    **{"stripe82": "sdss", "s82": "sdss", "neowise": "wise", "k2": "kepler"},
}


@dataclass(frozen=True)
class Filter:
    """One curve. Filters with equal names are equal, so that tables built from them are cached."""

    name: str
    wavelength: np.ndarray = field(compare=False, repr=False)
    response: np.ndarray = field(compare=False, repr=False)

    def __call__(self, wavelength: np.ndarray) -> np.ndarray:
        return np.interp(wavelength, self.wavelength, self.response, left=0, right=0)

    @functools.cached_property
    def samples(self) -> tuple[np.ndarray, np.ndarray]:
        """Wavelengths and weights: sum(weight f_lambda) is the mean f_lambda that the band sees."""
        seen = np.flatnonzero(self.response > 1e-4 * self.response.max())
        ends = self.wavelength[[max(seen[0] - 1, 0), min(seen[-1] + 1, len(self.response) - 1)]]
        wavelength = np.linspace(ends[0], ends[1], 800)
        weight = self(wavelength) * wavelength
        return wavelength, weight / weight.sum()

    @functools.cached_property
    def area(self) -> float:
        """The integral of response times wavelength."""
        wavelength = self.samples[0]
        return float(self(wavelength) @ wavelength * (wavelength[1] - wavelength[0]))

    @functools.cached_property
    def pivot(self) -> float:
        """The wavelength that turns the band's mean f_lambda into its mean f_nu."""
        wavelength, weight = self.samples
        return float(weight @ wavelength**-2) ** -0.5


def _speclite_folder() -> Path:
    # Importing speclite imports astropy, which costs a second; its data files are plain text.
    spec = importlib.util.find_spec("speclite")
    if spec is None or spec.origin is None:
        raise UsageError("the filter curves need the package speclite: pip install speclite")
    return Path(spec.origin).parent / "data" / "filters"


def _read_speclite(name: str) -> np.ndarray:
    text = (_speclite_folder() / f"{name}.ecsv").read_text(encoding="utf-8")
    # After the comments comes one line of column names.
    curve = np.loadtxt([line for line in text.splitlines() if line.strip() and line[0] != "#"][1:])
    unit = re.findall(r"name: wavelength, unit: (\w+)", text)[0]
    return curve * [{"Angstrom": 1, "nm": 10, "micron": 1e4}[unit], 1]


@functools.cache
def survey_bands(survey: str) -> Mapping[str, str | Nodes]:
    """A survey's bands; any of speclite's groups counts as a survey. Empty if it is unknown."""
    key = re.sub(r"[\s_-]", "", survey.lower())
    if (key := _ALIASES.get(key, key)) in SURVEYS or not key:
        return SURVEYS.get(key, {})
    names = sorted(path.stem.partition("-") for path in _speclite_folder().glob("*.ecsv"))
    return {band: f"{group}-{band}" for group, _, band in names if group.lower() == survey.lower()}


def check_survey(survey: str) -> None:
    if not survey_bands(survey):
        raise UsageError(
            f"no filter curves for {survey!r}; choose from {', '.join(SURVEYS)}, or give your own "
            f"with {flag('filter', {'BAND': 'FILE'})}"
        )


@functools.cache
def get_filter(survey: str, band: str) -> Filter | None:
    """The curve of a band, or None. A band named like `ztf_g` brings its own survey."""
    prefix, _, short = band.rpartition("_")
    if prefix and survey_bands(prefix):
        survey, band = prefix, short
    bands = survey_bands(survey)
    # Letter case tells Sloan r from Cousins R; only y, and Gaia's bands, are spelled both ways.
    spellings = (band, band.swapcase()) if band.lower() in ("y", "bp", "rp") else (band,)
    curve = next((bands[name] for name in spellings if name in bands), None)
    if curve is None:
        return None
    nodes = _read_speclite(curve) if isinstance(curve, str) else np.array(curve, float)
    return Filter(f"{survey}-{band}", nodes[:, 0].copy(), nodes[:, 1].copy())


def band_filters(
    bands: list[str], survey: str = "", own: Mapping[str, Filter] | None = None
) -> tuple[dict[str, Filter], list[str]]:
    """The curves of an object's bands, and remarks on those that were assumed or are unknown."""
    filters, remarks = {}, []
    for band in bands:
        curve = (own or {}).get(band) or get_filter(survey, band)
        if curve is None and not survey_bands(survey):
            for guess, label in (("sdss", "SDSS"), ("bessell", "Bessell")):
                if curve := get_filter(guess, band):
                    remarks.append(f"survey unknown: {label} filter curves assumed (see --filters)")
                    break
        if curve is None:
            remarks.append(f"band {band} has no filter curve (see --filter BAND=FILE)")
        else:
            filters[band] = curve
    return filters, list(dict.fromkeys(remarks))
