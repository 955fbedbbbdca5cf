"""A line inside the bands: the scan of its lag, its false-alarm probability and its verdict.

At each lag, three models are fitted in full: the line with diffuse continuum; diffuse continuum
alone; and a line that leads. Narrower priors on the diffuse part follow from those, with no refit.
In all three, the line's band has slow variability of its own. The verdict is by rm-lagfit's rule.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.lags import line_verdict as rule
from revmap_cli.numerics.lags.delayed_continuum import DISC_REACH, DelayedContinuum, LateLight
from revmap_cli.numerics.lags.false_alarm import faint_line_false_alarm
from revmap_cli.numerics.lags.line_verdict import LagPosterior
from revmap_cli.numerics.lags.posterior import cell_widths, cubic, subdivide
from revmap_cli.numerics.lags.prior import LagPrior
from revmap_cli.numerics.lags.responses import Transfer
from revmap_cli.numerics.lags.shapes import TYPICAL_WIDTH
from revmap_cli.numerics.lags.verdicts import Verdict
from revmap_cli.numerics.models.bandfit.model import LN2, Echo
from revmap_cli.numerics.models.bandfit.state import State, optimize
from revmap_cli.numerics.progress import Steps

# The step between lags, in ln. An echo's own rms width is 0.59, so its evidence is smooth on it.
_STEP = 0.35
# A line is fitted with this many bands at most: those nearest it say what the continuum does.
MOST_BANDS = 5
# Diffuse continuum at 1 sigma, in shares of the disc's light: its rise across the bands, its bend
# about that rise, and its step at the Balmer edge. The rise is fitted freely, then weighed.
_RISE, _BEND, _EDGE = 0.25, 0.3, 0.15
# At a third of the lag scanned, those are scaled by the first; at a line's own lag, by the second.
_EARLY, _BESIDE_LINE = 0.5, 0.1
# How far a band's lag strays from the disc's run, as a share of that run.
_ROUGHNESS = 0.15
# A line with no echo is sought at this many lags. The prior on its strength, over that expected.
_CHANCE_LAGS, _STRENGTH = 7, (1.0, 0.8)
# A likelihood ratio is too large by 1 + 3 / (2 n) where the noise is fitted to n independent values
# (Bartlett's correction). A campaign holds about 20 on the timescale of a line's lag.
_BARTLETT = 1 + 1.5 / 20
# The groups of parameters that shape a band's response, and so can mimic part of an echo.
_RESPONSE = ("median", "gain", "base_width", "ln_width")
# Bands closer than this, in ln wavelength, see the same light.
_SAME_WAVELENGTH = 0.05


class LineScan(NamedTuple):
    """ln evidence at each `lag`, over that of the disc alone, for a line and for one that leads.

    `late` is the fit of diffuse continuum with no line, at lags of its own. `response` is the
    line's strength over that expected.
    """

    lag: np.ndarray
    line: np.ndarray
    leading: np.ndarray
    late: LateLight
    response: np.ndarray


def diffuse_shapes(
    wavelength: np.ndarray, delay: np.ndarray, below_edge: np.ndarray, band: int
) -> np.ndarray:
    """How diffuse continuum may vary with wavelength about the line's `band`: [shape, band].

    The first shape is the measured `delay`. A band of unknown wavelength, NaN, may hold any amount.
    """
    x = np.clip(np.log(wavelength / wavelength[band]), -1.0, 0.6)
    rise = np.nan_to_num(delay - np.nanmin(delay))
    others = np.nan_to_num([_BEND * x**2, _EDGE * below_edge])
    others = np.vstack([others, _RISE * np.eye(len(x))[np.isnan(x)]])
    return np.vstack([_RISE * rise / max(rise.max(), 1e-9), others[np.ptp(others, axis=1) > 1e-3]])


def null_for(state: State, echo: Echo, wavelength: np.ndarray, at_edge: np.ndarray) -> State:
    """The fit that a line's echo must beat, and to which that echo is added.

    The line may vary as much and as smoothly as it would if it echoed at `echo.lag`, but for
    reasons of its own. A plain walk would not do: held down by the quiet short timescales, it has
    too little power at the long ones, where chance then passes for an echo.
    """
    model = replace(state.model, tie=_tie(state, wavelength, at_edge, echo.band), undriven=echo)
    start = model.unpack(model.pack(state.values))
    own = start["ln_own"][echo.band]
    start["ln_undriven"][:] = max(own - np.log(echo.shares.max()), -1.0)
    start["ln_own"][echo.band] = min(own, np.log(0.03))
    return optimize(State(model, state.points, model.pack(start)))


def _tie(state: State, wavelength: np.ndarray, at_edge: np.ndarray, band: int) -> np.ndarray | None:
    """The prior that holds the `band`'s own lag near the disc's run through its two neighbours.

    Left free, it would take up much of a short echo.
    """
    x = (wavelength / wavelength[band]) ** (4 / 3) - 1
    others = [
        b for b in np.argsort(np.abs(x)) if np.isfinite(x[b]) and b != band and not at_edge[b]
    ]
    pairs = [[a, b] for b in others for a in others if x[b] - x[a] > 0.15]
    if at_edge[band] or not pairs:
        return None
    blue, red = next((pair for pair in pairs if x[pair[0]] * x[pair[1]] < 0), pairs[0])
    weights = np.zeros(len(x))
    weights[[band, blue, red]] = 1, -x[red] / (x[red] - x[blue]), x[blue] / (x[red] - x[blue])
    slopes = state.model.value_slopes(state.theta)["median"]
    lags, apart = state.values["median"], slopes[:, red] - slopes[:, blue]
    run = np.sqrt((lags[red] - lags[blue]) ** 2 + apart @ state.covariance @ apart)
    return weights / (_ROUGHNESS * run * np.linalg.norm(weights))


def _nodes(prior: LagPrior, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Lags across the prior's range, evenly spaced in ln, and each one's share of the prior."""
    lags = np.geomspace(prior.lo, prior.hi, count)
    axis = prior.to_axis(lags)
    share = np.exp(prior.ln_density(axis)) * cell_widths(axis)
    return lags, share / share.sum()


def under_prior(echo: Echo, prior: LagPrior) -> Echo:
    """The echo with a log-normal prior on its lag, which has this prior's mean and rms in ln."""
    lags, share = _nodes(prior, 50)
    mean = share @ np.log(lags)
    return echo._replace(
        lag=float(np.exp(mean)), spread=(share @ (np.log(lags) - mean) ** 2) ** 0.5
    )


def false_alarm(null: State, echo: Echo, prior: LagPrior) -> float:
    """The chance that bands with no echo of the line would score as highly as these do.

    An echo of zero strength is added at each of several lags. Their scores and information follow
    from the gradient g and curvature H, with the parameters p of the responses marginalised:

        s = g_e - H_ep H_pp^-1 g_p        F = H_ee - H_ep H_pp^-1 H_pe

    So the bands' own lags and widths may take up what they can of any echo. The variances are not
    among the p. Their H_ep is zero on average, and in one set of data it grows with s itself, which
    would shrink F just where s is large.

    The null takes part of a real echo for variability, which lowers s. So where s is large, the
    echo is fitted, and s becomes the score that would give that fit's gain, s^2 / (2 (1 + F)). The
    data and the simulations are then ranked by one statistic, the evidence that s and F imply.
    """
    lags, share = _nodes(prior, _CHANCE_LAGS)
    faint = echo._replace(shares=0 * echo.shares, diffuse=echo.shares[None])
    state = null.adding({f"trial {k}": faint._replace(lag=lag) for k, lag in enumerate(lags)})
    groups, shaping = null.model.slices, (*_RESPONSE, *null.model.echoes)
    own = np.r_[tuple(part for name, part in groups.items() if name.startswith(shaping))]
    late = np.array([state.model.slices[f"trial {k} diffuse"].stop - 1 for k in range(len(lags))])
    curvature, gradient = state.curvature, state.gradient
    taken = np.linalg.solve(curvature[np.ix_(own, own)], curvature[np.ix_(own, late)]).T
    # Less the unit prior that the model puts on each amount.
    information = curvature[np.ix_(late, late)] - np.eye(len(late))
    information -= taken @ curvature[np.ix_(own, late)]
    scores = gradient[late] - taken @ gradient[own]
    for k in np.flatnonzero(scores > np.sqrt(information.diagonal().clip(0))):
        fit = optimize(null.adding({"trial": faint._replace(lag=lags[k])}), 0.05)
        node = _Node.of(fit, "trial", null).narrowed(0, 1)
        gain = max(node.ln_evidence - 0.5 * np.log(node.covariance[1, 1]), 0) / _BARTLETT
        scores[k] = np.sign(node.amounts[1]) * np.sqrt(2 * gain * (1 + information[k, k]))
    return faint_line_false_alarm(scores, information, np.log(share), _STRENGTH)


class _Node(NamedTuple):
    """One fit: the diffuse amounts, early and then late, are in units of their prior's width."""

    ln_evidence: float
    amounts: np.ndarray
    covariance: np.ndarray
    response: float

    @classmethod
    def of(cls, state: State, name: str, null: State) -> _Node:
        """For the echo of this `name`, with the evidence over that of the `null`."""
        part = state.model.slices.get(f"{name} diffuse", slice(0))
        response = np.exp(state.values.get(f"{name} ln_response", [0]))[0]
        evidence = state.ln_evidence - null.ln_evidence
        return cls(evidence, state.theta[part], state.covariance[part, part], response)

    def narrowed(self, early: float, late: float) -> _Node:
        """The fit, had the amounts' priors been this many times as wide."""
        eye, scale = np.eye(len(self.amounts)), np.repeat([early, late], len(self.amounts) // 2)
        precision = np.linalg.inv(self.covariance)
        pull = precision @ self.amounts
        covariance = np.linalg.inv(eye + scale[:, None] * (precision - eye) * scale)
        amounts = covariance @ (scale * pull)
        volume = np.linalg.slogdet(covariance @ precision)[1]
        gain = 0.5 * (amounts @ (scale * pull) - self.amounts @ pull + volume)
        return _Node(self.ln_evidence + gain, amounts, covariance, self.response)


def _walk(null: State, name: str, echo: Echo, lags: np.ndarray, steps: Steps) -> list[_Node]:
    state, curvature, found = null, None, []
    for lag in lags:
        state = optimize(state.adding({name: echo._replace(lag=float(lag))}), 0.1, curvature)
        curvature = state.curvature
        found.append(_Node.of(state, name, null))
        steps.advance()
    return found


def _late_light(lags: np.ndarray, nodes: list[_Node]) -> LateLight:
    """The late amount of the first shape, as a share of the band that has most of it."""
    first = len(nodes[0].amounts) // 2
    fitted = [(n.ln_evidence, n.amounts[first], n.covariance[first, first]) for n in nodes]
    evidence, mean, variance = np.transpose(fitted)
    ones = np.ones(len(lags))
    return LateLight(lags, evidence, _RISE * mean, _RISE**2 * variance, 0 * ones, _RISE**2 * ones)


def scan_line(null: State, name: str, echo: Echo, lo: float, hi: float) -> LineScan:
    """`null` is the fit without this line. The result is on a finer grid than was fitted."""
    assert echo.diffuse is not None
    count = 2 * max(3, int(np.ceil(np.log(hi / lo) / (2 * _STEP)))) + 1
    nodes = np.linspace(np.log(lo), np.log(hi), count)
    lags, fine = np.exp(nodes), subdivide(nodes, 4)
    with Steps(f"scanning {name}", 2 * count + 1) as steps:
        both = _walk(null, name, echo._replace(diffuse=_EARLY * echo.diffuse), lags, steps)
        # The controls enter only through their sums, so half the lags will do.
        diffuse = _walk(null, name, echo._replace(shares=0 * echo.shares), lags[::2], steps)
        leading = _walk(null, name, echo._replace(diffuse=None), -lags[::2], steps)
    line = [
        [n.narrowed(0, 0).ln_evidence, n.narrowed(1, _BESIDE_LINE / _EARLY).ln_evidence]
        for n in both
    ]
    return LineScan(
        np.exp(fine),
        cubic(nodes, np.logaddexp(*np.transpose(line)) - LN2, fine),
        cubic(nodes[::2], np.array([node.ln_evidence for node in leading]), fine),
        _late_light(lags[::2], [node.narrowed(_EARLY, 1) for node in diffuse]),
        np.interp(fine, nodes, [node.response for node in both]),
    )


class LineEvidence(NamedTuple):
    """`profile` is (2, lags), for +lag and -lag, over the continuum with or without a diffuse part.

    `ln_disc` is the line's evidence over the disc alone, and `ln_diffuse` over the disc with it.
    """

    profile: np.ndarray
    posterior: LagPosterior
    ln_disc: float
    ln_diffuse: float
    false_alarm: float
    verdict: Verdict


def weigh(
    scan: LineScan,
    prior: LagPrior,
    wavelength: np.ndarray,
    rival: DelayedContinuum,
    times: tuple[np.ndarray, np.ndarray],
    chance: float,
) -> LineEvidence:
    """`wavelength` is the fitted bands'; `times`, the continuum's and the line's.

    `chance` is the false-alarm probability.
    """
    diffuse = rival.ln_evidence(scan.late)
    scanned = np.array([scan.line, scan.leading])
    profile = scanned - (np.logaddexp(0, diffuse) - LN2)
    posterior = LagPosterior(scan.lag, profile, prior)
    over_disc = LagPosterior(scan.lag, scanned, prior)
    ln_diffuse = over_disc.ln_bayes_with(over_disc.ln_gain_about(rival.size)) - diffuse
    lag = posterior.estimate.median

    steps = np.diff(np.log(np.sort(wavelength[np.isfinite(wavelength)])))
    odds = rule.MORE_BANDS if (steps > _SAME_WAVELENGTH).sum() > 1 else rule.TWO_BANDS
    found = rule.judge(over_disc, *times, Transfer("sawtooth", TYPICAL_WIDTH).at(lag), odds, chance)
    if found.detected:
        found = rule.against_continuum(found, ln_diffuse, lag <= DISC_REACH * rival.size, odds)
    return LineEvidence(profile, posterior, over_disc.ln_bayes, ln_diffuse, chance, found)
