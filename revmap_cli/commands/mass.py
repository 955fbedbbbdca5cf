from functools import partial
from typing import Annotated

from typer import Option

from revmap_cli.commands.common import Run, tool
from revmap_cli.commands.mass_options import VirialFactor
from revmap_cli.errors import UsageError
from revmap_cli.presets import settings_for

EXAMPLES = [
    ("A mass from each detected line", "rm-mass echo.h5 --stack stack.h5 --table masses"),
    (
        "Any objects with a luminosity and a width of Mg II",
        "rm-mass matched.h5 --stack stack.h5 --line MgII --virial-factor woo2015 -o masses.h5",
    ),
]


@tool("mass", examples=EXAMPLES, without=["seed", "workers"])
def command(
    run: Run,
    stack: Annotated[
        str | None, Option("--stack", metavar="FILE", help="rm-stack's output. Required.")
    ] = None,
    line: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Use this line; repeatable. Default: all that are detected."),
    ] = None,
    scatter: Annotated[
        float | None,
        Option(metavar="DEX", help="Scatter of single objects about the relation. Default 0.2."),
    ] = None,
    virial_factor: VirialFactor = None,
    include_unconstrained: Annotated[
        bool,
        Option(
            "--include-unconstrained",
            help="Also use, marked in flags, lines that are not detected, and widths recovered "
            "from a virial mass.",
        ),
    ] = False,
) -> None:
    """Give each object a black-hole mass, from the size-luminosity relation that rm-stack fitted.

    The object's luminosity gives each line's lag, and that line's own width then gives
    M = f c lag width^2 / G. The table masses has a row for each line; the most precise is also in
    the object's log_mbh_relation. Where Mg II alone is not detected, the lag of its blend with iron
    stands in, and the mass is flagged.

    The interval holds the relation's statistical and systematic errors at that luminosity, the
    scatter about it, and the width's error. log_mbh_sys is what the virial factor adds.
    """
    from revmap_cli.formats.stream import read_dataset
    from revmap_cli.stages.mass import MassSettings, mass, usable_relations

    run.inputs_or_stdin()  # With no input, the usage comes before any other complaint.
    if not stack:
        raise UsageError("--stack FILE is needed: the output of rm-stack")
    options = {name: value for name, value in run.own_options.items() if name != "line"}
    settings = settings_for(MassSettings, "mass", run.preset, lines=tuple(line or ()), **options)
    fitted = read_dataset(stack)
    usable_relations(fitted, settings)
    run.apply(partial(mass, stack=fitted, settings=settings), settings)
