"""rm-bandfit."""

from typing import Any

from revmap_cli.commands.common import tool
from revmap_cli.settings.bandfit import BandSettings

EXAMPLES = [
    (
        "A campaign in many bands",
        "rm-clean --name ngc5548 storm/ | rm-bandfit --reference 1367 --detrend 2 --table bands",
    ),
    (
        "A ZTF Seyfert: the disc, and H-alpha beside it",
        "rm-clean ztf_gri.csv | rm-bandfit --redshift 0.035 --fwhm 2400 -o fit.h5\n"
        "rm-cat fit.h5 --table lags; rm-plot fit.h5 -o fit.png",
    ),
    (
        "Does the lag change with timescale?",
        "rm-bandfit curves.h5 --detrend 2 | rm-plot --kind timescales -o timescales.png",
    ),
    (
        "Bands with names of your own, one season at a time",
        "rm-bandfit curves.h5 --wavelength blue=4300 --wavelength red=7000 --by-season",
    ),
]


@tool(BandSettings, EXAMPLES)
def command(run: Any, settings: BandSettings) -> None:
    from revmap_cli.stages.bandfit import run_bandfit

    run_bandfit(run, settings)
