"""Fit each object's lags, and derive broad-line region sizes and black-hole masses."""

import math
from functools import partial
from typing import Any

import numpy as np

from revmap_cli.astro.masses import size_and_mass
from revmap_cli.astro.widths import KINDS, line_key
from revmap_cli.dataset import Dataset, Source, Table, concat_tables, table_from_rows, table_length
from revmap_cli.dataset.columns import LAG_RESULTS, LAG_TABLES, TABLES
from revmap_cli.runner.run import Run
from revmap_cli.settings.lagfit import LagSettings
from revmap_cli.stages.each import for_each
from revmap_cli.stages.expected import Surveyed
from revmap_cli.stages.lagfit import grid as lag_grid
from revmap_cli.stages.lagfit.inputs import Known, LagInputs, LineInput, lag_inputs
from revmap_cli.stages.lagfit.review import review
from revmap_cli.stages.seasons import for_each_season, season_columns
from revmap_cli.stages.sffit import continuum_band

__all__ = ["Known", "LagSettings", "fit_object", "forget_lags", "lagfit"]


def lagfit(
    dataset: Dataset, settings: LagSettings | None = None, known: Known | None = None
) -> Dataset:
    """The first line's results are also copied to the objects table."""
    settings, known = settings or LagSettings(), known or Known()
    if not settings.by_season:
        return for_each(dataset, lambda source: fit_object(source, settings, known))

    def choose(source: Source) -> None:
        # Once for all seasons, lest a line stand in where the continuum was not observed.
        source.meta["continuum_band"] = continuum_band(
            source, settings.continuum, settings.line_bands
        )

    whole = for_each(dataset, choose)
    result = for_each_season(whole, lambda source: fit_object(source, settings, known))
    result.notes.update(whole.notes)
    return result


def forget_lags(source: Source) -> None:
    """Drop the results of an earlier fit."""
    source.meta = {name: value for name, value in source.meta.items() if name not in LAG_RESULTS}
    source.tables = {name: table for name, table in source.tables.items() if name not in LAG_TABLES}


def fit_object(source: Source, settings: LagSettings, known: Known) -> None:
    forget_lags(source)
    if settings.redshift is not None:
        source.meta["redshift"] = settings.redshift
    inputs = lag_inputs(source, settings, known)
    _check_widths(source, inputs, settings)
    results = _fit(source, inputs, settings, known.surveyed)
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


def _check_widths(source: Source, inputs: LagInputs, settings: LagSettings) -> None:
    names = {line_key(name) for line in inputs.lines for name in (line.name, line.band)}
    stated = {key for kind in KINDS for key in settings.masses().stated(kind)}
    for key in sorted(stated - names - {""}):
        source.note(f"a width was given for {key}, but no line or band of that name was fitted")
    if "" in stated and len(inputs.lines) > 1:
        source.note("one width serves several lines; give each its own, as --fwhm LINE=KM/S")


def _fit(
    source: Source, inputs: LagInputs, settings: LagSettings, surveyed: Surveyed
) -> list[lag_grid.LineResult]:
    if settings.method in ("iccf", "ccf-acf"):
        from revmap_cli.stages.lagfit.classical import correlate_lines

        results = correlate_lines(source, inputs, settings)
        return [
            result._replace(
                verdict=review(source, line, None, result.row, result.verdict, settings, surveyed)
            )
            for line, result in zip(inputs.lines, results, strict=True)
        ]
    fits = lag_grid.fit_lines(source, inputs, settings)
    results = [lag_grid.summarise(fit, settings) for fit in fits]
    if settings.method == "mcmc" or len(fits) > 1 or settings.samples:
        from revmap_cli.stages.lagfit.samples import add_draws, add_joint, add_mcmc

        names = [line.name for line in inputs.lines]
        if settings.method == "mcmc":
            add_mcmc(source, names, fits, results, settings)
        elif len(fits) > 1:
            add_joint(source, names, fits, results, settings.seed)
        if settings.samples:
            add_draws(source, names, fits, results, settings)
    return [
        result._replace(
            verdict=review(source, line, fit, result.row, result.verdict, settings, surveyed)
        )
        for line, fit, result in zip(inputs.lines, fits, results, strict=True)
    ]


def _row(
    source: Source,
    continuum: str,
    line: LineInput,
    result: lag_grid.LineResult,
    settings: LagSettings,
) -> dict[str, Any]:
    """The line's row of the lags table: the fit, and what follows from it."""
    source.number("redshift")  # text in this column is an error, not a missing value
    fit: dict[str, Any] = result.row | result.verdict.columns(flags=True)
    lag = fit["lag_lo"], fit["lag"], fit["lag_hi"]
    leads = result.verdict.has("leads")
    sized = size_and_mass(source.meta, line.name, lag, settings.masses(), line.band, leads)
    for note in sized.notes:
        source.note(note)
    row: dict[str, Any] = dict.fromkeys(TABLES["lags"][1:], math.nan)
    row |= {"line": line.name, "lag_expected": line.expected} | fit | sized.columns
    return row | {
        "line_band": line.band,
        "continuum_band": continuum,
        "method": settings.method,
        "lag_prior": line.prior.shape,
        "lag_prior_source": line.origin if line.prior.shape == "lognormal" else "",
        "lag_range_min": line.prior.lo,
        "lag_range_max": line.prior.hi,
        "pure_line": int(settings.pure_line),
        "detrend": settings.detrend,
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
