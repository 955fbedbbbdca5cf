"""What quasar catalogues call our columns. Names match in any letter case, with or without `_`.

Covered: Shen et al. 2011 under its FITS and VizieR names, Wu & Shen 2022 (DR16Q), and the Stripe 82
master list of MacLeod et al. 2012.
"""

import math
from typing import NamedTuple

Names = tuple[str, ...]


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


IDS: Names = ("object_id", "dbID", "id", "name", "SDSS_NAME", "SDSS", "headobjid", "objid", "oid")
IDS += ("source_id", "object", "objname", "target", "targetid", "source", "designation")
RA: Names = (
    "ra",
    "RAJ2000",
    "RA_ICRS",
    "RAdeg",
    "PLUG_RA",
    "TARGET_RA",
    "raMean",
    "right_ascension",
)
DEC: Names = ("dec", "DEJ2000", "DECJ2000", "DE_ICRS", "DEdeg", "DECdeg", "PLUG_DEC", "TARGET_DEC")
DEC += ("decMean", "decl", "DE", "declination")
# A bare `z` is as often a magnitude, so the reader looks at its values first.
REDSHIFTS: Names = ("redshift", "Z_SYS", "z_spec", "spec_z", "zsp", "z_qso", "z_em", "z", "Z_FIT")
REDSHIFTS += ("Z_DR16Q", "Z_HW", "Z_VI")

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
