"""What the bands say of the disc: its law, its size against theory, and its spectrum."""

import math
from typing import Any

import numpy as np

from revmap_cli.astro.disc import THIN_SLOPE, expected_disc_lag
from revmap_cli.astro.luminosity import positive
from revmap_cli.dataset import Source
from revmap_cli.numerics.lags.posterior import LEVELS
from revmap_cli.numerics.lags.verdicts import suspect
from revmap_cli.numerics.models.bandfit.law import fit_law, judge_disc
from revmap_cli.numerics.models.bandfit.verdict import BandVerdict
from revmap_cli.stages.bandfit.bands import Measured, interval
from revmap_cli.stages.bandfit.settings import BandSettings


def judged_disc(
    source: Source, found: Measured, settings: BandSettings
) -> tuple[Measured, dict[str, Any]]:
    """The disc's columns; and the bands again, with those that lead the wrong way `suspect`."""
    inputs, used = found.inputs, found.sound
    wavelength, at_edge = inputs.wavelength[used], inputs.at_balmer_edge[used]
    pivot = inputs.wavelength[found.reference if used[found.reference] else np.argmax(used)]
    ratio, draws = wavelength / pivot, found.draws
    thin = fit_law(ratio, draws.mean[:, used], at_edge, THIN_SLOPE)
    measured = np.array([band.measured for band in found.verdicts])
    verdict = judge_disc(thin, int((used & measured).sum()), np.array(found.asymmetry)[used])
    columns: dict[str, Any] = {f"disc_{name}": cell for name, cell in verdict.columns().items()}
    found = _doubt_leads(found, verdict.detected)
    if thin is None:
        source.note(f"the disc's law is empty: {verdict.reason}")
        return found, columns
    stretch = 1 + inputs.redshift
    columns |= {"disc_wavelength": pivot, "disc_zero": thin.zero}
    columns |= interval("disc_size", thin.size) | interval("disc_size_rest", thin.size / stretch)
    columns |= interval("balmer_excess", thin.excess) | {"disc_scatter": thin.scatter}
    if free := fit_law(ratio, draws.mean[::4, used], at_edge):
        columns |= interval("disc_alpha", free.size) | interval("disc_beta", free.slope)
        columns["disc_alpha_zero"] = free.zero
    if medians := fit_law(ratio, draws.median[:, used], at_edge, THIN_SLOPE):
        columns |= interval("disc_size_median", medians.size)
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
