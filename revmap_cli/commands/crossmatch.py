from typing import Annotated

from typer import Option

from revmap_cli.commands.common import Run, tool
from revmap_cli.commands.filter_options import own_filters
from revmap_cli.errors import UsageError

EXAMPLES = [
    (
        "Two catalogues; where both give a value, the later wins",
        "rm-crossmatch clean.h5 -c DB_QSO_S82.dat -c dr7_bh_Nov19_2013.fits.gz -o matched.h5",
    ),
    (
        "Your own table, by name",
        "rm-crossmatch clean.h5 -c mine.csv --by id --column object_id=Tag --column redshift=zHel",
    ),
    ("One object with a known redshift", "rm-clean mrk335.csv | rm-crossmatch --redshift 0.0258"),
    ("Add line measurements from spectra", "rm-crossmatch matched.h5 --spectra spectra/ -o sp.h5"),
    ("Measure spectra alone", "rm-crossmatch --spectra spectra/ --spectra-only --table spectra"),
]


@tool("crossmatch", examples=EXAMPLES)
def command(
    run: Run,
    catalogues: Annotated[
        list[str] | None,
        Option(
            *("-c", "--catalogue", "--catalog"),
            metavar="FILE",
            help="A catalogue: FITS, CSV, VOTable or text. May be repeated; the later wins.",
        ),
    ] = None,
    radius: Annotated[float, Option(metavar="ARCSEC", help="Radius of a positional match.")] = 1.0,
    by: Annotated[
        str,
        Option(
            *("--by", "--match"),
            metavar="auto|position|id",
            help="auto goes by position where both sides have one, and else by id.",
        ),
    ] = "auto",
    columns: Annotated[
        list[str] | None,
        Option(
            "--column",
            metavar="NAME=COLUMN",
            help="Say which column holds object_id, ra, dec, redshift, log_l5100, ew_mgii and so "
            "on. May be repeated.",
        ),
    ] = None,
    keep: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN",
            help="Carry this column along, if the catalogue is too wide for all to be. Repeatable.",
        ),
    ] = None,
    redshift: Annotated[
        float | None, Option(metavar="Z", help="The redshift of objects that have no other.")
    ] = None,
    spectra: Annotated[
        list[str] | None,
        Option(
            metavar="DIR",
            help="Measure broad lines in these spectra: SDSS spec- and spSpec- files, or tables of "
            "wavelength and flux named after the object. May be repeated.",
        ),
    ] = None,
    spectra_only: Annotated[
        bool, Option("--spectra-only", help="Read no light curves: each spectrum is an object.")
    ] = False,
    filters: Annotated[
        str | None,
        Option(
            metavar="SURVEY",
            help="Whose filter curves the spectra go through. [default: each object's survey]",
        ),
    ] = None,
    filter_files: Annotated[
        list[str] | None,
        Option("--filter", metavar="BAND=FILE", help="Your own curve. May be repeated."),
    ] = None,
    decimal: Annotated[
        str | None,
        Option(metavar="point|comma", help="The catalogues' decimal mark, if it is ambiguous."),
    ] = None,
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="The catalogues' text encoding, such as cp1251.")
    ] = None,
) -> None:
    """Attach catalogue properties and spectra to light curves, by position or id.

    Redshifts, luminosities, virial masses, line widths and equivalent widths are recognised under
    revmap's own names and those of Shen et al. 2011 (FITS or VizieR) and Wu & Shen 2022 (DR16Q),
    with their marks for missing values.

    Unmatched and ambiguous objects are counted on stderr, and marked in the notes column. An object
    that is left without a redshift because nothing matched gets the status unmatched.
    """
    import codecs
    from functools import partial

    from revmap_cli.readers.catalogues import read_catalogues
    from revmap_cli.readers.tables import TextOptions
    from revmap_cli.stages.crossmatch import CrossmatchSettings, Matcher, crossmatch

    if not (catalogues or spectra or redshift is not None):
        run.inputs_or_stdin()  # On a terminal, this shows the usage instead.
        raise UsageError("nothing to match: give -c CATALOGUE, --spectra DIR or --redshift Z")
    if spectra_only and (run.given_inputs or not spectra):
        raise UsageError("--spectra-only needs --spectra DIR, and takes no light curves")
    marks = {None: None, "point": ".", ".": ".", "comma": ",", ",": ","}
    if decimal not in marks:
        raise UsageError(f"--decimal takes point or comma; got {decimal!r}")
    try:
        codecs.lookup(encoding or "utf-8")
    except LookupError:
        raise UsageError(f"--encoding: unknown encoding {encoding!r}") from None
    settings = CrossmatchSettings(
        catalogues=tuple(catalogues or ()),
        radius=radius,
        by=by,
        columns=tuple(columns or ()),
        keep=tuple(keep or ()),
        spectra=tuple(spectra or ()),
        spectra_only=spectra_only,
        redshift=redshift,
        filters=filters or "",
        filter_files=tuple(filter_files or ()),
    )
    if not spectra_only and "-" in run.inputs and "-" in settings.catalogues:
        raise UsageError("-c - reads stdin, so the light curves must come from a named file")

    text = TextOptions(decimal=marks[decimal], encoding=encoding)
    matchers = []
    for catalogue in read_catalogues(settings.catalogues, settings.columns, settings.keep, text):
        matchers.append(Matcher(catalogue, settings))
        for note in catalogue.notes:
            run.say(f"{matchers[-1].name}: {note}")
    # Matching is quick and catalogues are large, so only the spectra go to workers.
    match = partial(crossmatch, matchers=matchers, redshift=redshift)
    if not spectra:
        run.write(map(match, run.read()), settings)
        return

    from revmap_cli.readers.spectra import find_spectra
    from revmap_cli.stages.crossmatch.spectra import SpectrumIndex, measure_spectra

    own = own_filters(run, settings.filter_files)
    index = SpectrumIndex(find_spectra(spectra))
    objects = index.as_objects() if spectra_only else run.read()
    work = partial(measure_spectra, index=index, settings=settings, own_filters=own)
    run.apply(work, settings, batches=map(match, objects), batch_size=64)
