"""The settings of a lag fit."""

import math
from dataclasses import dataclass
from typing import ClassVar

from revmap_cli.astro.filters import check_survey
from revmap_cli.astro.masses import MassRecipe
from revmap_cli.astro.widths import Stated
from revmap_cli.errors import UsageError
from revmap_cli.numerics.lags.responses import Transfer
from revmap_cli.numerics.lags.shapes import FITTED, shape_name
from revmap_cli.stages.sffit import DEFAULT_MODEL, SfSettings, check_choice

MOST_SAMPLES = 1_000_000
METHODS = ("grid", "mcmc", "iccf", "ccf-acf")
# The response's rms width over its lag. A thin shell has 0.58; discs and thick shells have more.
TYPICAL_WIDTH = 0.55
# A fitted width is one of these shares of the lag. The widest comes first, as the easiest to find.
FITTED_WIDTHS = (0.65, 0.4, 0.2, 0.04)


@dataclass(frozen=True)
class LagSettings:
    """`width` is "fit", a share of the lag ("0.3") or days ("5d"); empty means as suits the data.

    `extra_noise` turns on the colour, noise, disc and outlier terms. `response_scatter` is the
    relative rms by which the line's response may differ from its strength in the spectrum. With no
    `steps`, emcee goes on until its chains have converged, within limits.
    """

    DETRENDS: ClassVar[tuple[str, ...]] = ("0", "1")

    continuum: str = ""
    line_bands: tuple[str, ...] = ()
    pure_line: bool = False
    lag_range: tuple[float, float] | None = None
    lag_expected: float | None = None
    line_fraction: float | None = None
    redshift: float | None = None
    fwhm: Stated = None
    virial_factor: float | str | None = None
    method: str = "grid"
    model: str = ""
    max_gamma: float = 2.0
    transfer: str = "sawtooth"
    width: str = ""
    detrend: int = 0
    extra_noise: bool = True
    response_scatter: float = 0.3
    sf_uncertainty: bool = False
    bin_nightly: bool = False
    walkers: int = 15
    burn: int = 2000
    steps: int | None = None
    keep_chains: bool = False
    trials: int = 500
    seed: int = 0
    sigma_line: Stated = None
    width_line: str = ""
    by_season: bool = False
    samples: int = 0
    stack: str = ""
    filters: str = ""
    filter_files: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        check_choice("--method", self.method, METHODS)
        object.__setattr__(self, "transfer", shape_name(self.transfer))
        check_choice("--transfer", self.transfer, FITTED)
        check_choice("--detrend", str(self.detrend), self.DETRENDS)
        if self.filters:
            check_survey(self.filters)
        self.structure()
        self.masses()
        self.transfers(fit=False)
        for name in ("lag_expected", "line_fraction", "steps", "trials"):
            value = getattr(self, name)
            if value is not None and not 0 < value < math.inf:
                raise UsageError(f"--{name.replace('_', '-')} must be above 0")
        for name in ("redshift", "response_scatter", "burn", "samples"):
            if not 0 <= (getattr(self, name) or 0) < math.inf:
                raise UsageError(f"--{name.replace('_', '-')} must be 0 or more")
        if self.lag_range and not -math.inf < self.lag_range[0] < self.lag_range[1] < math.inf:
            raise UsageError("--lag-range takes MIN, then a larger MAX, in days")
        named = [self.continuum, *self.line_bands]
        if len(set(named)) < len(named):
            raise UsageError("--continuum and each --line-band must be different bands")
        if self.keep_chains and self.method != "mcmc":
            raise UsageError("--keep-chains needs --method mcmc")
        if self.samples and self.method != "grid":
            other = "--keep-chains" if self.method == "mcmc" else "--method grid"
            raise UsageError(f"--samples draws from the grid's posterior; use {other}")
        if self.samples > MOST_SAMPLES:
            raise UsageError(f"--samples must be at most {MOST_SAMPLES}")
        if self.pure_line and self.line_fraction:
            raise UsageError("a --pure-line has no continuum, and so no --line-fraction")
        if self.transfer == "delta" and self.width:
            raise UsageError("a delta response has no --width; choose another --transfer")

    def structure(self) -> SfSettings:
        """How to fit the continuum, where no rm-sffit came before."""
        return SfSettings(self.model or DEFAULT_MODEL, "", self.max_gamma, self.extra_noise)

    def masses(self) -> MassRecipe:
        return MassRecipe(self.virial_factor, self.fwhm, self.sigma_line, self.width_line)

    def transfers(self, fit: bool) -> list[Transfer]:
        """The equally probable responses. `fit` is whether to fit a width that was not given."""
        if self.transfer == "delta":
            return [Transfer("delta")]
        if self.width == "fit" or (fit and not self.width):
            return [Transfer(self.transfer, share) for share in FITTED_WIDTHS]
        try:
            size = float(self.width.removesuffix("d") or (0 if self.width else TYPICAL_WIDTH))
        except ValueError:
            size = math.nan
        if self.width.endswith("d") and 0 < size < math.inf:
            return [Transfer(self.transfer, days=size)]
        if not 0 < size <= 1:
            raise UsageError(
                f"--width: {self.width!r} is not a share of the lag up to 1 (0.3), days (5d) or fit"
            )
        return [Transfer(self.transfer, share=size)]
