"""rm-sffit."""

from typing import Any

from revmap_cli.commands.common import tool
from revmap_cli.settings.sffit import SfSettings

EXAMPLES = [
    ("Fit the continuum band that rm-select chose", "rm-sffit selected.h5 -j 8 -o sf.h5"),
    ("A damped random walk in r", "rm-sffit clean.h5 --model drw --band r --table objects"),
]


@tool(SfSettings, EXAMPLES)
def command(run: Any, settings: SfSettings) -> None:
    from revmap_cli.stages.sffit import run_sffit

    run_sffit(run, settings)
