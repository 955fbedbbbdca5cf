"""All of an object's usable bands, with their filter curves, its redshift and its luminosity."""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from revmap_cli.astro.filters import Filter, band_filters
from revmap_cli.astro.luminosity import luminosity
from revmap_cli.astro.pairs import Band
from revmap_cli.astro.shares import MAX_REDSHIFT, content
from revmap_cli.dataset import Source
from revmap_cli.errors import ObjectError
from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.stages import bands
from revmap_cli.stages.select.predict import fill_luminosity, need_redshift


class MultiBand(NamedTuple):
    """Bands run from blue to red."""

    names: list[str]
    curves: list[LightCurve]
    filters: list[Filter]
    redshift: float
    log_l5100: float

    @property
    def wavelengths(self) -> np.ndarray:
        return np.array([curve.pivot for curve in self.filters])


def usable_bands(
    source: Source,
    survey: str = "",
    own_filters: Mapping[str, Filter] | None = None,
    wanted: Collection[str] = (),
    fitting: bool = True,
) -> MultiBand:
    """Fills in the luminosity, and notes each band left out. Only `fitting` needs variation."""
    redshift = need_redshift(source)
    if not 0 <= redshift <= MAX_REDSHIFT:
        raise ObjectError(
            "bad_value", f"redshift is {redshift:g}; it must be 0 to {MAX_REDSHIFT:g}"
        )
    names = [name for name in source.bands if not wanted or name in wanted]
    filters, problems = band_filters(names, survey or source.text("survey"), own_filters)
    for remark in problems:
        source.note(remark)
    curves, status = {}, "too_few_bands"
    for name in sorted(filters, key=lambda name: filters[name].pivot):
        try:
            curve = bands.checked_curve(source, name) if fitting else source.curve(name)
            bands.flux_scale(source, curve, name)
            curves[name] = curve
        except ObjectError as error:
            source.note(f"band {name} was left out: {error.status.replace('_', ' ')}")
            problems.append(error.reason)
            status = error.status
    if len(curves) < 2:
        has = "1 usable band" if curves else "0 usable bands"
        why = problems[-1] if problems else "give rm-clean all of the object's bands"
        raise ObjectError(status, f"it has {has}, and an echo needs two: {why}")
    # What each band holds takes time to work out, and serves only to estimate a luminosity.
    needed = curves if math.isnan(luminosity(source.meta)[0]) else {}
    fill_luminosity(source, curves, {n: Band(content(filters[n], redshift)) for n in needed})
    if math.isnan(log_l := source.number("log_l5100")):
        raise ObjectError(
            "no_luminosity",
            "no luminosity, and no calibrated flux to estimate one from; add a column log_l5100 "
            "with rm-crossmatch, or give rm-clean the fluxes' --unit",
        )
    if not 38 < log_l < 50:
        raise ObjectError(
            "bad_value", f"log_l5100 is {log_l:.4g}; it must be log10 of erg/s, from 38 to 50"
        )
    if source.text("log_l5100_source") == "photometry":
        source.note("log_l5100 rests on the object's own photometry, host and dust included")
    return MultiBand(
        list(curves), list(curves.values()), [filters[n] for n in curves], redshift, log_l
    )
