"""Fit all bands of each object together: each band's lag, the disc, and lines beside it."""

from collections.abc import Mapping
from functools import partial
from itertools import compress

import numpy as np

from revmap_cli.astro.filters import Filter
from revmap_cli.astro.lines import known_line
from revmap_cli.astro.pairs import Pair
from revmap_cli.dataset import Dataset, Source, Table, concat_tables, table_from_rows
from revmap_cli.dataset.columns import TABLES
from revmap_cli.dataset.columns.bandfit import RESULT_COLUMNS, RESULT_TABLES
from revmap_cli.errors import ObjectError
from revmap_cli.numerics.lags.family import Delays
from revmap_cli.runner.run import Run
from revmap_cli.settings.bandfit import BandSettings
from revmap_cli.stages.bandfit import bands
from revmap_cli.stages.bandfit.centroids import cross_correlate, with_remarks
from revmap_cli.stages.bandfit.disc import judged_disc
from revmap_cli.stages.bandfit.dust import add_dust
from revmap_cli.stages.bandfit.groups import fit_groups
from revmap_cli.stages.bandfit.inputs import band_inputs
from revmap_cli.stages.bandfit.line_pairs import LineResults, fit_curves, line_curves
from revmap_cli.stages.bandfit.lines import fit_lines
from revmap_cli.stages.bandfit.responses import add_responses
from revmap_cli.stages.each import for_each
from revmap_cli.stages.expected import Surveyed
from revmap_cli.stages.lagfit import Known, forget_lags
from revmap_cli.stages.seasons import for_each_season, season_columns
from revmap_cli.stages.select.predict import forget_stale

__all__ = ["BandSettings", "bandfit"]


def bandfit(
    dataset: Dataset,
    settings: BandSettings | None = None,
    own_filters: Mapping[str, Filter] | None = None,
    surveyed: Surveyed | None = None,
) -> Dataset:
    """The disc's law, and the strongest line's results, go to the objects table."""
    settings = settings or BandSettings()
    known = Known(surveyed or Surveyed(), own_filters, settings.given_wavelengths())

    def fit(source: Source) -> None:
        try:
            _fit_object(source, settings, known)
        except np.linalg.LinAlgError:
            raise ObjectError(
                "singular", "the covariance is singular; check for errors that are far too small"
            ) from None

    if settings.by_season or settings.segment:
        return for_each_season(dataset, fit, settings.segment)
    return for_each(dataset, fit)


def _forget(source: Source) -> None:
    # With no earlier fit, a column such as log_mbh is the user's own.
    if "lags" in source.tables or source.text("verdict"):
        forget_lags(source)
    stale = {name + end for name in RESULT_COLUMNS for end in ("", "_lo", "_hi")}
    source.meta = {name: value for name, value in source.meta.items() if name not in stale}
    source.tables = {k: v for k, v in source.tables.items() if k not in (*RESULT_TABLES, "samples")}


def _fit_object(source: Source, settings: BandSettings, known: Known) -> None:
    _forget(source)
    if settings.redshift is not None:
        source.meta["redshift"] = settings.redshift
    if settings.ebv is not None:
        source.meta["ebv"] = settings.ebv
    own = line_curves(source, settings, known)
    continua = {*(settings.bands or source.bands), settings.reference} - {*own, ""}
    if own and len(continua) == 1 and not settings.no_lines:
        source.note("with one continuum band there are no band lags, so only lines were fitted")
        lines = fit_curves(source, own, list(continua), settings, known)
        _store_lines(source, lines)
        if settings.samples and lines:
            rng = source.rng(settings.seed, "samples")
            source.tables["samples"] = concat_tables(_line_samples(lines, settings.samples, rng))
        return
    inputs = band_inputs(source, settings, known.filters, own)
    plain = fit_groups(source, inputs, settings)
    fitted, lines = fit_lines(source, inputs, plain, settings, known)
    found = bands.measure(source, inputs, fitted.finished(), settings)
    classical = [] if settings.quick else cross_correlate(source, found, settings)
    found, disc = judged_disc(source, with_remarks(found, classical), classical, settings)

    rows, reference = bands.band_rows(source, found, settings), inputs.names[found.reference]
    residuals, misfits = bands.residual_table(found)
    for cells in (misfits, classical):
        for row, more in zip(rows, cells, strict=False):
            row |= more
    add_dust(source, found, disc, rows, settings)
    if not settings.quick:
        source.tables |= add_responses(source, found, plain, rows, settings)
    common = {"reference_band": reference} | season_columns(source)
    blank = dict.fromkeys(TABLES["bands"][1:])
    source.tables["bands"] = table_from_rows([blank | row | common for row in rows])
    source.tables["band_models"] = bands.model_table(found)
    source.tables["band_residuals"] = residuals
    source.tables["band_posteriors"] = bands.posterior_table(found)
    for line in lines:
        if line.row["method"] == "bandfit":
            line.row.update(misfits[inputs.names.index(line.row["line_band"])])
    # A line's own light curve measures it better than any broad band.
    pure = fit_curves(
        source, own, [reference, *compress(inputs.names, plain.in_disc)], settings, known
    )
    lines = pure + [i for i in lines if all(i.row["line"] != p.row["line"] for p in pure)]
    _store_lines(source, lines)
    source.meta.update(reference_band=reference, n_bands=len(source.bands))
    source.meta.update(
        disc, detrend=settings.detrend, detrend_seasons=int(settings.detrend_seasons)
    )
    if settings.samples:
        source.tables["samples"] = _samples(source, found, lines, settings)


def _store_lines(source: Source, lines: list[LineResults]) -> None:
    """The lines' tables. The object's own line, or else the first, is copied to its row."""
    if not lines:
        return
    source.tables["lags"] = table_from_rows([i.row | season_columns(source) for i in lines])
    source.tables["profiles"] = concat_tables([line.profile for line in lines])
    chosen = known_line(source.text("line"))
    row = next((line.row for line in lines if line.row["line"] == chosen), lines[0].row)
    forget_stale(source, Pair(row["line"], row["line_band"], row["continuum_band"]))
    source.meta.update(row)


def _samples(
    source: Source, found: bands.Measured, lines: list[LineResults], settings: BandSettings
) -> Table:
    """Rows of one sample number are a joint draw of the bands; each line's are its own."""
    count, rng = settings.samples, source.rng(settings.seed, "samples")
    draws = found.groups.draw(2 * count, lambda name: rng)
    tables = []
    for b, name in enumerate(found.inputs.names):
        mean, median = (lags[:count, b] - lags[:count, found.reference] for lags in draws[:2])
        labels = {"band": np.full(count, name), "sample": np.arange(count)}
        tables.append(labels | {"lag": mean, "lag_median": median})
    return concat_tables(tables + _line_samples(lines, count, rng))


def _line_samples(lines: list[LineResults], count: int, rng: np.random.Generator) -> list[Table]:
    return [
        {"line": np.full(count, line.row["line"]), "sample": np.arange(count)}
        | Delays(line.posterior).draw(count, rng)
        for line in lines
    ]


def run_bandfit(run: Run, settings: BandSettings) -> None:
    surveyed = (
        Surveyed.of(run.dataset(settings.stack), settings.stack) if settings.stack else Surveyed()
    )
    own = run.filters(settings.filter_files)
    work = partial(bandfit, settings=settings, own_filters=own, surveyed=surveyed)
    run.apply(work, batch_size=1, long=True)
