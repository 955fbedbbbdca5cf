"""A run of rm-select: select as the objects come, rank them all, or only explain."""

from functools import partial

from revmap_cli.runner.run import Run
from revmap_cli.settings.select import SelectSettings
from revmap_cli.stages.select import explain, ranking, select


def run_select(run: Run, settings: SelectSettings) -> None:
    own = run.filters(settings.filter_files)
    work = partial(select, settings=settings, own_filters=own)
    if settings.explain:
        rows = explain.line_table(settings, own)
        csv = run.shared.format == "csv" or run.output_suffix == ".csv"
        run.print(
            explain.as_csv(rows) if csv else explain.as_text(rows, settings), run.shared.output
        )
    elif settings.rank:
        run.write(ranking.rank(map(work, run.read()), settings.top, settings.keep_all))
    else:
        run.apply(work)
