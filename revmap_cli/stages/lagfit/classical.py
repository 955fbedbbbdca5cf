"""Measure an object's lags by cross-correlation, with resampled errors and simulated controls."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from revmap_cli.dataset import Source
from revmap_cli.errors import ObjectError
from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.curves.trends import Trend
from revmap_cli.numerics.gp.dense import trend_basis
from revmap_cli.numerics.lags import correlation
from revmap_cli.numerics.lags.correlation import Trials, find_peak, highest
from revmap_cli.numerics.lags.false_alarm import false_alarm
from revmap_cli.numerics.lags.line_verdict import MOST_FALSE_ALARM, by_chance, overlaps
from revmap_cli.numerics.lags.posterior import LEVELS
from revmap_cli.numerics.lags.responses import Response
from revmap_cli.numerics.lags.verdicts import Verdict, detected, suspect, unconstrained
from revmap_cli.numerics.models.pure_line.rival import Rival
from revmap_cli.numerics.models.pure_line.unrelated import unrelated_lines
from revmap_cli.numerics.progress import Steps, counted
from revmap_cli.settings.lagfit import LagSettings
from revmap_cli.stages.lagfit.grid import LineResult
from revmap_cli.stages.lagfit.inputs import LagInputs, LineInput

ESTIMATORS = {"iccf": correlation.iccf, "ccf-acf": correlation.ccf_minus_acf}
# Odds of 20 to 1 on the sign of the lag, as the likelihood asks.
_WRONG_SIGN = 0.05
_FEWEST_TRIALS = 50
_MOST_FAILED = 0.2
_LEAST_OVERLAP, _FAIR_OVERLAP = 0.1, 0.5


def correlate_lines(source: Source, inputs: LagInputs, settings: LagSettings) -> list[LineResult]:
    """Each line's lag is the median centroid of its resampled curves."""
    if settings.method == "iccf" and not settings.pure_line:
        source.note("without --pure-line, iccf gives the delay of the whole band, not of its line")
    if settings.method == "ccf-acf" and settings.pure_line:
        source.note("ccf-acf takes out a continuum that a --pure-line lacks; iccf suits it better")
    if settings.trials < _FEWEST_TRIALS:
        source.note(f"with fewer than {_FEWEST_TRIALS} --trials, the errors and verdict are rough")
    continuum = correlation.merge_repeats(inputs.continuum)
    return [_correlate(source, continuum, line, settings) for line in inputs.lines]


def correlogram(
    continuum: LightCurve, line: LightCurve, lo: float, hi: float, trend: Trend, method: str
) -> tuple[np.ndarray, np.ndarray]:
    """Lags of both signs, and the method's correlation at them. Times must not repeat."""
    # Every epoch is a knot of the interpolation, so here those within a night count too.
    cadence = min(float(np.median(np.diff(c.time))) for c in (continuum, line))
    span = max(line.time[-1] - continuum.time[0], continuum.time[-1] - line.time[0])
    lags = correlation.lag_nodes(lo, hi, cadence, span)
    whole = [Trials.of(c.time, c.flux, trend=trend) for c in (continuum, line)]
    return lags, ESTIMATORS[method](whole[0], whole[1], lags)[:, 0]


def _correlate(
    source: Source, continuum: LightCurve, line: LineInput, settings: LagSettings
) -> LineResult:
    curve, lo, hi = correlation.merge_repeats(line.curve), line.prior.lo, line.prior.hi
    trend = line.trend
    estimator, rng = ESTIMATORS[settings.method], source.rng(settings.seed, f"ccf {line.band}")
    lags, observed = correlogram(continuum, curve, lo, hi, trend, settings.method)
    searched = (lags >= lo) & (lags <= hi)
    peak = find_peak(lags, observed, searched)
    if math.isnan(peak.lag):
        raise ObjectError(
            "no_overlap", f"too few epochs of {line.band} overlap at lags of {lo:g} to {hi:g} d"
        )
    if np.isnan(observed[searched]).any():
        source.note("too few epochs overlap in part of the lag range, which was not searched")

    ahead = searched & (lags > 0) if hi > 0 else searched
    # A short overlap correlates well by chance, so it may not outvote the peak on the lag's sign.
    ends = np.clip(curve.time[[0, -1], None] - np.append(lags, peak.lag), *continuum.time[[0, -1]])
    shared = ends[1] - ends[0]
    either = (ahead | ahead[::-1]) & (shared[:-1] >= _FAIR_OVERLAP * shared[-1])
    centroids, reverse = [], []
    with Steps("cross-correlating", settings.trials * len(lags)) as steps:
        # The sampling cancels in ccf-acf's difference only if the bands keep the same visits.
        paired = settings.method == "ccf-acf"
        for pair in correlation.resampled(continuum, curve, settings.trials, rng, trend, paired):
            trials = estimator(*pair, lags)
            centroids += list(find_peak(lags, trials, searched).centroid)
            best = find_peak(lags, trials, either)
            side = np.where(np.isnan(best.centroid), best.lag, best.centroid)
            reverse += list(side <= 0 if hi > 0 else side >= 0)
            steps.advance(trials.size)
    draw = _without_echo(continuum, curve, peak.lag, trend, settings.method, rng)

    def heights(count: int) -> np.ndarray:
        sizes = counted(correlation.block_sizes(count, continuum, curve), "simulating")
        return np.concatenate([highest(estimator(*draw(n), lags[searched])) for n in sizes])

    # Fisher's transformation gives the heights a tail that can be extrapolated.
    chance = false_alarm(float(_fisher(peak.height)), lambda count: _fisher(heights(count)))

    found = np.array(centroids)[np.isfinite(centroids)]
    if len(found):
        lag_lo, lag, lag_hi, lo95, hi95 = np.quantile(found, [*LEVELS, 0.025, 0.975])
    else:
        source.note("no trial gave a centroid, so lag is the peak, and its interval the range")
        lag, lag_lo, lag_hi = peak.lag, min(lo, peak.lag), max(hi, peak.lag)
        lo95, hi95 = lag_lo, lag_hi
    row: dict[str, Any] = {"lag": lag, "lag_lo": lag_lo, "lag_hi": lag_hi, "lag_map": peak.lag}
    row.update(
        lag_lo95=lo95,
        lag_hi95=hi95,
        lag_centroid=peak.centroid,
        peak_correlation=peak.height,
        false_alarm=chance,
        reversed_share=float(np.mean(reverse)),
        failed_share=1 - len(found) / len(centroids),
    )
    seen = [*overlaps(continuum.time, curve.time, Response("delta", lag), Response("delta", 0.0))]
    gap = seen[0] < _LEAST_OVERLAP * seen[1]
    verdict = _judge(row, lo, hi, gap, settings.method == "iccf" and not settings.pure_line)
    if verdict.detected and settings.method == "ccf-acf":
        words = "the peak is high, but this method's false alarms and errors are not calibrated"
        verdict = unconstrained("uncalibrated", f"{words} (use --method grid)")
    if lag_lo < lo or lag_hi > hi:
        verdict = verdict.flagged("edge", words="the lag reaches beyond the edge of the lag range")
    if gap:
        verdict = verdict.flagged("gap")
    row |= verdict.columns(flags=True)

    reach = 1.5 * np.nanmax(np.abs([lo, hi, peak.start, peak.stop]))
    shown = np.isfinite(observed) & (np.abs(lags) <= reach)
    table = {"lag": lags[shown], "correlation": observed[shown]}
    nearest = np.searchsorted((lags[shown][1:] + lags[shown][:-1]) / 2, found)
    table["centroid_share"] = np.bincount(nearest, minlength=shown.sum()) / len(centroids)
    return LineResult(row, {"correlograms": table}, verdict)


def _fisher(height: np.ndarray | float) -> np.ndarray:
    return np.arctanh(np.clip(height, -0.9999, 0.9999))


def _judge(row: dict[str, Any], lo: float, hi: float, gap: bool, diluted: bool) -> Verdict:
    if row["false_alarm"] > MOST_FALSE_ALARM:
        return by_chance(row["false_alarm"])
    if row["reversed_share"] > 1 - _WRONG_SIGN:
        return suspect("leads", "negative lags correlate better: the line band seems to lead")
    if row["lag_hi"] < 0:
        return suspect("sign", "the line band leads, which no echo does: are the bands swapped?")
    if diluted:
        return suspect(
            "diluted", "the band's continuum pulls the peak toward zero (or give --pure-line)"
        )
    if not lo <= row["lag"] <= hi:
        return suspect("range", "the peak is significant")
    if row["failed_share"] > _MOST_FAILED:
        return unconstrained("no_peak", "many resampled curves have no whole peak")
    if row["reversed_share"] > _WRONG_SIGN or row["lag_lo"] <= 0:
        return unconstrained("symmetric", "negative lags correlate almost as well")
    if row["lag_hi"] - row["lag_lo"] > max((hi - lo) / 2, abs(row["lag"])):
        return unconstrained("spread", "the resampled lags spread over most of the range")
    if gap:
        return suspect("unseen", "the peak is significant")
    return detected("echo", "the peak beats both curves with no echo and negative lags")


def _without_echo(
    continuum: LightCurve,
    line: LightCurve,
    lag: float,
    trend: Trend,
    method: str,
    rng: np.random.Generator,
) -> Callable[[int], tuple[Trials, Trials]]:
    """A function that draws so many pairs which vary as the data do, but hold no echo.

    For iccf, the real continuum meets unrelated lines. For ccf-acf, the line band is the continuum
    with no delay, plus variability of its own: as much as the part of the real band that neither
    the continuum nor its echo at `lag` explains.
    """
    real, trends = (
        Trials.of(continuum.time, continuum.flux, trend=trend),
        trend_basis(line.time, trend),
    )
    follows = np.zeros(len(line.time))
    if method == "ccf-acf":
        terms = np.column_stack([np.interp(line.time - at, *continuum[:2]) for at in (0, lag)])
        terms -= terms.mean(0)
        gains = np.linalg.lstsq(terms, line.flux)[0]
        if gains[1] <= 0:  # not an echo
            gains = np.append(np.linalg.lstsq(terms[:, :1], line.flux)[0], 0)
        follows, line = gains.sum() * terms[:, 0], line._replace(flux=line.flux - terms @ gains)
    rival = Rival(line, trends)

    def draw(count: int) -> tuple[Trials, Trials]:
        flux = follows[:, None] + unrelated_lines(rival, count, rng)
        return real, Trials.of(line.time, flux, trend=trend)

    return draw
