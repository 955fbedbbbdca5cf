"""The settings of a fit to all bands."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from revmap_cli.astro.filters import check_survey
from revmap_cli.astro.lines import line_name
from revmap_cli.astro.masses import MassRecipe
from revmap_cli.astro.redshifts import as_velocity
from revmap_cli.astro.widths import Stated
from revmap_cli.errors import UsageError


@dataclass(frozen=True)
class BandSettings:
    """`wavelengths` is ("g=4770", ...) or {"g": 4770}. No `lines` means all that the bands hold.

    `max_lag` bounds the bands' lags, and `lag_range` those of the lines.
    """

    reference: str = ""
    bands: tuple[str, ...] = ()
    wavelengths: tuple[str, ...] | Mapping[str, float] = ()
    filters: str = ""
    filter_files: tuple[str, ...] = ()
    detrend: int = 0
    max_lag: float | None = None
    redshift: float | None = None
    lines: tuple[str, ...] = ()
    no_lines: bool = False
    lag_range: tuple[float, float] | None = None
    fwhm: Stated = None
    sigma_line: Stated = None
    virial_factor: float | str | None = None
    width_line: str = ""
    log_mbh: float | None = None
    log_lbol: float | None = None
    by_season: bool = False
    samples: int = 0
    seed: int = 0
    in_disc: tuple[str, ...] = ()
    segment: float | None = None
    quick: bool = False
    stack: str = ""
    line_curves: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.detrend not in (0, 1, 2):
            raise UsageError("--detrend must be 0, 1 or 2")
        if self.filters:
            check_survey(self.filters)
        self.given_wavelengths()
        self.masses()
        for line in self.lines:
            line_name(line)
        if self.lines and self.no_lines:
            raise UsageError("give --line or --no-lines, not both")
        if self.reference and self.reference in (b.partition("=")[0] for b in self.line_curves):
            raise UsageError("--reference must be a continuum band, not a --line-curve")
        if self.max_lag is not None and not 0 < self.max_lag < math.inf:
            raise UsageError("--max-lag must be above 0")
        if self.segment is not None and not 0 < self.segment < math.inf:
            raise UsageError("--segment must be a length in days, above 0")
        if self.segment and self.by_season:
            raise UsageError("give --segment or --by-season, not both")
        if self.lag_range and not 0 <= self.lag_range[0] < self.lag_range[1] < math.inf:
            raise UsageError("--lag-range takes MIN, 0 or more, then a larger MAX, in days")
        if doubt := as_velocity(self.redshift):
            raise UsageError(f"--{doubt}")
        limits = {
            "redshift": (0, 10),
            "log_mbh": (3, 12),
            "log_lbol": (38, 50),
            "samples": (0, 1e6),
        }
        for name, (lo, hi) in limits.items():
            if (value := getattr(self, name)) is not None and not lo <= value <= hi:
                raise UsageError(f"--{name.replace('_', '-')} must be from {lo} to {hi:.0f}")
        if self.bands and len({*self.bands, self.reference} - {""}) < 2:
            raise UsageError("--band must name at least two bands; repeat it for each")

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
                raise UsageError(f"--wavelength: {text!r} is not BAND=ANGSTROM, such as g=4770")
        return given

    def masses(self) -> MassRecipe:
        return MassRecipe(self.virial_factor, self.fwhm, self.sigma_line, self.width_line)
