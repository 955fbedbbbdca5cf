"""rm-select."""

from typing import Any

from revmap_cli.commands.common import tool
from revmap_cli.settings.select import SelectSettings

EXAMPLES = [
    ("Choose the best line and bands for every object", "rm-select matched.h5 -o selected.h5"),
    ("Which line falls in which LSST band", "rm-select --explain --filters lsst"),
    ("The 50 most promising objects", "rm-select matched.h5 --top 50 --table objects"),
    ("H-alpha in a narrow band", "rm-select matched.h5 --line Halpha --filter nb=nb670.txt"),
    ("A control: two bands without the line", "rm-select matched.h5 --null-pair | rm-lagfit"),
    (
        "The same, by hand",
        "rm-select matched.h5 --redshift-range 0.74 0.846 \\\n"
        "  --continuum r --line-band i --line-fraction 0.2",
    ),
]


@tool(SelectSettings, EXAMPLES)
def command(run: Any, settings: SelectSettings) -> None:
    from revmap_cli.stages.select.run import run_select

    run_select(run, settings)
