from typing import Annotated

from typer import Option

from revmap_cli.commands.bin_options import BinBy, Edges, parse_edges
from revmap_cli.commands.common import Run, tool
from revmap_cli.presets import settings_for

EXAMPLES = [
    (
        "Each line's size, and the echo spectrum",
        "rm-stack echo.h5 -o stack.h5; rm-cat stack.h5; rm-plot stack.h5 -o spectrum.png",
    ),
    (
        "Two surveys together, and each line's response",
        "rm-stack s82.h5 ztf.h5 -o stack.h5; rm-plot stack.h5 --kind response -o responses.png",
    ),
    ("Each size beside the published ones", "rm-cat stack.h5 --table published"),
    ("What each control said", "rm-cat stack.h5 --table controls"),
    (
        "Slopes too, against Kaspi's relation",
        "rm-stack echo.h5 --fit-slope --relation kaspi --pivot 45.5",
    ),
    ("In bins of mass", "rm-stack echo.h5 --bin-by log_mbh_virial --edges 7,8.9,11"),
]


@tool("stack", examples=EXAMPLES, without=["workers"])
def command(
    run: Run,
    relation: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="What each line's scale multiplies: bentz (the default), kaspi, or any other of "
            "rm-select's. Lags follow its slope, unless --fit-slope.",
        ),
    ] = None,
    pivot: Annotated[
        float | None,
        Option(
            metavar="LOG_L", help="Give lag_rest and scale at this log L5100, in erg/s. Default 45."
        ),
    ] = None,
    fit_slope: Annotated[
        bool, Option("--fit-slope", help="Also fit each line's slope, d log lag / d log L5100.")
    ] = False,
    bin_by: BinBy = None,
    edges: Edges = None,
    add_line: Annotated[
        list[str] | None,
        Option(
            metavar="[NAME=]A[,EW]",
            help="Fit a further line at this rest wavelength; repeatable. Its response is over an "
            "equivalent width of EW, by default 60 A.",
        ),
    ] = None,
    controls: Annotated[
        bool,
        Option(
            "--controls/--no-controls",
            help="Run the controls, which take most of the time. Without them there is no "
            "systematic error, and nothing is detected.",
        ),
    ] = True,
    campaign_length: Annotated[
        float | None,
        Option(
            metavar="DAYS",
            help="The length, in rest-frame days, of the spectroscopic campaign whose lag is "
            "given. A shorter one sees less of a response's tail. Default 1000, about SDSS-RM's.",
        ),
    ] = None,
    luminosity_error: Annotated[
        float | None,
        Option(
            metavar="DEX",
            help="The typical error of your log L5100, variability included. Such errors flatten "
            "a fitted slope, which is corrected for them. Default 0.15.",
        ),
    ] = None,
) -> None:
    """Combine rm-echo's scores, from one survey or several, into each line's response and size.

    The lines are Lyalpha, CIV, CIII, MgII, Hbeta and Halpha, and MgII+FeII is Mg II together with
    the iron about it. Each gets a response of free shape, above a delayed continuum with diffuse
    gas and iron. It takes some thousands of quasars over a wide range of redshift.

    The result to quote is lag_campaign: the rest-frame lag that a spectroscopic campaign would
    measure, at the line's own luminosity, mean_log_l5100. It comes with a 68% interval, and with a
    systematic error in dex from the controls. Quote it only if the verdict is "detected";
    verdict_reason says why it is not. lag_rest is the response's mean at the pivot, which a long
    tail makes far less certain.

    The other tables are responses (each line's light against lag), published (its size beside the
    campaigns' relations), sizes (its lag against luminosity, for rm-mass), controls, spectrum (the
    late light against wavelength) and continuum (its delay, beside a thin disc's).
    """
    from revmap_cli.dataset.columns.echo import RESULT_TABLES
    from revmap_cli.stages.stack import StackSettings, stack

    options = {name: value for name, value in run.own_options.items() if name != "add_line"}
    options |= {"edges": parse_edges(edges), "add_lines": tuple(add_line or ()), "seed": run.seed}
    settings = settings_for(StackSettings, "stack", run.preset, **options)
    run.selection.left_to_stage = True
    run.write([stack(run.read(RESULT_TABLES), settings)], settings)
