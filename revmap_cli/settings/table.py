"""The options of rm-table."""

from dataclasses import dataclass

from revmap_cli.settings.options import Settings, option, switch
from revmap_cli.settings.shared import WORKERS, check_relation


@dataclass(frozen=True)
class TableSettings(Settings):
    """Write a table of results for a paper: CSV, an AASTeX deluxetable, or an AAS MRT.

    From rm-lagfit it gives each line's lag, widths, virial product and mass; fits by several
    methods stand side by side. From rm-bandfit it gives each band's lags, with the disc in a note.
    From rm-stack it gives each line's size, from rm-intercal each telescope's calibration, from
    rm-mass the masses, and from rm-ensemble each bin's scale. Any light curves give a summary of
    the observations, and the photometry itself.

    Errors are 68% intervals. The notes define each column, name the frame, and state any relation
    or virial factor that was used. Objects with no result are left out, and counted.
    """

    TOOL = "table"
    WITHOUT = ("seed", "preset", *WORKERS)

    output: str | None = option(None, "FILE", "Write to FILE (.csv, .tex or .mrt).", also=("-o",))
    format: str | None = option(
        None,
        "",
        "Output format.",
        also=("-f",),
        otherwise="the file's suffix decides; a pipe gets CSV, and a terminal text",
        choices=("csv", "aastex", "mrt", "text"),
    )
    table: str | None = option(
        None,
        "NAME",
        "Which table: observations, photometry, lags, widths, bands, disc, timescales, telescopes, "
        "sizes, published, masses or ensemble.",
        otherwise="the main result of the last tool that was run",
    )
    relation: str = option(
        "",
        "NAME",
        "In the table of lags, the relation whose size stands beside the fitted one: any of "
        "rm-ensemble's.",
        otherwise="the one that rm-select used, else kaspi; hoormann for CIV",
        check=check_relation,
    )
    include_unconstrained: bool = switch(
        "Also give, marked, the masses that measure nothing: those of lags that are not "
        "detected, and of widths recovered from a virial mass."
    )
