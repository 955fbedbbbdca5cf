from typing import Annotated

from typer import Option

from revmap_cli.commands.common import Run, tool
from revmap_cli.commands.filter_options import FilterFiles, Filters, own_filters

EXAMPLES = [
    ("Choose the best line and bands for every object", "rm-select matched.h5 -o selected.h5"),
    ("Which line falls in which LSST band", "rm-select --explain --filters lsst"),
    ("The 50 most promising objects", "rm-select matched.h5 --top 50 --table objects"),
    ("H-alpha in a narrow band", "rm-select matched.h5 --line Halpha --filter nb=nb670.txt"),
    ("A control: two bands without the line", "rm-select matched.h5 --null-pair | rm-lagfit"),
    (
        "The same, by hand",
        "rm-select matched.h5 --redshift-range 0.74 0.846 \\\n"
        "  --continuum r --line-band i --line-fraction 0.2",
    ),
]


@tool("select", examples=EXAMPLES)
def command(
    run: Run,
    line: Annotated[
        str | None,
        Option(metavar="NAME", help="Seek only this line: Halpha, Hbeta, Hgamma, MgII or CIV."),
    ] = None,
    line_band: Annotated[
        str | None, Option(metavar="BAND", help="Take this band as the one that holds the line.")
    ] = None,
    continuum: Annotated[
        str | None,
        Option("--continuum", "--continuum-band", metavar="BAND", help="The continuum band."),
    ] = None,
    line_fraction: Annotated[
        float | None,
        Option(metavar="F", help="Assume this line flux over continuum flux, such as 0.2."),
    ] = None,
    null_pair: Annotated[
        bool,
        Option(
            "--null-pair",
            help="A control: keep the line, expected lag and line fraction, but take two bands "
            "that are free of the line.",
        ),
    ] = False,
    redshift_range: Annotated[
        tuple[float, float] | None, Option(metavar="MIN MAX", help="Keep only these redshifts.")
    ] = None,
    relation: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="Predict lags from kaspi, bentz, vestergaard1, vestergaard2, shen2024, "
            "shen2024mgii, shen2024civ, mcdougall, mcdougallmgii, mcdougallciv, hoormann, "
            "or your own: A,B for log R = A + B (log L5100 - 44), or a formula 'logR = ...'. "
            "[default: bentz; hoormann for CIV]",
        ),
    ] = None,
    filters: Filters = None,
    filter_files: FilterFiles = None,
    min_epochs: Annotated[
        int | None, Option(metavar="N", min=0, help="Fewest epochs in each band. [default: 10]")
    ] = None,
    sampling_cut: Annotated[
        bool | None,
        Option(
            "--sampling-cut/--no-sampling-cut",
            help="Cut objects whose epoch gaps miss the expected lag. [default: preset only]",
            show_default=False,
        ),
    ] = None,
    min_pairs: Annotated[
        int | None,
        Option(metavar="N", min=0, help="Gaps near the lag that this cut asks for. [default: 10]"),
    ] = None,
    min_snr: Annotated[
        float | None, Option(metavar="X", min=0, help="Cut objects with a lower expected_snr.")
    ] = None,
    rank: Annotated[
        bool, Option("--rank", help="Order all objects by expected_snr, best first. Uses one core.")
    ] = False,
    top: Annotated[
        int | None, Option(metavar="N", min=1, help="Rank, and keep only the best N.")
    ] = None,
    keep_all: Annotated[
        bool, Option("--keep-all", help="Keep the objects that a cut removes, with a status.")
    ] = False,
    explain: Annotated[
        bool,
        Option("--explain", help="Print which line falls in which band, and read no input."),
    ] = False,
) -> None:
    """Choose line and bands, predict the lag, and keep the objects worth fitting.

    The filter curves decide which broad line falls in which band at each object's redshift. Of the
    bands that the object has, the pair with the best expected signal is taken, with a continuum
    band clean of strong lines.

    The columns line, line_band, continuum_band, lag_expected and line_fraction are used as given,
    unless an option overrides them. Objects that a cut removes are counted on stderr.
    """
    from functools import partial

    from revmap_cli.presets import settings_for
    from revmap_cli.stages.select import SelectSettings, select

    settings = settings_for(
        SelectSettings,
        "select",
        run.preset,
        line=line,
        line_band=line_band,
        continuum=continuum,
        line_fraction=line_fraction,
        null_pair=null_pair,
        redshift_range=redshift_range,
        relation=relation,
        replace_lag=relation is not None,
        filters=filters,
        filter_files=tuple(filter_files or ()),
        min_epochs=min_epochs,
        sampling_cut=True if min_pairs and sampling_cut is None else sampling_cut,
        min_pairs=min_pairs,
        min_snr=min_snr,
        keep_all=keep_all,
        rank=rank or top is not None,
        top=top,
    )
    own = own_filters(run, filter_files)
    work = partial(select, settings=settings, own_filters=own)
    if explain:
        from revmap_cli.formats.output import atomic_output, real_name
        from revmap_cli.stages.select.explain import as_csv, as_text, line_table

        rows = line_table(settings, own)
        csv = run.format == "csv" or real_name(run.output).lower().endswith(".csv")
        with atomic_output(run.output) as output:
            output.write((as_csv(rows) if csv else as_text(rows, settings)).encode())
    elif settings.rank:
        from revmap_cli.stages.select import ranking

        run.write(ranking.rank(map(work, run.read()), top, keep_all), settings)
    else:
        run.apply(work, settings)
