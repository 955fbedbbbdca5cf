"""Each band's cross-correlation with the reference: its peak, its centroid, and their errors."""

from typing import Any

import numpy as np

from revmap_cli.dataset import Source, Table, concat_tables
from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.curves.trends import Trend
from revmap_cli.numerics.lags.correlation import Peak, merge_repeats
from revmap_cli.numerics.models.bandfit.centroid import correlogram, resampled_lags
from revmap_cli.numerics.models.bandfit.verdict import GROSS, beside_centroid
from revmap_cli.numerics.progress import counted
from revmap_cli.settings.bandfit import BandSettings
from revmap_cli.stages.bandfit.bands import Measured, percentiles

# A centroid depends on the slow trend if a freer one moves it by this many sigma, and by this
# share of the longer lag. Any detrending shortens a centroid somewhat (Welsh 1999).
_SIGMA, _MOVED = 3.0, 0.5


def cross_correlate(
    source: Source, found: Measured, settings: BandSettings
) -> list[dict[str, Any]]:
    """Each band's columns. The correlograms and the resampled centroids go to the object."""
    names, trend = found.inputs.names, found.inputs.trend
    kept, rows = [_kept(found, b) for b in range(len(names))], []
    tables: dict[str, list[Table]] = {"band_correlograms": [], "band_centroids": []}
    for b, (group, _) in enumerate(counted(found.groups.homes, "cross-correlating")):
        pair, max_lag = (kept[found.reference], kept[b]), group.fit.state.model.max_lag
        whole, lags = correlogram(*pair, trend, max_lag), np.zeros((2, 1))
        if b != found.reference:
            lags = resampled_lags(whole, source.rng(settings.seed, f"centroid {names[b]}"))
        row = percentiles("lag_centroid", lags[0]) | percentiles("lag_peak", lags[1])
        rows.append(row | {"peak_correlation": min(whole.peak.height, 1.0)})
        known = np.isfinite(whole.correlation)
        table = {"lag": whole.lag[known], "correlation": whole.correlation[known]}
        tables["band_correlograms"].append({"band": np.full(known.sum(), names[b])} | table)
        if not lags.size:
            source.note("lag_centroid is empty for a band whose correlation has no clear peak")
        elif b != found.reference:
            label = np.full(lags.shape[1], names[b])
            tables["band_centroids"].append({"band": label, "lag_centroid": lags[0]})
            for freer in _freer(trend, pair):
                _reach_to(source, rows[b], correlogram(*pair, freer, max_lag).peak, whole.peak)
    source.tables |= {name: concat_tables(parts) for name, parts in tables.items() if parts}
    return rows


def with_remarks(found: Measured, classical: list[dict[str, Any]]) -> Measured:
    """Each verdict's reason also speaks of a centroid that tells another story."""
    verdicts = list(found.verdicts)
    for b, row in enumerate(classical):
        levels = (row[f"lag_centroid{end}"] for end in ("_lo", "", "_hi"))
        verdicts[b] = verdicts[b]._replace(verdict=beside_centroid(verdicts[b].verdict, *levels))
    return found._replace(verdicts=verdicts)


def _freer(trend: Trend, pair: tuple[LightCurve, LightCurve]) -> set[Trend]:
    """A parabola in place of this trend; and for a constant, a level for each season."""
    seasonal = Trend.of(0, trend == Trend(), *(curve.time for curve in pair))
    return {trend._replace(degree=2), seasonal} - {trend, Trend()}


def _reach_to(source: Source, row: dict[str, Any], other: Peak, own: Peak) -> None:
    """Stretch the intervals to the `other` peak, if the slow trend decides between the two."""
    error = (row["lag_centroid_hi"] - row["lag_centroid_lo"]) / 2
    least = max(_SIGMA * error, _MOVED * max(abs(own.centroid), abs(other.centroid)))
    if abs(other.centroid - own.centroid) > least:
        source.note(
            "a lag_centroid depends on the slow trend, so its interval reaches to the value with "
            "more of that taken out (see --detrend, --detrend-seasons)"
        )
        for name, lag in (("lag_centroid", other.centroid), ("lag_peak", other.lag)):
            row[f"{name}_lo"] = min(row[f"{name}_lo"], lag)
            row[f"{name}_hi"] = max(row[f"{name}_hi"], lag)


def _kept(found: Measured, band: int) -> LightCurve:
    group, k = found.groups.homes[band]
    points = group.fit.state.points
    kept = (points.variance - points.stated)[points.band == k] < GROSS**2
    return merge_repeats(LightCurve(*(column[kept] for column in found.inputs.curves[band])))
