"""rm-stack."""

from typing import Any

from revmap_cli.commands.common import tool
from revmap_cli.settings.stack import StackSettings

EXAMPLES = [
    (
        "Each line's size, and the echo spectrum",
        "rm-stack echo.h5 -o stack.h5; rm-cat stack.h5; rm-plot stack.h5 -o spectrum.png",
    ),
    (
        "Two surveys together, and each line's response",
        "rm-stack s82.h5 ztf.h5 -o stack.h5; rm-plot stack.h5 --kind response -o responses.png",
    ),
    ("Each size beside the published ones", "rm-cat stack.h5 --table published"),
    ("What each control said", "rm-cat stack.h5 --table controls"),
    (
        "Slopes too, against Kaspi's relation",
        "rm-stack echo.h5 --fit-slope --relation kaspi --pivot 45.5",
    ),
    ("In bins of mass", "rm-stack echo.h5 --bin-by log_mbh_virial --edges 7,8.9,11"),
]


@tool(StackSettings, EXAMPLES)
def command(run: Any, settings: StackSettings) -> None:
    from revmap_cli.stages.stack import run_stack

    run_stack(run, settings)
