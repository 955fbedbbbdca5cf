"""Simulate every band of a quasar: disc, diffuse continuum, iron, lines and host."""

import math
from dataclasses import dataclass, field

import numpy as np

from revmap_cli.astro import restframe
from revmap_cli.astro.magnitudes import MAG_PER_RELATIVE_FLUX as MAG
from revmap_cli.astro.relations import get_relation
from revmap_cli.astro.restframe import ECHO_LINES, WAVELENGTH, line_spectrum, recombination
from revmap_cli.dataset import Dataset, Source, concat_tables
from revmap_cli.errors import UsageError
from revmap_cli.numerics import simulate
from revmap_cli.numerics.gp.kernels import KERNELS
from revmap_cli.numerics.lags.responses import Response
from revmap_cli.numerics.lags.shapes import SIMULATED
from revmap_cli.stages.each import for_each
from revmap_cli.stages.mock import check_positive
from revmap_cli.stages.mock.surveys import (
    POPULATIONS,
    draw_campaign,
    draw_object,
    share_among_telescopes,
)
from revmap_cli.stages.multiband import MultiBand, usable_bands
from revmap_cli.stages.sffit import check_choice
from revmap_cli.stages.stale import forget_fits

# Each line's lag over that of Bentz's relation for H-beta.
LINE_SCALES = {"Lyalpha": 0.3, "CIV": 0.4, "CIII": 0.7, "MgII": 1.2, "Hbeta": 0.8, "Halpha": 1.3}
REALISTIC = {"iron": 1.0, "host": 1.0, "response_slope": -0.2, "outliers": 0.005}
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


@dataclass(frozen=True)
class AllBandSettings:
    """`scale` multiplies every line's lag, after `line_scales` has replaced any of LINE_SCALES.

    `disc` is its delay over a thin disc's; `diffuse` the diffuse continuum over the disc at the
    Balmer edge, and `diffuse_scale` its lag over Bentz's. `iron` and `host` are 1 for a typical
    quasar. `response_slope` is d log response / d log L5100. `iron_spectrum` replaces the iron's
    ratio to the continuum, on the grid of astro.restframe. Each of `line_tails` is a line, the
    share of its response that is in a tail, and the tail's lag over that of the rest.
    `luminosity_error` is added to the recorded log L5100, in dex.
    """

    cadence: str = "stripe82"
    scale: float = 1.0
    line_scales: tuple[tuple[str, float], ...] = ()
    scatter: float = 0.2
    slope: float | None = None
    response: float = 1.0
    response_slope: float = 0.0
    known_ew: bool = False
    transfer: str = "lognormal"
    width: float = 0.55
    disc: float = 2.0
    diffuse: float = 0.25
    diffuse_scale: float = 0.3
    iron: float = 0.0
    host: float = 0.0
    model: str = "drw"
    amplitude: float | None = None
    gamma: float | None = None
    tau: float | None = None
    log_normal: bool = True
    colour: float = 0.2
    colour_tau: float = 150.0
    extra_noise: float = 0.01
    outliers: float = 0.0
    error: float | None = None
    separate_nights: bool = False
    seed: int = 0
    iron_spectrum: tuple[float, ...] = field(default=(), repr=False)
    line_tails: tuple[tuple[str, float, float], ...] = ()
    luminosity_error: float = 0.0
    telescopes: int = 1

    def __post_init__(self) -> None:
        check_choice("--cadence", self.cadence, (*POPULATIONS, "campaign"))
        check_choice("--transfer", self.transfer, SIMULATED)
        check_choice("--model", self.model, tuple(KERNELS))
        for line, scale in self.line_scales:
            check_choice("--line-scale", line, tuple(ECHO_LINES))
            check_positive("line_scale", scale)
        for line, share, factor in self.line_tails:
            check_choice("--line-tail", line, tuple(ECHO_LINES))
            if not (0 < share < 1 and 1 < factor < 1000):
                raise UsageError("--line-tail needs a share from 0 to 1, and a factor of 1 to 1000")
        for name in ("scale", "width", "diffuse_scale", "amplitude", "tau", "colour_tau", "error"):
            check_positive(name, getattr(self, name))
        for name in ("scatter", "response", "disc", "diffuse", "iron", "host"):
            check_positive(name, getattr(self, name), or_zero=True)
        for name in ("colour", "extra_noise", "outliers", "luminosity_error"):
            check_positive(name, getattr(self, name), or_zero=True)
        if self.gamma is not None and not 0 < self.gamma < 2:
            raise UsageError("--gamma must be between 0 and 2")
        if not abs(self.response_slope) + abs(self.slope or 0) < 4:
            raise UsageError("--slope and --response-slope must be between -2 and 2")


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
