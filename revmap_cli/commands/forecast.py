from functools import partial
from typing import Annotated

from typer import Option

from revmap_cli.commands.common import Run, tool
from revmap_cli.commands.sffit import BinNightly
from revmap_cli.errors import UsageError
from revmap_cli.numerics.lags.shapes import FITTED
from revmap_cli.presets import settings_for

EXAMPLES = [
    ("Which lags can this object's epochs measure?", "rm-forecast sf.h5 --id 70 --table recovery"),
    (
        "The 20 most promising objects, checked on mocks",
        "rm-select matched.h5 --top 20 | rm-forecast -j 8 -o forecast.h5",
    ),
    (
        "Is a Rubin-like cadence good enough for a 10% line?",
        "rm-mock -n 1 --cadence rubin |\n"
        "  rm-forecast --line-fraction 0.1 --lags 30,100,300 --mocks 40 --table recovery",
    ),
]


@tool("forecast", examples=EXAMPLES)
def command(
    run: Run,
    lags: Annotated[
        str | None,
        Option(
            metavar="A,B,...",
            help="True lags to try, in observed days. Default: 7 within a factor 4 of "
            "lag_expected; without that, 7 that suit the sampling.",
        ),
    ] = None,
    mocks: Annotated[int | None, Option(metavar="N", help="Mocks at each lag. Default 10.")] = None,
    tolerance: Annotated[
        str | None,
        Option(
            metavar="SHARE|DAYSd",
            help="The error that still counts as recovered: a share of the lag, or days. "
            "Default 0.2; the paper uses 1d.",
        ),
    ] = None,
    continuum: Annotated[
        str | None,
        Option(metavar="BAND", help="Continuum band. Default: continuum_band, else the first."),
    ] = None,
    line_band: Annotated[
        str | None, Option(metavar="BAND", help="Band that holds the line. Default: line_band.")
    ] = None,
    pure_line: Annotated[
        bool, Option("--pure-line", help="The line band holds no continuum, as from spectra.")
    ] = False,
    line_fraction: Annotated[
        float | None,
        Option(
            metavar="E/S", help="Line over continuum flux in the band. Default: the column, or 0.2."
        ),
    ] = None,
    lag_range: Annotated[
        tuple[float, float] | None,
        Option(
            metavar="MIN MAX",
            help="Lags to search; a narrow range flatters the result. Default: all that the "
            "sampling allows.",
        ),
    ] = None,
    method: Annotated[
        str | None,
        Option(metavar="grid|iccf|ccf-acf", help="How the mocks are fitted. Default grid."),
    ] = None,
    transfer: Annotated[
        str | None,
        Option(
            metavar="|".join(FITTED),
            help="The response, simulated and fitted. Default sawtooth; delta in the paper preset.",
        ),
    ] = None,
    bin_nightly: BinNightly = False,
) -> None:
    """Forecast which lags each object's epochs and errors can measure.

    Mocks with the object's own epochs, errors, structure function and line fraction are fitted as
    by rm-lagfit, but with a wide, uniform prior that does not know the answer. The table recovery
    gives, for each true lag, the share of mocks whose best lag is within the tolerance (recovered)
    and the share whose verdict is "detected". expected_recovery is the first at lag_expected.

    This costs one fit a mock. To rank a whole survey, use rm-select --rank.
    """
    from revmap_cli.runner.memory import keep_freed_memory
    from revmap_cli.stages.forecast import ForecastSettings, forecast
    from revmap_cli.stages.lagfit.settings import LagSettings

    keep_freed_memory()
    try:
        tried = tuple(map(float, lags.replace(",", " ").split())) if lags else None
    except ValueError:
        raise UsageError(f"--lags: {lags!r} is not a list of numbers") from None
    own = ("lags", "mocks", "tolerance", "line_band")
    options = {name: value for name, value in run.own_options.items() if name not in own}
    options.update(line_bands=(line_band,) if line_band else (), seed=run.seed)
    fit = settings_for(LagSettings, "lagfit", run.preset, **options)
    settings = settings_for(
        ForecastSettings,
        "forecast",
        run.preset,
        lags=tried,
        mocks=mocks,
        tolerance=tolerance,
        fit=fit,
    )
    run.apply(partial(forecast, settings=settings), settings, batch_size=1, checkpoint=True)
