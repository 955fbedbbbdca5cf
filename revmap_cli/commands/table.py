"""rm-table."""

from typing import Any

from revmap_cli.commands.common import tool
from revmap_cli.settings.table import TableSettings

EXAMPLES = [
    ("Lines' lags and masses, for a manuscript", "rm-table lags.h5 -o results.tex"),
    ("The machine-readable version", "rm-table lags.h5 -o results.mrt"),
    ("Two methods side by side", "rm-table model.h5 iccf.h5 -o methods.tex"),
    ("A campaign's band lags", "rm-bandfit curves.h5 | rm-table -o bands.tex"),
    ("Its observations", "rm-table fit.h5 --table observations -o observations.tex"),
    ("Its light curves, for the journal", "rm-table fit.h5 --table photometry -o curves.mrt"),
    ("Its telescopes", "rm-table fit.h5 --table telescopes -o telescopes.tex"),
    ("A survey's sizes", "rm-table stack.h5 -o sizes.tex"),
    (
        "Detected lags beside Bentz's relation, as CSV",
        "rm-cat lags.h5 --where verdict=detected | rm-table --relation bentz",
    ),
]


@tool(TableSettings, EXAMPLES)
def command(run: Any, settings: TableSettings) -> None:
    from revmap_cli.present.tables import run_table

    run_table(run, settings)
