"""A run of rm-plot: which figures or reports are drawn, and into which files."""

import gc
import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from matplotlib.figure import Figure

from revmap_cli.dataset import Dataset
from revmap_cli.errors import ObjectError, RevmapError, UsageError, flag
from revmap_cli.formats import output as outputs
from revmap_cli.present.figures import draw, save, style
from revmap_cli.present.figures.kinds import FORMATS, KINDS, TABLES
from revmap_cli.present.figures.options import Options
from revmap_cli.runner.run import Run
from revmap_cli.runner.selection import some
from revmap_cli.runner.tally import counted
from revmap_cli.settings.plot import PlotSettings
from revmap_cli.settings.sffit import SfSettings

PLACEHOLDER = "{id}"
# Columns of the tables whose `lag` is a node or a sample.
_NODES = {"ln_like", "ln_posterior", "correlation", "recovered"}


def run_plot(run: Run, settings: PlotSettings) -> Figure | None:
    """Returns the figure, if there is just one."""
    kind, output, pages, dpi = _kind(settings.kind), settings.output, settings.pages, settings.dpi
    run.inputs()  # With no input, the usage comes before any other complaint.
    format = _format(run, settings)
    entry, files = KINDS[kind], PLACEHOLDER in (output or "")
    given = [n for n in ("pages", "paper", "xlim", "ylim") if getattr(settings, n)]
    if format == "html" and (given or kind != "auto"):
        unwanted = " and ".join(map(flag, given or ["kind"]))
        raise UsageError(f"a report chooses its own figures; leave out {unwanted}")
    if (pages or files) and not entry.one:
        raise UsageError(f"{flag('kind', kind)} is one figure of all objects, not one for each")
    if format and not files:
        outputs.check_writable(output)

    failed, preset = Counter[str](), run.shared.preset
    options = Options(
        **vars(settings),
        seed=run.shared.seed,
        preset=preset,
        structure=SfSettings.of(preset),
        filters=run.filters(settings.filter_files),
    )
    stack, batches = draw.is_stack(_batches(run, failed))
    figure = None
    if output and files:
        names, count = save.FileNames(), 0
        each_file = _reports if format == "html" else partial(_images, kind, format)
        for name, content in each_file(run, batches, options):
            path = output.replace(PLACEHOLDER, names(name))
            run.protect_inputs([("output", path)])
            save.write(content, path)
            count += 1
        run.say(f"wrote {counted(count, 'file')}")
    elif format == "html":
        save.write(_report(_counted(run, batches), options), output)
    elif pages or (format == "pdf" and entry.one and not (entry.many or entry.bins or stack)):
        each = _each(run, batches, kind, options, keep_failed=True)
        save.save_pages((one for _, one in each), output, dpi)
    else:
        figure = draw.figure(_counted(run, batches), kind, options, run.say)
        # Read on: a cut stream is an error, and the tool before this one must not lose its pipe.
        for _ in batches:
            pass
        if format and output != os.devnull:
            save.save(figure, output, format, dpi)
    if run.shared.strict and failed:
        run.failure = f"{failed.total()} of the objects had failed ({', '.join(failed)})"
    return figure


def _images(
    kind: str, format: str, run: Run, batches: Iterator[Dataset], options: Options
) -> Iterator[tuple[str, bytes]]:
    for name, figure in _each(run, batches, kind, options, keep_failed=False):
        yield name, save.image(figure, format, options.dpi)


def _reports(run: Run, batches: Iterator[Dataset], options: Options) -> Iterator[tuple[str, bytes]]:
    for source, _ in draw.objects(_counted(run, batches), options):
        one = replace(Dataset.from_sources([source]), history=run.history)
        yield source.id, _report(one, options)
        gc.collect()


def _report(data: Dataset | Iterator[Dataset], options: Options) -> bytes:
    from revmap_cli.present import report

    dpi = report.DPI if options.dpi == save.DPI else options.dpi
    return report.report(data, options, dpi).encode()


def _kind(name: str) -> str:
    if (key := name.lower().replace("_", "-")) not in KINDS:
        raise UsageError(f"{flag('kind')}: {name!r} is not one of {', '.join(KINDS)}")
    return key


def _format(run: Run, settings: PlotSettings) -> str:
    """Empty if the figure goes back to a caller, and is not saved."""
    output, format, pages = settings.output, (settings.format or "").lower(), settings.pages
    if output is None and not run.STREAMS:
        if pages or format:
            raise UsageError(f"{'pages' if pages else 'format'} is for a file, so give output too")
        return ""
    if format and format not in FORMATS:
        raise UsageError(f"unknown format {format!r}; choose png, pdf, svg or html")
    if outputs.is_terminal(output):
        raise UsageError(
            "an image is not for a terminal; give -o FILE.png, .pdf or .svg, or a pipe"
        )
    suffix = run.output_suffix[1:]
    chosen = format or (suffix if suffix in FORMATS else "")
    if not chosen and not outputs.is_stream(output):
        outputs.check_writable(output)
        raise UsageError(f"{output}: name it .png, .pdf, .svg or .html, or give {flag('format')}")
    if pages and chosen not in ("", "pdf") and PLACEHOLDER not in (output or ""):
        raise UsageError(
            "only a PDF has pages; name the output FILE.pdf, or '{id}.png' for many files"
        )
    return chosen or ("pdf" if pages else "png")


def _batches(run: Run, failed: Counter[str]) -> Iterator[Dataset]:
    count = 0
    for batch in run.read(TABLES):
        count += len(batch)
        if batch.kind == "objects":
            if "lag" in batch.rows and "verdict" not in batch.rows and _NODES & set(batch.rows):
                raise RevmapError(
                    "the input is one table of trial lags, not of fitted ones; "
                    f"give the whole output, without {flag('table')}"
                )
            failed.update(s for s in batch.rows["status"].tolist() if s not in ("ok", ""))
        yield batch
    if not count and (missing := run.selection.missing):
        raise RevmapError(f"nothing to draw; id not found: {some(missing)}")


def _counted(run: Run, batches: Iterator[Dataset]) -> Iterator[Dataset]:
    for batch in batches:
        yield batch
        run.progress.advance(len(batch))


def _each(
    run: Run, batches: Iterator[Dataset], kind: str, options: Options, keep_failed: bool
) -> Iterator[tuple[str, Figure]]:
    """Each object's figure. One that cannot be drawn is counted, and may get a page saying why."""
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
        raise RevmapError(f"cannot draw {flag('kind', kind)} for any object; {first}")
    if reasons:
        message = f"{reasons.total()} of {count} objects could not be drawn; the first was {first}"
        if run.shared.strict:
            run.failure = message
        else:
            run.say(message)
