"""rm-spectra."""

from typing import Any

from revmap_cli.commands.common import tool
from revmap_cli.settings.spectra import SpectraSettings

EXAMPLES = [
    (
        "From a folder of spectra to a mass, and to lags across the line",
        "rm-spectra nights/ --name arp151 --redshift 0.021 --line Hbeta --velocity-bins 5 | "
        "rm-lagfit --pure-line -o fit.h5",
    ),
    (
        "Photometry as the continuum",
        "rm-clean --name arp151 --band B=B.dat | "
        "rm-spectra - nights/ --name arp151 --redshift 0.021",
    ),
    ("What was done to each spectrum", "rm-spectra nights/ --redshift 0.021 --table exposures"),
    ("Many SDSS quasars, on 8 cores", "rm-spectra sdssrm/ -j 8 -o curves.h5"),
]


@tool(SpectraSettings, EXAMPLES)
def command(run: Any, settings: SpectraSettings) -> None:
    from revmap_cli.stages.spectra import run_spectra

    run_spectra(run, settings)
