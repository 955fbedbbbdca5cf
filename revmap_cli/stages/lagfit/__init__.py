"""Fit each object's lags, and derive broad-line region sizes and black-hole masses."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from revmap_cli.astro.widths import KINDS, line_key
from revmap_cli.dataset import Dataset, Source, Table, concat_tables, table_from_rows, table_length
from revmap_cli.dataset.columns import LAG_RESULTS, LAG_TABLES
from revmap_cli.errors import ObjectError
from revmap_cli.numerics.models.lagfit.lagscan import ScannedLine
from revmap_cli.runner.run import Run
from revmap_cli.settings.lagfit import LagSettings
from revmap_cli.stages.each import for_each
from revmap_cli.stages.expected import Expected, Surveyed
from revmap_cli.stages.lagfit import grid as lag_grid
from revmap_cli.stages.lagfit.inputs import VELOCITIES, Known, LagInputs, LineInput, lag_inputs
from revmap_cli.stages.lagfit.review import review
from revmap_cli.stages.lagfit.rows import lag_row
from revmap_cli.stages.seasons import for_each_season, season_columns
from revmap_cli.stages.sffit import continuum_band

__all__ = ["Known", "LagSettings", "fit_object", "forget_lags", "lagfit"]


def lagfit(
    dataset: Dataset, settings: LagSettings | None = None, known: Known | None = None
) -> Dataset:
    """The first line's results are also copied to the objects table."""
    settings, known = settings or LagSettings(), known or Known()

    def fit(source: Source) -> None:
        fit_object(source, settings, known)
        _check_widths(source, settings)

    def choose(source: Source) -> None:
        # Once for all seasons, lest a line stand in where the continuum was not observed.
        source.meta["continuum_band"] = continuum_band(
            source, settings.continuum, settings.line_bands
        )

    if settings.by_season:
        return for_each_season(for_each(dataset, choose), fit)
    return for_each(dataset, fit)


def forget_lags(source: Source) -> None:
    """Drop the results of an earlier fit."""
    source.meta = {name: value for name, value in source.meta.items() if name not in LAG_RESULTS}
    source.tables = {name: table for name, table in source.tables.items() if name not in LAG_TABLES}


def fit_object(source: Source, settings: LagSettings, known: Known) -> None:
    forget_lags(source)
    if settings.redshift is not None:
        source.meta["redshift"] = settings.redshift
    inputs = lag_inputs(source, settings, known)
    try:
        results = _fit(source, inputs, settings, known.surveyed)
    except np.linalg.LinAlgError:
        raise ObjectError(
            "singular",
            "the covariance is singular: check that the errors are not too small, or try "
            "--bin-nightly or --model drw",
        ) from None
    rows = []
    tables: dict[str, Table] = {}
    for line, result in zip(inputs.lines, results, strict=True):
        rows.append(_row(source, inputs.band, line, result, settings))
        for name, table in result.tables.items():
            # Moments follow the order of the lags table; a name on each number would swamp them.
            label = {} if name == "moments" else {"line": np.full(table_length(table), line.name)}
            tables[name] = concat_tables([tables.get(name, {}), label | table])
    if any(line.disc is not None for line in inputs.lines):
        tables.pop("moments", None)  # rm-ensemble would read them under the usual priors
    source.tables.update(lags=table_from_rows(rows), **tables)
    bands = [line.band for line in inputs.lines]
    own = source.text("line_band")
    source.meta["n_bands"] = len(source.bands)
    source.meta.update(rows[bands.index(own) if own in bands else 0])


def _check_widths(source: Source, settings: LagSettings) -> None:
    lags = source.tables["lags"]
    names = {line_key(name) for name in (*lags["line"].tolist(), *lags["line_band"].tolist())}
    stated = {key for kind in KINDS for key in settings.masses().stated(kind)}
    for key in sorted(stated - names - {""}):
        source.note(f"a width was given for {key}, but no line or band of that name was fitted")
    if "" in stated and np.isnan(lags["velocity"]).sum() > 1:
        source.note("one width serves several lines; give each its own, as --fwhm LINE=KM/S")


def _fit(
    source: Source, inputs: LagInputs, settings: LagSettings, surveyed: Surveyed
) -> list[lag_grid.LineResult]:
    fits: Sequence[ScannedLine | None] = [None] * len(inputs.lines)
    if settings.method in ("iccf", "ccf-acf"):
        from revmap_cli.stages.lagfit.classical import correlate_lines

        results = correlate_lines(source, inputs, settings)
    elif settings.pure_line and settings.extra_noise:
        from revmap_cli.stages.lagfit.pure_line import fit_pure_lines

        results = fit_pure_lines(source, inputs, settings)
    else:
        fits, results = _fit_pairs(source, inputs, settings)
    return [
        result._replace(
            verdict=review(source, line, fit, result.row, result.verdict, settings, surveyed)
        )
        for line, fit, result in zip(inputs.lines, fits, results, strict=True)
    ]


def _fit_pairs(
    source: Source, inputs: LagInputs, settings: LagSettings
) -> tuple[list[ScannedLine], list[lag_grid.LineResult]]:
    """By the model of two bands, which is the paper's if there is no extra noise."""
    fits = lag_grid.fit_lines(source, inputs, settings)
    if settings.pure_line:
        from revmap_cli.stages.lagfit.pure_line import false_alarms

        chances = zip(fits, false_alarms(source, inputs, settings), strict=True)
        fits = [fit._replace(false_alarm=chance) for fit, chance in chances]
    results = [lag_grid.summarise(fit, settings) for fit in fits]
    if settings.method == "mcmc" or len(fits) > 1 or settings.samples:
        from revmap_cli.stages.lagfit.samples import add_draws, add_joint, add_mcmc

        names = [line.name for line in inputs.lines]
        if settings.method == "mcmc":
            add_mcmc(source, names, fits, results, settings)
        elif len(fits) > 1 and fits[0].scan.model.kernel.has_modes:
            add_joint(source, names, fits, results, settings)
        if settings.samples:
            add_draws(source, names, fits, results, settings)
    return fits, results


def _row(
    source: Source,
    continuum: str,
    line: LineInput,
    result: lag_grid.LineResult,
    settings: LagSettings,
) -> dict[str, Any]:
    fit = result.row | dict(zip(VELOCITIES, line.velocities, strict=True))
    names, expected = (line.name, line.band), Expected(line.expected, line.origin)
    return lag_row(source, names, fit, result.verdict, line.prior, expected, settings.masses()) | {
        "continuum_band": continuum,
        "method": settings.method,
        "pure_line": int(settings.pure_line),
        "detrend": settings.detrend,
        "detrend_seasons": int(settings.detrend_seasons),
        **season_columns(source),
    }


def run_lagfit(run: Run, settings: LagSettings) -> None:
    surveyed = (
        Surveyed.of(run.dataset(settings.stack), settings.stack) if settings.stack else Surveyed()
    )
    work = partial(
        lagfit, settings=settings, known=Known(surveyed, run.filters(settings.filter_files))
    )
    quick = settings.method == "grid" and not settings.pure_line
    run.apply(work, batch_size=16 if quick else 1, long=True)
