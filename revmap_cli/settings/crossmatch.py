"""The options of rm-crossmatch."""

from dataclasses import dataclass

from revmap_cli.errors import UsageError, flag
from revmap_cli.settings import shared
from revmap_cli.settings.options import Settings, option, switch

_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}


@dataclass(frozen=True)
class CrossmatchSettings(Settings):
    """Attach catalogue properties and spectra to light curves, by position or id.

    Redshifts, luminosities, virial masses, line widths and equivalent widths are recognised under
    revmap's own names and those of Shen et al. 2011 (FITS or VizieR) and Wu & Shen 2022 (DR16Q),
    with their marks for missing values.

    Unmatched and ambiguous objects are counted on stderr, and marked in the notes column. An object
    that is left without a redshift because nothing matched gets the status unmatched.
    """

    TOOL = "crossmatch"
    only_adds = True

    catalogues: tuple[str, ...] = option(
        (),
        "FILE",
        "A catalogue: FITS, CSV, VOTable or text. Of several, the later wins.",
        name="catalogue",
        also=("-c", "--catalog"),
        file="input",
    )
    radius: float = option(
        1.0,
        "ARCSEC",
        "Radius of a positional match.",
        above=0,
        most=3600,
        hint="it is in arcseconds",
    )
    by: str = option(
        "auto",
        "",
        "auto goes by position where both sides have one, and else by id.",
        also=("--match",),
        choices=("auto", "position", "id"),
    )
    columns: tuple[str, ...] = option(
        (),
        "NAME=COLUMN",
        "Say which column holds object_id, ra, dec, redshift, log_l5100, ew_mgii and so on.",
        name="column",
    )
    keep: tuple[str, ...] = option(
        (), "COLUMN", "Carry this column along, if the catalogue is too wide for all to be."
    )
    redshift: float | None = option(
        None, "Z", "The redshift of objects that have no other.", check=shared.check_redshift
    )
    spectra: tuple[str, ...] = option(
        (),
        "DIR",
        "Measure broad lines in these spectra: SDSS spec- and spSpec- files, or tables of "
        "wavelength and flux named after the object.",
        file="input",
    )
    spectra_only: bool = switch("Read no light curves: each spectrum is an object.")
    filters: str = shared.FILTERS()
    filter_files: tuple[str, ...] = shared.FILTER_FILES()
    decimal: str = option(
        "", "point|comma", "The catalogues' decimal mark, if it is ambiguous.", choices=_MARKS
    )
    encoding: str = option(
        "", "NAME", "The catalogues' text encoding, such as cp1251.", check=shared.check_encoding
    )

    def check(self) -> None:
        if self.spectra_only and not self.spectra:
            raise UsageError(f"{flag('spectra_only')} needs {flag('spectra', 'DIR')}")

    @property
    def decimal_mark(self) -> str | None:
        return _MARKS.get(self.decimal)
