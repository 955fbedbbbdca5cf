"""rm-ensemble."""

from typing import Any

from revmap_cli.commands.common import tool
from revmap_cli.settings.ensemble import EnsembleSettings

EXAMPLES = [
    ("One scale for the whole sample", "rm-ensemble lags.h5"),
    (
        "In bins of redshift, against Kaspi's relation",
        "rm-ensemble lags.h5 --relation kaspi --bin-by redshift --edges 0.2,0.55,0.85 -o scale.csv",
    ),
    (
        "Each line, with the slope against luminosity",
        "rm-ensemble lags.h5 --bin-by line --fit-slope",
    ),
]


@tool(EnsembleSettings, EXAMPLES)
def command(run: Any, settings: EnsembleSettings) -> None:
    from revmap_cli.stages.ensemble import run_ensemble

    run_ensemble(run, settings)
