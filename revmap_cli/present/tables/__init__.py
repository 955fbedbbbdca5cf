"""A paper's table, as `stages.table.gather` makes it, in each format."""

from collections import Counter
from typing import Any

from revmap_cli.astro.relations import get_relation
from revmap_cli.dataset import table_length
from revmap_cli.errors import UsageError, flag
from revmap_cli.formats.output import check_writable, is_terminal
from revmap_cli.present.tables.aastex import as_aastex
from revmap_cli.present.tables.mrt import as_mrt
from revmap_cli.present.tables.plain import as_csv, as_text
from revmap_cli.runner.run import Run
from revmap_cli.runner.tally import counted
from revmap_cli.settings.table import TableSettings
from revmap_cli.stages.table import gather, known_table, needed
from revmap_cli.stages.table.fields import ERRORS, Results

WRITERS = {"csv": as_csv, "aastex": as_aastex, "mrt": as_mrt, "text": as_text}
SUFFIXES = {".csv": "csv", ".tex": "aastex", ".mrt": "mrt", ".txt": "mrt"}


def as_astropy(found: Results) -> Any:
    """The columns of the CSV, each with its unit and meaning."""
    from astropy.table import Column, Table

    table = Table()
    for name, field in found.fields.items():
        ends = {end: f"{words} {name}" for end, words in ERRORS.items() if field.errors}
        for end, meaning in ({"": field.meaning} | ends).items():
            values = found.table[name + end]
            table[name + end] = Column(values, unit=field.unit or None, description=meaning)
    return table


def _format(run: Run, settings: TableSettings) -> str:
    suffix = run.output_suffix
    if settings.output and suffix and suffix not in SUFFIXES:
        raise UsageError(
            f"{settings.output}: end the name in {', '.join(SUFFIXES)}, or give {flag('format')}"
        )
    return SUFFIXES.get(suffix, "text" if is_terminal(settings.output) else "csv")


def run_table(run: Run, settings: TableSettings) -> Results:
    writer = WRITERS[settings.format or _format(run, settings)]
    relation = get_relation(settings.relation) if settings.relation else None
    wanted = known_table(settings.table) if settings.table else None
    if settings.output:
        check_writable(settings.output)
    batches = run.read(needed(wanted))
    found = gather(batches, wanted, relation, settings.include_unconstrained, run.say)
    run.selection.left_to_stage = "method" in found.shown  # An id then rightly stands twice.
    if run.STREAMS or settings.output or settings.format:
        run.print(writer(found), settings.output)
    if found.left_out:
        why = ", ".join(f"{count} {status}" for status, count in found.left_out.most_common())
        lack = "lag" if "lag" in found.table else "result"
        message = f"left out {counted(found.left_out.total(), 'object')} with no {lack}: {why}"
        if run.shared.strict:
            run.failure = message
        else:
            run.say(message)
    doubts = Counter(doubt for doubt in map(str, found.table.get("mass_doubt", ())) if doubt)
    if doubts and not settings.include_unconstrained:
        why = ", ".join(f"{count} {doubt}" for doubt, count in doubts.most_common())
        rows = counted(doubts.total(), "row")
        run.say(
            f"no mass in {rows}: {why} ({flag('include_unconstrained', True)} gives them, marked)"
        )
    run.say(counted(table_length(found.table), "row"))
    return found
