"""rm-forecast."""

from typing import Any

from revmap_cli.commands.common import tool
from revmap_cli.settings.forecast import ForecastSettings

EXAMPLES = [
    ("Which lags can this object's epochs measure?", "rm-forecast sf.h5 --id 70 --table recovery"),
    (
        "The 20 most promising objects, checked on mocks",
        "rm-select matched.h5 --top 20 | rm-forecast -j 8 -o forecast.h5",
    ),
    (
        "Is a Rubin-like cadence good enough for a 10% line?",
        "rm-mock -n 1 --cadence rubin |\n"
        "  rm-forecast --line-fraction 0.1 --lags 30,100,300 --mocks 40 --table recovery",
    ),
]


@tool(ForecastSettings, EXAMPLES)
def command(run: Any, settings: ForecastSettings) -> None:
    from revmap_cli.stages.forecast import run_forecast

    run_forecast(run, settings)
