"""Each band's cross-correlation with the reference: its peak, its centroid, and their errors."""

from typing import Any

import numpy as np

from revmap_cli.dataset import Source, Table, concat_tables
from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.curves.trends import Trend
from revmap_cli.numerics.lags.correlation import merge_repeats
from revmap_cli.numerics.models.bandfit.centroid import correlogram, resampled_lags
from revmap_cli.numerics.models.bandfit.verdict import GROSS
from revmap_cli.numerics.progress import counted
from revmap_cli.settings.bandfit import BandSettings
from revmap_cli.stages.bandfit.bands import Measured, percentiles


def cross_correlate(
    source: Source, found: Measured, settings: BandSettings
) -> tuple[list[np.ndarray], list[dict[str, Any]]]:
    """Each band's resampled centroids, and its columns. The correlograms go to the object."""
    trend, names = Trend(settings.detrend), found.inputs.names
    curves = [trend.removed(_kept(found, b)) for b in range(len(names))]
    reference, centroids, rows = curves[found.reference], [], []
    tables: list[Table] = []
    for b, (group, _) in enumerate(counted(found.groups.homes, "cross-correlating")):
        whole = correlogram(reference, curves[b], group.fit.state.model.max_lag)
        lags = np.zeros((2, 1))
        if b != found.reference:
            rng = source.rng(settings.seed, f"centroid {names[b]}")
            lags = resampled_lags(reference, curves[b], whole, rng)
        if not lags.size:
            source.note("lag_centroid is empty for a band whose correlation has no clear peak")
        rows.append(percentiles("lag_centroid", lags[0]) | percentiles("lag_peak", lags[1]))
        rows[b]["peak_correlation"] = min(whole.peak.height, 1.0)
        known = np.isfinite(whole.correlation)
        table = {"lag": whole.lag[known], "correlation": whole.correlation[known]}
        tables.append({"band": np.full(known.sum(), names[b])} | table)
        centroids.append(lags[0])
    band = np.repeat(names, list(map(len, centroids)))
    drawn = band != names[found.reference]
    source.tables["band_correlograms"] = concat_tables(tables)
    if drawn.any():
        lag = np.concatenate(centroids)[drawn]
        source.tables["band_centroids"] = {"band": band[drawn], "lag_centroid": lag}
    return centroids, rows


def _kept(found: Measured, band: int) -> LightCurve:
    group, k = found.groups.homes[band]
    points = group.fit.state.points
    kept = (points.variance - points.stated)[points.band == k] < GROSS**2
    return merge_repeats(LightCurve(*(column[kept] for column in found.inputs.curves[band])))
