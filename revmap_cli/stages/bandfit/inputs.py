"""Work out what to fit for one object: its usable bands, in order of wavelength."""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from revmap_cli.astro.dust import DUST_LIMIT
from revmap_cli.astro.filters import Filter
from revmap_cli.astro.shares import MAX_REDSHIFT
from revmap_cli.astro.wavelengths import XRAY_LIMIT, Passband, passbands
from revmap_cli.dataset import Source
from revmap_cli.errors import ObjectError
from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.curves.trends import Trend
from revmap_cli.settings.bandfit import BandSettings
from revmap_cli.stages.bands import FEWEST_EPOCHS, checked_curve

# Rest wavelengths, in A, of a band that the Balmer continuum's edge delays.
_BALMER_EDGE = (3000.0, 3800.0)
# The cost of one fit grows as the cube of its bands, so at most this many are fitted at once.
MOST_TOGETHER = 20
# A fit's memory grows as its points times its bands squared. At this limit it is about 4 GB.
_MOST_WORK = 5e7


class BandInputs(NamedTuple):
    """`left_out` has the reason for each band that cannot be fitted. `redshift` may be NaN.

    `dusty` is whether each band is taken to lie where hot dust outshines the disc.
    """

    names: list[str]
    curves: list[LightCurve]
    passbands: list[Passband]
    redshift: float
    left_out: dict[str, str]
    trend: Trend
    dusty: np.ndarray

    @property
    def wavelength(self) -> np.ndarray:
        return np.array([band.wavelength for band in self.passbands], float)

    @property
    def from_disc(self) -> np.ndarray:
        """Whether each band is known to lie in the ultraviolet or beyond."""
        return self.wavelength > XRAY_LIMIT

    @property
    def xrays(self) -> np.ndarray:
        return self.wavelength <= XRAY_LIMIT

    @property
    def at_balmer_edge(self) -> np.ndarray:
        rest = self.wavelength / (1 + np.nan_to_num(self.redshift))
        return (rest > _BALMER_EDGE[0]) & (rest < _BALMER_EDGE[1])


def band_inputs(
    source: Source,
    settings: BandSettings,
    own_filters: Mapping[str, Filter] | None,
    lines: Collection[str] = (),
) -> BandInputs:
    """`lines` are the bands that hold a line's own light curve, and no continuum."""
    redshift = source.number("redshift")
    if not (math.isnan(redshift) or 0 <= redshift <= MAX_REDSHIFT):
        raise ObjectError("bad_value", f"redshift is {redshift:g}; correct it, or give --redshift")
    curves, left_out, trend = _usable(source, settings, lines)
    given, survey = settings.given_wavelengths(), settings.filters or source.text("survey")
    options = {
        "wavelength": [*given],
        "in-disc": settings.in_disc,
        "not-in-law": settings.not_in_law,
    }
    for option, named in options.items():
        for band in sorted(set(named) - set(source.bands)):
            source.note(f"--{option} names {band}, but there is no such band")
    found = passbands(source.bands, survey, given, own_filters, _telescopes(source))
    known = dict(zip(source.bands, found, strict=True))
    names = sorted(curves, key=lambda name: np.nan_to_num(known[name].wavelength, nan=math.inf))
    if unknown := [name for name in names if math.isnan(known[name].wavelength)]:
        source.note(
            f"no wavelength for {', '.join(unknown)}, so the disc's law goes without; "
            "give --wavelength BAND=ANGSTROM"
        )
    for note in dict.fromkeys(filter(None, (known[name].note for name in names))):
        source.note(f"{note} (else give --wavelength BAND=ANGSTROM)")
    if any("assumed" in known[name].source for name in names):
        source.note("filter curves were assumed from the bands' names (see --filters)")
    ordered, bands = [curves[name] for name in names], [known[name] for name in names]
    rest = np.array([band.wavelength for band in bands]) / (1 + np.nan_to_num(redshift))
    dusty = (rest > DUST_LIMIT) & ~np.isin(names, settings.in_disc)
    if dusty.any():
        frame = "(observed, as there is no redshift) " if math.isnan(redshift) else ""
        source.note(
            f"bands beyond 1 micron {frame}are taken for dust, and kept out of the disc's law "
            "(see --in-disc)"
        )
    return BandInputs(names, ordered, bands, redshift, left_out, trend, dusty)


def _telescopes(source: Source) -> dict[str, str]:
    """Each band's telescopes, which may say whose W1 it is."""
    epochs = source.tables["photometry"]
    names = epochs.get("telescope", np.full(len(epochs["band"]), "")).astype(str)
    return {band: " ".join(np.unique(names[epochs["band"] == band])) for band in source.bands}


def _usable(
    source: Source, settings: BandSettings, lines: Collection[str]
) -> tuple[dict[str, LightCurve], dict[str, str], Trend]:
    wanted = dict.fromkeys(filter(None, [*(settings.bands or source.bands), settings.reference]))
    curves, left_out = {}, {}
    for band in (band for band in wanted if band not in lines):
        try:
            curves[band] = checked_curve(source, band)
        except ObjectError as error:
            if band == settings.reference or error.status not in (
                "too_few_epochs",
                "constant_flux",
            ):
                raise
            left_out[band] = error.reason
    by_season = settings.detrend_seasons and bool(curves)
    trend = Trend.of(settings.detrend, by_season, *(curve.time for curve in curves.values()))
    for band in list(curves):
        curves[band] = trend.informative(curves[band])
        if len(curves[band].time) < FEWEST_EPOCHS:
            left_out[band] = f"{band} has too few epochs in each season for --detrend-seasons"
            del curves[band]
    if settings.reference in left_out:
        raise ObjectError("too_few_epochs", left_out[settings.reference])
    if len(curves) < 2:
        why = "; ".join(left_out.values()) or f"it has only {', '.join(curves) or 'none'}"
        status = "too_few_epochs" if left_out else "no_band"
        raise ObjectError(status, f"a lag needs two bands, and {why}; add another with rm-clean")
    ends = np.array([curve.time[[0, -1]] for curve in curves.values()])
    company = ((ends[:, :1] < ends[:, 1]) & (ends[:, 1:] > ends[:, 0])).sum(1) - 1
    for band in np.array(list(curves))[company == 0].tolist():
        left_out[band] = f"{band} overlaps no other band in time; check their origins of time"
        del curves[band]
        if band == settings.reference or not company.any():
            raise ObjectError("no_overlap", left_out[band])
    if left_out:
        source.note("a band could not be used, and was left out; the table bands says why")
    longest = sorted(len(curve.time) for curve in curves.values())[-MOST_TOGETHER:]
    if (points := sum(longest)) * (len(longest) + 4) ** 2 > _MOST_WORK:
        raise ObjectError(
            "too_many_epochs",
            f"{points} epochs in {len(longest)} bands would not fit in memory; "
            "use --by-season, or choose fewer with --band",
        )
    return curves, left_out, trend
