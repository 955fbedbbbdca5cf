"""rm-mock."""

from typing import Any

from revmap_cli.commands.common import tool
from revmap_cli.settings.mock import MockPlan

EXAMPLES = [
    ("Can a scale of 2 be recovered?", "rm-mock -n 400 --scale 2 | rm-lagfit | rm-ensemble"),
    ("A survey and its catalogue", "rm-mock --cadence ztf --catalogue cat.csv -o curves.csv"),
    (
        "On real epochs and errors, with untidy physics",
        "rm-mock selected.h5 --realistic -o mock.h5",
    ),
    (
        "A control: a known echo added to real light curves",
        "rm-mock selected.h5 --inject --line-fraction 0.2 | rm-lagfit | rm-ensemble",
    ),
    (
        "Every band of a survey, with disc, diffuse continuum and six lines",
        "rm-mock --all-bands -n 3000 --line-scale MgII=1.8 | rm-echo -j 2 | rm-stack",
    ),
    (
        "A control: a line added to all bands of real light curves",
        "rm-mock real.h5 --inject --wavelength 2150 | rm-echo | rm-stack --add-line 2150",
    ),
    (
        "A Seyfert watched nightly in five bands, by three telescopes",
        "rm-mock -n 1 --all-bands --cadence campaign --telescopes 3 | rm-intercal | rm-bandfit",
    ),
    ("A control: no line", "rm-mock --line-fraction 0 --claimed-fraction 0.2 | rm-lagfit"),
]


@tool(MockPlan, EXAMPLES)
def command(run: Any, settings: MockPlan) -> None:
    from revmap_cli.stages.mock.run import run_mock

    run_mock(run, settings)
