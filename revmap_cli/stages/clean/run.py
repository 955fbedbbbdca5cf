"""A run of rm-clean: read other people's files, clean them, and account for each epoch."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain
from typing import IO

from revmap_cli.dataset import Dataset, Table
from revmap_cli.errors import UsageError, flag
from revmap_cli.formats.output import atomic_output, printable
from revmap_cli.readers.lightcurves import arguments
from revmap_cli.readers.lightcurves.explain import as_text, complete, some
from revmap_cli.readers.lightcurves.options import ReadOptions
from revmap_cli.readers.lightcurves.read import Collector, read_light_curves
from revmap_cli.readers.tables import TextOptions
from revmap_cli.runner.run import Run
from revmap_cli.runner.tally import counted
from revmap_cli.settings.clean import CleanSettings
from revmap_cli.stages.clean import clean_and_list
from revmap_cli.stages.clean.rejects import write_header, write_rejects


def _reading(settings: CleanSettings) -> ReadOptions:
    return ReadOptions(
        name=settings.name,
        survey=arguments.survey_choice(settings.survey),
        columns=arguments.column_choices(settings.column),
        units=arguments.unit_choices(settings.unit),
        flux_kind=arguments.choice(flag("flux_kind"), settings.flux_kind, arguments.FLUX_KINDS),
        date_order=arguments.choice(flag("date_order"), settings.date_order, arguments.DATE_ORDERS),
        group_radius=settings.group_radius,
        prefix_bands=settings.prefix_bands,
        text=TextOptions(
            arguments.choice(flag("delimiter"), settings.delimiter, arguments.DELIMITERS),
            arguments.choice(flag("decimal"), settings.decimal, arguments.DECIMALS),
            settings.encoding,
        ),
    )


def run_clean(run: Run, settings: CleanSettings) -> None:
    options, explain, rejects = _reading(settings), settings.explain, settings.rejects
    bands = [(band, run.source(name)) for band, name in arguments.band_files(settings.band)]
    sources = [run.source(name) for name in (run.named if bands else run.inputs())]
    if rejects == "-" and not explain and run.shared.output in (None, "-"):
        raise UsageError(
            f"{flag('rejects', '-')} and the output cannot both go to stdout; "
            f"give {flag('output', 'FILE')}"
        )
    collector = Collector(options, explain)
    remarks: list[str] = []
    batches = chain(
        (replace(one, notes=Counter()) for one in sources if isinstance(one, Dataset)),
        read_light_curves(
            [one for one in sources if not isinstance(one, Dataset)],
            bands,
            options,
            provenance=explain or rejects is not None,
            say=remarks.append if explain else run.say,
            tick=lambda: run.progress.advance(1),
            collector=collector,
            skip=run.earlier_outputs,
        ),
    )
    if explain:
        text = _explained(batches, collector, settings, remarks)
        # With -o, the user's command names the data's file, which must not be overwritten.
        run.print("\n".join(map(printable, text.split("\n"))), None)
        return
    with ExitStack() as stack:
        file = None if rejects is None else stack.enter_context(atomic_output(rejects))
        cleaned = _cleaned(run, run.select(batches), settings, file, collector.unused)
        run.write(cleaned, layout="epoch")


def _explained(
    batches: Iterable[Dataset], collector: Collector, settings: CleanSettings, remarks: list[str]
) -> str:
    def clean(batch: Dataset) -> tuple[Dataset, Table]:
        result = clean_and_list(batch, settings)
        return result.dataset, result.rejects

    names: list[str] = []
    for batch in batches:
        complete(list(collector.kinds.values()), batch, clean)
        names += batch.rows["object_id"].tolist()
    scope = "In the first part of each long file" if collector.cut_short else "In all"
    remarks.append(f"{scope}, {counted(len(names), 'object')}: {some(names)}")
    return "\n".join([*map(as_text, collector.kinds.values()), *remarks]) + "\n"


def _cleaned(
    run: Run,
    batches: Iterable[Dataset],
    settings: CleanSettings,
    file: IO[bytes] | None,
    unused: Counter[str],
) -> Iterator[Dataset]:
    removed: Counter[str] = Counter()
    kept = left = 0
    if file:
        write_header(file)
    for number, batch in enumerate(batches):
        if not number:
            run.progress.done = 0  # it has been counting files
        result = clean_and_list(batch, settings)
        removed.update(result.rejects["reason"].tolist())
        if "photometry" in batch.counts:
            kept += int(batch.counts["photometry"].sum()) - len(result.rejects["reason"])
        left += int(result.dataset.counts["photometry"].sum())
        if file:
            write_rejects(file, result.rejects)
        yield result.dataset
    removed += Counter(other_curve=unused.total())
    causes = ", ".join(f"{count} {reason}" for reason, count in removed.most_common())
    binned = f", binned into {left}" if settings.bin_nightly else ""
    gone = f"; removed {causes}" if causes else ""
    run.say(f"kept {kept} of {kept + removed.total()} epochs{binned}{gone}")
