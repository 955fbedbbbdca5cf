"""Scan the lag on a grid, marginalising the other parameters at each node.

Every lag is also tried with its sign reversed. The likelihood is given relative to the mean of the
rivals' with no echo: no line at all, and a line that varies by itself.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_ndtr

from revmap_cli.numerics.gp.laplace import Parameter, Peak, Prior, Slope, marginalise
from revmap_cli.numerics.gp.outliers import outlier_variance, widen
from revmap_cli.numerics.lags.line_verdict import LagPosterior
from revmap_cli.numerics.lags.posterior import cubic_weights, ln_sum
from revmap_cli.numerics.lags.prior import LagPrior
from revmap_cli.numerics.lags.responses import Response, Transfer
from revmap_cli.numerics.models.lagfit.line_strength import LineStrength
from revmap_cli.numerics.models.lagfit.model import PARTS, PairModel
from revmap_cli.numerics.models.lagfit.parameters import (
    FRACTION,
    GAIN,
    PAPER_PARAMETERS,
    PLACE,
    PRIORS,
    SEEING_PRIORS,
)
from revmap_cli.numerics.progress import Steps

_LABEL = "scanning lags"
_MAX_NODES = 300
_TOLERANCE = 0.15  # in ln L, between nodes
_RIVAL_TOLERANCE = 0.05  # in ln L; a rival's error is shared by every node
_BROAD = 0.4  # a response's rms width over its lag
_STRIDE = 4  # between the lags whose first steps guide the others
_OUTLIER_ROUNDS = 5
_NOISE = slice(PLACE["fast"], PLACE["white"] + 1)
# Signal over noise, in variance, beyond which rounding reaches the likelihood.
_WORST_CONDITION = 1e10


class Profile(NamedTuple):
    """The likelihood against lag, relative to no echo, with the other parameters' posterior.

    Arrays start with (2, lags): the lags as given, then negated. `ln_gaussian` is `ln_like` before
    the echo is required to be positive. `width` is the response's rms at each node, in days.
    """

    lag: np.ndarray
    ln_like: np.ndarray
    ln_gaussian: np.ndarray
    width: np.ndarray
    mode: np.ndarray
    covariance: np.ndarray


class Fitted(NamedTuple):
    """One node, and the other parameters that fit best there."""

    node: Any
    point: np.ndarray


class LagScan:
    """`strength` is None for a pure line. Without `extra_noise` the model is the paper's.

    If a line that varies by itself is to be a rival, `unrelated` is its response's rms width in
    days. `rival` is the likelier model with no echo, and `best` the best so far, echo or not.
    """

    def __init__(
        self,
        model: PairModel,
        strength: LineStrength | None,
        extra_noise: bool,
        priors: Mapping[str, Parameter] = PRIORS,
        unrelated: float = 0.0,
    ) -> None:
        self.model, self.strength, self._unrelated = model, strength, unrelated
        chosen = [priors[name] for name in (PRIORS if extra_noise else PAPER_PARAMETERS)]
        self.prior = Prior.of([*chosen, *(SEEING_PRIORS.values() if model.seeing else ())])
        if strength is not None:
            self.prior.mean[FRACTION], self.prior.sigma[FRACTION] = strength.undated()
        self.stated = model.line.error
        self.converged = True
        self.null = self._fit_null(_OUTLIER_ROUNDS if extra_noise else 0)
        nodes, fits = [model.no_echo()], [self.null]
        if unrelated:
            start = self.null.mode.copy()
            start[:, GAIN] *= 1 + start[:, FRACTION]  # so that s stays as it is
            nodes.append(model.unrelated(unrelated))
            fits.append(self._fit(nodes[1], start))
        self.without_echo, ln_evidence = fits, np.concatenate([fit.ln_evidence for fit in fits])
        self.ln_no_echo = float(ln_sum(ln_evidence) - np.log(len(fits)))
        likelier = ln_evidence.argmax()
        self.rival = self.best = Fitted(nodes[likelier], fits[likelier].mode)
        self._best = 0.0

    @property
    def outliers(self) -> np.ndarray:
        """Whether each of the line band's epochs has had its error widened."""
        return self.model.line.error > self.stated * (1 + 1e-9)

    @cached_property
    def ill_conditioned(self) -> bool:
        """Whether the line band's noise is so small that the fit cannot be trusted."""
        model = self.model
        white = model.terms(self.null.mode).weights[0, PARTS["white"]]
        signal = max(-2 * float(model.kernel(np.ptp(model.line.time))), np.var(model.line.flux))
        return bool(signal > _WORST_CONDITION * (np.median(model.line.error) ** 2 + white))

    def _give_up(self, nodes: np.ndarray) -> None:
        self.converged = False

    def _fit(self, node: Any, start: np.ndarray) -> Peak:
        peak = marginalise(
            lambda point, _: self.model.slope(point, node),
            start,
            self.prior,
            _RIVAL_TOLERANCE,
            unfinished=self._give_up,
        )
        if not np.isfinite(peak.ln_evidence[0]):
            raise np.linalg.LinAlgError("the covariance is not positive definite")
        return peak

    def _fit_null(self, rounds: int) -> Peak:
        """Fit with no line, and find the line band's outliers, which all lags then share."""
        model = self.model
        node, error = model.no_echo(), self.stated

        def judge(peak: Peak, added: np.ndarray) -> np.ndarray:
            return outlier_variance(*model.pulls(peak.mode, node), added)

        def refit(peak: Peak, added: np.ndarray) -> Peak:
            model.set_errors(np.sqrt(error**2 + added))
            # Outliers have swollen the noise terms, which would take many steps to shrink.
            start = peak.mode.copy()
            start[:, _NOISE] = np.minimum(start[:, _NOISE], self.prior.mean[_NOISE])
            return self._fit(node, start)

        peak, added = self._fit(node, self.prior.mean[None]), np.zeros(len(error))
        if rounds:
            peak = widen(peak, added, judge, refit, rounds).fit
        return peak

    def prior_at(self, lag: np.ndarray) -> tuple[Prior, np.ndarray]:
        """The other parameters' prior at each lag, and ln of the spectra's factor there."""
        mean, sigma = (np.tile(part, (len(lag), 1)) for part in self.prior[:2])
        ln_spectra = np.zeros(len(lag))
        if self.strength is not None:
            mean[:, FRACTION], sigma[:, FRACTION], ln_spectra = self.strength.at(lag)
        return Prior(mean, sigma, self.prior.reach), ln_spectra

    @property
    def positive(self) -> int:
        """The parameter that scales the echo, whose prior is cut at zero."""
        return GAIN if self.strength is None else FRACTION

    def evaluate(self, lag: np.ndarray, transfer: Transfer, near: Profile | None = None) -> Profile:
        """The profile at exactly these lags. `near` is one to start the fits from."""
        with Steps(_LABEL, len(lag)) as steps:
            return self._run(steps, lag, transfer, near)

    def _run(
        self, steps: Steps, lag: np.ndarray, transfer: Transfer, near: Profile | None = None
    ) -> Profile:
        steps.total = max(steps.total, steps.done + len(lag))
        parts: list[Profile] = []
        for part in self.model.batches(len(lag)):
            guide = near or (parts[-1] if parts else None)
            if near is None and len(parts) > 1 and len(parts[-1].lag) == 1:
                # One lag at a time, so the last two show where the next will peak.
                guide = parts[-1]._replace(mode=2 * parts[-1].mode - parts[-2].mode)
            parts.append(self._evaluate(lag[part], transfer, guide))
            steps.advance(len(lag[part]))
        return _join(parts)

    def _between_rivals(self, lag: np.ndarray) -> np.ndarray:
        """Where fits start. A short echo is like no line, and a long one like an unrelated line."""
        if not self._unrelated:
            return self.null.mode
        delay = np.abs(np.concatenate([lag, lag]))[:, None]
        share = delay / (delay + 2 * self._unrelated)
        return self.null.mode + share * (self.without_echo[1].mode - self.null.mode)

    def _first_steps(self, nodes: Any, start: np.ndarray, prior: Prior) -> np.ndarray:
        """Newton's first step changes smoothly with the lag, so a few nodes give it for all."""
        order = np.arange(len(start) // 2)
        few = np.arange(len(start)).reshape(2, -1)[:, 1::_STRIDE].ravel()
        taken, theirs = nodes.take(few), Prior(prior.mean[few], prior.sigma[few], prior.reach)
        peak = marginalise(lambda at, _: self.model.slope(at, taken), start[few], theirs, np.inf)
        steps = (peak.mode - start[few]).reshape(2, len(few) // 2, -1)
        return resample(order[1::_STRIDE], steps, order).reshape(start.shape)

    def _evaluate(self, lag: np.ndarray, transfer: Transfer, near: Profile | None) -> Profile:
        model, count, response = self.model, len(lag), transfer.at(lag)
        # A table cannot follow a cusp, nor give the precision that a pure line needs.
        smooth = transfer.share >= _BROAD and not model.pure_line
        nodes = model.nodes(response, tabulate=smooth)
        prior, ln_spectra = self.prior_at(np.concatenate([lag, -lag]))
        if near is not None:
            start = near.mode[:, np.abs(near.lag - lag[:, None]).argmin(1)].reshape(2 * count, -1)
        else:
            start = np.where(model.pure_line, prior.mean, self._between_rivals(lag))
            start[:, FRACTION] = prior.mean[:, FRACTION]
            if smooth and count > 2 * _STRIDE:
                start += self._first_steps(nodes, start, prior)

        def slope(point: np.ndarray, active: np.ndarray) -> Slope:
            whole = len(active) == 2 * count
            return model.slope(point, nodes if whole else nodes.take(active))

        null = self.ln_no_echo
        peak = marginalise(slope, start, prior, model.tolerance, self._best + null, self._give_up)
        ln_evidence = peak.ln_evidence + model.correction(peak.mode, nodes)
        ln_gaussian = np.maximum(ln_evidence + ln_spectra - null, -1e9)
        k = self.positive
        ln_like = ln_gaussian + log_ndtr(peak.mode[:, k] / np.sqrt(peak.covariance[:, k, k]))
        ln_like -= log_ndtr(prior.mean[:, k] / prior.sigma[:, k])
        top = ln_like[:count].argmax(keepdims=True)
        if ln_like[top] > self._best:
            self._best, self.best = ln_like[top].item(), Fitted(nodes.take(top), peak.mode[top])
        arrays = (ln_like, ln_gaussian, np.tile(response.width, 2), peak.mode, peak.covariance)
        return Profile(lag, *(a.reshape(2, count, *a.shape[1:]) for a in arrays))

    def scan(self, prior: LagPrior, transfer: Transfer) -> Profile:
        """Start from the prior's grid, and halve the intervals where that would misplace mass."""
        lag = prior.nodes(transfer.share, transfer.days)
        sparse = prior.centre is not None and transfer.share >= _BROAD
        with Steps(_LABEL, len(lag) * (0.7 if sparse else 1.2)) as steps:
            return self._scan(steps, lag, prior, transfer, sparse)

    def _scan(
        self, steps: Steps, lag: np.ndarray, prior: LagPrior, transfer: Transfer, sparse: bool
    ) -> Profile:
        if sparse:
            # A broad response leaves a weak object's profile so smooth that every other node can
            # be interpolated. Where the profile bends sharply, the node is computed after all.
            coarse = self._run(steps, lag[::2], transfer)
            sharp = prior.unresolved(coarse.lag, coarse.ln_like, self._best, 6 * _TOLERANCE)
            parts = [coarse, _between(coarse, prior, np.delete(np.arange(len(lag) // 2), sharp))]
            if len(sharp):
                parts.append(self._run(steps, lag[1::2][sharp], transfer, coarse))
            profile = _join(parts)
        else:
            profile = self._run(steps, lag, transfer)
        for _ in range(10):
            wanted = prior.unresolved(profile.lag, profile.ln_like, self._best, _TOLERANCE)
            more = prior.midpoints(profile.lag)[wanted[: max(_MAX_NODES - len(profile.lag), 0)]]
            if not len(more):
                break
            profile = _join([profile, self._run(steps, more, transfer, profile)])
        return profile


class ScannedLine(NamedTuple):
    """A line's grid fit. With several `transfers`, the width is sampled over their range.

    `false_alarm` is NaN for a pure line.
    """

    scan: LagScan
    transfers: list[Transfer]
    profile: Profile
    posterior: LagPosterior
    false_alarm: float = np.nan

    @property
    def ill_conditioned(self) -> bool:
        return self.scan.ill_conditioned


def _join(parts: list[Profile]) -> Profile:
    lag = np.concatenate([part.lag for part in parts])
    order = np.argsort(lag)
    arrays = zip(*(part[1:] for part in parts), strict=True)
    return Profile(lag[order], *(np.concatenate(array, axis=1)[:, order] for array in arrays))


def _between(profile: Profile, prior: LagPrior, intervals: np.ndarray) -> Profile:
    """Interpolate at the midpoints of these intervals of an even grid."""
    lag = prior.midpoints(profile.lag)[intervals]
    index, weights = cubic_weights(prior.to_axis(profile.lag), prior.to_axis(lag))
    arrays = [np.einsum("kn,skn...->sn...", weights, array[:, index]) for array in profile[1:-1]]
    # A cubic could make a covariance indefinite.
    ends = profile.covariance[:, intervals], profile.covariance[:, intervals + 1]
    return Profile(lag, *arrays, covariance=0.5 * (ends[0] + ends[1]))  # type: ignore[misc]


def mix(profiles: list[Profile], ln_weight: np.ndarray) -> Profile:
    """The weighted mean likelihood of variants of the model, on the union of their grids.

    The other parameters at each node are those of the variant that fits best there.
    """
    if len(profiles) == 1:
        return profiles[0]
    lag = np.unique(np.concatenate([profile.lag for profile in profiles]))
    # Grids that share a node may differ in its last digits, which would leave a cell of no width.
    lag = lag[np.diff(lag, prepend=-np.inf) > 1e-9 * np.ptp(lag)]
    stacked = []
    for arrays in zip(*(profile[1:] for profile in profiles), strict=True):
        pairs = zip(profiles, arrays, strict=True)
        stacked.append(np.array([resample(one.lag, array, lag) for one, array in pairs]))
    pick = (stacked[0].argmax(0), np.arange(2)[:, None], np.arange(len(lag)))
    ln_weight = (ln_weight - ln_sum(ln_weight))[:, None, None]
    ln_like, ln_gaussian = (ln_sum(array + ln_weight, 0) for array in stacked[:2])
    return Profile(lag, ln_like, ln_gaussian, *(array[pick] for array in stacked[2:]))


def resample(grid: np.ndarray, array: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Interpolate (2, grid, ...) linearly at `points`, holding the end values beyond the grid."""
    position = np.interp(points, grid, np.arange(len(grid)))
    left = np.minimum(position.astype(int), len(grid) - 2)
    share = (position - left).reshape(-1, *[1] * (array.ndim - 2))
    return array[:, left] * (1 - share) + array[:, left + 1] * share


def best_fit(profile: Profile, shape: str, lag: float) -> tuple[Response, np.ndarray]:
    """The response and the other parameters that fit best at one lag."""
    width, point = (resample(profile.lag, a, np.array([lag]))[0, 0] for a in profile[3:5])
    return Response(shape, lag, width), point
