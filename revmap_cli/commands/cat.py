"""rm-cat."""

from typing import Any

from revmap_cli.commands.common import tool
from revmap_cli.settings.cat import CatSettings

EXAMPLES = [
    ("Merge the parts of a sharded run", "rm-cat part*.h5 -o lags.h5"),
    ("Save the lags for a spreadsheet", "rm-cat lags.h5 --table lags -o lags.csv"),
    (
        "View the ten strongest detections",
        "rm-cat lags.h5 --where verdict=detected --sort ln_bayes --descending --head 10",
    ),
    ("See which objects failed, and why", "rm-cat lags.h5 --where 'status!=ok'"),
    ("Run the time-reversal control", "rm-cat sf.h5 --reverse-time | rm-lagfit | rm-ensemble"),
    ("Give one object its redshift", "rm-cat curves.h5 --id 70 --set redshift=0.57 -o 70.h5"),
]


@tool(CatSettings, EXAMPLES)
def command(run: Any, settings: CatSettings) -> None:
    from revmap_cli.stages.cat import run_cat

    run_cat(run, settings)
