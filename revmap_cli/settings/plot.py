"""The options of rm-plot."""

from dataclasses import dataclass

from revmap_cli.settings.options import Settings, option, switch
from revmap_cli.settings.shared import FILTER_FILES, WORKERS

DPI = 200


@dataclass(frozen=True)
class PlotSettings(Settings):
    """Draw what any stage wrote.

    With no --kind, the figure suits the input: one object's light curves and lags, an overview of
    many objects, an ensemble's scale against bin, or a stack's echo spectrum. Only a value that was
    measured is drawn filled, or quoted.

    A kind that shows one object draws the first. It draws every one if the output is a PDF or has
    {id} in its name. For a journal, add --paper.

    An .html output is a report that needs no network: the verdicts in words, figures, sortable
    tables, what was assumed, the commands, and what to cite.
    """

    TOOL = "plot"
    WITHOUT = ("table", *WORKERS)

    kind: str = option("auto", "NAME", "Which figure; see the list above.", also=("-k",))
    pages: bool = switch("A PDF with one page for each object.", also=("--per-object",))
    band: str = option("", "BAND", "Draw this band, not the continuum band or every band.")
    line: str = option("", "LINE", "Draw only this line's lags.")
    filter_files: tuple[str, ...] = FILTER_FILES()
    include_unconstrained: bool = switch(
        "On the rl plane, also mark lags that are not detected, and objects whose line width was "
        "recovered from a virial mass. Neither tests a relation."
    )
    paper: bool = switch(
        "Draw for a journal: no titles, footers or advice, serif type, and the width of one "
        "column (3.4 in) or of the page (7.1 in)."
    )
    xlim: tuple[float, float] | None = option(
        None,
        "MIN MAX",
        "Limits of the x axis. In a figure of light curves and lags, that is the axis of lag.",
    )
    ylim: tuple[float, float] | None = option(None, "MIN MAX", "Limits of the same panels' y axis.")
    mjd_range: tuple[float, float] | None = option(
        None, "MIN MAX", "Limits of the time axis of light curves."
    )
    ebv: float = option(
        0.0,
        "MAG",
        "The Galactic E(B-V), which --kind flux-flux takes out of the fluxes by the law of "
        "Cardelli et al. 1989, with R_V = 3.1.",
        least=0,
        most=5,
    )
    dpi: int = option(DPI, "N", "Dots per inch.", least=30, limit=1200)
    output: str | None = option(
        None,
        "FILE",
        "Write to FILE (.png, .pdf, .svg, or .html for a report). With {id} in its name, each "
        "object gets a file.",
        also=("-o",),
    )
    format: str | None = option(
        None,
        "png|pdf|svg|html",
        "Output format.",
        also=("-f",),
        otherwise="the file's suffix decides, and a pipe gets PNG",
    )
