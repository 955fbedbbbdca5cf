"""Simulate every band of a quasar: disc, diffuse continuum, iron, lines and host."""

import math

import numpy as np

from revmap_cli.astro import restframe
from revmap_cli.astro.magnitudes import MAG_PER_RELATIVE_FLUX as MAG
from revmap_cli.astro.relations import get_relation
from revmap_cli.astro.restframe import ECHO_LINES, WAVELENGTH, line_spectrum, recombination
from revmap_cli.dataset import Dataset, Source, concat_tables
from revmap_cli.numerics import simulate
from revmap_cli.numerics.gp.kernels import KERNELS
from revmap_cli.numerics.lags.responses import Response
from revmap_cli.settings.mock import LINE_SCALES, AllBandSettings
from revmap_cli.stages.each import for_each
from revmap_cli.stages.mock.surveys import (
    draw_campaign,
    draw_object,
    share_among_telescopes,
)
from revmap_cli.stages.multiband import MultiBand, usable_bands
from revmap_cli.stages.stale import forget_fits

_IRON_SCALE = 1.8
_DISC_DAYS = 2.0  # a thin disc's delay at 2500 A, for log L5100 = 45
# Observed days of delay that are simulated, without and with a tail.
_LONGEST, _LONGEST_TAIL = 4000.0, 16_000.0


def _plateaus(*stretches: tuple[float, float, float]) -> np.ndarray:
    inside = [level * (np.clip(WAVELENGTH, lo, hi) == WAVELENGTH) for lo, hi, level in stretches]
    return np.sum(inside, axis=0)


# Neither is the fit's: the gas is cooler, its edges are sharp, and iron comes in flat stretches.
_DIFFUSE = recombination(restframe.BALMER_EDGE, 10_000, 0) + 0.7 * recombination(
    restframe.PASCHEN_EDGE, 10_000, 0
)
_IRON = _plateaus(
    *((2250, 2650, 0.14), (2650, 3000, 0.12), (3100, 3500, 0.06)),
    *((4430, 4690, 0.12), (5100, 5450, 0.07)),
)
_LINES = np.array([line_spectrum(feature) for feature in ECHO_LINES.values()])


def mock_all_bands(dataset: Dataset, settings: AllBandSettings | None = None) -> Dataset:
    """Objects with photometry lend their epochs, errors, redshift and luminosity."""
    settings = settings or AllBandSettings()
    return for_each(dataset, lambda source: _simulate(source, settings))


def _simulate(source: Source, settings: AllBandSettings) -> None:
    rng = source.rng(settings.seed, "mock all bands")
    if not source.bands and settings.cadence == "campaign":
        draw_campaign(source, rng)
    elif not source.bands:
        draw_object(source, settings.cadence, rng)
    bands = usable_bands(source, fitting=False)
    forget_fits(source)
    times = [curve.time for curve in bands.curves]
    if settings.separate_nights:
        times = [np.sort(time + rng.integers(-6, 7, len(time))) for time in times]
    responses, shares = _echoes(source, bands, settings, rng)
    longest = _LONGEST_TAIL if settings.line_tails else _LONGEST
    reach = min(max(map(simulate.response_reach, responses)), longest)
    driver = _driver(source, bands.redshift, np.concatenate(times), reach, settings, rng)
    rest = bands.wavelengths / (1 + bands.redshift)
    gains = (rest / 2500) ** rng.normal(-0.6, 0.15) * rng.lognormal(0, 0.03, len(rest))
    # A galaxy of 10^44.3 erg/s at 5100 A, red, and fainter below the 4000 A break.
    host = settings.host * 10 ** (rng.normal(44.3, 0.25) - bands.log_l5100)
    host = host * (rest / 5100) ** 1.5 / (1 + (3900 / rest) ** 8)
    echoes = simulate.echoes(driver, responses, shares, times)
    others = _unrelated(times, bands, settings, rng)
    parts = []
    for b, (name, curve) in enumerate(zip(bands.names, bands.curves, strict=True)):
        level = gains[b] * echoes[b] + source.meta["true_amplitude"] / MAG * others[0][b]
        flux = ((np.exp(level) if settings.log_normal else 1 + level) + host[b]) / (1 + host[b])
        mean = float(np.mean(curve.flux))
        error = np.full(len(flux), settings.error) if settings.error else curve.error / mean
        flux += others[1][b]
        flux += simulate.photometric_noise(error, settings.extra_noise, settings.outliers, rng)
        band = np.full(len(flux), name)
        parts.append({"band": band, "mjd": times[b], "flux": mean * flux, "flux_err": mean * error})
    source.tables = {"photometry": concat_tables(parts)}
    if settings.telescopes > 1:
        share_among_telescopes(source, settings.telescopes, source.rng(settings.seed, "telescopes"))
    if settings.luminosity_error:
        source.meta["true_log_l5100"] = bands.log_l5100
        source.meta["log_l5100"] = rng.normal(bands.log_l5100, settings.luminosity_error)
        source.meta["log_l5100_source"] = "given"


def _echoes(
    source: Source, bands: MultiBand, settings: AllBandSettings, rng: np.random.Generator
) -> tuple[list[Response], np.ndarray]:
    """Every response, in observed days, and each band's share of it. Records the truth."""
    stretch, excess = 1 + bands.redshift, bands.log_l5100 - 45
    bentz = get_relation("bentz")
    slope = bentz.slope if settings.slope is None else settings.slope
    size = bentz.lag({"log_l5100": 45, "redshift": bands.redshift}) * 10 ** (slope * excess)
    # Half of the scatter's variance is common to an object's whole broad-line region.
    common, *own = rng.normal(0, settings.scatter / math.sqrt(2), len(ECHO_LINES) + 3)
    scales = {k: settings.scale * v for k, v in (LINE_SCALES | dict(settings.line_scales)).items()}
    lags = np.array([*scales.values(), _IRON_SCALE, settings.diffuse_scale])
    lags *= size * 10 ** (common + np.array(own))
    strengths = 10 ** rng.normal(-0.026, 0.15, len(ECHO_LINES) + 1)  # their mean is 1
    for (line, feature), strength in zip(ECHO_LINES.items(), strengths, strict=False):
        key = line.lower()
        source.meta[f"true_scale_{key}"] = scales[line]
        source.meta.pop(f"ew_{key}_err", None)
        source.meta.pop(f"ew_{key}", None)
        if settings.known_ew:
            source.meta[f"ew_{key}"] = strength * feature.ew
    response = settings.response * 10 ** (settings.response_slope * excess)
    iron = np.array(settings.iron_spectrum) if settings.iron_spectrum else _IRON
    spectra = np.vstack([response * _LINES, settings.iron * iron]) * strengths[:, None]
    spectra = np.vstack([spectra, settings.diffuse * _DIFFUSE])
    for line, share, factor in settings.line_tails:
        k = list(ECHO_LINES).index(line)
        spectra, lags = np.vstack([spectra, share * spectra[k]]), np.append(lags, factor * lags[k])
        spectra[k] *= 1 - share
    weights = np.vstack(
        [restframe.band_weights(curve, np.array([bands.redshift])) for curve in bands.filters]
    )
    delay = settings.disc * _DISC_DAYS * 10 ** (excess / 2 + rng.normal(0, 0.15)) * stretch
    discs = np.maximum(delay * weights @ (WAVELENGTH / 2500) ** (4 / 3), 1e-3)
    source.meta["true_disc_size"] = float(discs.min())
    responses = [simulate.shaped(settings.transfer, lag, settings.width) for lag in lags]
    responses += [simulate.shaped("lognormal", lag, 0.9) for lag in discs]
    shares = np.hstack([weights @ spectra.T, np.eye(len(discs))])
    return responses, shares / shares.sum(axis=1, keepdims=True)


def _driver(
    source: Source,
    redshift: float,
    epochs: np.ndarray,
    reach: float,
    settings: AllBandSettings,
    rng: np.random.Generator,
) -> simulate.Series:
    """The ionising continuum, in ln flux, as it varies at 2500 A."""
    amplitude = settings.amplitude or 0.19 * 10 ** rng.normal(0, 0.15)
    shapes = {
        "tau": settings.tau or (1 + redshift) * 300 * 10 ** rng.normal(0, 0.25),
        "gamma": settings.gamma or rng.uniform(0.7, 1.3),
    }
    kind = KERNELS[settings.model]
    source.meta["true_amplitude"] = amplitude
    shape = shapes.get(kind.shape_name) or kind.typical_shape(rng)
    source.meta[f"true_{kind.shape_name}"] = shape
    time = np.arange(epochs.min() - reach - 1, epochs.max() + 1, max(0.5, np.ptp(epochs) / 1e5))
    drawn = simulate.draw_process(kind(amplitude, shape), time, rng)
    return simulate.Series(time, drawn.value / MAG)


def _unrelated(
    times: list[np.ndarray], bands: MultiBand, settings: AllBandSettings, rng: np.random.Generator
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """For each band: slow changes of colour over the driver's amplitude, and each night's error."""
    nights, index = np.unique(np.round(np.concatenate(times) - 0.25), return_inverse=True)
    count, tilts = len(times), np.log(bands.wavelengths / 7000)
    walks = simulate.draw_walks(nights, settings.colour_tau * (1 + bands.redshift), count + 1, rng)
    grey = 0.7 * settings.extra_noise * rng.standard_normal(len(nights))
    rows = np.split(index, np.cumsum([len(time) for time in times])[:-1])
    slow = [tilts[b] * walks[at, -1] + 0.25 * walks[at, b] for b, at in enumerate(rows)]
    return [settings.colour * values for values in slow], [grey[at] for at in rows]
