"""The options of rm-bandfit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from revmap_cli.astro.lines import line_name
from revmap_cli.errors import UsageError, flag
from revmap_cli.settings import shared
from revmap_cli.settings.options import Settings, option, switch

if TYPE_CHECKING:
    from revmap_cli.astro.masses import MassRecipe


@dataclass(frozen=True)
class BandSettings(Settings):
    """Fit all bands of one object: each band's lag, the disc, and broad lines beside it.

    All bands are fitted as delayed and smoothed copies of one driver, each with noise and slow
    variability of its own. X-rays and dust are fitted afterwards, so they cannot move the rest.

    The table bands has each band's lag: lag_centroid to compare with papers, and lag, the mean, to
    compare with disc theory. The table timescales has the lag of variations of each period, and
    responses has each band's response. The table objects has the disc's law.

    Lines go to the table lags, and are judged by rm-lagfit's rule. A line's own light curve is
    fitted as a line. With a redshift, so is each broad line inside the bands, and the bands' lags
    allow for its echo whether or not it is detected.

    Quote every band's lag that is "measured", even if it is near zero. Quote a line's lag, a dust
    lag or the disc's size only if its verdict is "detected".
    """

    TOOL = "bandfit"

    reference: str = option(
        "", "BAND", "Band that lags are measured against.", otherwise="the bluest, X-rays apart"
    )
    bands: tuple[str, ...] = option(
        (), "BAND", "Fit only these bands.", name="band", otherwise="all"
    )
    wavelengths: tuple[str, ...] | Mapping[str, float] = option(
        (),
        "BAND=ANGSTROM",
        "A band's observed wavelength.",
        name="wavelength",
        otherwise="from its filter curve, or from a name such as UVW2, B, gp or 5100",
    )
    filters: str = shared.FILTERS()
    filter_files: tuple[str, ...] = shared.FILTER_FILES()
    detrend: int = shared.DETREND()
    detrend_seasons: bool = shared.DETREND_SEASONS()
    max_lag: float | None = option(
        None,
        "DAYS",
        "Longest lag between bands, of either sign.",
        otherwise="a quarter of the campaign",
        above=0,
    )
    redshift: float | None = option(
        None,
        "Z",
        "For lines and the rest frame, in place of the column.",
        check=shared.check_redshift,
    )
    lines: tuple[str, ...] = option(
        (),
        "LINE",
        "Measure only this line.",
        name="line",
        otherwise="any that adds 3% to a band",
        check=line_name,
    )
    no_lines: bool = switch("Seek no lines; any that the bands hold stay in their lags.")
    line_curves: tuple[str, ...] = option(
        (),
        "BAND[=LINE]",
        "A band that is a line's own light curve, from spectra.",
        name="line_curve",
        otherwise="any band that is named for a line, such as Hbeta, hb or CIV",
        limit=shared.MOST_LINES,
    )
    stack: str = shared.STACK()
    lag_range: tuple[float, float] | None = option(
        None,
        "MIN MAX",
        "Uniform prior on a line's lag, in observed days.",
        otherwise="log-normal about the lag that a catalogue's luminosity predicts; without one, "
        "flat in the logarithm",
        least=0,
    )
    fwhm: shared.Widths = shared.FWHM()
    sigma_line: shared.Widths = shared.SIGMA_LINE()
    virial_factor: float | str | None = shared.VIRIAL_FACTOR()
    width_line: str = shared.WIDTH_LINE()
    log_mbh: float | None = option(
        None,
        "DEX",
        "log10 of the mass in solar masses, for disc_ratio.",
        otherwise="a catalogue's, or a detected line's",
        least=3,
        most=12,
    )
    log_lbol: float | None = option(
        None,
        "DEX",
        "log10 of the bolometric luminosity in erg/s, for disc_ratio and dust_lag_expected.",
        otherwise="from a catalogue's luminosity",
        least=38,
        most=50,
    )
    by_season: bool = switch("Fit each observing season alone, as an object such as x_s3.")
    segment: float | None = option(
        None,
        "DAYS",
        "Cut the campaign into segments of this length, and fit each alone, as an object such as "
        "x_s3.",
        above=0,
    )
    in_disc: tuple[str, ...] = option(
        (),
        "BAND",
        "Treat this band as the disc's, although it lies beyond 1 micron in the rest frame, where "
        "we expect dust.",
    )
    not_in_law: tuple[str, ...] = option(
        (), "BAND", "Measure this band's lag, but leave it out of the disc's law."
    )
    ebv: float | None = option(
        None,
        "MAG",
        "The Milky Way's reddening E(B-V) toward the object, for variable_slope.",
        otherwise="the object's column ebv",
        least=0,
        most=5,
    )
    quick: bool = switch(
        "Skip the cross-correlations, the slow parts, and the tables timescales and responses. No "
        "other number changes."
    )
    samples: int = option(
        0,
        "N",
        "Store N posterior samples of every lag, in the table samples.",
        least=0,
        limit=shared.MOST_SAMPLES,
    )
    seed: int = 0

    def check(self) -> None:
        self.given_wavelengths()
        self.masses()
        if self.lines and self.no_lines:
            raise UsageError(f"give {flag('line')} or {flag('no_lines')}, not both")
        if self.reference and self.reference in (b.partition("=")[0] for b in self.line_curves):
            raise UsageError(
                f"{flag('reference')} must be a continuum band, not a {flag('line_curve')}"
            )
        if self.segment and self.by_season:
            raise UsageError(f"give {flag('segment')} or {flag('by_season')}, not both")
        if self.bands and len({*self.bands, self.reference} - {""}) < 2:
            raise UsageError(f"{flag('band')} must name at least two bands")

    @property
    def only_adds(self) -> bool:
        return not (self.by_season or self.segment)

    def given_wavelengths(self) -> dict[str, float]:
        stated = self.wavelengths
        texts = [f"{k}={v}" for k, v in stated.items()] if isinstance(stated, Mapping) else stated
        given = {}
        for text in texts:
            band, _, number = text.rpartition("=")
            try:
                given[band] = float(number)
            except ValueError:
                given[band] = math.nan
            if not (band and 0 < given[band] < math.inf):
                raise UsageError(
                    f"{flag('wavelength')}: {text!r} is not BAND=ANGSTROM, such as g=4770"
                )
        return given

    def masses(self) -> "MassRecipe":
        from revmap_cli.astro.masses import MassRecipe

        return MassRecipe(self.virial_factor, self.fwhm, self.sigma_line, self.width_line)
