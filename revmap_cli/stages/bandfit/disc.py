"""What the bands say of the disc: its law, its size against theory, and its spectrum."""

import math
from typing import Any

import numpy as np

from revmap_cli.astro.disc import THIN_SLOPE, expected_disc_lag
from revmap_cli.astro.extinction import extinction
from revmap_cli.astro.luminosity import positive
from revmap_cli.dataset import Source
from revmap_cli.numerics.lags.posterior import LEVELS
from revmap_cli.numerics.lags.verdicts import suspect
from revmap_cli.numerics.models.bandfit.law import Law, fit_law, judge_disc, judge_slope
from revmap_cli.numerics.models.bandfit.verdict import BandVerdict
from revmap_cli.settings.bandfit import BandSettings
from revmap_cli.stages.bandfit.bands import DRAWS, Measured, interval


def judged_disc(
    source: Source, found: Measured, classical: list[dict[str, Any]], settings: BandSettings
) -> tuple[Measured, dict[str, Any]]:
    """The bands again, with those that lead the wrong way `suspect`, and the disc's columns.

    `classical` has each band's columns from its cross-correlation; with --quick it is empty.
    """
    inputs, used, draws = found.inputs, found.in_law(settings), found.draws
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
    if classical:
        lo, lag, hi = (
            [row[f"lag_centroid{end}"] for row in classical] for end in ("_lo", "", "_hi")
        )
        half = source.rng(settings.seed, "disc").standard_normal((DRAWS // 2, len(lag)))
        drawn = lag + np.vstack([half, -half]) * np.subtract(hi, lo) / 2
        if centroids := law(drawn, THIN_SLOPE, used & np.isfinite(lag)):
            columns |= interval("disc_size_centroid", centroids.size)
            columns |= interval("disc_centroid_excess", centroids.excess)
            columns["disc_centroid_zero"] = centroids.zero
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
    """The slope of the variable light's ln f_nu against ln wavelength. A thin disc has -1/3.

    It comes from the bands' amplitudes, so the host does not enter.
    """
    if source.text("flux_unit") != "uJy":
        return {}
    wavelength, ebv = found.inputs.wavelength[found.sound], source.number("ebv")
    if not ebv >= 0:
        source.note("variable_slope needs the Milky Way's reddening; give --ebv (0 if taken out)")
        ebv = math.nan
    amplitude = np.log(np.abs(found.draws.gain)[:, found.sound])
    slopes = np.quantile(np.polyfit(np.log(wavelength), amplitude.T, 1)[0], LEVELS)
    dimming = 0.4 * math.log(10) * extinction(wavelength, 1.0)
    restored = slopes + ebv * np.polyfit(np.log(wavelength), dimming, 1)[0]
    return interval("variable_slope", restored) | interval("variable_slope_observed", slopes)
