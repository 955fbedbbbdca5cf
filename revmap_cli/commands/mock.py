from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import fields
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
    (
        "Every band of a survey, with disc, diffuse continuum and six lines",
        "rm-mock --all-bands -n 3000 --line-scale MgII=1.8 | rm-echo -j 2 | rm-stack",
    ),
    (
        "A control: a line added to all bands of real light curves",
        "rm-mock real.h5 --inject --wavelength 2150 | rm-echo | rm-stack --add-line 2150",
    ),
    (
        "A Seyfert watched nightly in five bands, by three telescopes",
        "rm-mock -n 1 --all-bands --cadence campaign --telescopes 3 | rm-intercal | rm-bandfit",
    ),
    ("A control: no line", "rm-mock --line-fraction 0 --claimed-fraction 0.2 | rm-lagfit"),
]


def _number(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text)


def _line_scales(given: list[str]) -> tuple[tuple[str, float], ...]:
    from revmap_cli.astro.restframe import echo_line_name

    try:
        pairs = [text.split("=") for text in given]
        return tuple((echo_line_name(line), float(value)) for line, value in pairs)
    except ValueError:
        raise UsageError("--line-scale takes LINE=NUMBER, such as MgII=1.8") from None


def _line_tails(given: list[str]) -> tuple[tuple[str, float, float], ...]:
    from revmap_cli.astro.restframe import echo_line_name

    try:
        parts = [text.replace("=", ",").split(",") for text in given]
        return tuple((echo_line_name(line), float(a), float(b)) for line, a, b in parts)
    except ValueError:
        raise UsageError("--line-tail takes LINE=SHARE,FACTOR, such as CIV=0.4,12") from None


def _plan(run: Run) -> tuple[Callable[..., Any], Any]:
    """The work and its settings: two bands, all bands, or a line injected into all bands."""
    from revmap_cli.stages import mock

    given = {k: v for k, v in run.own_options.items() if v is not None and v is not False}
    given = {k: v for k, v in given.items() if k not in ("count", "catalogue") and v != []}
    function: Callable[..., Any]
    kind: Any
    if "wavelength" in given or (given.get("inject") and given.get("all_bands")):
        from revmap_cli.stages.mock import inject

        if not (given.pop("inject", False) and "wavelength" in given):
            raise UsageError("a line is added to all bands by --inject with --wavelength")
        function, kind, untidy = inject.inject_line, inject.InjectSettings, {}
        unfit = "does not go with --wavelength"
    elif given.get("all_bands"):
        from revmap_cli.stages.mock import allband

        function, kind, untidy = allband.mock_all_bands, allband.AllBandSettings, allband.REALISTIC
        unfit = "does not go with --all-bands"
    else:
        function, kind, untidy = mock.mock, mock.MockSettings, mock.REALISTIC  # type: ignore[assignment]
        unfit = "needs --all-bands, or --inject with --wavelength"
    given.pop("all_bands", None)
    options: dict[str, Any] = dict(untidy) if given.pop("realistic", False) else {}
    lists = {"line_band": tuple, "line_scale": _line_scales, "line_tail": _line_tails}
    for name, value in given.items():
        field = name + "s" * (name in lists)
        if field not in {entry.name for entry in fields(kind)}:
            raise UsageError(f"--{name.replace('_', '-')} {unfit}")
        options[field] = lists[name](value) if name in lists else value  # type: ignore[operator]
    settings = settings_for(kind, "mock", run.preset, seed=run.seed, **options)
    return partial(function, settings=settings), settings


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
    all_bands: Annotated[
        bool,
        Option(
            "--all-bands",
            help="Simulate every band, for rm-echo: disc, diffuse continuum and six lines, through "
            "the filters. Magnitudes are Gaussian; the defaults are --transfer lognormal --colour "
            "0.2 --extra-noise 0.01. --realistic adds --iron 1 --host 1 --response-slope -0.2 "
            "--outliers 0.005.",
        ),
    ] = False,
    line_scale: Annotated[
        list[str] | None,
        Option(
            metavar="LINE=X",
            help="All bands: a line's lag over Bentz's; repeatable. Defaults: Lyalpha=0.3 CIV=0.4 "
            "CIII=0.7 MgII=1.2 Hbeta=0.8 Halpha=1.3.",
        ),
    ] = None,
    slope: Annotated[
        float | None, _number("X", "All bands: d log lag / d log L5100. Default 0.533.")
    ] = None,
    response: Annotated[
        float | None, _number("X", "All bands: the lines' strength. Default 1; 0 for no lines.")
    ] = None,
    response_slope: Annotated[
        float | None, _number("X", "All bands: d log response / d log L5100. Default 0.")
    ] = None,
    known_ew: Annotated[
        bool, Option("--known-ew", help="All bands: record each line's equivalent width.")
    ] = False,
    disc: Annotated[
        float | None, _number("X", "All bands: the disc's delay over a thin disc's. Default 2.")
    ] = None,
    diffuse: Annotated[
        float | None,
        _number("SHARE", "All bands: Balmer continuum over the disc, at its edge. Default 0.25."),
    ] = None,
    diffuse_scale: Annotated[
        float | None, _number("X", "All bands: its lag over Bentz's. Default 0.3.")
    ] = None,
    iron: Annotated[
        float | None, _number("X", "All bands: Fe II over a typical quasar's. Default 0.")
    ] = None,
    host: Annotated[
        float | None, _number("X", "All bands: host light over a typical host's. Default 0.")
    ] = None,
    separate_nights: Annotated[
        bool, Option("--separate-nights", help="All bands: move each epoch by up to 6 nights.")
    ] = False,
    telescopes: Annotated[
        int | None,
        Option(
            metavar="N",
            min=1,
            max=100,
            help="All bands: share the nights among N telescopes, each with a scale and offset.",
        ),
    ] = None,
    wavelength: Annotated[
        float | None,
        _number("ANGSTROM", "With --inject: add a line at this rest wavelength, to all bands."),
    ] = None,
    ew: Annotated[
        float | None, _number("ANGSTROM", "That line's rest equivalent width. Default 60.")
    ] = None,
    line_tail: Annotated[
        list[str] | None,
        Option(
            metavar="LINE=SHARE,FACTOR",
            help="All bands: put this share of a line's response in a tail, whose lag is FACTOR "
            "times that of the rest; repeatable.",
        ),
    ] = None,
    luminosity_error: Annotated[
        float | None,
        _number("DEX", "All bands: add this error to the recorded log_l5100. Default 0."),
    ] = None,
) -> None:
    """Simulate light curves whose lags are known, or add a known echo to real ones.

    The output is ready for rm-lagfit or, with --all-bands, for rm-echo. The truth is in the
    columns whose names start with true_.
    """
    from revmap_cli.dataset import Dataset
    from revmap_cli.stages import mock

    work, settings = _plan(run)
    if run.inputs and cadence:
        raise UsageError("the epochs come from the input or from --cadence, not both")
    batches: Iterable[Dataset]
    if run.inputs or inject:
        run.given_inputs = run.inputs_or_stdin()
        batches = run.read() if count is None else mock.repeated(run.read(), count)
    else:
        batches = mock.blanks(100 if count is None else count)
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
