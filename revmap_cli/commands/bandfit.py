from functools import partial
from typing import Annotated

from typer import Option

from revmap_cli.commands.common import Run, tool
from revmap_cli.commands.filter_options import FilterFiles, Filters, own_filters
from revmap_cli.commands.mass_options import Fwhm, SigmaLine, VirialFactor, WidthLine
from revmap_cli.commands.stack_option import Stack, surveyed
from revmap_cli.presets import settings_for

EXAMPLES = [
    (
        "A campaign in many bands",
        "rm-clean --name ngc5548 storm/ | rm-bandfit --reference 1367 --detrend 2 --table bands",
    ),
    (
        "A ZTF Seyfert: the disc, and H-alpha beside it",
        "rm-clean ztf_gri.csv | rm-bandfit --redshift 0.035 --fwhm 2400 -o fit.h5\n"
        "rm-cat fit.h5 --table lags; rm-plot fit.h5 -o fit.png",
    ),
    (
        "Does the lag change with timescale?",
        "rm-bandfit curves.h5 --detrend 2 | rm-plot --kind timescales -o timescales.png",
    ),
    (
        "Bands with names of your own, one season at a time",
        "rm-bandfit curves.h5 --wavelength blue=4300 --wavelength red=7000 --by-season",
    ),
]
_PLURALS = {
    "band": "bands",
    "wavelength": "wavelengths",
    "line": "lines",
    "line_curve": "line_curves",
}


@tool("bandfit", examples=EXAMPLES)
def command(
    run: Run,
    reference: Annotated[
        str | None,
        Option(
            metavar="BAND",
            help="Band that lags are measured against. Default: the bluest, X-rays apart.",
        ),
    ] = None,
    band: Annotated[
        list[str] | None,
        Option("--band", metavar="BAND", help="Fit only these bands; repeatable. Default: all."),
    ] = None,
    wavelength: Annotated[
        list[str] | None,
        Option(
            metavar="BAND=ANGSTROM",
            help="A band's observed wavelength; repeatable. Default: from its filter curve, or "
            "from a name such as UVW2, B, gp or 5100.",
        ),
    ] = None,
    filters: Filters = None,
    filter_files: FilterFiles = None,
    detrend: Annotated[
        int | None,
        Option(
            metavar="0|1|2",
            help="Give each band its own slope (1) or parabola (2) in time. Default 0.",
        ),
    ] = None,
    max_lag: Annotated[
        float | None,
        Option(
            metavar="DAYS",
            help="Longest lag between bands, of either sign. Default: a quarter of the campaign.",
        ),
    ] = None,
    redshift: Annotated[
        float | None,
        Option(metavar="Z", help="For lines and the rest frame, in place of the column."),
    ] = None,
    line: Annotated[
        list[str] | None,
        Option(
            "--line",
            metavar="LINE",
            help="Seek only this line; repeatable. Default: any that adds 3% to a band.",
        ),
    ] = None,
    no_lines: Annotated[
        bool,
        Option("--no-lines", help="Seek no lines; any that the bands hold stay in their lags."),
    ] = False,
    line_curve: Annotated[
        list[str] | None,
        Option(
            metavar="BAND[=LINE]",
            help="A band that is a line's own light curve, from spectra; repeatable. Default: "
            "any band that is named for a line, such as Hbeta, hb or CIV.",
        ),
    ] = None,
    stack: Stack = None,
    lag_range: Annotated[
        tuple[float, float] | None,
        Option(
            metavar="MIN MAX",
            help="Uniform prior on a line's lag, in observed days. Default: log-normal about the "
            "lag that a catalogue's luminosity predicts; without one, flat in the logarithm.",
        ),
    ] = None,
    fwhm: Fwhm = None,
    sigma_line: SigmaLine = None,
    virial_factor: VirialFactor = None,
    width_line: WidthLine = None,
    log_mbh: Annotated[
        float | None,
        Option(
            metavar="DEX",
            help="log10 of the mass in solar masses, for disc_ratio. Default: a catalogue's, or a "
            "detected line's.",
        ),
    ] = None,
    log_lbol: Annotated[
        float | None,
        Option(
            metavar="DEX",
            help="log10 of the bolometric luminosity in erg/s, for disc_ratio and "
            "dust_lag_expected. Default: from a catalogue's luminosity.",
        ),
    ] = None,
    by_season: Annotated[
        bool,
        Option("--by-season", help="Fit each observing season alone, as an object such as x_s3."),
    ] = False,
    segment: Annotated[
        float | None,
        Option(
            metavar="DAYS",
            help="Cut the campaign into segments of this length, and fit each alone, as an "
            "object such as x_s3.",
        ),
    ] = None,
    in_disc: Annotated[
        list[str] | None,
        Option(
            metavar="BAND",
            help="Treat this band as the disc's, although it lies beyond 1 micron in the rest "
            "frame, where we expect dust; repeatable.",
        ),
    ] = None,
    quick: Annotated[
        bool,
        Option(
            "--quick",
            help="Skip lag_centroid, the slow parts, and the tables timescales and responses. "
            "No other number changes.",
        ),
    ] = False,
    samples: Annotated[
        int | None,
        Option(metavar="N", help="Store N posterior samples of every lag, in the table samples."),
    ] = None,
) -> None:
    """Fit all bands of one object: each band's lag, the disc, and broad lines beside it.

    All bands are fitted as delayed and smoothed copies of one driver, each with noise and slow
    variability of its own. X-rays and dust are fitted afterwards, so they cannot move the rest.

    The table bands has each band's lag: lag_centroid to compare with papers, and lag, the mean, to
    compare with disc theory. The table timescales has the lag of variations of each period, and
    responses has each band's response. The table objects has the disc's law.

    Lines go to the table lags, and are judged by rm-lagfit's rule. A line's own light curve is
    fitted as a line. With a redshift, so is each broad line inside the bands; only one that is
    detected is taken out of its band's lag.

    Quote every band's lag that is "measured", even if it is near zero. Quote a line's lag, a dust
    lag or the disc's size only if its verdict is "detected".
    """
    from revmap_cli.runner.memory import keep_freed_memory
    from revmap_cli.stages.bandfit import BandSettings, bandfit

    keep_freed_memory()
    options = {
        _PLURALS.get(name, name): tuple(value) if isinstance(value, list) else value
        for name, value in run.own_options.items()
    }
    settings = settings_for(BandSettings, "bandfit", run.preset, seed=run.seed, **options)
    own = own_filters(run, filter_files)
    work = partial(bandfit, settings=settings, own_filters=own, surveyed=surveyed(stack))
    run.apply(work, settings, batch_size=1, checkpoint=True)
