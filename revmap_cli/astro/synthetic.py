"""A spectrum seen through filter curves: the paper's e and s (its section 4.1.2).

e = (line flux in the line band) / f_k and s = (the rest of that band) / f_k, where f_k is the flux
in the continuum band. All are f_nu, as the light curves are.
"""

import math
from collections.abc import Mapping

import numpy as np

from revmap_cli.astro.filters import Filter
from revmap_cli.astro.lines import FEATURES
from revmap_cli.astro.pairs import Pair
from revmap_cli.astro.shares import continuum

# In ln(wavelength): half the distance between the two closest lines, Hbeta and Hgamma.
_LINE_REACH = 0.055
_EDGE_BINS = 50
# With less of the continuum band than this, e and s would be the composite's, not the object's.
_LEAST_COVERAGE = 0.5


def _mean_flux(
    wavelength: np.ndarray, flux: np.ndarray, error: np.ndarray, curve: Filter, redshift: float
) -> tuple[float, float, float]:
    """A band's f_nu (times a constant), its error, and the share of the band that is covered.

    Past the spectrum's ends, the composite's continuum carries on from the last stretch.
    """
    at, weight = curve.samples
    seen = np.interp(at, wavelength, flux)
    blue, red = at < wavelength[0], at > wavelength[-1]
    for outside, edge in ((blue, slice(_EDGE_BINS)), (red, slice(-_EDGE_BINS, None))):
        if outside.any():
            level = np.median(flux[edge] / continuum(wavelength[edge] / (1 + redshift)))
            seen[outside] = level * continuum(at[outside] / (1 + redshift))
    bin_weight = curve(wavelength) * wavelength * np.gradient(wavelength) / curve.area
    noise = math.sqrt(float(np.sum((bin_weight * error) ** 2)))
    scale = curve.pivot**2
    return float(weight @ seen) * scale, noise * scale, float(weight[~(blue | red)].sum())


def band_columns(
    spectrum: Mapping[str, np.ndarray],
    redshift: float,
    pair: Pair,
    filters: Mapping[str, Filter],
    precision: float,
) -> dict[str, float | str]:
    """e, s and e/s from a binned spectrum whose line flux has the relative error `precision`."""
    wavelength, error = spectrum["wavelength"], spectrum["flux_lambda_err"]
    centre = FEATURES[pair.line].wavelength * (1 + redshift)
    line = np.where(abs(np.log(wavelength / centre)) < _LINE_REACH, spectrum["flux_line"], 0)
    curve = filters[pair.line_band]
    at, weight = curve.samples
    emitted = float(weight @ np.interp(at, wavelength, line, left=0, right=0)) * curve.pivot**2
    rest, rest_error, covered = _mean_flux(
        wavelength, spectrum["flux_lambda"] - line, error, curve, redshift
    )
    reference = reference_error = math.nan
    if pair.continuum_band in filters:
        reference, reference_error, also = _mean_flux(
            wavelength, spectrum["flux_lambda"], error, filters[pair.continuum_band], redshift
        )
        if also < _LEAST_COVERAGE:
            reference = math.nan
    rest, reference = (value if value > 0 else math.nan for value in (rest, reference))
    rest_precision = math.hypot(rest_error, emitted * precision) / rest
    e, s, fraction = emitted / reference, rest / reference, emitted / rest
    return {
        "line_band": pair.line_band,
        "continuum_band": pair.continuum_band,
        "line_fraction": fraction,
        # Light that is not line is continuum, so the two errors add with the same sign.
        "line_fraction_err": fraction * math.hypot(precision * (1 + fraction), rest_error / rest),
        "e": e,
        "e_err": e * math.hypot(precision, reference_error / reference),
        "s": s,
        "s_err": s * math.hypot(rest_precision, reference_error / reference),
        "band_coverage": covered,
    }
