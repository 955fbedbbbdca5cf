"""rm-plot."""

from __future__ import annotations

import gc
import os
import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from revmap_cli.commands.common import Run, tool
from revmap_cli.commands.filter_options import own_filters
from revmap_cli.errors import ObjectError, RevmapError, UsageError
from revmap_cli.formats import output as outputs
from revmap_cli.present.figures.kinds import FORMATS, KINDS, TABLES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from revmap_cli.dataset import Dataset
    from revmap_cli.present.figures.options import Options

EXAMPLES = [
    ("An overview of a sample", "rm-plot lags.h5 -o lags.png"),
    ("One object: light curves, lag posterior and control", "rm-plot lags.h5 --id 70 -o 70.png"),
    ("A figure for a paper", "rm-plot lags.h5 --id 70 --kind lag --paper -o figure1.pdf"),
    ("A report to send to a collaborator", "rm-plot lags.h5 -o report.html"),
    ("A PDF with one page for each object", "rm-plot lags.h5 --pages -o objects.pdf"),
    ("A triangle plot for each object", "rm-plot lags.h5 --kind triangle -o 'triangle_{id}.svg'"),
    ("The scale in bins", "rm-ensemble lags.h5 --bin-by line | rm-plot -o scale.pdf"),
    ("Each bin's lags over its sampling", "rm-plot lags.h5 ensemble.h5 --kind window -o w.pdf"),
]
PLACEHOLDER = "{id}"
# Columns of the tables whose `lag` is a node or a sample.
_NODES = {"ln_like", "ln_posterior", "correlation", "recovered"}


@tool("plot", EXAMPLES, without=("table", "workers"))
def command(
    run: Run,
    kind: Annotated[
        str, typer.Option("-k", "--kind", metavar="NAME", help="Which figure; see the list above.")
    ] = "auto",
    pages: Annotated[
        bool, typer.Option("--pages", "--per-object", help="A PDF with one page for each object.")
    ] = False,
    band: Annotated[
        str | None,
        typer.Option("--band", metavar="BAND", help="Draw this band, not the continuum band."),
    ] = None,
    line: Annotated[
        str | None, typer.Option("--line", metavar="LINE", help="Draw only this line's lags.")
    ] = None,
    filter_files: Annotated[
        list[str] | None,
        typer.Option(
            "--filter",
            metavar="BAND=FILE",
            help="Your own filter curve, for --kind spectrum. May be repeated.",
        ),
    ] = None,
    include_unconstrained: Annotated[
        bool,
        typer.Option(
            "--include-unconstrained",
            help="On the rl plane, also mark lags that are not detected, and objects whose line "
            "width was recovered from a virial mass. Neither tests a relation.",
        ),
    ] = False,
    paper: Annotated[
        bool,
        typer.Option(
            "--paper",
            help="Draw for a journal: no titles, footers or advice, serif type, and the width of "
            "one column (3.4 in) or of the page (7.1 in).",
        ),
    ] = False,
    ebv: Annotated[
        float,
        typer.Option(
            "--ebv",
            metavar="MAG",
            min=0,
            max=5,
            help="The Galactic E(B-V), which --kind flux-flux takes out of the fluxes by the law "
            "of Cardelli et al. 1989, with R_V = 3.1.",
        ),
    ] = 0.0,
    dpi: Annotated[
        int, typer.Option("--dpi", metavar="N", min=30, max=1200, help="Dots per inch.")
    ] = 200,
    output: Annotated[
        str | None,
        typer.Option(
            "-o",
            "--output",
            metavar="FILE",
            help="Write to FILE (.png, .pdf, .svg, or .html for a report), not to stdout. With "
            "{id} in its name, each object gets a file.",
        ),
    ] = None,
    format: Annotated[
        str | None,
        typer.Option(
            "-f",
            "--format",
            metavar="png|pdf|svg|html",
            help="Output format. By default the file's suffix decides, and a pipe gets PNG.",
        ),
    ] = None,
) -> Any:
    """Draw what any stage wrote.

    With no --kind, the figure suits the input: one object's light curves and lags, an overview of
    many objects, an ensemble's scale against bin, or a stack's echo spectrum. Only a value that was
    measured is drawn filled, or quoted.

    A kind that shows one object draws the first. It draws every one if the output is a PDF or has
    {id} in its name. For a journal, add --paper.

    An .html output is a report that needs no network: the verdicts in words, figures, sortable
    tables, what was assumed, the commands, and what to cite.
    """
    kind = _kind(kind)
    run.inputs_or_stdin()  # With no input, the usage comes before any other complaint.
    format = _format(output, format, pages)
    entry, files = KINDS[kind], PLACEHOLDER in (output or "")
    if format == "html" and (kind != "auto" or pages or paper):
        raise UsageError("a report chooses its own figures; leave out --kind, --pages and --paper")
    if (pages or files) and not entry.one:
        raise UsageError(f"--kind {kind} is one figure of all objects, not one for each")
    if not files:
        outputs.check_writable(output)

    _quiet_matplotlib()
    from revmap_cli.present.figures import draw, save

    options, failed = _options(run, band, line, filter_files), Counter[str]()
    options = replace(options, include_unconstrained=include_unconstrained, paper=paper, ebv=ebv)
    batches = _batches(run, failed)
    stack, batches = draw.is_stack(batches)
    drawn = None  # For a caller in Python.
    if format == "html":
        _report(run, _counted(run, batches), options, output, dpi)
    elif output and files:
        names, count = save.FileNames(), 0
        for name, figure in _each(run, batches, kind, options, keep_failed=False):
            save.save(figure, output.replace(PLACEHOLDER, names(name)), format, dpi)
            count += 1
        run.say(f"wrote {count} file{'s' * (count != 1)}")
    elif pages or (format == "pdf" and entry.one and not (entry.many or entry.bins or stack)):
        each = _each(run, batches, kind, options, keep_failed=True)
        save.save_pages((figure for _, figure in each), output, dpi)
    else:
        figure = draw.figure(_counted(run, batches), kind, options, run.say)
        # Read on: a cut stream is an error, and the tool before this one must not lose its pipe.
        for _ in batches:
            pass
        if output != os.devnull:
            save.save(figure, output, format, dpi)
        drawn = figure
    if run.strict and failed:
        run.status = 1
        run.warn(f"error: {failed.total()} of the objects had failed ({', '.join(failed)})")
    return drawn


command.function.__doc__ = f"{command.description}\n\n\b\nKinds:\n" + "\n".join(
    f"  {name:<15}{kind.shows}" for name, kind in KINDS.items() if name != "auto"
)


def _report(
    run: Run, batches: Iterator[Dataset], options: Options, output: str | None, dpi: int
) -> None:
    from revmap_cli.present import report
    from revmap_cli.present.figures import draw, save

    def write(data: Dataset | Iterator[Dataset], path: str | None) -> None:
        page = report.report(data, options, report.DPI if dpi == save.DPI else dpi)
        with outputs.atomic_output(path) as file:
            file.write(page.encode())

    if not output or PLACEHOLDER not in output:
        write(batches, output)
        return
    from revmap_cli.dataset import Dataset

    names, count = save.FileNames(), 0
    for count, (source, _) in enumerate(draw.objects(batches, options), 1):  # noqa: B007
        one = replace(Dataset.from_sources([source]), history=run.history)
        write(one, output.replace(PLACEHOLDER, names(source.id)))
        gc.collect()
    run.say(f"wrote {count} file{'s' * (count != 1)}")


def _kind(name: str) -> str:
    if (key := name.lower().replace("_", "-")) not in KINDS:
        raise UsageError(f"--kind: {name!r} is not one of {', '.join(KINDS)}")
    return key


def _format(output: str | None, format: str | None, pages: bool) -> str:
    if format and format.lower() not in FORMATS:
        raise UsageError(f"unknown format {format!r}; choose png, pdf, svg or html")
    if outputs.is_terminal(output):
        raise UsageError(
            "an image is not for a terminal; give -o FILE.png, .pdf or .svg, or a pipe"
        )
    suffix = os.path.splitext(outputs.real_name(output))[1][1:].lower()
    chosen = format.lower() if format else suffix if suffix in FORMATS else ""
    if not chosen and not outputs.is_stream(output):
        outputs.check_writable(output)
        raise UsageError(
            f"{output}: name it .png, .pdf, .svg or .html, or choose the format with -f"
        )
    if pages and chosen not in ("", "pdf") and PLACEHOLDER not in (output or ""):
        raise UsageError("only a PDF has pages; give -o FILE.pdf, or -o '{id}.png' for many files")
    return chosen or ("pdf" if pages else "png")


def _quiet_matplotlib() -> None:
    """No display is needed, whatever a notebook has set; and its font cache is not our news."""
    import logging

    if "matplotlib" not in sys.modules:
        os.environ["MPLBACKEND"] = "agg"
        logging.getLogger("matplotlib").setLevel(logging.ERROR)


def _options(run: Run, band: str | None, line: str | None, files: list[str] | None) -> Options:
    from revmap_cli.present.figures.options import Options
    from revmap_cli.presets import settings_for
    from revmap_cli.stages.sffit import SfSettings

    filters = own_filters(run, files)
    structure = settings_for(SfSettings, "sffit", run.preset)
    return Options(band or "", line or "", run.seed, run.preset, structure, filters)


def _batches(run: Run, failed: Counter[str]) -> Iterator[Dataset]:
    count = 0
    for batch in run.read(TABLES):
        count += len(batch)
        if batch.kind == "objects":
            if "lag" in batch.rows and "verdict" not in batch.rows and _NODES & set(batch.rows):
                raise RevmapError(
                    "the input is one table of trial lags, not of fitted ones; "
                    "give the whole output, without --table"
                )
            failed.update(s for s in batch.rows["status"].tolist() if s not in ("ok", ""))
        yield batch
    if not count and (missing := run.selection.missing):
        from revmap_cli.runner.selection import some

        raise RevmapError(f"nothing to draw; id not found: {some(missing)}")


def _counted(run: Run, batches: Iterator[Dataset]) -> Iterator[Dataset]:
    for batch in batches:
        yield batch
        run.progress.advance(len(batch))


def _each(
    run: Run, batches: Iterator[Dataset], kind: str, options: Options, keep_failed: bool
) -> Iterator[tuple[str, Figure]]:
    """Each object's figure. One that cannot be drawn is counted, and may get a page saying why."""
    from revmap_cli.present.figures import draw, style

    reasons, first, count = Counter[str](), "", 0
    for source, own in draw.objects(batches, options):
        count += 1
        try:
            yield source.id, draw.object_figure(source, kind, own)
        except ObjectError as error:
            reasons[error.status] += 1
            first = first or f"{source.id}: {error}"
            if keep_failed:
                yield source.id, style.message_figure(style.plain(source.id), f"Not drawn: {error}")
        run.progress.advance(1)
        if count % 20 == 0:
            gc.collect()  # A figure is a cycle of megabytes, and the tools collect only rarely.
    if not count and keep_failed:
        yield "", style.message_figure("", "The dataset is empty.")
    if reasons and reasons.total() == count:
        raise RevmapError(f"cannot draw --kind {kind} for any object; {first}")
    if reasons:
        run.say(f"{reasons.total()} of {count} objects could not be drawn; the first was {first}")
        run.status = int(run.strict)
