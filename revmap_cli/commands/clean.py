"""rm-clean."""

from typing import Any

from revmap_cli.commands.common import tool
from revmap_cli.settings.clean import CleanSettings

EXAMPLES = [
    ("Check how a new kind of file is understood", "rm-clean --explain phot.csv"),
    ("A whole survey, from its archive", "rm-clean QSO_S82.tar.gz -o s82.h5"),
    ("One ZTF source, and what was removed", "rm-clean ztf_g.csv ztf_r.csv --rejects gone.csv"),
    (
        "One season of a spectroscopic campaign",
        "rm-clean --name ngc5548 --band cont=c5100.txt --band hb=hbeta.txt \\\n"
        "  --mjd-range 47509 47810 -o ngc5548.h5",
    ),
    ("Three-column files in magnitudes", "rm-clean --band g=g.txt --band r=r.txt --unit mag"),
    (
        "A table with names of its own",
        "rm-clean phot.fits --column mjd=tobs --column flux=fpsf --column flux_err=sfpsf \\\n"
        "  --unit flux=mJy --survey decam",
    ),
]


@tool(CleanSettings, EXAMPLES)
def command(run: Any, settings: CleanSettings) -> None:
    from revmap_cli.stages.clean.run import run_clean

    run_clean(run, settings)
