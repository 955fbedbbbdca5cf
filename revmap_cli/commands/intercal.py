"""rm-intercal."""

from typing import Any

from revmap_cli.commands.common import tool
from revmap_cli.settings.intercal import IntercalSettings

EXAMPLES = [
    ("Join a campaign's telescopes", "rm-clean --name f9 lco/ | rm-intercal -o f9.h5"),
    ("See what was done", "rm-cat f9.h5 --table telescopes; rm-plot f9.h5 -o f9.png"),
    ("Join like bands of two surveys", "rm-intercal curves.h5 --merge g=g,V -o joined.h5"),
    ("Remove a step at a known date", "rm-intercal curves.h5 --split 58417 --only offset"),
]


@tool(IntercalSettings, EXAMPLES)
def command(run: Any, settings: IntercalSettings) -> None:
    from revmap_cli.stages.intercal import run_intercal

    run_intercal(run, settings)
