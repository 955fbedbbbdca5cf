from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from typing import IO, TYPE_CHECKING, Annotated

from typer import Option

from revmap_cli.commands.common import Run, tool
from revmap_cli.errors import UsageError
from revmap_cli.formats.output import atomic_output, is_stream, printable
from revmap_cli.presets import settings_for
from revmap_cli.readers.surveys.registry import SURVEYS

if TYPE_CHECKING:
    from revmap_cli.dataset import Dataset, Table
    from revmap_cli.readers.lightcurves.read import Collector
    from revmap_cli.stages.clean import CleanSettings

EXAMPLES = [
    ("Check how a new kind of file is understood", "rm-clean --explain phot.csv"),
    ("A whole survey, from its archive", "rm-clean QSO_S82.tar.gz -o s82.h5"),
    ("One ZTF source, and what was removed", "rm-clean ztf_g.csv ztf_r.csv --rejects gone.csv"),
    (
        "One season of a spectroscopic campaign",
        "rm-clean --name ngc5548 --band cont=c5100.txt --band hb=hbeta.txt \\\n"
        "  --mjd-range 47509 47810 -o ngc5548.h5",
    ),
    ("Three-column files in magnitudes", "rm-clean --band g=g.txt --band r=r.txt --unit mag"),
    (
        "A table with names of its own",
        "rm-clean phot.fits --column mjd=tobs --column flux=fpsf --column flux_err=sfpsf \\\n"
        "  --unit flux=mJy --survey decam",
    ),
]

INPUTS = (
    "Light-curve files, folders of them, or tar and zip archives, compressed or not. "
    "With none (and no --band), or with -, stdin is read. Exports that are recognised: "
    + ", ".join(survey.title for survey in SURVEYS.values() if survey.exports)
    + "."
)
_CUTS = ", ".join(f"{s.name} {s.max_mag_error:g}" for s in SURVEYS.values() if s.max_mag_error != 1)


@tool("clean", examples=EXAMPLES, optional_inputs=True, inputs_help=INPUTS)
def command(
    run: Run,
    band: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=FILE",
            help="Read FILE as band NAME. Repeat it for each band of one object, the continuum "
            "first. Unnamed columns are time, flux and error.",
        ),
    ] = None,
    name: Annotated[
        str | None, Option(metavar="ID", help="All the inputs are one object, with this id.")
    ] = None,
    column: Annotated[
        list[str] | None,
        Option(
            metavar="ROLE=NAME",
            help="Which column, by name or number, holds object_id, band, telescope, mjd, mag, "
            "mag_err, flux, flux_err, ra, dec, zp, system, sign, limit, flag (not 0: removed), "
            "good (0: removed) or a property such as redshift. ROLE= says that none does. Where a "
            "row holds several nested light curves, epochs=NAME picks one. May be repeated.",
        ),
    ] = None,
    unit: Annotated[
        list[str] | None,
        Option(
            metavar="[ROLE=]UNIT",
            help="Unit of the values: mag (AB or Vega, whichever is usual for the band), abmag, "
            "vegamag, Jy, mJy, uJy, nJy, nanomaggies or arbitrary. Also mjd=jd-2450000 (or yr, s, "
            "unix, excel) and ra=hour. May be repeated.",
        ),
    ] = None,
    survey: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="The survey that a plain table comes from, for its magnitudes, filters and error "
            f"cut: {', '.join(SURVEYS)}. 'none' reads a survey's export as a plain table.",
        ),
    ] = None,
    flux_kind: Annotated[
        str | None,
        Option(
            metavar="total|difference",
            help="Say whether the fluxes are totals, or differences from a reference image.",
        ),
    ] = None,
    mjd_range: Annotated[
        tuple[float, float] | None, Option(metavar="MIN MAX", help="Keep only these times.")
    ] = None,
    max_mag_error: Annotated[
        float | None,
        Option(
            metavar="MAG",
            help="Remove epochs with an error this large or larger; inf keeps all. By default "
            f"forced photometry has no cut, and the others are: {_CUTS}; else 1. Under --preset "
            "paper it is 0.1.",
        ),
    ] = None,
    outlier_sigma: Annotated[
        float | None,
        Option(
            metavar="N",
            help="Remove epochs that lie more than N sigma from what their neighbours predict. "
            "Default: 6. --preset paper removes none.",
        ),
    ] = None,
    keep_outliers: Annotated[bool, Option("--keep-outliers", help="Remove no outliers.")] = False,
    keep_flagged: Annotated[
        bool, Option("--keep-flagged", help="Ignore the survey's quality flags.")
    ] = False,
    bin_nightly: Annotated[
        bool, Option("--bin-nightly", help="Average each night's epochs, after cleaning.")
    ] = False,
    min_epochs: Annotated[
        int | None,
        Option(metavar="N", min=1, help="An object needs N epochs in some band. Default: 3."),
    ] = None,
    rejects: Annotated[
        str | None,
        Option(metavar="FILE", help="Write the removed epochs, with reasons, to FILE as CSV."),
    ] = None,
    group_radius: Annotated[
        float,
        Option(
            metavar="ARCSEC",
            min=0,
            max=600,
            help="Join a survey's ids that lie this close on the sky.",
        ),
    ] = 1.5,
    prefix_bands: Annotated[
        bool,
        Option("--prefix-bands", help="Name bands like ztf_g, even if there is only one survey."),
    ] = False,
    delimiter: Annotated[
        str | None,
        Option(
            metavar="NAME", help="What separates the columns: comma, semicolon, tab, space or pipe."
        ),
    ] = None,
    decimal: Annotated[
        str | None, Option(metavar="point|comma", help="The decimal mark, if it is ambiguous.")
    ] = None,
    date_order: Annotated[
        str | None, Option(metavar="dmy|mdy|ymd", help="How to read dates such as 01/02/2024.")
    ] = None,
    encoding: Annotated[
        str | None,
        Option(metavar="NAME", help="Encoding of text that is not Unicode. Default: cp1252."),
    ] = None,
    explain: Annotated[
        bool,
        Option(
            "--explain",
            help="Write no data. Instead print, for each kind of file, which column was taken for "
            "what, its first epochs as given and as read, and the option that changes each guess.",
        ),
    ] = False,
) -> None:
    """Turn survey files into clean light curves in linear flux.

    This is the first step of every analysis. It reads the surveys' own exports, the files of
    JAVELIN, MICA2, PyCALI, PyROA and pyPETaL, and your own tables in text, FITS, VOTable, Parquet
    or QDP. Times become MJD, and calibrated fluxes become microjansky. The files of one source are
    gathered into one object, and each epoch keeps the name of its telescope.

    Upper limits, placeholder values, flagged epochs, large errors, repeated rows and gross outliers
    are removed, and are counted by reason.

    With a new kind of file, run --explain first, to check that it is understood. The tool runs in
    one process, whatever -j says.
    """
    from revmap_cli.readers.lightcurves import arguments
    from revmap_cli.readers.lightcurves.options import ReadOptions
    from revmap_cli.readers.lightcurves.read import Collector, read_light_curves
    from revmap_cli.readers.tables import TextOptions
    from revmap_cli.stages.clean import CleanSettings

    if name is not None and not name.strip():
        raise UsageError("--name cannot be empty")
    bands = arguments.band_files(band or [])
    options = ReadOptions(
        name=name,
        survey=arguments.survey_choice(survey),
        columns=arguments.column_choices(column or []),
        units=arguments.unit_choices(unit or []),
        flux_kind=arguments.choice("--flux-kind", flux_kind, arguments.FLUX_KINDS),
        date_order=arguments.choice("--date-order", date_order, arguments.DATE_ORDERS),
        group_radius=group_radius,
        prefix_bands=prefix_bands,
        text=TextOptions(
            arguments.choice("--delimiter", delimiter, arguments.DELIMITERS),
            arguments.choice("--decimal", decimal, arguments.DECIMALS),
            encoding,
        ),
    )
    settings = settings_for(
        CleanSettings,
        "clean",
        run.preset,
        max_mag_error=max_mag_error,
        cut_uncalibrated=max_mag_error is not None,
        outlier_sigma=math.inf if keep_outliers else outlier_sigma,
        mjd_range=mjd_range,
        keep_flagged=keep_flagged,
        bin_nightly=bin_nightly,
        min_epochs=min_epochs,
    )
    paths = run.inputs if bands else run.inputs_or_stdin()
    if rejects is not None and not explain:
        _check_rejects(rejects, [run.destination.path or "-", *paths, *(p for _, p in bands)])
    collector = Collector(options, explain)
    remarks: list[str] = []
    batches = read_light_curves(
        paths,
        bands,
        options,
        provenance=explain or rejects is not None,
        say=remarks.append if explain else run.say,
        tick=lambda: run.progress.advance(1),
        collector=collector,
    )
    if explain:
        text = _explained(batches, collector, settings, remarks)
        run.progress.clear()
        # With -o, the user's command names the data's file, which must not be overwritten.
        with atomic_output(run.text_output) as output:
            output.write("\n".join(map(printable, text.split("\n"))).encode())
        return
    with ExitStack() as stack:
        file = None if rejects is None else stack.enter_context(atomic_output(rejects))
        cleaned = _cleaned(run, run.select(batches), settings, file, collector.unused)
        run.write(cleaned, settings, layout="epoch")


def _explained(
    batches: Iterable[Dataset], collector: Collector, settings: CleanSettings, remarks: list[str]
) -> str:
    from revmap_cli.readers.lightcurves.explain import as_text, complete
    from revmap_cli.runner.tally import counted
    from revmap_cli.stages.clean import clean_and_list

    def clean(batch: Dataset) -> tuple[Dataset, Table]:
        result = clean_and_list(batch, settings)
        return result.dataset, result.rejects

    names: list[str] = []
    for batch in batches:
        complete(list(collector.kinds.values()), batch, clean)
        names += batch.rows["object_id"].tolist()
    # How each table was read has been said at length.
    lines = [line for line in remarks if ": read as " not in line or "revmap dataset" in line]
    scope = "In the first part of each long file" if collector.cut_short else "In all"
    listed = ", ".join(names[:8]) + ", ..." * (len(names) > 8)
    lines.append(f"{scope}, {counted(len(names), 'object')}: {listed}")
    return "\n".join([*map(as_text, collector.kinds.values()), *lines]) + "\n"


def _check_rejects(path: str, others: list[str]) -> None:
    if path == "-" and others[0] == "-":
        raise UsageError("--rejects - and the output cannot both go to stdout; give -o FILE")
    if not is_stream(path) and os.path.realpath(path) in map(os.path.realpath, others):
        raise UsageError(f"--rejects {path} would overwrite an input or the output")


def _cleaned(
    run: Run,
    batches: Iterable[Dataset],
    settings: CleanSettings,
    file: IO[bytes] | None,
    unused: Counter[str],
) -> Iterator[Dataset]:
    from revmap_cli.readers.lightcurves.rejects import write_header, write_rejects
    from revmap_cli.stages.clean import clean_and_list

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
    run.say(
        f"kept {kept} of {kept + removed.total()} epochs"
        + f", binned into {left}" * settings.bin_nightly
        + f"; removed {causes}" * bool(causes)
    )
