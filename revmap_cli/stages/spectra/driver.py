"""The light curve that drives the lines: the spectra's own continuum, or photometry."""

from collections.abc import Sequence

import numpy as np

from revmap_cli.astro.line_windows import CAMPAIGN_LINES, Window
from revmap_cli.astro.lines import spectral_line
from revmap_cli.astro.wavelengths import passbands
from revmap_cli.dataset import Source, Table
from revmap_cli.errors import ObjectError
from revmap_cli.numerics.curves.lightcurve import night_starts
from revmap_cli.numerics.models.spectra.integration import window_mean
from revmap_cli.readers.spectra import FIRST_MJD
from revmap_cli.stages.spectra.exposures import Nights
from revmap_cli.stages.spectra.lines import Measured, band_table

_LEAST_SNR = 5.0
_MARGIN = 200.0  # days before the first spectrum, in which photometry can still drive a line


def own_continuum(
    nights: Nights, name: str, line: Measured, stretch: float, given: Sequence[Window]
) -> tuple[Table, Window] | None:
    """The continuum's light curve for this line, and its observed window.

    There is none where the continuum was subtracted beforehand, or is lost in the noise.
    """
    nominal, usual = CAMPAIGN_LINES[name].driver
    choices = [(round(sum(window) / 2), window) for window in given] or [(nominal, usual)]
    choices = [(middle, (low * stretch, high * stretch)) for middle, (low, high) in choices]
    if not given:
        sides = (line.windows.red, line.windows.blue)
        choices += [(int(round(sum(side) / 2 / stretch, -1)), side) for side in sides]
    for middle, window in choices:
        if nights.series.covers(*window) and not _overlap(window, line.windows.line):
            flux, noise = window_mean(nights.series, window)
            level = np.nanmedian(flux)
            if level > max(
                _LEAST_SNR * np.nanmedian(noise), 0.03 * line.profile["flux_mean"].max()
            ):
                shared = flux * np.hypot(nights.scale_error, line.extra_error)
                return band_table(f"cont{middle}", nights.time, flux, noise, shared), window
    if given:
        raise ObjectError("no_continuum", "its spectra have no continuum in the --window given")
    return None


def _overlap(first: Window, second: Window) -> bool:
    return first[0] < second[1] and second[0] < first[1]


def _hour(time: np.ndarray) -> complex:
    """The mean time of day, as a phasor whose length is 1 if all epochs share it."""
    return complex(np.mean(np.exp(2j * np.pi * time)))


def match_clocks(source: Source, time: np.ndarray, julian: bool) -> None:
    """Put the object's photometry on the spectra's time axis, or fail the object.

    Photometry is often dated by a Julian date less its first digits. We restore them if the dates
    then overlap, and if the half day between a JD and an MJD is settled: by the column's name, or
    by spectra that are dated by JD too and were taken at the same hours of the night.
    """
    table, axis = source.tables["photometry"], source.text("time_axis")
    own, dated = table["mjd"], np.median(time) > FIRST_MJD
    if dated and not axis and np.median(own) > FIRST_MJD:
        return
    dates, settled = own, not dated  # two clocks with no dates are one, if they overlap
    if dated:
        shift = 1000 * round((np.median(time) - np.median(own)) / 1000)
        dates = own + shift - (0 if "MJD" in axis else 0.5)
        settled = "JD" in axis or (julian and (_hour(dates) * _hour(time).conjugate()).real > 0.3)
    if not (settled and dates.min() < time.max() and time.min() < dates.max()):
        raise ObjectError(
            "two_clocks",
            f"its photometry is dated near {np.median(own):.0f} and its spectra near "
            f"{np.median(time):.0f}; give both as MJDs, as with rm-clean --unit mjd=jd-2450000",
        )
    if dated:
        source.note(f"{dates[0] - own[0]:.1f} d was added to the photometry's times, to give MJDs")
        table["mjd"], source.meta["time_axis"] = dates, ""


def photometric_driver(source: Source, time: np.ndarray, fewest: int) -> str:
    """The band with most nights around the spectra's `time`, if it has `fewest`; else "".

    Of bands with nearly as many nights, the bluest is taken, since it varies most and first.
    """
    bands = [band for band in source.bands if not spectral_line(band)]
    nights = []
    for band in bands:
        own = source.curve(band).time
        own = own[(own > time.min() - _MARGIN) & (own < time.max() + 1)]
        nights.append(len(night_starts(own)) if len(own) else 0)
    waves = [one.wavelength for one in passbands(bands, source.text("survey"))]
    ranked = [
        (np.nan_to_num(wave, nan=np.inf), -count, band)
        for band, count, wave in zip(bands, nights, waves, strict=True)
        if count >= max(fewest, 0.8 * max(nights))
    ]
    return min(ranked)[2] if ranked else ""
