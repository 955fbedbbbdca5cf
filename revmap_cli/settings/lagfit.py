"""The options of rm-lagfit."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from revmap_cli.errors import UsageError, flag
from revmap_cli.numerics.lags.shapes import FITTED, TYPICAL_WIDTH, shape_name
from revmap_cli.settings import shared
from revmap_cli.settings.options import Settings, option, switch
from revmap_cli.settings.sffit import DEFAULT_MODEL, SfSettings

if TYPE_CHECKING:
    from revmap_cli.astro.masses import MassRecipe
    from revmap_cli.numerics.lags.family import Family
    from revmap_cli.numerics.lags.responses import Transfer

# A fitted width is one of these shares of the lag. The widest comes first, as the easiest to find.
FITTED_WIDTHS = (0.65, 0.4, 0.2, 0.04)
# Walkers times steps. A chain this long fills a gigabyte.
MOST_MOVES = 25_000_000


@dataclass(frozen=True)
class LagSettings(Settings):
    """Measure how long a broad line lags the continuum; derive the region's size and the mass.

    It needs two light curves: the continuum, and either the line alone (--pure-line) or a band
    that holds the line on top of its own continuum. The continuum's structure function is fitted
    here, unless rm-sffit came before.

    Each lag gets a false-alarm probability: the chance that a line which varies but does not echo,
    sampled like this one, would look as convincing. The lag is "detected" if that is small, and
    if an echo fits the data better than no echo (ln_bayes) and than a line that leads the
    continuum (ln_asymmetry). In a broad band it must also fit better than the delayed continuum
    that quasars are measured to have (ln_diffuse). rm-bandfit applies the same rule.

    The lag is the response's mean, and its interval allows for the response's shape and for a
    tail. The size and the mass come from the response's median, lag_median.

    Quote only a detected lag. An "unconstrained" one is not measured by this object alone, but
    rm-ensemble can still use it. A "suspect" one failed a check. verdict_reason says why, and
    names any expected lag that the prior was centred on.
    """

    TOOL = "lagfit"

    continuum: str = option(
        "", "BAND", "The band that drives the echo.", otherwise="rm-select's, else the first"
    )
    line_bands: tuple[str, ...] = option(
        (),
        "BAND",
        "A band that holds a line.",
        name="line_band",
        otherwise="rm-select's",
        limit=shared.MOST_LINES,
    )
    pure_line: bool = switch("The line bands hold line flux only, as measured from spectra.")
    lag_range: tuple[float, float] | None = option(
        None,
        "MIN MAX",
        "Search these lags, in observed days, with a uniform prior.",
        otherwise="a log-normal prior within a factor of 4 of the expected lag or, if there is "
        "none, every lag that the sampling can measure",
    )
    lag_expected: float | None = option(
        None,
        "DAYS",
        "The expected lag, in observed days.",
        otherwise="from --stack, else the column lag_expected",
        above=0,
    )
    line_fraction: float | None = option(
        None,
        "E/S",
        "The line's flux over the continuum's in the line band.",
        otherwise="the column line_fraction, else a typical quasar's at this redshift",
        above=0,
    )
    redshift: float | None = option(
        None,
        "Z",
        "Gives the rest frame, and the line that a broad band holds.",
        otherwise="the column redshift",
        check=shared.check_redshift,
    )
    stack: str = shared.STACK()
    filters: str = shared.FILTERS()
    filter_files: tuple[str, ...] = shared.FILTER_FILES()
    fwhm: shared.Widths = shared.FWHM()
    sigma_line: shared.Widths = shared.SIGMA_LINE()
    virial_factor: float | str | None = shared.VIRIAL_FACTOR()
    width_line: str = shared.WIDTH_LINE()
    method: str = option(
        "grid",
        "",
        "grid scans the likelihood; mcmc samples it with emcee; iccf and ccf-acf are the classical "
        "cross-correlations.",
        choices=("grid", "mcmc", "iccf", "ccf-acf"),
    )
    model: str = option(
        "",
        "powerlaw|drw",
        "Continuum model.",
        otherwise=f"rm-sffit's, or {DEFAULT_MODEL}",
        choices=shared.kernel_names,
    )
    max_gamma: float = shared.MAX_GAMMA()
    transfer: str = option(
        "",
        "",
        "Assume this shape for the line's response, with no tail.",
        otherwise="an average over shapes and tails",
        choices=FITTED,
    )
    width: str = option(
        "",
        "SHARE|DAYSd|fit",
        "Assume this rms width for the response: a share of the lag (0.3), days (5d), or fit.",
        otherwise=f"{TYPICAL_WIDTH}; fit for a pure line, or with no expected lag",
    )
    detrend: int = shared.DETREND()
    detrend_seasons: bool = shared.DETREND_SEASONS()
    extra_noise: bool = switch(
        "Allow for colour changes, disc delays, understated errors and outliers. Without this, any "
        "difference between the bands can pass for a lag.",
        default=True,
    )
    response_scatter: float = option(
        0.3,
        "SHARE",
        "How far the echo's strength may differ from the line fraction, as a share of it.",
        least=0,
    )
    sf_uncertainty: bool = switch("Average over the structure function's posterior (4x slower).")
    bin_nightly: bool = shared.BIN_NIGHTLY()
    by_season: bool = switch(
        "Fit each observing season alone, found from the gaps. Season 3 of x is the object x_s3."
    )
    samples: int = option(
        0,
        "N",
        "grid: store N posterior samples a line, in the table samples.",
        least=0,
        limit=shared.MOST_SAMPLES,
    )
    walkers: int = option(
        15, "N", "mcmc: walkers; more are used if emcee needs them.", least=1, limit=1000
    )
    burn: int = option(2000, "N", "mcmc: burn-in.", least=0, limit=100_000)
    steps: int | None = option(
        None,
        "N",
        "mcmc: steps kept.",
        otherwise="from 800 to 20,000, until converged",
        least=1,
        limit=1_000_000,
    )
    keep_chains: bool = switch("mcmc: store the samples, in the table chains.")
    trials: int = option(500, "N", "iccf, ccf-acf: resampled curves.", least=1, limit=100_000)
    seed: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "transfer", shape_name(self.transfer))
        super().__post_init__()

    def check(self) -> None:
        self.masses()
        self.transfers(fit=False)
        named = [self.continuum, *self.line_bands]
        if len(set(named)) < len(named):
            raise UsageError(
                f"{flag('continuum')} and each {flag('line_band')} must be different bands"
            )
        if self.keep_chains and self.method != "mcmc":
            raise UsageError(f"{flag('keep_chains')} needs {flag('method', 'mcmc')}")
        if self.samples and self.method != "grid":
            other = flag("keep_chains") if self.method == "mcmc" else flag("method", "grid")
            raise UsageError(f"{flag('samples')} draws from the grid's posterior; use {other}")
        if self.walkers * (self.burn + (self.steps or 0)) > MOST_MOVES:
            raise UsageError(
                f"{flag('walkers')} times the sum of {flag('burn')} and {flag('steps')} is over "
                f"the limit of {MOST_MOVES:,}"
            )
        if self.pure_line and self.line_fraction:
            raise UsageError(
                f"a {flag('pure_line')} has no continuum, and so no {flag('line_fraction')}"
            )
        if self.transfer == "delta" and self.width:
            raise UsageError(
                f"a delta response has no {flag('width')}; choose another {flag('transfer')}"
            )

    @property
    def only_adds(self) -> bool:
        return not self.by_season

    def structure(self) -> SfSettings:
        """How to fit the continuum, where no rm-sffit came before."""
        return SfSettings(self.model or DEFAULT_MODEL, "", self.max_gamma, self.extra_noise)

    def masses(self) -> "MassRecipe":
        from revmap_cli.astro.masses import MassRecipe

        return MassRecipe(self.virial_factor, self.fwhm, self.sigma_line, self.width_line)

    def family(self) -> "Family":
        """The responses over which a lag is averaged: any, unless the options name one."""
        from revmap_cli.numerics.lags.family import UNKNOWN_SHAPE, Family

        if self.transfer or self.width:
            return Family(dict.fromkeys(self.transfers(fit=self.pure_line), 1.0))
        return UNKNOWN_SHAPE

    def transfers(self, fit: bool) -> "list[Transfer]":
        """The equally probable responses. `fit` is whether to fit a width that was not given."""
        from revmap_cli.numerics.lags.responses import Transfer

        shape = self.transfer or "sawtooth"
        if shape == "delta":
            return [Transfer("delta")]
        if self.width == "fit" or (fit and not self.width):
            return [Transfer(shape, share) for share in FITTED_WIDTHS]
        try:
            size = float(self.width.removesuffix("d") or (0 if self.width else TYPICAL_WIDTH))
        except ValueError:
            size = math.nan
        if self.width.endswith("d") and 0 < size < math.inf:
            return [Transfer(shape, days=size)]
        if not 0 < size <= 1:
            raise UsageError(
                f"{flag('width')}: {self.width!r} is not a share of the lag up to 1 (0.3), days "
                "(5d) or fit"
            )
        return [Transfer(shape, share=size)]
