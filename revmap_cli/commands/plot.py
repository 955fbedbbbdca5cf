"""rm-plot."""

import os
import sys
from typing import Any

from revmap_cli.commands.common import tool
from revmap_cli.present.figures.kinds import KINDS
from revmap_cli.settings.plot import PlotSettings

EXAMPLES = [
    ("An overview of a sample", "rm-plot lags.h5 -o lags.png"),
    ("One object: light curves, lag posterior and control", "rm-plot lags.h5 --id 70 -o 70.png"),
    ("A figure for a paper", "rm-plot lags.h5 --id 70 --kind lag --paper -o figure1.pdf"),
    ("Every band's cross-correlation", "rm-plot fit.h5 --kind correlogram --xlim -5 10 -o ccf.pdf"),
    ("A report to send to a collaborator", "rm-plot lags.h5 -o report.html"),
    ("A PDF with one page for each object", "rm-plot lags.h5 --pages -o objects.pdf"),
    ("A triangle plot for each object", "rm-plot lags.h5 --kind triangle -o 'triangle_{id}.svg'"),
    ("The scale in bins", "rm-ensemble lags.h5 --bin-by line | rm-plot -o scale.pdf"),
    ("Each bin's lags over its sampling", "rm-plot lags.h5 ensemble.h5 --kind window -o w.pdf"),
]
_KINDS = "\n".join(f"  {name:<15}{kind.shows}" for name, kind in KINDS.items() if name != "auto")


@tool(PlotSettings, EXAMPLES, appendix=f"\b\nKinds:\n{_KINDS}")
def command(run: Any, settings: PlotSettings) -> None:
    import logging

    if "matplotlib" not in sys.modules:
        # No display is needed, whatever a notebook has set; and the font cache is not our news.
        os.environ["MPLBACKEND"] = "agg"
        logging.getLogger("matplotlib").setLevel(logging.ERROR)
    from revmap_cli.present.plot import run_plot

    run_plot(run, settings)
