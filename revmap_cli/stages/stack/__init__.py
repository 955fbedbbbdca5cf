"""Combine objects' echo scores into an echo spectrum, and a response and a size for each line."""

import math
import tempfile
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from revmap_cli.dataset import Dataset, Source
from revmap_cli.dataset.columns.echo import RESULT_TABLES
from revmap_cli.errors import ObjectError, RevmapError, UsageError, flag
from revmap_cli.numerics.lags.shapes import LABELS
from revmap_cli.numerics.progress import counted
from revmap_cli.runner.memory import keep_freed_memory
from revmap_cli.runner.run import Run
from revmap_cli.settings.stack import StackSettings
from revmap_cli.stages.bins import Bins
from revmap_cli.stages.stack import spectra
from revmap_cli.stages.stack.components import Component, empty_row
from revmap_cli.stages.stack.controls import Controls, bare_fit, vary_prior
from revmap_cli.stages.stack.free import FreeFit, fit_free
from revmap_cli.stages.stack.lines import SlopeCorrection, with_blend, with_blend_feature
from revmap_cli.stages.stack.model import Fitted, fit_sample
from revmap_cli.stages.stack.posterior import holding
from revmap_cli.stages.stack.sample import Sample
from revmap_cli.stages.stack.verdict import FEWEST_OBJECTS

__all__ = ["StackSettings", "stack"]

_MOST_BINS = 50
_USUAL_CONTROLS = 26


def stack(batches: Dataset | Iterable[Dataset], settings: StackSettings | None = None) -> Dataset:
    """One row for each line and bin."""
    settings = settings or StackSettings()
    bins, notes, rows = Bins.of(settings), Counter[str](), []
    with tempfile.TemporaryFile() as spool:
        samples: dict[Any, Sample] = {key: Sample(settings, spool) for key in bins.known_keys}
        sound = scored = 0
        seen: set[str] = set()
        for batch in [batches] if isinstance(batches, Dataset) else batches:
            if batch.kind != "objects":
                raise RevmapError("the input holds bins, not objects; give rm-echo's output")
            seen.update(batch.rows)
            for source in batch:
                sound += source.ok
                scored += source.ok and "scores" in source.tables
                try:
                    if not source.ok:
                        raise ObjectError("", f"an earlier stage said {source.text('status')}")
                    if (key := bins.key(source)) not in samples:
                        samples[key] = Sample(settings, spool)
                    samples[key].add(source)
                except ObjectError as error:
                    notes[f"left out: {error}"] += 1
            if len(samples) > _MOST_BINS:
                raise UsageError(
                    f"{flag('bin_by')} makes over {_MOST_BINS} bins; give a few {flag('edges')}"
                )
        if sound and not scored:
            raise RevmapError("the input holds no echo scores; run rm-echo first")
        if scored and bins.column and bins.column not in seen:
            raise UsageError(f"{flag('bin_by')}: the input has no column {bins.column!r}")
        for key in counted(sorted(samples), "bins"):
            label, lo, hi = bins.label(key)
            shared = {"bin": label, "bin_by": bins.column, "bin_lo": lo, "bin_hi": hi}
            shared |= {"relation": settings.relation, "pivot": settings.pivot}
            shared |= {"campaign_length": settings.campaign_length, "n_objects": samples[key].count}
            shared["surveys"] = ", ".join(f"{k} ({n})" for k, n in samples[key].surveys.items())
            for row in _fit_bin(samples.pop(key), notes):
                rows.append(replace(row, meta=row.meta | shared))
    return replace(Dataset.from_sources(rows, kind="components"), notes=notes)


def _fit_bin(sample: Sample, notes: Counter[str]) -> list[Source]:
    settings, features = sample.settings, with_blend_feature(sample.lines)
    if not sample.count:
        return [Source(empty_row(*line)) for line in features.items()]
    sample.close()
    fitted = fit_sample(sample)
    if sample.down_weighted:
        notes["down-weighted: far from the model, or far more precise than the rest"] += (
            sample.down_weighted
        )
    lines = with_blend(fitted.model.cells, fitted.model.lines)
    holders = {name: line.holding[sample.cell] for name, line in lines.items()}
    counts = {name: int(np.count_nonzero(held)) for name, held in holders.items()}
    rows = {name: Source(empty_row(name, f, counts.get(name, 0))) for name, f in features.items()}
    model, fit = fitted.model, fitted.fit
    continuum = fit.values, fit.covariance
    if covered := {name: count for name, count in counts.items() if count >= FEWEST_OBJECTS}:
        rng = np.random.default_rng([settings.seed % 2**63, sample.count])
        free = fit_free(model, fit, settings.campaign_length, rng)
        rows |= _line_rows(fitted, free, covered, settings, rng)
        model, columns = free.problem.model, np.arange(model.continuum.size)
        continuum = free.posteriors[0].columns(columns)
        for k, name in enumerate(sample.lines):
            if name in covered:
                rows[name].meta["n_own_ew"] = int((holders[name] & sample.own_ew[:, k]).sum())
    first = next(iter(rows.values()))
    if sample.count >= FEWEST_OBJECTS:
        # A bin's own tables hang on its first row.
        first.tables["spectrum"] = spectra.echo_spectrum(model, settings.pivot)
        first.tables["continuum"] = spectra.continuum_delay(model, *continuum, settings.pivot)
    return list(rows.values())


def _line_rows(
    fitted: Fitted,
    free: FreeFit,
    counts: dict[str, int],
    settings: StackSettings,
    rng: np.random.Generator,
) -> dict[str, Source]:
    model, shape, lines = free.problem.model, fitted.fit.shape, free.problem.lines
    corrections = {
        name: SlopeCorrection.of(line, model.cells, settings) for name, line in lines.items()
    }
    priors = {name: vary_prior(holding(free.posteriors, name), name, rng) for name in counts}
    bare, trials = bare_fit(fitted.model, fitted.fit), None
    if settings.controls:
        controls = Controls(free.posteriors, fitted.half, corrections, rng)
        trials = list(counted(controls.run(), "controls", total=_USUAL_CONTROLS))
    learned = {"response_form": LABELS[shape.form], "response_width": shape.rms}
    learned |= {name: model.factors[name] for name in ("iron", "ripple")}
    rows = {}
    for name, count in counts.items():
        tried = None if trials is None else [trial[name] for trial in trials if name in trial]
        component = Component(name, fitted, free, corrections[name], priors[name], tried, settings)
        rows[name] = component.source(count, bare.sigma(name) if name in model.lines else math.nan)
        rows[name].meta |= learned
    return rows


def run_stack(run: Run, settings: StackSettings) -> None:
    keep_freed_memory()
    run.selection.left_to_stage = True
    run.write([stack(run.read(RESULT_TABLES), settings)])
