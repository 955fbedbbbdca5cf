"""SDSS Stripe 82, in asinh magnitudes."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING

from revmap_cli.errors import RevmapError
from revmap_cli.readers.surveys.record import Export, Series, Survey

if TYPE_CHECKING:
    from revmap_cli.readers.tables import RawTable


def is_stripe82(table: RawTable) -> bool:
    """Five triples of MJD, magnitude and error, then perhaps RA and Dec."""
    if len(table.names) not in (15, 17):
        return False
    dated = 0
    for number in (1, 4, 7, 10, 13):
        with suppress(RevmapError):  # reading the file will name the bad cell
            dated += bool((abs(table.numbers(f"col{number}") - 55000) < 5000).any())
    return dated >= 3


# The files of MacLeod et al. 2010, 2012. RA above 300 degrees is written negative.
STRIPE82 = Export(
    "Stripe 82 ugriz photometry",
    "sdss",
    columns={"ra": "col16", "dec": "col17"},
    measured=tuple(
        Series(f"col{3 * i + 1}", f"col{3 * i + 2}", f"col{3 * i + 3}", "mag", band)
        for i, band in enumerate("ugriz")
    ),
)

# The CasJobs query of Schmidt et al. 2010: one row per visit, with its source's headobjid.
CASJOBS = Export(
    "SDSS CasJobs photometry",
    "sdss",
    signatures=tuple(f"headobjid psfMag_{band}" for band in "ugriz"),
    columns={"object_id": "headobjid"},
    assumed="PSF magnitudes, not dereddened",
    native="objid z "
    + " ".join(f"{stem}_{b}" for stem in ("deredPsfMag", "psfSigma1") for b in "ugriz"),
)

SDSS = Survey("sdss", "SDSS Stripe 82", "u g r i z", 0.5, (CASJOBS,), "stripe82 s82")
