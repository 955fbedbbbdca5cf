"""A line's row of the lags table: its fit, and the size and mass that follow from it."""

import math
from typing import Any

from revmap_cli.astro.masses import MassRecipe, size_and_mass
from revmap_cli.dataset import Source
from revmap_cli.dataset.columns import TABLES
from revmap_cli.numerics.lags.prior import LagPrior
from revmap_cli.numerics.lags.verdicts import Verdict
from revmap_cli.stages.expected import Expected

_ENDS = ("_lo", "", "_hi")


def lag_row(
    source: Source,
    names: tuple[str, str],
    fit: dict[str, Any],
    verdict: Verdict,
    prior: LagPrior,
    expected: Expected,
    masses: MassRecipe,
) -> dict[str, Any]:
    """`names` are the line and its band, and `fit` holds the columns that the fit gave.

    The size and the mass come from the response's median where there is one. Virial factors are
    calibrated on cross-correlation centroids, which a tail moves as little as it does the median.
    """
    redshift, leads = source.number("redshift"), verdict.has("leads")
    lo, lag, hi = (fit.get(f"lag_median{end}", fit[f"lag{end}"]) for end in _ENDS)
    if math.isfinite(fit.get("velocity", math.nan)):
        # A velocity bin has a size, but no width and so no mass.
        sized = size_and_mass({"redshift": redshift}, "", (lo, lag, hi), leads=leads).columns
    else:
        sized, notes = size_and_mass(source.meta, names[0], (lo, lag, hi), masses, names[1], leads)
        for note in notes:
            source.note(note)
    stretch = 1 + redshift if redshift >= 0 else math.nan
    return {
        **dict.fromkeys(TABLES["lags"][1:], math.nan),
        "line": names[0],
        "lag_expected": expected.lag,
        **fit,
        **verdict.columns(flags=True),
        **sized,
        **{f"lag_rest{end}": fit[f"lag{end}"] / stretch for end in _ENDS},
        "line_band": names[1],
        "lag_prior": prior.shape,
        "lag_prior_source": expected.origin if prior.shape == "lognormal" else "",
        "lag_range_min": prior.lo,
        "lag_range_max": prior.hi,
    }
