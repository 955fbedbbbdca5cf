import os
from collections import Counter
from typing import Annotated

from typer import Option

from revmap_cli.commands.common import Run, tool
from revmap_cli.errors import UsageError
from revmap_cli.formats.output import atomic_output, check_writable, real_name

EXAMPLES = [
    ("Lines' lags and masses, for a manuscript", "rm-table lags.h5 -o results.tex"),
    ("The machine-readable version", "rm-table lags.h5 -o results.mrt"),
    ("A campaign's band lags", "rm-bandfit curves.h5 | rm-table -o bands.tex"),
    ("Its telescopes", "rm-table fit.h5 --table telescopes -o telescopes.tex"),
    ("A survey's sizes", "rm-table stack.h5 -o sizes.tex"),
    (
        "Detected lags beside Bentz's relation, as CSV",
        "rm-cat lags.h5 --where verdict=detected | rm-table --relation bentz",
    ),
]


@tool("table", examples=EXAMPLES, without=["table", "workers", "seed", "preset"])
def command(
    run: Run,
    output: Annotated[
        str | None,
        Option("-o", "--output", metavar="FILE", help="Write to FILE (.csv, .tex or .mrt)."),
    ] = None,
    format: Annotated[
        str | None,
        Option(
            "-f",
            "--format",
            metavar="csv|aastex|mrt|text",
            help="By default the file's suffix decides; a pipe gets CSV, and a terminal text.",
        ),
    ] = None,
    table: Annotated[
        str | None,
        Option(
            "--table",
            metavar="NAME",
            help="Which table: lags, bands, disc, timescales, telescopes, sizes, published, masses "
            "or ensemble. Default: the main result of the last tool that was run.",
        ),
    ] = None,
    relation: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="In the table of lags, the relation whose size stands beside the fitted one: any "
            "of rm-ensemble's. Default: the one that rm-select used, else kaspi; hoormann "
            "for CIV.",
        ),
    ] = None,
    include_unconstrained: Annotated[
        bool,
        Option(
            "--include-unconstrained",
            help="Also give, marked, the masses that measure nothing: those of lags that are not "
            "detected, and of widths recovered from a virial mass.",
        ),
    ] = False,
) -> None:
    """Write a table of results for a paper: CSV, an AASTeX deluxetable, or an AAS MRT.

    From rm-lagfit it gives each line's lag, size and mass. From rm-bandfit it gives each band's
    lags, with the disc in a note. From rm-stack it gives each line's size, from rm-intercal each
    telescope's calibration, from rm-mass the masses, and from rm-ensemble each bin's scale.

    Errors are 68% intervals. The notes define each column, name the frame, and state any relation
    or virial factor that was used. Objects with no result are left out, and counted.
    """
    from revmap_cli.astro.relations import get_relation
    from revmap_cli.dataset import table_length
    from revmap_cli.present.tables import SUFFIXES, WRITERS
    from revmap_cli.runner.tally import counted
    from revmap_cli.stages.table import READ, gather, known_table

    if format is None:
        suffix = os.path.splitext(real_name(output))[1].lower()
        if output and suffix and suffix not in SUFFIXES:
            raise UsageError(f"{output}: end the name in {', '.join(SUFFIXES)}, or give --format")
        format = SUFFIXES.get(suffix, "text" if output in (None, "-") and os.isatty(1) else "csv")
    if format not in WRITERS:
        raise UsageError(f"--format: {format!r} is not one of {', '.join(WRITERS)}")
    chosen = get_relation(relation) if relation else None
    wanted = known_table(table) if table else None
    check_writable(output)
    found = gather(run.read(READ), wanted, chosen, include_unconstrained, run.say)
    text = WRITERS[format](found)
    with atomic_output(output) as file:
        file.write(text.encode())
    if found.left_out:
        why = ", ".join(f"{count} {status}" for status, count in found.left_out.most_common())
        lack = "lag" if "lag" in found.table else "result"
        message = f"left out {counted(found.left_out.total(), 'object')} with no {lack}: {why}"
        (run.warn if run.strict else run.say)(message)
        run.status = int(run.strict)
    doubts = Counter(doubt for doubt in map(str, found.table.get("mass_doubt", ())) if doubt)
    if doubts and not include_unconstrained:
        why = ", ".join(f"{count} {doubt}" for doubt, count in doubts.most_common())
        rows = counted(doubts.total(), "row")
        run.say(f"no mass in {rows}: {why} (--include-unconstrained gives them, marked)")
    run.say(counted(table_length(found.table), "row"))
