"""What the bands say of the disc: its law, its size against theory, and its spectrum."""

import math
from typing import Any

import numpy as np

from revmap_cli.astro.disc import THIN_SLOPE, expected_disc_lag
from revmap_cli.astro.luminosity import positive
from revmap_cli.dataset import Source
from revmap_cli.numerics.lags.posterior import LEVELS
from revmap_cli.numerics.lags.verdicts import suspect
from revmap_cli.numerics.models.bandfit.law import Law, fit_law, judge_disc, judge_slope
from revmap_cli.numerics.models.bandfit.verdict import BandVerdict
from revmap_cli.settings.bandfit import BandSettings
from revmap_cli.stages.bandfit.bands import DRAWS, Measured, interval


def judged_disc(
    source: Source, found: Measured, centroids: list[np.ndarray], settings: BandSettings
) -> tuple[Measured, dict[str, Any]]:
    """The bands again, with those that lead the wrong way `suspect`, and the disc's columns.

    `centroids` has each band's resampled ones; with --quick it is empty.
    """
    inputs, used, draws = found.inputs, found.sound, found.draws
    pivot = inputs.wavelength[found.reference if used[found.reference] else np.argmax(used)]

    def law(lags: np.ndarray, slope: float | None, bands: np.ndarray = used) -> Law | None:
        ratio, at_edge = inputs.wavelength[bands] / pivot, inputs.at_balmer_edge[bands]
        return fit_law(ratio, lags[:, bands], at_edge, slope)

    thin, free = law(draws.mean, THIN_SLOPE), law(draws.mean[::4], None)
    measured = np.array([band.measured for band in found.verdicts])
    grows = judge_disc(thin, int((used & measured).sum()), np.array(found.asymmetry)[used])
    verdict = judge_slope(grows, thin, free) if thin else grows
    columns: dict[str, Any] = {f"disc_{k}": cell for k, cell in verdict.columns(True).items()}
    found = _doubt_leads(found, grows.detected)
    if thin is None:
        source.note(f"the disc's law is empty: {verdict.reason}")
        return found, columns
    stretch = 1 + inputs.redshift
    columns |= {"disc_wavelength": pivot, "disc_zero": thin.zero, "disc_scatter": thin.scatter}
    columns |= {"disc_chi2": thin.chi2, "disc_dof": thin.dof}
    columns |= interval("disc_size", thin.size) | interval("disc_size_rest", thin.size / stretch)
    columns |= interval("balmer_excess", thin.excess)
    if free:
        columns |= interval("disc_alpha", free.size) | interval("disc_beta", free.slope)
        columns |= {"disc_alpha_zero": free.zero} | interval("disc_alpha_excess", free.excess)
    if medians := law(draws.median, THIN_SLOPE):
        columns |= interval("disc_size_median", medians.size)
    if centroids:
        rng, known = source.rng(settings.seed, "disc"), [len(own) > 0 for own in centroids]
        drawn = np.transpose([rng.choice(c if len(c) else [0], DRAWS) for c in centroids])
        if classical := law(drawn, THIN_SLOPE, used & known):
            columns |= interval("disc_size_centroid", classical.size)
            columns |= interval("disc_centroid_excess", classical.excess)
            columns["disc_centroid_zero"] = classical.zero
    expected = _expected(source, settings, pivot / stretch) * stretch
    columns |= {"disc_size_thin": expected} | interval("disc_ratio", thin.size / expected)
    if math.isnan(expected):
        source.note("disc_ratio needs a redshift, mass and luminosity (--log-mbh, --log-lbol)")
    return found, columns | _spectrum(source, found)


def _doubt_leads(found: Measured, disc_detected: bool) -> Measured:
    """Light that is reprocessed further out is redder and later. The reverse is no echo.

    Within a detected disc, a reference that the Balmer continuum or a line delays may trail a
    redder band; so there only a lead over the bluest band counts.
    """
    inputs, reference, verdicts = found.inputs, found.reference, list(found.verdicts)
    wavelength = np.where(inputs.from_disc, inputs.wavelength, math.nan)
    bluest = not (wavelength < wavelength[reference]).any()
    if disc_detected and (not bluest or inputs.at_balmer_edge[reference]):
        return found
    redder = np.log(wavelength / wavelength[reference])
    for b, lag in enumerate(np.median(found.draws.median, axis=0)):
        if verdicts[b].verdict.detected and abs(redder[b]) > 0.03 and redder[b] * lag < 0:
            words = "redder and earlier" if lag < 0 else "bluer and later"
            words = f"it is {words} than the reference, as no echo is; check times and wavelengths"
            verdicts[b] = BandVerdict(suspect("reversed", words), False)
    return found._replace(verdicts=verdicts)


def _expected(source: Source, settings: BandSettings, wavelength_rest: float) -> float:
    """The thin disc's size. The mass is the option's, a catalogue's, or a detected line's."""
    meta = source.meta
    measured = positive(meta, "log_mbh") if source.text("verdict") in ("", "detected") else math.nan
    masses = (settings.log_mbh or math.nan, positive(meta, "log_mbh_virial"), measured)
    known = meta | {"log_mbh_virial": next((mass for mass in masses if mass > 0), math.nan)}
    if settings.log_lbol:
        known["log_lbol"] = settings.log_lbol
    return float(expected_disc_lag(known, wavelength_rest))


def _spectrum(source: Source, found: Measured) -> dict[str, float]:
    """The variable light's f_nu against wavelength, as a power law. A thin disc has -1/3."""
    if source.text("flux_unit") != "uJy":
        return {}
    used = found.sound
    amplitude = np.log(np.abs(found.draws.gain)[:, used])
    slopes = np.polyfit(np.log(found.inputs.wavelength[used]), amplitude.T, 1)[0]
    return interval("variable_slope", np.quantile(slopes, LEVELS))
