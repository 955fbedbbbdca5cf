"""The evidence for an echo at each lag, over the rival.

Given the continuum, the line has the mean g m and the covariance s (g0^2 V + U + N). m is the echo
of the continuum's posterior mean, and V is that echo's uncertainty. U is the covariance of the
line's own variability, and N holds the errors. g0 is the gain at which the echo would vary as much
as the line does, and g has a normal prior about it. Both g and s are marginalised in closed form.

m is computed for every response. V changes slowly with the lag and the shape, so it is computed
only at a few anchor lags, for an exponential response, and ln L is interpolated between those.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.special import log_ndtr

from revmap_cli.numerics.curves.lightcurve import LightCurve, bin_nightly
from revmap_cli.numerics.curves.visits import BETWEEN_NIGHTS, visit_cadence
from revmap_cli.numerics.gp.celerite import Semiseparable
from revmap_cli.numerics.gp.dense import trend_basis
from revmap_cli.numerics.gp.likelihood import Likelihood
from revmap_cli.numerics.gp.modes import Modes
from revmap_cli.numerics.lags.chains import Chains, Lengths, run_chains
from revmap_cli.numerics.lags.false_alarm import false_alarm
from revmap_cli.numerics.lags.family import Family
from revmap_cli.numerics.lags.line_verdict import LagPosterior
from revmap_cli.numerics.lags.posterior import cell_widths, ln_sum
from revmap_cli.numerics.lags.prior import LagPrior
from revmap_cli.numerics.lags.responses import Transfer
from revmap_cli.numerics.models.pure_line.driver import Driver
from revmap_cli.numerics.models.pure_line.rival import (
    PRIOR_EPOCHS,
    Rival,
    ln_marginal,
    volume_of,
    with_unit_rms,
)
from revmap_cli.numerics.models.pure_line.unrelated import unrelated_lines
from revmap_cli.numerics.progress import counted

# The line's own variability is equally likely to be a slow drift, or each of these echoes of an
# unseen copy of the continuum: its share of the variance, and its smoothing over the echo's.
_UNSEEN = ((0.5, 1.0), (0.12, 0.4), (0.03, 0.12), (0.001, 0.4))
_DRIFT_SHARE = 0.7
_GAIN_SPREAD = 0.28  # over g0
# That prior is centred on the data, and is narrower than the rival's on its amplitude. Without this
# factor, which was measured on mocks, unrelated lines would have a mean Bayes factor of about 2.
_CENTRING = 0.5
# Anchors are this far apart in ln lag. Their response fades over this share of the lag.
_ANCHOR_STEP, _FADING = 0.6, 0.55
# The response under which simulated lines and the real one are compared.
_TESTED = Family({Transfer("lognormal", 0.5): 1.0})
# An unrelated line seldom gains this much ln evidence from the whole family of responses.
_MARGIN = 1.5
_FEWEST_PAIRED = 8
_TOLERANCE = 0.15  # in ln L, between nodes
_MOST_NODES = 200
# With fewer epochs than this in all, the anchors' factorisations are kept.
_MOST_KEPT = 1000
# Simulated lines are taken in blocks of about this many fluxes, which bounds the memory.
# Each block factorises a long curve afresh, so it must hold enough lines to pay for that.
_BLOCK, _FEWEST_AT_ONCE = 150_000, 50
# The loads, on the continuum and on the line, of a mode that only the line has.
_LINE_ONLY = np.array([[0.0], [1.0]])


class Echoes(NamedTuple):
    """At each [lag, member of the family, line]: ln L, and the gain with its error."""

    ln_like: np.ndarray
    gain: np.ndarray
    gain_err: np.ndarray


class Profile(NamedTuple):
    """`ln_like` is (2, lags), over the rival's: for the lags as given, then negated.

    `members` holds the first of those for each member of the family, and the others are the mean
    and the error of the gain.
    """

    lag: np.ndarray
    ln_like: np.ndarray
    members: np.ndarray
    gain: np.ndarray
    gain_err: np.ndarray


class Conditional(NamedTuple):
    """The line's covariance given the continuum, as a part of their joint one."""

    fit: Likelihood
    rows: np.ndarray  # of the line's epochs, among all
    size: int
    volume: float

    def split(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As `Likelihood.split`, for columns at the line's epochs."""
        padded = np.zeros((self.size, columns.shape[1]))
        padded[self.rows] = columns
        return self.fit.split(padded)


class LineFit:
    """One line, in any unit of flux, against the continuum. Its `rival` may be given."""

    def __init__(self, driver: Driver, line: LightCurve, rival: Rival | None = None) -> None:
        if rival is None:
            # A night's exposures share errors, which would pass for the line's own variability.
            if visit_cadence(line.time) > 2 * BETWEEN_NIGHTS:
                line = bin_nightly(line)
            trends = trend_basis(line.time, driver.trend)
            if np.count_nonzero(shared := driver.shared_errors(line.time)) >= _FEWEST_PAIRED:
                trends = np.column_stack([trends, shared / np.linalg.norm(shared)])
            rival = Rival(line, trends)
        self.driver, self.rival, self.line = driver, rival, rival.line
        self._trends = block_diag(driver.trends, rival.trends)
        span = float(np.ptp(line.time))
        drift = Modes.of(np.ones(1), np.array([2 / span])).smoothed(span / 5)
        self._drift = with_unit_rms(drift, line.time).scaled(_DRIFT_SHARE * rival.rms**2)
        self._anchors: dict[float, tuple[float, list[Conditional]]] = {}

    def conditionals(
        self, lag: float, error: np.ndarray | None = None
    ) -> tuple[float, list[Conditional]]:
        """g0, and the covariances for an exponential response of this mean `lag`.

        There is one for each kind of own variability. Given the line's `error`, there is only one,
        which has those errors and no own variability.
        """
        driver, fading = self.driver, _FADING * max(abs(lag), 0.1 * self.driver.cadence)
        gain = self.rival.rms / driver.echo_rms(lag, self.line.time)
        modes = driver.modes.with_echo(fading, gain)
        if error is None:
            unseen = (driver.modes.smoothed(k * fading).scaled(f * gain**2) for f, k in _UNSEEN)
            kinds, error = [*unseen, self._drift], self.line.error
        else:
            kinds = [self._drift.scaled(0)]
        # A line that leads is one that follows, with time reversed.
        sign, known = math.copysign(1, lag), len(driver.curve.time)
        time = np.append(sign * driver.curve.time, sign * self.line.time - abs(lag) + fading)
        order = np.argsort(time, kind="stable")
        band, rows = (order >= known).astype(int), np.argsort(order)[known:]
        noise = np.append(driver.curve.error, error)[order] ** 2
        time, trends, found = time[order], self._trends[order], []
        for kind in kinds:
            both = modes._replace(
                rates=np.append(modes.rates, kind.rates),
                left=np.hstack([modes.left, _LINE_ONLY * kind.left]),
                right=np.hstack([modes.right, _LINE_ONLY * kind.right]),
            )
            fit = Likelihood(Semiseparable.of(both, time, band, noise), trends, np.zeros(len(time)))
            volume = volume_of(fit) - volume_of(driver.alone)
            found.append(Conditional(fit, rows, len(time), volume))
        return gain, found

    def _at_anchor(
        self, anchor: float, echoes: np.ndarray, mixing: np.ndarray, lines: np.ndarray
    ) -> Echoes:
        """`echoes` is [epoch, lag, part], and `lines` is [epoch, line]."""
        usual, conditionals = self._anchors.get(anchor) or self.conditionals(anchor)
        if len(self._trends) <= _MOST_KEPT:
            self._anchors[anchor] = usual, conditionals
        size, count, parts = echoes.shape
        columns, cut = np.hstack([echoes.reshape(size, -1), lines]), count * parts
        rows = []
        for conditional in conditionals:
            white, weighed = conditional.split(columns)
            first, second = (a[:, :cut].reshape(-1, count, parts) for a in (white, weighed))
            gram = first.transpose(1, 2, 0) @ second.transpose(1, 0, 2)
            score = (white[:, :cut].T @ weighed[:, cut:]).reshape(count, parts, -1)
            chi2 = np.einsum("ns,ns->s", white[:, cut:], weighed[:, cut:])
            rows.append((gram, score, chi2[None, None], [[[conditional.volume]]]))
        gram, score, chi2, volume = map(np.array, zip(*rows, strict=True))

        information, score = ((mixing @ gram) * mixing).sum(-1)[..., None], mixing @ score
        prior = (_GAIN_SPREAD * usual) ** -2
        precision = information + prior
        gain = (score + prior * usual) / precision
        chi2 = np.maximum(chi2 + prior * usual**2 - gain**2 * precision, 0)
        freedom = self.rival.freedom
        ln_like = ln_marginal(volume + np.log(precision / prior), chi2, freedom)
        error = np.sqrt((PRIOR_EPOCHS + chi2) / (PRIOR_EPOCHS + freedom) / precision)
        doubtful = gain < 4 * error
        ln_like[doubtful] += log_ndtr(gain[doubtful] / error[doubtful])  # g > 0
        total = ln_sum(ln_like, 0)
        weight = np.exp(ln_like - total)
        return Echoes(
            total + math.log(_CENTRING / len(rows)), *((weight * a).sum(0) for a in (gain, error))
        )

    def forget(self) -> None:
        """Free the factorisations that were kept."""
        self._anchors.clear()

    def evaluate(self, lag: np.ndarray, family: Family, lines: np.ndarray | None = None) -> Echoes:
        """At these lags, of either sign, for the real line or for the columns of `lines`."""
        lines = self.line.flux[:, None] if lines is None else lines
        unit = self.driver.cadence / 2
        position = np.arcsinh(lag / unit) / _ANCHOR_STEP
        echoes = self.driver.echoes(family.histograms(lag), self.line.time)
        found = np.zeros((3, len(lag), len(family.members), lines.shape[1]))
        anchors = np.unique([np.floor(position), np.ceil(position)])
        for index in counted(anchors, "scanning lags"):
            weight = 1 - np.abs(position - index)
            near, anchor = weight > 0, unit * math.sinh(index * _ANCHOR_STEP)
            part = self._at_anchor(anchor, echoes[:, near], family.mixing, lines)
            found[:, near] += weight[near, None, None] * np.array(part)
        return Echoes(*found)

    def profile(self, lag: np.ndarray, family: Family, longest: float) -> Profile:
        """At exactly these lags, for responses whose mean is at most `longest`."""
        both = np.concatenate([lag, -lag])
        ln_like, gain, error = (part[..., 0] for part in self.evaluate(both, family))
        ln_like -= self.rival.ln_evidence
        ln_joint = ln_like + family.ln_prior(both, longest)
        total, ahead = ln_sum(ln_joint), slice(len(lag))
        weight = np.exp(ln_joint - total[:, None])
        mean = (weight * gain).sum(1)
        spread = np.sqrt((weight * (error**2 + (gain - mean[:, None]) ** 2)).sum(1))
        return Profile(lag, total.reshape(2, -1), ln_like[ahead], mean[ahead], spread[ahead])

    def scan(self, prior: LagPrior, family: Family) -> Profile:
        """Start from the prior's grid, and halve the intervals where that would misplace mass."""
        lag, ln_like, *others = self.profile(prior.nodes(0.2), family, prior.hi)
        while len(lag) < _MOST_NODES:
            wanted = prior.unresolved(lag, ln_like, ln_like[0].max(), _TOLERANCE)
            if not len(more := prior.midpoints(lag)[wanted[: _MOST_NODES - len(lag)]]):
                break
            added = self.profile(more, family, prior.hi)
            order = np.argsort(lag := np.append(lag, more))
            lag, ln_like = lag[order], np.hstack([ln_like, added.ln_like])[:, order]
            others = [np.concatenate(pair)[order] for pair in zip(others, added[2:], strict=True)]
        return Profile(lag, ln_like, *others)

    def sample(
        self, posterior: LagPosterior, family: Family, lengths: Lengths, rng: np.random.Generator
    ) -> Chains:
        """Sample the lag with emcee, on its prior's axis. All else is marginalised at each step."""
        prior = posterior.prior

        def ln_posterior(rows: np.ndarray) -> np.ndarray:
            lag, value = prior.to_lag(rows[:, 0]), np.full(len(rows), -np.inf)
            if (inside := (prior.lo <= lag) & (lag <= prior.hi)).any():
                ln_like = self.evaluate(lag[inside], family).ln_like[..., 0]
                value[inside] = ln_sum(ln_like + family.ln_prior(lag[inside], prior.hi))
            return value + prior.ln_density(rows[:, 0]) - self.rival.ln_evidence

        def start() -> np.ndarray:
            return prior.to_axis(posterior.quantiles(rng.uniform(0.005, 0.995, 1)))

        return run_chains(ln_posterior, start, 1, lengths, rng)

    def false_alarm(self, posterior: LagPosterior, rng: np.random.Generator) -> float:
        """The chance that an unrelated line has as much evidence for a lag in the prior's range.

        Lines are compared under one broad response, which is quick. That would miss a very narrow
        echo, so the real line may instead count the evidence of its `posterior`, less a margin.
        """
        prior = posterior.prior
        unit = self.driver.cadence
        ends = np.arcsinh(np.array([prior.lo, prior.hi]) / unit)
        lag = unit * np.sinh(np.linspace(ends[0], ends[1], 8 + int(np.ptp(ends) / 0.12)))
        axis = prior.to_axis(lag)
        ln_prior = (prior.ln_density(axis) + np.log(cell_widths(axis)))[:, None]
        ln_prior -= ln_sum(ln_prior, 0)

        def ln_bayes(lines: np.ndarray) -> np.ndarray:
            ln_like = self.evaluate(lag, _TESTED, lines).ln_like[:, 0]
            return ln_sum(ln_like + ln_prior, 0) - self.rival.ln_evidence_of(lines)

        def simulate(count: int) -> np.ndarray:
            parts = min(1 + count * len(self._trends) // _BLOCK, count // _FEWEST_AT_ONCE)
            blocks = np.array_split(range(count), parts)
            drawn = (unrelated_lines(self.rival, len(block), rng) for block in blocks)
            return np.concatenate([ln_bayes(lines) for lines in drawn])

        observed = ln_sum(self.evaluate(lag, _TESTED).ln_like[:, 0] + ln_prior, 0)[0]
        observed = max(observed - self.rival.ln_evidence, posterior.ln_bayes - _MARGIN)
        return false_alarm(observed, simulate)
