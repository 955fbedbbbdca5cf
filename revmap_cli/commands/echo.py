"""rm-echo."""

from typing import Any

from revmap_cli.commands.common import tool
from revmap_cli.settings.echo import EchoSettings

EXAMPLES = [
    (
        "A survey, on 8 cores; it resumes if stopped",
        "rm-clean QSO_S82.tar.gz | rm-crossmatch -c DB_QSO_S82.dat | rm-echo -j 8 -o echo.h5",
    ),
    ("Rubin's filters, without y", "rm-echo lsst.h5 --filters lsst -b u -b g -b r -b i -b z"),
    ("Each band's amplitude and extra noise", "rm-echo matched.h5 --id 70 --table echo_bands"),
]


@tool(EchoSettings, EXAMPLES)
def command(run: Any, settings: EchoSettings) -> None:
    from revmap_cli.stages.echo import run_echo

    run_echo(run, settings)
