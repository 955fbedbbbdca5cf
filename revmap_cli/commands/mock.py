from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Annotated, Any

from typer import Option

from revmap_cli.commands.common import Run, tool
from revmap_cli.errors import UsageError
from revmap_cli.presets import settings_for

EXAMPLES = [
    ("Can a scale of 2 be recovered?", "rm-mock -n 400 --scale 2 | rm-lagfit | rm-ensemble"),
    ("A survey and its catalogue", "rm-mock --cadence ztf --catalogue cat.csv -o curves.csv"),
    (
        "On real epochs and errors, with untidy physics",
        "rm-mock selected.h5 --realistic -o mock.h5",
    ),
    (
        "A control: a known echo added to real light curves",
        "rm-mock selected.h5 --inject --line-fraction 0.2 | rm-lagfit | rm-ensemble",
    ),
    ("A control: no line", "rm-mock --line-fraction 0 --claimed-fraction 0.2 | rm-lagfit"),
]


def _number(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text)


@tool(
    "mock",
    examples=EXAMPLES,
    optional_inputs=True,
    inputs_help="Datasets whose epochs and errors to use; - is stdin. With none, --cadence.",
)
def command(
    run: Run,
    count: Annotated[
        int | None,
        Option("-n", "--count", metavar="N", min=0, help="Objects. Default 100, or one an input."),
    ] = None,
    cadence: Annotated[
        str | None,
        Option(metavar="stripe82|ztf|rubin|campaign", help="Built-in epochs. Default stripe82."),
    ] = None,
    catalogue: Annotated[
        str | None,
        Option(
            "--catalogue",
            "--catalog",
            metavar="FILE",
            help="Move the objects' properties and truth to this CSV file, for rm-crossmatch.",
        ),
    ] = None,
    inject: Annotated[
        bool, Option("--inject", help="Keep the input's real fluxes, and add an echo to them.")
    ] = False,
    continuum: Annotated[str | None, Option(metavar="BAND", help="Continuum band.")] = None,
    line_band: Annotated[
        list[str] | None,
        Option(metavar="BAND", help="Line band; repeatable, each with 0.6 of the lag before."),
    ] = None,
    pure_line: Annotated[
        bool, Option("--pure-line", help="Line bands hold no continuum, as from spectra.")
    ] = False,
    line_fraction: Annotated[
        float | None, _number("E/S", "True line over continuum flux. Default 0.2.")
    ] = None,
    claimed_fraction: Annotated[
        float | None, _number("E/S", "The line_fraction that the fit is told. Default: the truth.")
    ] = None,
    lag: Annotated[float | None, _number("DAYS", "One observed lag for every object.")] = None,
    scale: Annotated[float | None, _number("X", "True over expected lag. Default 1.")] = None,
    scatter: Annotated[float | None, _number("DEX", "Scatter of the lags. Default 0.2.")] = None,
    lags_from_prior: Annotated[
        bool, Option("--lags-from-prior", help="Draw the lags from rm-lagfit's prior instead.")
    ] = False,
    transfer: Annotated[
        str | None,
        Option(
            metavar="SHAPE",
            help="delta, gaussian, tophat, sawtooth (default), lognormal or gamma.",
        ),
    ] = None,
    width: Annotated[
        float | None, _number("SHARE", "The response's rms width over its lag. Default 0.55.")
    ] = None,
    model: Annotated[
        str | None, Option(metavar="drw|powerlaw", help="Continuum model. Default drw.")
    ] = None,
    amplitude: Annotated[
        float | None, _number("MAG", "As sf_amplitude. Default: drawn, about 0.17.")
    ] = None,
    gamma: Annotated[float | None, _number("X", "Power-law slope. Default: 0.5 to 1.")] = None,
    tau: Annotated[float | None, _number("DAYS", "Damping time. Default: about 400.")] = None,
    realistic: Annotated[
        bool,
        Option(
            "--realistic",
            help="Short for --log-normal --transfer lognormal --colour 0.1 --extra-noise 0.01 "
            "--outliers 0.01.",
        ),
    ] = False,
    log_normal: Annotated[
        bool | None, Option("--log-normal", help="Magnitudes are Gaussian, not fluxes.")
    ] = None,
    colour: Annotated[
        float | None, _number("SHARE", "Independent variation in line bands, over the continuum's.")
    ] = None,
    colour_tau: Annotated[float | None, _number("DAYS", "Its damping time. Default 150.")] = None,
    extra_noise: Annotated[
        float | None, _number("SHARE", "White noise beyond the stated errors, over the flux.")
    ] = None,
    outliers: Annotated[
        float | None, _number("SHARE", "Share of epochs with ten times their error.")
    ] = None,
    error: Annotated[
        float | None, _number("SHARE", "One relative flux error for all epochs.")
    ] = None,
) -> None:
    """Simulate light curves whose lags are known, or add a known echo to real ones.

    The output is ready for rm-lagfit. The truth is in the columns true_lag, true_line_fraction,
    true_scale, true_amplitude and true_tau or true_gamma.
    """
    from revmap_cli.dataset import Dataset
    from revmap_cli.stages import mock

    others = ("count", "catalogue", "line_band", "realistic")
    options = dict(mock.REALISTIC) if realistic else {}
    options |= {k: v for k, v in run.own_options.items() if v is not None and k not in others}
    options.update(line_bands=tuple(line_band or ()), seed=run.seed)
    settings = settings_for(mock.MockSettings, "mock", run.preset, **options)
    if run.inputs and cadence:
        raise UsageError("the epochs come from the input or from --cadence, not both")
    batches: Iterable[Dataset]
    if run.inputs or inject:
        run.given_inputs = run.inputs_or_stdin()
        batches = run.read() if count is None else mock.repeated(run.read(), count)
    else:
        batches = mock.blanks(100 if count is None else count)
    work = partial(mock.mock, settings=settings)
    if catalogue is None:
        run.apply(work, settings, batches=batches, layout="epoch")
        return
    from revmap_cli.formats.output import check_writable
    from revmap_cli.formats.stream import Destination, write_dataset

    Destination.choose(catalogue, None, None)
    check_writable(catalogue)
    parts: list[Dataset] = []
    run.write(mock.split_catalogue(map(work, run.select(batches)), parts), settings, layout="epoch")
    write_dataset(Dataset.concat(parts), catalogue)
