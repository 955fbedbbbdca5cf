"""rm-mass."""

from typing import Any

from revmap_cli.commands.common import tool
from revmap_cli.settings.mass import MassSettings

EXAMPLES = [
    ("A mass from each detected line", "rm-mass echo.h5 --stack stack.h5 --table masses"),
    (
        "Any objects with a luminosity and a width of Mg II",
        "rm-mass matched.h5 --stack stack.h5 --line MgII --virial-factor woo2015 -o masses.h5",
    ),
]


@tool(MassSettings, EXAMPLES)
def command(run: Any, settings: MassSettings) -> None:
    from revmap_cli.stages.mass import run_mass

    run_mass(run, settings)
