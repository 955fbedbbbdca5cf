"""Fit every band's lag behind one driver: search, optimise, widen outliers, and look for rivals."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.curves.trends import Trend
from revmap_cli.numerics.gp.bands import BandLikelihood
from revmap_cli.numerics.gp.outliers import outlier_variance, widen
from revmap_cli.numerics.models.bandfit.campaign import Campaign
from revmap_cli.numerics.models.bandfit.model import BandModel, Values, mean_lag
from revmap_cli.numerics.models.bandfit.search import Search, choose_anchor, search
from revmap_cli.numerics.models.bandfit.state import State, optimize, restricted
from revmap_cli.numerics.progress import counted

# A band is searched again, against all the others, if another peak has this share of the height.
# It is small because a search, which takes the driver as known, is too sure of itself.
_DOUBT = 0.002
# The ln evidence with which a band follows the driver, and does not vary alone.
_FOLLOWS = 3.0
# A search's own ln evidence is rough. Above this it needs no check by a full fit.
_PLAINLY_FOLLOWS = 15.0
# The same for its gain in ln likelihood, of which a chance lag and gain can win about 10.
_PLAINLY_GAINS = 20.0
# With more bands than this, their widths pin one another down, and one start is enough.
_FEW = 3
# With fewer epochs than this in a typical band, the widths can peak in more than one place.
_SPARSE = 100
# The starts that seek those peaks: responses that are all narrow, and all wide.
_NARROW = {"base_width": np.array([-3.0]), "ln_width_slope": np.array([-2.5])}
_WIDE = {"base_width": np.array([1.0]), "ln_width_slope": np.array([-0.2])}
# These adapt to one such peak and would lead back to it, so they start from their priors.
_ADAPTED = ("ln_width", "ln_smoothing", "ln_own", "ln_own_time")
# The noise can peak in several places, so two shapes of response are compared at the same one.
_NOISE = ("ln_white", "ln_own", "ln_own_time", "shared", "shared_by_band")
# A freer trend moves a lag if it does so by this many sigma, and by this share of the lag.
_MOVED_SIGMA, _MOVED = 2.5, 0.2
# That fit needs this many nights for each of a trend's terms, and a gain of this many sigma.
_NIGHTS_A_TERM, _GAIN_SIGMA = 4, 3.0
# Seasons times bands times points, which sets the memory that a trend for each season needs.
_MOST_TERMS = 3e6


class Rival(NamedTuple):
    """Another peak of one band's lag, `offset` days from the first, with these odds against it."""

    offset: float
    ln_odds: float


class ContinuumFit(NamedTuple):
    """`follows` is whether each band shares its variation with the rest.

    `others` are the fit's other peaks: with narrower or wider responses, or symmetric ones. `drift`
    is how far, in days, a freer slow trend moves each band's mean and median lag, where it clearly
    does so.
    """

    state: State
    follows: np.ndarray
    searches: list[Search]
    rivals: dict[int, Rival]
    others: tuple[State, ...] = ()
    drift: np.ndarray | None = None


def fit_continuum(campaign: Campaign, max_lag: float, anchor: int | None = None) -> ContinuumFit:
    """Lags are searched against the `anchor`: by default, the band that best predicts the rest."""
    fit = _fit_against(campaign, max_lag, choose_anchor(campaign) if anchor is None else anchor)
    if anchor is None and campaign.count == 2 and not fit.follows.any():
        # Two bands predict each other alike, and a search against the smoother can miss the lag.
        other = _fit_against(campaign, max_lag, 1 - fit.state.model.anchor)
        return other if other.follows.all() else fit
    return fit


def _fit_against(campaign: Campaign, max_lag: float, anchor: int) -> ContinuumFit:
    lead, cadence = campaign.smooth[anchor], campaign.cadence
    searches = [
        search(campaign, b, lead.time, lead.flux / campaign.scale[anchor], max_lag)
        for b in range(campaign.count)
    ]
    plain = [abs(s.best) for s in searches if s.mass_beyond(s.best, cadence + abs(s.best)) < 0.1]
    widest = 3 * cadence + 1.5 * float(np.quantile([0, *plain], 0.9))
    visits = bool((campaign.points.visit >= 0).any())
    model = BandModel(anchor, campaign.noise, campaign.span, cadence, max_lag, widest, visits)
    start = model.unpack(model.pack({"base_width": np.zeros(1)}))
    others = [b for b in range(campaign.count) if b != anchor]
    for b in others:
        # A band that follows nothing would start at a chance lag, and a long one costs time.
        start_at(model, start, b, searches[b], searches[b].best * (searches[b].ln_bayes > 0))
    # The searches smooth nothing, which shrinks their gains; every band has an rms of 1.
    start["gain"] = np.where(
        [s.ln_bayes > 0 for s in searches], start["gain"].clip(1), start["gain"]
    )
    start["ln_white"] = np.log(np.maximum(campaign.excess_scatter(), 0.3 * campaign.noise))
    state = _robust_fit(State(model, campaign.points, model.pack(start)))
    if campaign.count <= _FEW:
        state = _or_narrow(state, start)

    rivals, follows = {}, np.ones(campaign.count, bool)
    for b in counted(others, "checking the lags"):
        if (
            searches[b].ln_bayes > _PLAINLY_FOLLOWS
            and searches[b].peak_beyond(*_peak(state, b), _DOUBT) is None
        ):
            continue
        found = searches[b] = _search_again(campaign, state, b)
        state, rival = _other_peak(state, b, found)
        if rival:
            rivals[b] = rival
        if found.ln_bayes < _PLAINLY_FOLLOWS:
            follows[b] = is_following(state, b)
    follows[anchor] = not others or follows[others].any()
    return ContinuumFit(state, follows, searches, rivals)


def _or_narrow(state: State, start: Values) -> State:
    """A late, narrow response can pass for a wide one and much variability of the band's own.

    Such a fit is tried again from narrow responses, and so is a wide one that did not converge.
    """
    model, values = state.model, state.values
    poor = (values["ln_own"] > np.log(0.15)) | (state.shortfall > 1)
    if not (poor & (values["width"] > 3 * model.cadence)).any():
        return state
    narrow = _NARROW | {"ln_own": np.minimum(start["ln_own"], np.log(0.1))}
    other = optimize(State(model, state.points, model.pack(start | narrow)), 0.3, longest=0.8)
    return _robust_fit(other) if other.value > state.value + 1 else state


def with_other_widths(fit: ContinuumFit, campaign: Campaign) -> ContinuumFit:
    """Fit again from narrow and from wide responses, and keep every peak, the highest as `state`.

    Sparse bands hardly tell a sharp driver behind wide responses from a smooth one behind narrow
    responses, and the two give different lags.
    """
    state, model = fit.state, fit.state.model
    if campaign.count < 2 or np.median(np.bincount(state.points.band)) >= _SPARSE:
        return fit
    fresh = {name: part for name, part in state.values.items() if name not in _ADAPTED}
    peaks = [state]
    for widths in (_NARROW, _WIDE):
        with suppress(np.linalg.LinAlgError):
            start = State(model, state.points, model.pack(fresh | widths))
            other = optimize(start, longest=0.8)
            if other.shortfall < 1 and all(_distinct(other, peak) for peak in peaks):
                peaks.append(other)
    best, *others = sorted(peaks, key=lambda peak: -peak.value)
    return fit._replace(state=best, others=tuple(others))


def _distinct(one: State, other: State) -> bool:
    """Whether they are over 2 sigma apart, by the curvature at the second."""
    step = one.theta - other.theta
    return bool(step @ other.curvature @ step > 4)


def with_symmetric(fit: ContinuumFit) -> ContinuumFit:
    """Fit the other extreme of shape. A top hat is near it, and a disc lies between the two."""
    state, model = fit.state, replace(fit.state.model, symmetric=True)
    theta = state.theta.copy()
    for _ in range(3):
        with suppress(np.linalg.LinAlgError):
            other = State(model, state.points, theta)
            # A fit that has far to go, and little left to gain, is lost already.
            other = optimize(
                other, max(0.3, (state.value - other.value) / 8), state.curvature, 0.8, _NOISE
            )
            if state.value - other.value > 5 + 4 * other.shortfall:
                break
            other = optimize(other, 0.3, state.curvature, 0.8, _NOISE)
            if other.shortfall < 1:
                return fit._replace(others=(*fit.others, other))
            theta = other.theta.copy()
        # The gradient loses its digits where the driver's smoothing meets a band's two times.
        theta[model.slices["ln_smoothing"]] += 0.15
    return fit


def with_drift(fit: ContinuumFit, campaign: Campaign) -> ContinuumFit:
    """Fit again with a parabola for each season, and see which lags depend on the slow trend.

    If slow variations are an echo too, the two fits agree within the second one's larger error.
    """
    state, points, freer = fit.state, fit.state.points, _freer_trend(campaign)
    if campaign.count < 2 or freer in (None, campaign.trend):
        return fit
    trends = campaign.trends(points.time, points.band, freer)
    other = optimize(State(state.model, points._replace(trends=trends), state.theta), 0.1)
    slopes = other.model.value_slopes(other.theta)
    lag_error, gain_error = (
        np.sqrt(np.einsum("pb,pb->b", slopes[name], other.covariance @ slopes[name]))
        for name in ("median", "gain")
    )
    before, after = (np.array([mean_lag(s.values), s.values["median"]]) for s in (state, other))
    least = np.maximum(_MOVED_SIGMA * lag_error, _MOVED * np.abs(before[1]))
    # A band that no longer follows the driver has only a chance lag.
    moved = (np.abs(after - before)[1] > least) & (other.values["gain"] > _GAIN_SIGMA * gain_error)
    return fit._replace(drift=np.where(moved, after - before, 0)) if moved.any() else fit


def _freer_trend(campaign: Campaign) -> Trend | None:
    """A parabola for each season, or else for the whole, if each band has the nights to spare."""
    times = [curve.time for curve in campaign.smooth]
    for trend in (Trend.of(2, True, *times), campaign.trend._replace(degree=2)):
        seasons = len(trend.breaks) + 1
        if seasons * campaign.count * len(campaign.points.time) < _MOST_TERMS and all(
            len(np.unique(np.floor(time))) >= _NIGHTS_A_TERM * trend.columns(time).shape[1]
            for time in times
        ):
            return trend
    return None


def _other_peak(state: State, band: int, found: Search) -> tuple[State, Rival | None]:
    """Optimise from the search's best lag away from the fitted one, and keep the higher peak."""
    model, (centre, reach) = state.model, _peak(state, band)
    lag = found.peak_beyond(centre, reach, _DOUBT)
    if found.ln_bayes < 0 or lag is None:
        return state, None
    start = model.unpack(state.theta.copy())
    start_at(model, start, band, found, lag)
    other = optimize(State(model, state.points, model.pack(start)), 0.1, state.curvature)
    offset, odds = other.values["median"][band] - centre, other.ln_evidence - state.ln_evidence
    if odds > 0:
        state, offset, odds = optimize(other), -offset, -odds
    return state, Rival(float(offset), odds) if abs(offset) > reach / 2 else None


def is_following(state: State, band: int) -> bool:
    """Whether one driver for all is e^3 times as probable as one for this band alone."""
    return bool(state.values["gain"][band] > 0 and _ln_follows(state, band) > _FOLLOWS)


def _ln_follows(state: State, band: int) -> float:
    """The evidence for one driver, over that for the band having a driver of its own."""
    alone = restricted(state, [band], 0.3)
    others = [b for b in range(len(state.model.noise)) if b != band]
    points = state.points.of_bands(others)
    # With the other bands' fit left as it is, and no charge for the band's lag and gain.
    rough = state.like.value - BandLikelihood(points, state.like.modes).value - alone.like.value
    if rough > _PLAINLY_GAINS:
        return rough
    rest = restricted(state, others, 1.5)
    return state.ln_evidence - sum(part.ln_evidence + part.shortfall for part in (rest, alone))


def _peak(state: State, band: int) -> tuple[float, float]:
    """A band's fitted lag, and how far from it that same peak may extend in a search."""
    model, lag = state.model, float(state.values["median"][band])
    index = model.slices["median"].start + band - (band > model.anchor)
    return lag, 3 * state.covariance[index, index] ** 0.5 + model.cadence + 0.3 * abs(lag)


def start_at(model: BandModel, values: Values, band: int, found: Search, lag: float) -> None:
    """Set the band's starting `values` from its search, at this `lag` in days."""
    values["median"][band], values["gain"][band], values["ln_width"][band] = lag, found.gain, 0.0
    values["ln_own"][band] = np.log(0.6 * found.own)
    values["ln_white"][band] = np.log(max(0.3 * model.noise[band], 0.5 * found.white))


def _search_again(campaign: Campaign, state: State, band: int) -> Search:
    """Search against the anchor's curve as all the other bands draw it."""
    points = state.points.of_bands(np.delete(np.arange(campaign.count), band))
    nodes = int(np.clip(3 * campaign.span / campaign.cadence, 200, 3000))
    time = np.linspace(-0.5, 0.5, nodes) * campaign.span
    driver = BandLikelihood(points, state.like.modes).curve(state.model.anchor, time)
    return search(campaign, band, time, driver, state.model.max_lag)


def _robust_fit(state: State) -> State:
    """Outliers are judged afresh as the noise settles, since the worst inflate it at first."""
    for tolerance in counted((3.0, 0.3, 0.1, 0.1), "fitting the bands"):
        state = optimize(state, tolerance, longest=0.8)
        widened = _widen(state)
        if widened is state and tolerance < 1:
            break
        state = widened
    return optimize(state)


def _widen(state: State) -> State:
    def judge(state: State, added: np.ndarray) -> np.ndarray:
        pull, precision, wanted = state.like.pull, state.like.precision, np.zeros_like(added)
        for b in range(len(state.model.noise)):
            own = state.points.band == b
            wanted[own] = outlier_variance(pull[own], precision[own], added[own])
        return wanted

    def refit(state: State, added: np.ndarray) -> State:
        return State(state.model, state.points.widened(added), state.theta)

    return widen(state, state.points.variance - state.points.stated, judge, refit, 6).fit
