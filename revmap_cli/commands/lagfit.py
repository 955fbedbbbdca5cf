"""rm-lagfit."""

from typing import Any

from revmap_cli.commands.common import tool
from revmap_cli.settings.lagfit import LagSettings

EXAMPLES = [
    (
        "A spectroscopic campaign",
        "rm-clean --name ngc5548 --band cont=c5100.txt --band hb=hbeta.txt |\n"
        "  rm-lagfit --continuum cont --line-band hb --pure-line --lag-range 1 60",
    ),
    (
        "H-alpha inside ZTF's r band, against g",
        "rm-lagfit mrk110.h5 --continuum g --line-band r --redshift 0.035 --filters ztf",
    ),
    ("A survey, on 8 cores; it resumes if stopped", "rm-lagfit sf.h5 -j 8 -o lags.h5"),
    ("The same, with the priors that a stack measured", "rm-lagfit sf.h5 --stack stack.h5"),
    (
        "Two lines, and the covariance of their lags",
        "rm-lagfit arp151.h5 --continuum B --line-band ha --line-band hb --pure-line \\\n"
        "  --table covariances",
    ),
    (
        "One lag a season",
        "rm-lagfit ngc5548.h5 --pure-line --lag-range 1 60 --by-season --table lags",
    ),
    (
        "A mass from the line's dispersion",
        "rm-lagfit arp151.h5 --line-band hb --pure-line --redshift 0.021 \\\n"
        "  --sigma-line 1250+-50 --virial-factor grier2013",
    ),
    ("A control: time reversed", "rm-cat sf.h5 --reverse-time | rm-lagfit | rm-ensemble"),
]


@tool(LagSettings, EXAMPLES)
def command(run: Any, settings: LagSettings) -> None:
    from revmap_cli.stages.lagfit import run_lagfit

    run_lagfit(run, settings)
