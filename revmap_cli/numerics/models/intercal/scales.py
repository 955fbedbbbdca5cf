"""What the data can tell of each telescope's scale and offset, and their values and errors.

A Gaussian process will match any two curves, by their means and their roughness. Here a level
counts only if the two have epochs close in time, and a scale only if they saw the same variations.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.curves.lightcurve import LightCurve, robust_sigma
from revmap_cli.numerics.gp.screen import despiked
from revmap_cli.numerics.models.intercal.process import SharedProcess, fit

BOTH, SCALE, OFFSET = "both", "scale", "offset"
FEWEST_EPOCHS = 4
# A scale is parted from the offset if shared variations give it to this relative error.
SCALE_ERROR = 0.2
# A gap is bridged if it is within this share of the time span,
LONGEST_GAP = 0.1
# and is no longer than two mean steps between epochs, or the source should change across it by less
# than the noise and this share of its rms.
LARGEST_CHANGE = 0.5
# A fit that stopped this far below its peak, in ln, has not converged.
_UNCONVERGED = 0.5


class Rules(NamedTuple):
    """`total` marks the telescopes whose zero is that of the source's flux.

    `liking` is highest for the one that should be the reference if it is well observed, and
    infinite if it must be. `only` is SCALE or OFFSET to fit nothing else. Gaps of up to `bridge`
    days are always bridged.
    """

    total: np.ndarray
    liking: np.ndarray
    only: str = ""
    bridge: float = 0.0

    def of(self, telescopes: np.ndarray) -> Rules:
        return self._replace(total=self.total[telescopes], liking=self.liking[telescopes])


@dataclass(frozen=True)
class Group:
    """Telescopes on the scale of the one at index `reference`, as `scale` * flux + `offset`.

    `fitted` says what was fitted for each. `covariance` is that of all the ln scales and then all
    the offsets. `epochs` index the curve; `noise` is their whole white noise and `calibration` the
    error of their correction against the best-observed telescope, both after scaling.
    """

    telescopes: np.ndarray
    reference: int
    fitted: list[str]
    scale: np.ndarray
    offset: np.ndarray
    covariance: np.ndarray
    extra_noise: np.ndarray
    epochs: np.ndarray
    noise: np.ndarray
    calibration: np.ndarray
    outlier: np.ndarray
    converged: bool = True

    def on(self, k: int) -> Group:
        """The same on the scale of the group's kth telescope."""
        count, factor = len(self.scale), 1 / self.scale[k]
        offset = (self.offset - self.offset[k]) * factor
        less = np.eye(count) - np.eye(count)[k]
        jacobian = np.block(
            [[less, 0 * less], [-np.outer(offset, np.eye(count)[k]), factor * less]]
        )
        # Against a telescope whose scale is assumed, so is every other.
        fitted = [self.fitted[k] if how == BOTH else how for how in self.fitted]
        fitted[k] = BOTH
        return replace(
            self,
            reference=k,
            fitted=fitted,
            scale=self.scale / self.scale[k],
            offset=offset,
            covariance=jacobian @ self.covariance @ jacobian.T,
            extra_noise=self.extra_noise * factor,
            noise=self.noise * factor,
            calibration=self.calibration * factor,
        )


def nearest_gap(one: np.ndarray, other: np.ndarray) -> float:
    """The least time between an epoch of one sorted list and an epoch of another."""
    after = np.searchsorted(other, one)
    neighbours = other[np.clip([after - 1, after], 0, len(other) - 1)]
    return float(np.abs(neighbours - one).min())


def _near(one: np.ndarray, other: np.ndarray, bridge: float) -> bool:
    span = max(one[-1], other[-1]) - min(one[0], other[0])
    return nearest_gap(one, other) <= max(LONGEST_GAP * span, bridge)


def _worth(curve: LightCurve) -> float:
    """A count of epochs, discounted where noise hides the variations."""
    count = len(np.unique(curve.time))
    noise = float(np.median(curve.error))
    signal = 1 - (noise / max(robust_sigma(curve.flux), noise)) ** 2
    return count * max(signal, 0.1) if count >= FEWEST_EPOCHS else 0.0


class _Problem:
    """Telescopes to be tied to the first, and the units in which they are fitted."""

    def __init__(self, curves: list[LightCurve], rules: Rules) -> None:
        self.curves, self.rules = curves, rules
        self.centre = np.array([np.median(curve.flux) for curve in curves])
        error = np.array([np.median(curve.error) for curve in curves])
        spread = np.maximum([robust_sigma(curve.flux) for curve in curves], error)
        self.enough = np.array([len(np.unique(c.time)) >= FEWEST_EPOCHS for c in curves])
        self.by_scale = rules.total & rules.total[0] & (rules.only != OFFSET)
        ratio = np.divide(self.centre, self.centre[0], np.ones(len(curves)), where=self.by_scale)
        # Where the spreads belie that guess by far, the units differ or the offset is large.
        belied = self.enough & (np.abs(np.log(spread / spread[0] / ratio)) > np.log(10))
        self.unit = spread[0] * np.where(belied & (not rules.only), spread / spread[0], ratio)

        time, flux, errors = map(np.concatenate, zip(*curves, strict=True))
        self.order = order = np.argsort(time, kind="stable")
        owner = np.repeat(np.arange(len(curves)), [len(curve.time) for curve in curves])[order]
        self.span, unit = np.ptp(time), self.unit[owner]
        # The fit could not recover from errors that are far too small, so it starts above them.
        steps = np.array([robust_sigma(np.diff(c.flux)) if len(c.flux) > 2 else 0 for c in curves])
        # Spikes start as outliers, until the fit clears them.
        spikes = flux - np.concatenate([despiked(c.flux, c.error) for c in curves])
        self.start = SharedProcess(
            time=(time[order] - time.min()) / self.span,
            flux=(flux[order] - self.centre[owner]) / unit,
            error=errors[order] / unit,
            owner=owner,
            widened=(spikes[order] / unit) ** 2,
            typical_error=error / self.unit,
            ln_gain=np.log(spread[0] * ratio / self.unit) * ~belied,
            excess=np.log(1.3 + (0.2 * steps / error) ** 2),
            shape=np.log([3.0, 0.5, 0.005]),
        )

    def bridges(self, model: SharedProcess, tied: np.ndarray, k: int) -> bool:
        """Whether telescope k observed near enough in time to those tied."""
        known = tied[model.owner]
        own, others = model.time[model.owner == k], model.time[known]
        gap, bridge = nearest_gap(own, others), self.rules.bridge / self.span
        if gap <= bridge:
            return True
        noise = model.noise / model.gain[model.owner] ** 2
        signal = ((model.flux - model.levels[model.owner]) / model.gain[model.owner])[known]
        allowed = (LARGEST_CHANGE * robust_sigma(signal)) ** 2
        allowed += np.median(noise[known]) + np.median(noise[model.owner == k])
        spacing = np.ptp(others) / len(others)
        return _near(own, others, bridge) and (gap <= 2 * spacing or model.change(gap) <= allowed)

    def assumed_gains(
        self, model: SharedProcess, pivot: np.ndarray, base: int = 0
    ) -> dict[str, np.ndarray]:
        """Each ln g if it has no offset from telescope `base`, and if it has the same scale.

        Levels are compared where f is `pivot`.
        """
        level = self.centre + self.unit * (model.levels + model.gain * pivot)
        other = self.centre[base] + self.unit[base] * (
            model.levels[base] + model.gain[base] * pivot
        )
        usable = self.by_scale & self.by_scale[base] & (level > 0) & (other > 0)
        same = model.ln_gain[base] + np.log(self.unit[base] / self.unit)
        ratio = np.divide(level, other, np.full(len(same), np.nan), where=usable)
        return {SCALE: same + np.log(ratio), OFFSET: same}

    def reference(self, fitted: np.ndarray) -> int:
        """The telescope that is asked for, or else one that has total flux and is well tied."""
        liking, counts = self.rules.liking, np.array([len(curve.time) for curve in self.curves])
        sound = (fitted == BOTH) & (2 * counts >= counts[0])
        return int(np.lexsort((liking, sound, self.rules.total, np.isinf(liking)))[-1])


def _shared(
    model: SharedProcess, known: np.ndarray, k: int, mean: np.ndarray
) -> tuple[float, float]:
    """The error of ln g from the variations that `known` telescopes predict for telescope k,
    and the value of f at which its level is best known."""
    both = known | (np.arange(len(known)) == k)
    own = (model.owner == k)[both[model.owner]]
    pair = model.of(both)
    columns = np.column_stack([own, own * mean[both[model.owner]]]) * model.gain[k]
    white = pair.covariance.whiten(columns)
    pivot = white[:, 0] @ white[:, 1] / (white[:, 0] @ white[:, 0])
    information = np.sum((white[:, 1] - pivot * white[:, 0]) ** 2)
    return float(max(information, 1e-12) ** -0.5), float(pivot)


def _choose(estimate: float, error: float, assumed: dict[str, float]) -> str:
    """What to fit, given a free estimate of ln g and its values under each assumption."""
    if error < SCALE_ERROR:
        return BOTH
    misfit = {how: ((estimate - value) / error) ** 2 for how, value in assumed.items()}
    # A zero point is the usual difference, so it stands unless an offset is 2 sigma better.
    how = SCALE if misfit[SCALE] < misfit[OFFSET] + 4 else OFFSET
    return BOTH if misfit[how] > 9 and error < 2 * SCALE_ERROR else how


class _Ties(NamedTuple):
    """For each telescope, what can be fitted ("" for nothing) and the f at which its level is best
    known."""

    fitted: np.ndarray
    pivot: np.ndarray


def _grow(problem: _Problem, model: SharedProcess) -> _Ties:
    """Tie telescopes outwards from the first: by both terms while any can be, then by level."""
    count, only = len(problem.curves), problem.rules.only
    ties = _Ties(np.array([BOTH] + [""] * (count - 1), "U6"), np.zeros(count))
    levels_only = False
    while True:
        known = ties.fitted != ""
        waiting = [k for k in range(count) if not known[k] and problem.bridges(model, known, k)]
        if not waiting:
            return ties
        mean, found = model.predicted_by(known), {}
        for k in waiting:
            error, ties.pivot[k] = _shared(model, known, k, mean)
            assumed = {how: g[k] for how, g in problem.assumed_gains(model, ties.pivot).items()}
            measured = problem.enough[k] and not levels_only and not only
            found[k] = _choose(model.ln_gain[k], error if measured else np.inf, assumed)
        whole = {k: how for k, how in found.items() if how == BOTH}
        levels_only = not whole
        for k, how in (whole or found).items():
            ties.fitted[k] = how


def _covariance(model: SharedProcess, ties: _Ties, assumed_error: float) -> np.ndarray:
    """Of every ln g and then every level, against the first telescope's."""
    count = len(ties.fitted)
    # Only what the other telescopes foretell of its variations tells a telescope's gain.
    foretold = np.column_stack([model.predicted_by(np.arange(count) != k) for k in range(count)])
    columns = np.hstack([model.members * model.gain * foretold, model.members])
    # Each telescope's noise is itself estimated, which widens its errors as in Student's t.
    columns /= np.tile(np.sqrt(1 + 2 / model.members.sum(0)), 2)
    white = model.covariance.whiten(columns[:, 1:])
    prior = np.where(ties.fitted == BOTH, 1.0, assumed_error**-2)[1:]
    covariance = np.zeros((2 * count, 2 * count))
    covariance[1:, 1:] = np.linalg.inv(white.T @ white + np.diag(np.append(prior, [0] * count)))
    return covariance


def _calibrate(problem: _Problem, model: SharedProcess, ties: _Ties) -> Group:
    """The last fit, of telescopes that are all tied."""
    reference = problem.reference(ties.fitted)
    base = reference if ties.fitted[reference] == BOTH else 0
    count, unit, first = len(ties.fitted), problem.unit, problem.unit[0]

    def with_assumptions(model: SharedProcess) -> SharedProcess:
        gains = problem.assumed_gains(model, ties.pivot, base)
        cases = [(ties.fitted == how) & np.isfinite(gains[how]) for how in gains]
        return replace(model, ln_gain=np.select(cases, list(gains.values()), model.ln_gain))

    if (ties.fitted != BOTH).any():
        model = fit(with_assumptions(model), (ties.fitted == BOTH) & (np.arange(count) > 0))
        model = with_assumptions(with_assumptions(with_assumptions(model)))
    scale = first / (unit * model.gain)
    zero = problem.centre + unit * model.levels  # each telescope's flux where f is 0
    offset = zero[0] - scale * zero

    # ln scale is -ln g, and the offset is zero[0] - scale * zero.
    by_level = np.outer(np.ones(count), np.eye(count)[0]) * first - np.diag(scale * unit)
    jacobian = np.block([[-np.eye(count), 0 * by_level], [np.diag(scale * zero), by_level]])
    assumed_error = 1e-6 if problem.rules.only else SCALE_ERROR
    covariance = jacobian @ _covariance(model, ties, assumed_error) @ jacobian.T
    k = model.owner
    scaled = scale[k] * (problem.centre[k] + unit[k] * model.flux)
    # An outlier's flux says nothing of how far the source was from the pivot.
    scaled -= np.where(model.widened > 0, (scale * unit)[k] * model.noise * model.like.pull, 0)
    variance = covariance[k, k] * scaled**2 + 2 * covariance[k, count + k] * scaled
    variance += covariance[count + k, count + k]
    noise = np.sqrt(model.error**2 + model.widened + model.extra_variance[k])
    group = Group(
        telescopes=np.arange(count),
        reference=0,
        fitted=ties.fitted.tolist(),
        scale=scale,
        offset=offset,
        covariance=covariance,
        extra_noise=np.sqrt(model.extra_variance) * scale * unit,
        epochs=problem.order,
        noise=noise * (scale * unit)[k],
        calibration=np.sqrt(np.maximum(variance, 0)),
        outlier=model.widened > 0,
        converged=model.shortfall < _UNCONVERGED,
    ).on(reference)
    if base == reference or problem.rules.only:  # What was assumed holds to the last digit.
        group.offset[ties.fitted == SCALE], group.scale[ties.fitted == OFFSET] = 0.0, 1.0
    return group


def _within_reach(curves: dict[int, LightCurve], first: int, bridge: float) -> list[int]:
    """The telescopes that a chain of short gaps joins to the first. It saves hopeless fits."""
    reached = [first]
    while True:
        time = np.sort(np.concatenate([curves[k].time for k in reached]))
        more = [k for k in curves if k not in reached and _near(curves[k].time, time, bridge)]
        if not more:
            return reached
        reached += more


def intercalibrate(curve: LightCurve, owner: np.ndarray, rules: Rules) -> list[Group]:
    """Sort the telescopes, which `owner` numbers, into groups that can be put on one scale.

    A telescope that cannot be tied to any other is in no group.
    """
    rows = {k: np.flatnonzero(owner == k) for k in np.unique(owner).tolist()}
    left = {k: curve.take(own) for k, own in rows.items()}
    worth = {k: _worth(own) for k, own in left.items()}
    groups = []
    while len(left) > 1 and worth[first := max(left, key=worth.__getitem__)]:
        chosen = np.array(_within_reach(left, first, rules.bridge))
        while len(chosen) > 1:
            problem = _Problem([left[k] for k in chosen], rules.of(chosen))
            model = fit(problem.start, problem.enough & (chosen != first) & (not rules.only))
            ties = _grow(problem, model)
            if (ties.fitted != "").all():
                group = _calibrate(problem, model, ties)
                epochs = np.concatenate([rows[k] for k in chosen])[group.epochs]
                groups.append(replace(group, telescopes=chosen, epochs=epochs))
                break
            chosen = chosen[ties.fitted != ""]
        left = {k: own for k, own in left.items() if k not in chosen}
    return groups
