from functools import partial
from typing import Annotated

from typer import Option

from revmap_cli.commands.common import Run, tool
from revmap_cli.commands.filter_options import FilterFiles, Filters, own_filters
from revmap_cli.commands.mass_options import Fwhm, SigmaLine, VirialFactor, WidthLine
from revmap_cli.commands.sffit import BinNightly, MaxGamma
from revmap_cli.commands.stack_option import Stack, surveyed
from revmap_cli.numerics.lags.shapes import FITTED
from revmap_cli.presets import settings_for

EXAMPLES = [
    (
        "A spectroscopic campaign",
        "rm-clean --name ngc5548 --band cont=c5100.txt --band hb=hbeta.txt |\n"
        "  rm-lagfit --continuum cont --line-band hb --pure-line --lag-range 1 60",
    ),
    (
        "H-alpha inside ZTF's r band, against g",
        "rm-lagfit mrk110.h5 --continuum g --line-band r --redshift 0.035 --filters ztf",
    ),
    ("A survey, on 8 cores; it resumes if stopped", "rm-lagfit sf.h5 -j 8 -o lags.h5"),
    ("The same, with the priors that a stack measured", "rm-lagfit sf.h5 --stack stack.h5"),
    (
        "Two lines, and the covariance of their lags",
        "rm-lagfit arp151.h5 --continuum B --line-band ha --line-band hb --pure-line \\\n"
        "  --table covariances",
    ),
    (
        "One lag a season",
        "rm-lagfit ngc5548.h5 --pure-line --lag-range 1 60 --by-season --table lags",
    ),
    (
        "A mass from the line's dispersion",
        "rm-lagfit arp151.h5 --line-band hb --pure-line --redshift 0.021 \\\n"
        "  --sigma-line 1250+-50 --virial-factor grier2013",
    ),
    ("A control: time reversed", "rm-cat sf.h5 --reverse-time | rm-lagfit | rm-ensemble"),
]


@tool("lagfit", examples=EXAMPLES)
def command(
    run: Run,
    continuum: Annotated[
        str | None,
        Option(
            metavar="BAND",
            help="The band that drives the echo. Default: rm-select's, else the first.",
        ),
    ] = None,
    line_band: Annotated[
        list[str] | None,
        Option(metavar="BAND", help="A band that holds a line; repeatable. Default: rm-select's."),
    ] = None,
    pure_line: Annotated[
        bool,
        Option("--pure-line", help="The line bands hold line flux only, as measured from spectra."),
    ] = False,
    lag_range: Annotated[
        tuple[float, float] | None,
        Option(
            metavar="MIN MAX",
            help="Search these lags, in observed days, with a uniform prior. Default: a "
            "log-normal prior within a factor of 4 of the expected lag or, if there is none, "
            "every lag that the sampling can measure.",
        ),
    ] = None,
    lag_expected: Annotated[
        float | None,
        Option(
            metavar="DAYS",
            help="The expected lag, in observed days. Default: from --stack, else the "
            "column lag_expected.",
        ),
    ] = None,
    line_fraction: Annotated[
        float | None,
        Option(
            metavar="E/S",
            help="The line's flux over the continuum's in the line band. Default: the "
            "column line_fraction, else a typical quasar's at this redshift.",
        ),
    ] = None,
    redshift: Annotated[
        float | None,
        Option(
            metavar="Z",
            help="Gives the rest frame, and the line that a broad band holds. Default: "
            "the column redshift.",
        ),
    ] = None,
    stack: Stack = None,
    filters: Filters = None,
    filter_files: FilterFiles = None,
    fwhm: Fwhm = None,
    sigma_line: SigmaLine = None,
    virial_factor: VirialFactor = None,
    width_line: WidthLine = None,
    method: Annotated[
        str | None,
        Option(
            metavar="grid|mcmc|iccf|ccf-acf",
            help="grid (default) scans the likelihood; mcmc samples it with emcee; iccf and "
            "ccf-acf are the classical cross-correlations.",
        ),
    ] = None,
    model: Annotated[
        str | None,
        Option(metavar="powerlaw|drw", help="Continuum model. Default: rm-sffit's, or powerlaw."),
    ] = None,
    max_gamma: MaxGamma = None,
    transfer: Annotated[
        str | None,
        Option(
            metavar="|".join(FITTED),
            help="Shape of the line's response; the lag is its mean. Default sawtooth; delta in "
            "the paper preset.",
        ),
    ] = None,
    width: Annotated[
        str | None,
        Option(
            metavar="SHARE|DAYSd|fit",
            help="The response's rms width: a share of the lag (0.3), days (5d), or fit. Default "
            "0.55; fit for a pure line, or with no expected lag.",
        ),
    ] = None,
    detrend: Annotated[
        int | None,
        Option(
            metavar="0|1",
            help="1 gives each band its own slope in time. Default 0; 1 in the paper preset.",
        ),
    ] = None,
    extra_noise: Annotated[
        bool | None,
        Option(
            "--extra-noise/--no-extra-noise",
            help="Allow for colour changes, disc delays, understated errors and outliers. Without "
            "this, any difference between the bands can pass for a lag. On, except in the paper "
            "preset.",
        ),
    ] = None,
    response_scatter: Annotated[
        float | None,
        Option(
            metavar="SHARE",
            help="How far the echo's strength may differ from the line fraction, as a share of it. "
            "Default 0.3; 0 in the paper preset.",
        ),
    ] = None,
    sf_uncertainty: Annotated[
        bool,
        Option(
            "--sf-uncertainty", help="Average over the structure function's posterior (4x slower)."
        ),
    ] = False,
    bin_nightly: BinNightly = False,
    by_season: Annotated[
        bool,
        Option(
            "--by-season",
            help="Fit each observing season alone, found from the gaps. Season 3 of x is the "
            "object x_s3.",
        ),
    ] = False,
    samples: Annotated[
        int | None,
        Option(metavar="N", help="grid: store N posterior samples a line, in the table samples."),
    ] = None,
    walkers: Annotated[
        int | None, Option(metavar="N", help="mcmc: walkers. Default 15, or what emcee needs.")
    ] = None,
    burn: Annotated[int | None, Option(metavar="N", help="mcmc: burn-in. Default 2000.")] = None,
    steps: Annotated[
        int | None,
        Option(metavar="N", help="mcmc: steps kept. Default: from 800 to 20,000, until converged."),
    ] = None,
    keep_chains: Annotated[
        bool, Option("--keep-chains", help="mcmc: store the samples, in the table chains.")
    ] = False,
    trials: Annotated[
        int | None, Option(metavar="N", help="iccf, ccf-acf: resampled curves. Default 500.")
    ] = None,
) -> None:
    """Measure how long a broad line lags the continuum; derive the region's size and the mass.

    It needs two light curves: the continuum, and either the line alone (--pure-line) or a band
    that holds the line on top of its own continuum. The continuum's structure function is fitted
    here, unless rm-sffit came before.

    Each lag gets a verdict. It is "detected" if an echo fits the data clearly better than a model
    without the line (ln_bayes), and than a line that leads the continuum (ln_asymmetry). In a
    broad band it must also fit better than the delayed continuum that quasars are measured to have
    (ln_diffuse). rm-bandfit applies the same rule.

    Quote only a detected lag. An "unconstrained" one is not measured by this object alone, but
    rm-ensemble can still use it. A "suspect" one failed a check. verdict_reason says why, and
    names any expected lag that the prior was centred on.
    """
    from revmap_cli.runner.memory import keep_freed_memory
    from revmap_cli.stages.lagfit import Known, LagSettings, lagfit

    keep_freed_memory()
    options = {name: value for name, value in run.own_options.items() if name != "line_band"}
    options.update(
        line_bands=tuple(line_band or ()), filter_files=tuple(filter_files or ()), seed=run.seed
    )
    settings = settings_for(LagSettings, "lagfit", run.preset, **options)
    size = 16 if settings.method == "grid" and not pure_line else 1
    known = Known(surveyed(stack), own_filters(run, filter_files))
    run.apply(
        partial(lagfit, settings=settings, known=known), settings, batch_size=size, checkpoint=True
    )
