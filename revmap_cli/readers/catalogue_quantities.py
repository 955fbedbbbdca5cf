"""The quantities of quasar catalogues: what they are called, and how they come to our units.

Names match in any letter case, with or without `_`. Covered: Shen et al. 2011 under its FITS and
VizieR names, Wu & Shen 2022 (DR16Q), and the Stripe 82 master list of MacLeod et al. 2012.
"""

import math
import re
from typing import NamedTuple

import numpy as np

from revmap_cli.astro.lines import C_KMS, FEATURES
from revmap_cli.readers.tables import RawTable
from revmap_cli.readers.units import factor_between, is_blank, is_logarithm, unit_in_words


class Quantity(NamedTuple):
    """`names` are tried in order. A value outside (low, high) is a catalogue's mark for missing.

    `vectors` are DR16Q's six-vectors, of which this quantity is element `element`.
    """

    names: tuple[str, ...]
    low: float = 0.0
    high: float = math.inf
    logarithm: bool = False
    vectors: tuple[str, ...] = ()
    element: int = 0


def _luminosity(*names: str) -> Quantity:
    return Quantity(names, 35, 52, logarithm=True)


def _mass(*names: str) -> Quantity:
    return Quantity(names, 3, 13, logarithm=True)


IDS = "object_id dbID id name SDSS_NAME SDSS headobjid objid oid source_id object objname target "
IDS += "targetid source designation"
# A bare `z` is as often a magnitude, so the reader looks at its values first.
REDSHIFTS = "Z_SYS z_spec spec_z zsp z_qso z_em z Z_FIT Z_DR16Q Z_HW Z_VI"

QUANTITIES: dict[str, Quantity] = {
    "log_l5100": _luminosity("log_l5100", "L5100"),
    "log_l3000": _luminosity("log_l3000", "L3000"),
    "log_l1350": _luminosity("log_l1350", "L1350"),
    "log_lbol": _luminosity("log_lbol", "Lbol"),
    "log_mbh_virial": _mass("log_mbh_virial", "LOGBH", "LOGMBH", "mass_BH", "MBH"),
    "log_mbh_hbeta": _mass("log_mbh_hbeta", "LOGBH_HB_VP06", "LOGMBH_HB"),
    "log_mbh_mgii": _mass("log_mbh_mgii", "LOGBH_MGII_S10"),
    "log_mbh_civ": _mass("log_mbh_civ", "LOGBH_CIV_VP06", "LOGMBH_CIV"),
    "plate": Quantity(("plate", "plateid"), 0, 1e6),
    "fiber": Quantity(("fiber", "fiberid"), 0, 1e4),
    "spectrum_mjd": Quantity(("spectrum_mjd", "spec_mjd", "mjd_spec", "SMJD"), 1e4, 1e5),
}

# The broad component's names come first: Shen's EW_MGII and FWHM_MGII include the narrow line.
for _key, _short, _vectors in (
    ("halpha", "Ha", ("HALPHA_BR",)),
    ("hbeta", "Hb", ("HBETA_BR",)),
    ("hgamma", "Hg", ("HGAMMA_BR",)),
    ("mgii", "MgII", ("MGII_BR",)),
    ("civ", "CIV", ("CIV",)),
):
    QUANTITIES[f"log_l_{_key}"] = Quantity(
        (f"LOGL_BROAD_{_short}", f"logLB{_short}", f"log_l_{_key}", f"LOGL_{_short}"),
        *(35, 52, True, _vectors, 3),
    )
    QUANTITIES[f"fwhm_{_key}"] = Quantity(
        (f"FWHM_BROAD_{_short}", f"W(B{_short})", f"W_B{_short}_", f"fwhm_{_key}")
        + (f"FWHM_{_short}", f"W({_short})", f"W_{_short}_"),
        *(0, 1e5, False, _vectors, 4),
    )
    QUANTITIES[f"ew_{_key}"] = Quantity(
        (f"EW_BROAD_{_short}", f"EWB{_short}", f"ew_{_key}", f"EW_{_short}"),
        *(0, 1e5, False, _vectors, 5),
    )

WITH_ERRORS = tuple(name for name in QUANTITIES if name.startswith(("ew_", "fwhm_", "log_l5100")))


class UnlikeUnit(ValueError):
    """A column whose unit cannot be turned into ours."""


def stated_unit(table: RawTable, name: str) -> str:
    unit = re.sub(
        r"(?i)[\s,;(]*\b(rest|observe[dr])([- ]?frame)?\)?", "", table.units.get(name, "")
    )
    return unit_in_words(table.descriptions.get(name, "")) if is_blank(unit) else unit


def factor_to(table: RawTable, name: str, target: str) -> float:
    unit = stated_unit(table, name)
    if factor := factor_between(unit, target) if unit else 1.0:
        return factor
    raise UnlikeUnit(f"column {name} is not used: its unit, {unit}, is not like {target}")


def logarithms(
    table: RawTable, name: str, values: np.ndarray, quantity: Quantity, target: str
) -> tuple[np.ndarray, np.ndarray, float]:
    """log10 of a luminosity or a mass, which rows the file gave as they are, and their factor."""
    factor, unit = factor_to(table, name, target), table.units.get(name, "")
    linear = values > 10**quantity.low * 10
    about = f"{name} {table.descriptions.get(name, '')}"
    stated = re.search(r"(?i)(?<![a-z])(log|lg)", about) or is_logarithm(unit)
    if factor != 1 and not stated and (values > 0).any():
        # 6.5 in units of 1e7 suns is a mass, while 37.5 in watts can only be a logarithm.
        typical = math.log10(np.median(values[values > 0]) * factor)
        linear = (values > 0) & (quantity.low < typical < quantity.high)
    # The marks for a missing value stay as they are.
    shifted = values + math.log10(factor)
    shifted = np.where((shifted > quantity.low) & (values != 0) & (values != -1), shifted, values)
    return np.where(linear, np.log10(np.where(linear, values * factor, 1)), shifted), linear, factor


def line_factor(
    table: RawTable, name: str, ours: str, redshift: np.ndarray | None
) -> np.ndarray | float:
    """What makes a width km/s, or an equivalent width rest-frame Angstrom."""
    kind, line = ours.split("_")[:2]
    unit = stated_unit(table, name)
    if kind == "fwhm" and not (unit and factor_between(unit, "Angstrom")):
        return factor_to(table, name, "km/s")
    factor = factor_to(table, name, "Angstrom")
    if kind == "fwhm":
        rest = next(f.wavelength for key, f in FEATURES.items() if key.lower() == line)
        factor *= C_KMS / rest
    about = f"{table.descriptions.get(name, '')} {table.units.get(name, '')}"
    if not re.search(r"(?i)\bobserve[dr]", about) or re.search(r"(?i)\brest", about):
        return factor
    if redshift is None:
        raise UnlikeUnit(
            f"column {name} is not used: it is in the observed frame, with no redshift"
        )
    return factor / (1 + redshift)
