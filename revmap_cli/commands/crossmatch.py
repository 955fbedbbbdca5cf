"""rm-crossmatch."""

from typing import Any

from revmap_cli.commands.common import tool
from revmap_cli.settings.crossmatch import CrossmatchSettings

EXAMPLES = [
    (
        "Two catalogues; where both give a value, the later wins",
        "rm-crossmatch clean.h5 -c DB_QSO_S82.dat -c dr7_bh_Nov19_2013.fits.gz -o matched.h5",
    ),
    (
        "Your own table, by name",
        "rm-crossmatch clean.h5 -c mine.csv --by id --column object_id=Tag --column redshift=zHel",
    ),
    ("One object with a known redshift", "rm-clean mrk335.csv | rm-crossmatch --redshift 0.0258"),
    ("Add line measurements from spectra", "rm-crossmatch matched.h5 --spectra spectra/ -o sp.h5"),
    ("Measure spectra alone", "rm-crossmatch --spectra spectra/ --spectra-only --table spectra"),
]


@tool(CrossmatchSettings, EXAMPLES)
def command(run: Any, settings: CrossmatchSettings) -> None:
    from revmap_cli.stages.crossmatch import run_crossmatch

    run_crossmatch(run, settings)
