"""Simulate light curves with known lags, or add a known echo to real ones."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import cycle, islice

import numpy as np

from revmap_cli.astro.luminosity import number
from revmap_cli.astro.magnitudes import MAG_PER_RELATIVE_FLUX as MAG
from revmap_cli.astro.relations import get_relation
from revmap_cli.dataset import Dataset, Source, concat_tables
from revmap_cli.errors import ObjectError, RevmapError
from revmap_cli.numerics import simulate
from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.curves.visits import SEEING_TIME
from revmap_cli.numerics.gp.interpolation import Interpolator
from revmap_cli.numerics.gp.kernels import KERNELS, DampedWalk, Kernel, PowerLaw
from revmap_cli.numerics.lags.prior import CUT, SIGMA_DEX
from revmap_cli.numerics.lags.responses import Response
from revmap_cli.settings.mock import MockSettings
from revmap_cli.stages import bands, sffit
from revmap_cli.stages.each import for_each
from revmap_cli.stages.mock.surveys import CADENCES, draw_epochs
from revmap_cli.stages.stale import DELAY_COLUMNS

_SURVEY_COLUMNS = ("status", "reason", "notes", "survey", "flux_unit", "flux_kind")
_MEAN_FLUX = 100.0
_COPY_STEP = 10 / 3600  # degrees of declination between the copies of a template
_FURTHER_LINE = 0.6  # each further line's lag, over the one before


def blanks(count: int, batch_size: int = 256) -> Iterator[Dataset]:
    """Objects with nothing but an id, for `mock` to fill in."""
    for first in range(0, max(count, 1), batch_size):
        numbers = range(first + 1, min(first + batch_size, count) + 1)
        yield Dataset.from_sources(Source({"object_id": f"mock{k:06d}"}) for k in numbers)


def repeated(templates: Iterable[Dataset], count: int, batch_size: int = 256) -> Iterator[Dataset]:
    """`count` objects that take the sound templates in turn. Each id gets its round's number."""
    sound = list(islice((s for batch in templates for s in batch if s.ok), count))
    if count and not sound:
        raise RevmapError("the input holds no sound object to copy epochs from")
    copies = (_copy(source, k // len(sound)) for k, source in zip(range(count), cycle(sound)))
    while batch := list(islice(copies, batch_size)):
        yield Dataset.from_sources(batch)


def _copy(template: Source, turn: int) -> Source:
    """Each copy is moved along the sky, or a stack would count all of them as one object."""
    meta = template.meta | {"object_id": f"{template.id}_{1 + turn}"}
    if abs(dec := number(meta, "dec")) <= 90 and turn:
        meta["dec"] = (dec + 90 + turn * _COPY_STEP) % 180 - 90
    return Source(meta, template.tables)


def split_catalogue(batches: Iterable[Dataset], catalogue: list[Dataset]) -> Iterator[Dataset]:
    """Yield only what a survey would give, and append the rest to `catalogue`."""
    for batch in batches:
        rows = batch.rows.items()
        catalogue.append(Dataset({k: v for k, v in rows if k not in _SURVEY_COLUMNS[2:]}))
        kept = {k: v for k, v in rows if k in (*_SURVEY_COLUMNS, "object_id", "ra", "dec")}
        yield replace(batch, rows=kept)


def mock(dataset: Dataset, settings: MockSettings | None = None) -> Dataset:
    """Objects with photometry lend their epochs and errors; blank ones get the cadence's."""
    settings = settings or MockSettings()
    return for_each(dataset, lambda source: _mock_object(source, settings))


def _mock_object(source: Source, settings: MockSettings) -> None:
    rng = source.rng(settings.seed, "mock")
    names, curves = _sampling(source, settings, rng)
    responses = _lines(source, settings, names, rng)
    reach = max(map(simulate.response_reach, responses))
    finest = np.clip(min(abs(float(response.lag)) for response in responses) / 200, 0.02, 0.5)
    time = simulate.fine_times(np.concatenate([curve.time for curve in curves]), reach, finest)
    source.meta = {name: value for name, value in source.meta.items() if name not in DELAY_COLUMNS}
    source.tables = {"photometry": source.tables["photometry"]} if settings.inject else {}
    if settings.inject:
        _inject(source, settings, names, curves, responses, time, rng)
    else:
        _simulate(source, settings, names, curves, responses, time, rng)


def _sampling(
    source: Source, settings: MockSettings, rng: np.random.Generator
) -> tuple[list[str], list[LightCurve]]:
    """The bands, continuum first, and their curves. Fills in the object's missing properties."""
    cadence, meta = CADENCES[settings.cadence], source.meta
    if source.bands:
        first = sffit.continuum_band(source, settings.continuum, settings.line_bands)
        others = [source.text("line_band")] if source.text("line_band") else source.bands
        names = [first, *(settings.line_bands or [band for band in others if band != first][:1])]
        curves = [bands.checked_curve(source, name) for name in names]
    else:
        names = [
            settings.continuum or cadence.bands[0],
            *(settings.line_bands or cadence.bands[1:]),
        ]
        curves = [
            LightCurve(time, np.full(len(time), _MEAN_FLUX), _MEAN_FLUX * error)
            for time, error in draw_epochs(cadence, len(names), rng)
        ]
        meta.update(survey=cadence.survey, flux_unit="uJy", flux_kind="total", line="Halpha")
        meta.update(ra=rng.uniform(0, 360), dec=rng.uniform(-30, 30))
        meta["fwhm"] = 4000 * 10 ** rng.normal(0, 0.15)
    if len(set(names)) < max(len(names), 2):
        raise ObjectError("no_band", "a mock needs a continuum band and a different line band")
    if not source.number("lag_expected") > 0:
        drawn = {"redshift": rng.uniform(*cadence.redshifts)}
        drawn["log_l5100"] = rng.normal(cadence.log_l5100, 0.35)
        for name, value in drawn.items():
            if math.isnan(source.number(name)):
                meta[name] = value
                if source.bands:
                    source.note(f"no lag_expected or {name}, so {name} was drawn at random")
        meta["lag_expected"] = get_relation("bentz").lag(meta)
    return names, curves


def _lines(
    source: Source, settings: MockSettings, names: list[str], rng: np.random.Generator
) -> list[Response]:
    """Draw each line's lag, and record the truth and what the fit is told."""
    meta, responses = source.meta, []
    claimed = settings.claimed_fraction or settings.line_fraction
    for k, band in enumerate(names[1:]):
        offset = rng.normal(0, SIGMA_DEX if settings.lags_from_prior else settings.scatter)
        while settings.lags_from_prior and abs(offset) > math.log10(CUT):
            offset = rng.normal(0, SIGMA_DEX)
        expected = meta["lag_expected"] * _FURTHER_LINE**k
        lag = settings.scale * expected * 10**offset
        lag = lag if settings.lag is None else settings.lag * _FURTHER_LINE**k
        responses.append(simulate.shaped(settings.transfer, lag, settings.width))
        end = f"_{band}" if k else ""
        meta.update({f"lag_expected{end}": expected, f"true_lag{end}": lag})
        meta[f"line_fraction{end}"] = math.nan if settings.pure_line else claimed
    meta.update(continuum_band=names[0], line_band=names[1], true_scale=settings.scale)
    meta.update(line_fraction_err=0.1 * meta["line_fraction"], line_fraction_source="mock")
    meta["true_line_fraction"] = math.nan if settings.pure_line else settings.line_fraction
    meta.pop("spectrum_mjd", None)
    return responses


def draw_kernel(settings: MockSettings, rng: np.random.Generator) -> Kernel:
    """The continuum's model, with typical values for what the settings leave open."""
    kind = KERNELS[settings.model]
    # The first two always draw, so that a seed's later numbers do not depend on the model.
    kinds: list[type[Kernel]] = [DampedWalk, PowerLaw, kind]
    shapes = {
        one: (one is kind and settings.shape)
        or getattr(settings, one.shape_name, None)
        or one.typical_shape(rng)
        for one in dict.fromkeys(kinds)
    }
    return kind(settings.amplitude or 0.17 * 10 ** rng.normal(0, 0.12), shapes[kind])


def _simulate(
    source: Source,
    settings: MockSettings,
    names: list[str],
    curves: list[LightCurve],
    responses: list[Response],
    time: np.ndarray,
    rng: np.random.Generator,
) -> None:
    kernel = draw_kernel(settings, rng)
    sffit.forget_fit(source)
    source.meta.update(
        {"true_amplitude": kernel.amplitude, f"true_{kernel.shape_name}": kernel.shape}
    )
    level = simulate.draw_process(kernel, time, rng).value / MAG
    continuum = simulate.Series(time, np.exp(level) if settings.log_normal else 1 + level)
    # The colour's long-term rms is a share of the continuum's, or of a power law's yearly rms.
    colour = DampedWalk(settings.colour * kernel.amplitude / MAG, settings.colour_tau)
    parts = []
    for name, curve, response in zip(names, curves, [None, *responses], strict=True):
        flux = continuum.at(curve.time)
        if response is not None:
            echo, fraction = simulate.echo(continuum, response, curve.time), settings.line_fraction
            flux = echo if settings.pure_line else (flux + fraction * echo) / (1 + fraction)
            if settings.colour:
                flux = flux + simulate.draw_process(colour, time, rng).at(curve.time)
        mean = float(np.mean(curve.flux))
        if not mean > 0:
            raise ObjectError("no_total_flux", f"{name} has no total flux to scale its errors by")
        error = np.full(len(flux), settings.error) if settings.error else curve.error / mean
        flux = flux + simulate.photometric_noise(
            error, settings.extra_noise, settings.outliers, rng
        )
        band = np.full(len(flux), name)
        parts.append(
            {"band": band, "mjd": curve.time, "flux": mean * flux, "flux_err": mean * error}
        )
    source.tables["photometry"] = concat_tables(parts)


def _inject(
    source: Source,
    settings: MockSettings,
    names: list[str],
    curves: list[LightCurve],
    responses: list[Response],
    time: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Add the echo of a continuum drawn from the process conditioned on the real continuum."""
    known = bands.relative(source, curves[0], names[0])
    if sffit.stored_kernel(source, names[0]) is None:
        sffit.fit_band(source, names[0], known, sffit.SfSettings())
    kernel = sffit.stored_kernel(source, names[0])
    assert kernel is not None
    bands.refuse_long(known, names[0], kernel)
    known, kernel, seeing = sffit.with_seeing(source, known, kernel)
    # A free draw, corrected by the interpolation of what it misses at the epochs.
    free = simulate.draw_process(kernel, time, rng)
    miss = known.flux - free.at(known.time) - known.error * rng.standard_normal(len(known.time))
    if seeing:
        miss -= seeing * simulate.draw_walks(known.time, SEEING_TIME, 1, rng).ravel()
    level = free.value + Interpolator(known, kernel, seeing=seeing).mean(time, miss)
    continuum = simulate.Series(time, 1 + level / MAG)
    table = dict(source.tables["photometry"])
    table["flux"] = table["flux"].astype(float)
    for name, curve, response in zip(names[1:], curves[1:], responses, strict=True):
        rows = table["band"] == name
        mean = MAG * bands.flux_scale(source, curve, name)
        echo = simulate.echo(continuum, response, table["mjd"][rows])
        table["flux"][rows] += settings.line_fraction * mean * echo
    source.tables["photometry"] = table
