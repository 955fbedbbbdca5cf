"""The options of rm-clean."""

import math
from dataclasses import dataclass
from typing import Any, Self

from revmap_cli.errors import UsageError, flag
from revmap_cli.numerics import OUTLIER_SIGMA
from revmap_cli.readers.surveys.record import GROUP_RADIUS
from revmap_cli.readers.surveys.registry import SURVEYS
from revmap_cli.settings.options import Settings, option, switch

_CUTS = ", ".join(f"{s.name} {s.max_mag_error:g}" for s in SURVEYS.values() if s.max_mag_error != 1)


@dataclass(frozen=True)
class CleanSettings(Settings):
    """Turn survey files into clean light curves in linear flux.

    This is the first step of every analysis. It reads the surveys' own exports, the files of
    JAVELIN, MICA2, PyCALI, PyROA and pyPETaL, and your own tables in text, FITS, VOTable, Parquet
    or QDP. Times become MJD, and calibrated fluxes become microjansky. The files of one source are
    gathered into one object, and each epoch keeps the name of its telescope.

    Upper limits, placeholder values, flagged epochs, large errors, repeated rows and gross outliers
    are removed, and are counted by reason.

    With a new kind of file, run --explain first, to check that it is understood. The tool runs in
    one process, whatever -j says.
    """

    TOOL = "clean"
    SIGNATURE = "n_rejected"
    INPUTS = (
        "Light-curve files, folders of them, or tar and zip archives, compressed or not. "
        "With none (and no --band), or with -, stdin is read. Exports that are recognised: "
        f"{', '.join(survey.title for survey in SURVEYS.values() if survey.exports)}."
    )

    band: tuple[str, ...] = option(
        (),
        "NAME=FILE",
        "Read FILE as band NAME. Give each band of one object so, the continuum first. Unnamed "
        "columns are time, flux and error.",
        file="input",
    )
    name: str | None = option(None, "ID", "All the inputs are one object, with this id.")
    column: tuple[str, ...] = option(
        (),
        "ROLE=NAME",
        "Which column, by name or number, holds object_id, band, telescope, mjd, mag, mag_err, "
        "flux, flux_err, ra, dec, zp, system, sign, limit, flag (not 0: removed), good (0: "
        "removed) or a property such as redshift. ROLE= says that none does, and ignore=NAME "
        "leaves a column out. Of a row's several nested light curves, epochs=NAME picks one.",
    )
    unit: tuple[str, ...] = option(
        (),
        "[ROLE=]UNIT",
        "Unit of the values: mag (AB or Vega, whichever is usual for the band), abmag, vegamag, "
        "Jy, mJy, uJy, nJy, nanomaggies or arbitrary. Also mjd=jd-2450000 (or yr, s, unix, excel) "
        "and ra=hour. A column's name in place of the role, as in HJD=jd-2400000, limits it to "
        "the files that have that column.",
    )
    survey: str | None = option(
        None,
        "NAME",
        "The survey that a plain table comes from, for its magnitudes, filters and error cut: "
        f"{', '.join(SURVEYS)}. 'none' reads a survey's export as a plain table.",
    )
    flux_kind: str | None = option(
        None,
        "total|difference",
        "Say whether the fluxes are totals, or differences from a reference image.",
    )
    mjd_range: tuple[float, float] | None = option(
        None, "MIN MAX", "Keep only these times.", most=math.inf
    )
    max_mag_error: float | None = option(
        None,
        "MAG",
        "Remove epochs with an error this large or larger; inf keeps all.",
        otherwise=f"no cut for forced photometry; {_CUTS}; else 1",
        above=0,
        most=math.inf,
        hint="inf turns the cut off",
    )
    outlier_sigma: float = option(
        OUTLIER_SIGMA,
        "N",
        "Remove epochs that lie more than N sigma from what their neighbours predict.",
        least=2,
        most=math.inf,
        hint="inf removes none",
    )
    keep_outliers: bool = switch("Remove no outliers.")
    keep_flagged: bool = switch("Ignore the survey's quality flags.")
    bin_nightly: bool = switch("Average each night's epochs, after cleaning.")
    min_epochs: int = option(3, "N", "An object needs N epochs in some band.", least=1)
    rejects: str | None = option(
        None, "FILE", "Write the removed epochs, with reasons, to FILE as CSV.", file="output"
    )
    group_radius: float = option(
        GROUP_RADIUS,
        "ARCSEC",
        "Join a survey's ids that lie this close on the sky.",
        least=0,
        most=600,
    )
    prefix_bands: bool = switch("Name bands like ztf_g, even if there is only one survey.")
    delimiter: str | None = option(
        None, "NAME", "What separates the columns: comma, semicolon, tab, space or pipe."
    )
    decimal: str | None = option(None, "point|comma", "The decimal mark, if it is ambiguous.")
    date_order: str | None = option(None, "dmy|mdy|ymd", "How to read dates such as 01/02/2024.")
    encoding: str | None = option(
        None, "NAME", "Encoding of text that is not Unicode.", otherwise="cp1252"
    )
    explain: bool = switch(
        "Write no data. Instead print, for each kind of file, which column was taken for what, "
        "its first epochs as given and as read, and the option that changes each guess."
    )
    # Apply max_mag_error to fluxes in arbitrary units too, such as those of emission lines.
    cut_uncalibrated: bool = False

    def check(self) -> None:
        if self.name is not None and not self.name.strip():
            raise UsageError(f"{flag('name')} cannot be empty")
        if self.keep_outliers:
            object.__setattr__(self, "outlier_sigma", math.inf)

    @classmethod
    def of(cls, preset: str | None = None, seed: int = 0, **given: Any) -> Self:
        return super().of(preset, seed, cut_uncalibrated="max_mag_error" in given, **given)
