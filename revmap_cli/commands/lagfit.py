from functools import partial
from typing import Annotated

from typer import Option

from revmap_cli.commands.common import Run, tool
from revmap_cli.commands.mass_options import Fwhm, SigmaLine, VirialFactor, WidthLine
from revmap_cli.commands.sffit import BinNightly, MaxGamma
from revmap_cli.numerics.shapes import FITTED
from revmap_cli.presets import settings_for

EXAMPLES = [
    ("A survey, on 8 cores; it resumes if stopped", "rm-lagfit sf.h5 -j 8 -o lags.h5"),
    (
        "A spectroscopic campaign",
        "rm-clean --name ngc5548 --band cont=c5100.txt --band hb=hbeta.txt |\n"
        "  rm-lagfit --continuum cont --line-band hb --pure-line --lag-range 1 60",
    ),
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
        Option(metavar="BAND", help="Continuum band. Default: continuum_band, else the first."),
    ] = None,
    line_band: Annotated[
        list[str] | None,
        Option(metavar="BAND", help="Band that holds a line; repeatable. Default: line_band."),
    ] = None,
    pure_line: Annotated[
        bool, Option("--pure-line", help="The line bands hold no continuum, as from spectra.")
    ] = False,
    lag_range: Annotated[
        tuple[float, float] | None,
        Option(
            metavar="MIN MAX",
            help="Uniform lag prior, in observed days. Default: log-normal, within a factor 4 "
            "of lag_expected; without that, a range that suits the sampling.",
        ),
    ] = None,
    lag_expected: Annotated[
        float | None, Option(metavar="DAYS", help="Expected observed lag, in place of the column.")
    ] = None,
    line_fraction: Annotated[
        float | None,
        Option(metavar="E/S", help="Line over continuum flux in the band, in place of the column."),
    ] = None,
    redshift: Annotated[
        float | None, Option(metavar="Z", help="For the rest frame, in place of the column.")
    ] = None,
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
            metavar="0|1", help="1 removes each band's slope. Default 0; 1 in the paper preset."
        ),
    ] = None,
    extra_noise: Annotated[
        bool | None,
        Option(
            "--extra-noise/--no-extra-noise",
            help="Allow for colour changes, disc delays, extra noise and outliers. On, except in "
            "the paper preset; without them, anything that parts the bands looks like a lag.",
        ),
    ] = None,
    response_scatter: Annotated[
        float | None,
        Option(
            metavar="SHARE",
            help="How far the line's response may differ from its strength. Default 0.3; 0 in "
            "the paper preset.",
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
    """Fit the delay of a line's echo, and derive the broad-line region's size and the mass.

    Every fit is set against two controls: no line at all (ln_bayes), and the same lags with their
    sign reversed (ln_asymmetry). A broad band's lag must also beat the disc alone (ln_disc). Use a
    lag only if its verdict is "detected". Lags that are "unconstrained" are mostly the prior, but
    still inform rm-ensemble; "suspect" ones failed a control. verdict_reason says why.

    The structure function is fitted here if no rm-sffit came before.
    """
    from revmap_cli.runner.memory import keep_freed_memory
    from revmap_cli.stages.lagfit import LagSettings, lagfit

    keep_freed_memory()
    options = {name: value for name, value in run.own_options.items() if name != "line_band"}
    options.update(line_bands=tuple(line_band or ()), seed=run.seed)
    settings = settings_for(LagSettings, "lagfit", run.preset, **options)
    size = 16 if settings.method == "grid" and not pure_line else 1
    run.apply(partial(lagfit, settings=settings), settings, batch_size=size, checkpoint=True)
