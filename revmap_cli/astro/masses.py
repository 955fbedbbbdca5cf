"""Black-hole masses from lags and line widths: M = f c tau W^2 / G."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from revmap_cli.astro.lines import line_name
from revmap_cli.astro.luminosity import number, positive, virial_line
from revmap_cli.astro.widths import (
    KINDS,
    MEASURED,
    RECOVERED,
    Stated,
    Width,
    line_key,
    line_width,
    stated_widths,
)
from revmap_cli.errors import UsageError, flag

# One light day times (1 km/s)^2 over G, in solar masses.
MASS_UNIT = 299792458.0 * 86400 * 1e6 / 1.3271244e20
# By how many dex one object's mass differs from what a mean f gives, for each kind of width.
SCATTER = {"fwhm": (0.39, "Yu et al. 2019"), "sigma_line": (0.31, "Shen et al. 2024")}


class VirialFactor(NamedTuple):
    """The mean f for one `kind` of width, and that mean's `error` in dex."""

    value: float
    kind: str
    error: float
    reference: str

    @property
    def systematic(self) -> float:
        """What f adds to one mass's error, in dex."""
        return math.hypot(self.error, SCATTER[self.kind][0])


VIRIAL_FACTORS = {
    "unit": VirialFactor(1.0, "fwhm", 0.0, "by convention"),
    "isotropic": VirialFactor(0.75, "fwhm", 0.0, "isotropic orbits"),
    "woo2015": VirialFactor(1.12, "fwhm", 0.12, "Woo et al. 2015"),
    "onken2004": VirialFactor(5.5, "sigma_line", 0.14, "Onken et al. 2004"),
    "grier2013": VirialFactor(4.31, "sigma_line", 0.11, "Grier et al. 2013"),
    "shen2024": VirialFactor(10**0.62, "sigma_line", 0.07, "Shen et al. 2024"),
}
_DEFAULT_FACTORS = {"fwhm": "unit", "sigma_line": "shen2024"}


def log_mass(lag_rest: Any, width: Any, virial_factor: float = 1.0) -> Any:
    """log10 of f c lag width^2 / G in solar masses, from days and km/s; NaN unless both are > 0."""
    lag, width = np.asarray(lag_rest, float), np.asarray(width, float)
    mass = np.where((lag > 0) & (width > 0), virial_factor * MASS_UNIT * lag * width**2, np.nan)
    return np.log10(mass) if mass.ndim else math.log10(mass)


def virial_lag_from(values: Mapping[str, Any], line: str, preferred: str = "") -> tuple[float, str]:
    """The observed lag in days that a virial mass and a measured FWHM imply for f = 1, or NaN.

    Also returns the line whose width it took: `preferred`, else that of the mass.
    """
    redshift = number(values, "redshift")
    names = filter(None, (preferred, virial_line(redshift), line, "Hbeta"))
    widths = [(positive(values, f"fwhm_{name.lower()}"), name) for name in names]
    if values.get("fwhm_source") in (None, "", "given"):
        widths.append((positive(values, "fwhm"), line))
    width, name = next((pair for pair in widths if pair[0] > 0), (math.nan, ""))
    log_m = positive(values, "log_mbh_virial")
    lag = (1 + redshift) * 10**log_m / (MASS_UNIT * width**2) if log_m < 13 else math.nan
    return lag, name


@dataclass(frozen=True)
class MassRecipe:
    """How lags become masses: the options of the same names, checked.

    `virial_factor` is a number, a name in VIRIAL_FACTORS, or None for the default of the width at
    hand. `width_line` is a line whose measured width is taken in preference to each line's own.
    """

    virial_factor: float | str | None = None
    fwhm: Stated = None
    sigma_line: Stated = None
    width_line: str = ""

    def __post_init__(self) -> None:
        stated = [kind for kind in KINDS if self.stated(kind)]
        if self.width_line:
            line_name(self.width_line)
        chosen = self._chosen()
        if isinstance(chosen, float) and len(stated) > 1:
            raise UsageError(
                f"one {flag('virial_factor')} cannot suit both {flag('fwhm')} and "
                f"{flag('sigma_line')}"
            )
        if isinstance(chosen, VirialFactor) and stated and chosen.kind not in stated:
            raise UsageError(
                f"{flag('virial_factor', self.virial_factor)} is calibrated for "
                f"{KINDS[chosen.kind]}; give {flag(chosen.kind)}, or choose from "
                f"{', '.join(factor_names(stated[0]))}"
            )

    def stated(self, kind: str) -> dict[str, Width]:
        """The widths of this kind that the options give, by line."""
        return stated_widths(getattr(self, kind), flag(kind))

    def _chosen(self) -> VirialFactor | float | None:
        if self.virial_factor is None:
            return None
        try:
            value = float(self.virial_factor)
        except ValueError:
            key = re.sub(r"[\s_+-]", "", str(self.virial_factor).lower())
            for name, factor in VIRIAL_FACTORS.items():
                if key in (name, name.rstrip("0123456789"), re.sub(r"20(\d\d)", r"\1", name)):
                    return factor
            raise UsageError(
                f"{flag('virial_factor')}: {self.virial_factor!r} is not a number, nor one of "
                + ", ".join(VIRIAL_FACTORS)
            ) from None
        if not 0 < value < math.inf:
            raise UsageError(f"{flag('virial_factor')} must be above 0")
        return value

    def choose(
        self, values: Mapping[str, Any], line: str, band: str = ""
    ) -> tuple[VirialFactor, Width]:
        """The factor and the width for one line.

        An option comes first, then the line's own dispersion in the rms spectrum, then a FWHM.
        """
        chosen, preferred = self._chosen(), line_key(self.width_line)
        kinds = [chosen.kind] if isinstance(chosen, VirialFactor) else list(KINDS)
        keys = (line_key(line), line_key(band), "")
        found = [(k, self.stated(k)[key]) for key in keys for k in kinds if key in self.stated(k)]
        if not found:
            # A bare number has always multiplied FWHM^2, unless sigma_line is asked for.
            if isinstance(chosen, float):
                kinds = ["sigma_line" if self.stated("sigma_line") else "fwhm"]
            found = [(kind, line_width(values, line, kind, preferred)) for kind in kinds]
            best = "sigma_line", f"{MEASURED} {preferred or line_key(line)}"
            found.sort(
                key=lambda pair: (
                    (pair[0], pair[1].source) != best,
                    not pair[1].value > 0,
                    RECOVERED in pair[1].source,
                )
            )
        kind, width = found[0]
        if isinstance(chosen, float):
            return VirialFactor(chosen, kind, 0.0, "given"), width
        return chosen or VIRIAL_FACTORS[_DEFAULT_FACTORS[kind]], width


def factor_names(kind: str) -> list[str]:
    """The named virial factors that are calibrated for this kind of width."""
    return [name for name, factor in VIRIAL_FACTORS.items() if factor.kind == kind]


class Sized(NamedTuple):
    """Columns of the lags table, and what was assumed for them."""

    columns: dict[str, Any]
    notes: list[str]


def size_and_mass(
    values: Mapping[str, Any],
    line: str,
    lag: tuple[float, float, float],
    recipe: MassRecipe | None = None,
    band: str = "",
    leads: bool = False,
) -> Sized:
    """What follows from an observed `lag` (16th percentile, median, 84th) and an object's columns.

    The virial product is c lag width^2 / G, and the mass f times that. Their intervals hold the
    errors of the lag and of the width; `log_mbh_sys` is that of f. A line that `leads`, or whose
    lag is not positive, has no size and no mass.
    """
    recipe, redshift = recipe or MassRecipe(), number(values, "redshift")
    factor, width = recipe.choose(values, line, band)
    rest = np.array(lag, float) / (1 + redshift if redshift >= 0 else math.nan)
    echo = lag[1] > 0 and not leads
    size = np.maximum(rest, 0) if echo else np.full(3, math.nan)
    product = log_mass(size, width.value if width.is_plausible else math.nan)
    product = product[1] + np.array([-1, 0, 1]) * np.hypot(product - product[1], width.mass_error)
    mass = product + math.log10(factor.value)

    columns: dict[str, Any] = {}
    ends = {"lag_rest": rest, "r_blr": size, "virial_product": 10**product, "log_mbh": mass}
    for name, (lo, median, hi) in ends.items():
        columns |= {name: float(median), f"{name}_lo": float(lo), f"{name}_hi": float(hi)}
    columns["log_mbh_sys"] = factor.systematic if math.isfinite(mass[1]) else math.nan
    columns |= {"virial_factor": factor.value, "virial_factor_source": factor.reference}
    columns["mass_width"] = factor.kind
    if factor.kind != "fwhm":
        columns |= line_width(values, line).columns("fwhm")
    columns |= width.columns(factor.kind)

    if not redshift >= 0:
        notes = ["no redshift, so the rest-frame lag, size and mass are empty; give --redshift"]
    elif not echo:
        notes = ["a line that leads the continuum is no echo, so its size and mass are empty"]
    else:
        notes = _width_notes(width, factor.kind, line_key(recipe.width_line or line))
        notes += factor_notes(factor, width)
    return Sized(columns, notes)


def factor_notes(factor: VirialFactor, width: Width) -> list[str]:
    """A published f for sigma_line assumes the rms spectrum, which a user's own may not be from."""
    if factor.kind != "sigma_line" or factor.reference == "given" or width.source != "given":
        return []
    return [
        f"the virial factor {factor.value:.3g} ({factor.reference}) is for sigma_line measured in "
        "the rms spectrum; give --virial-factor if yours is from a mean or single spectrum"
    ]


def _width_notes(width: Width, kind: str, wanted: str) -> list[str]:
    label = KINDS[kind]
    if not width.value > 0:
        return [f"no {label}, so the mass is empty; give --{kind.replace('_', '-')}"]
    if not width.is_plausible:
        return [f"the {label} is not that of a broad line in km/s, so the mass is empty"]
    if RECOVERED in width.source:
        return ["no measured FWHM, so it was recovered from the catalogue's virial mass"]
    notes = []
    if width.source.startswith(MEASURED) and (used := width.source.split()[1]) != wanted:
        notes.append(f"no {label} of {wanted}, so that of {used} stood in for the mass")
    if not width.error >= 0:
        notes.append(f"the {label} has no error, so the mass's interval is the lag's alone")
    return notes


def mass_doubt(row: Mapping[str, Any]) -> str:
    """Why a row of the lags table measures no mass, and is no test of a relation; else ""."""
    verdict, kind = row.get("verdict"), row.get("mass_width")
    if verdict in ("unconstrained", "suspect"):
        return f"{verdict} lag"
    recovered = kind != "sigma_line" and str(row.get("fwhm_source")).startswith(RECOVERED)
    return "recovered width" if recovered else ""
