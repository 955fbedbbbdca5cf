"""One band's response to the reference band, with no shape assumed.

A fit of the two bands gives a smooth ratio R(w) of their responses. To that is added a top hat B_k
in each of some forty bins of lag, of either sign:

    H_band(w) / H_reference(w) = gain (R(w) + sum_k d_k B_k(w))

Given the reference's data, the band's expected flux is linear in the d_k. Each multiplies the
reference's fitted light curve, averaged over its bin. So their posterior is normal, and needs one
solve with the pair's likelihood, which holds the noise, the gaps and each band's own variability.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.gp.bands import BandLikelihood
from revmap_cli.numerics.gp.celerite import spread
from revmap_cli.numerics.models.bandfit.model import LN2, STAGES, mean_lag
from revmap_cli.numerics.models.bandfit.state import State

SLOW = "slow"
# A bin's width over its distance from the band's lag.
_STEP = 0.2
# The priors on d, which are mixed by their evidence: the rms of the share of the light in one
# e-fold of lag, and the distance in ln lag over which that is correlated.
_PRIORS = tuple((size, length) for size in (0.15, 0.4) for length in (0.15, 0.4, 1.0))
# The same rms for a part that is not correlated, so that no period's lag follows from the others'.
_ROUGH = 0.1
# Where the band keeps under this share of the reference's variation, its phase can slip by a turn.
_FAINTEST = 0.15
_MOST_NODES_AN_EPOCH = 16


class LagBins(NamedTuple):
    """ln L(d) = score d - d information d / 2, for top hats between these `edges` of lag.

    `distance` is each bin's signed ln distance from the band's lag. Each column of `loose` is a
    change of the smooth response's gain, lag or width, which the prior must leave free.
    """

    edges: np.ndarray
    distance: np.ndarray
    score: np.ndarray
    information: np.ndarray
    loose: np.ndarray


def reference_curve(state: State, band: int, time: np.ndarray) -> np.ndarray:
    """The part of a band that the others share, at sorted `time`, from its own epochs alone."""
    points, modes = state.points.of_bands([band]), state.like.modes
    alone = points._replace(visit=np.full(len(points.time), -1))
    shared = slice(-len(modes.shift))
    variances = (modes.left[band] * modes.right[band])[shared]
    pull = BandLikelihood(alone, modes).pull
    return spread(variances, modes.rates[shared], points.time, pull, time)


def slow_part(state: State) -> tuple[float, np.ndarray]:
    """The slow part's light over the prompt part's, and its signed time constants."""
    if (echo := state.model.echoes.get(SLOW)) is None:
        return 0.0, np.zeros(len(STAGES))
    values = state.values
    share = echo.shares.max() * np.exp(values[f"{SLOW} ln_response"][0])
    return float(share), echo.lag * np.exp(values[f"{SLOW} ln_lag"]) * STAGES


def smooth_ratio(pair: State, omega: np.ndarray) -> np.ndarray:
    """R at these angular frequencies. The pair's anchor is the reference."""
    reference, band, values = pair.model.anchor, 1 - pair.model.anchor, pair.values
    s, width, (share, stages) = 1j * omega, values["width"], slow_part(pair)
    shift = values["median"] - LN2 * width
    prompt = np.exp(-s * (shift[band] - shift[reference]))
    prompt *= (1 + s * width[reference]) / (1 + s * width[band])
    return prompt * (1 + share / np.prod(1 + np.outer(stages, s), axis=0)) / (1 + share)


def smooth_cumulative(pair: State, lag: np.ndarray) -> np.ndarray:
    """The share of R's response that arrives before each lag."""
    reference, band, values = pair.model.anchor, 1 - pair.model.anchor, pair.values
    width, (share, stages) = values["width"], slow_part(pair)
    shift = values["median"] - LN2 * width
    since = lag - shift[band] + shift[reference]
    # R's prompt part is a spike, and an exponential with the rest of the light.
    rest = 1 - width[reference] / width[band]
    prompt = (since >= 0) * (1 - rest * np.exp(-np.maximum(since, 0) / width[band]))
    if not share:
        return prompt
    late = through_stages(lag - np.diff(mean_lag(values)[[reference, band]]), stages)
    return (prompt + share * late) / (1 + share)


def through_stages(lag: np.ndarray, stages: np.ndarray) -> np.ndarray:
    """The cumulative response of exponentials in a row, which lead if they are negative."""
    weights = (stages[:, None] / (stages[:, None] - stages + np.diag(stages))).prod(1)
    beyond = np.exp(-np.maximum(lag[:, None] / stages, 0)) @ weights
    return 1 - beyond if stages[0] > 0 else beyond


def bins_of(pair: State, cadence: float, reach: float) -> LagBins:
    """Bins that are finest at the band's own lag, and extend `reach` days either way."""
    reference, band, values = pair.model.anchor, 1 - pair.model.anchor, pair.values
    centre, width = values["median"][band], values["width"][band]
    knee = min(2.5 * cadence, reach / 3)
    far = np.arcsinh(reach / knee)
    count = int(np.ceil(far / _STEP))
    marks = np.linspace(-far, far, 2 * count + 2)
    edges, distance = centre + knee * np.sinh(marks), (marks[1:] + marks[:-1]) / 2

    own = pair.points.band == band
    epochs = pair.points.time[own]
    first, last = epochs[0] - edges[-1], epochs[-1] - edges[0]
    nodes = int(min(6 * (last - first) / cadence, _MOST_NODES_AN_EPOCH * len(own))) + 50
    time = np.linspace(first, last, nodes)
    curve = reference_curve(pair, reference, time)
    area = (np.cumsum(curve) - curve / 2) * (time[1] - time[0])
    columns = np.zeros((len(own), len(distance)))
    gain = values["gain"][band] * (1 + slow_part(pair)[0])
    columns[own] = -gain * np.diff(np.interp(epochs[:, None] - edges, time, area)) / np.diff(edges)

    size = max(width, edges[count + 1] - edges[count])
    x = (edges - centre) / size
    bell = np.exp(-0.5 * x**2)
    loose = np.diff([smooth_cumulative(pair, edges), bell, x * bell]).T
    return LagBins(edges, distance, pair.like.pull @ columns, pair.like.inner(columns), loose)


def _prior_root(bins: LagBins, size: float, length: float) -> np.ndarray:
    """A matrix whose product with its transpose is the prior's covariance."""
    step = bins.distance[1] - bins.distance[0]
    kernel = np.exp(-0.5 * (np.subtract.outer(bins.distance, bins.distance) / length) ** 2)
    smooth = kernel / np.sqrt((kernel**2).sum(1).max()) * step / np.sqrt(min(2.5 * length, 1))
    rough = _ROUGH * np.sqrt(step) * np.eye(len(kernel))
    return np.hstack([size * smooth, rough, bins.loose])


def draw_changes(bins: LagBins, count: int, rng: np.random.Generator) -> np.ndarray:
    """Draws of d from its posterior: [draw, bin]."""
    ln_evidence, peaks, roots = [], [], []
    for size, length in _PRIORS:
        prior = _prior_root(bins, size, length)
        factor = np.linalg.cholesky(prior.T @ bins.information @ prior + np.eye(prior.shape[1]))
        root = np.linalg.solve(factor, prior.T)
        along = root @ bins.score
        ln_evidence.append(0.5 * along @ along - np.log(factor.diagonal()).sum())
        peaks.append(along @ root)
        roots.append(root)
    weight = np.exp(ln_evidence - np.max(ln_evidence))
    counts = np.diff(np.rint(count * np.cumsum(weight) / weight.sum()), prepend=0).astype(int)
    return np.vstack(
        [
            peak + rng.standard_normal((n, len(root))) @ root
            for n, peak, root in zip(counts, peaks, roots, strict=True)
        ]
    )


def _ratios(pair: State, bins: LagBins, changes: np.ndarray, omega: np.ndarray) -> np.ndarray:
    """H_band / H_reference for each row of `changes`, less the delay of the band's own lag."""
    middle, width = (bins.edges[1:] + bins.edges[:-1]) / 2, np.diff(bins.edges)
    hats = np.exp(-1j * np.outer(middle, omega)) * np.sinc(np.outer(width, omega / (2 * np.pi)))
    centre = pair.values["median"][1 - pair.model.anchor]
    return (smooth_ratio(pair, omega) + changes @ hats) * np.exp(1j * omega * centre)


def phase_lags(
    pair: State, bins: LagBins, changes: np.ndarray, period: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """-arg(H_band / H_reference) / w, as [draw, period]; and whether each has no doubtful turn.

    The phase is followed from the longest periods, where it is 0.
    """
    omega = 2 * np.pi / period
    path = np.outer(omega, np.linspace(0, 1, 100))
    along = _ratios(pair, bins, changes.mean(0), path.ravel()).reshape(path.shape)
    scatter = np.angle(_ratios(pair, bins, changes, omega) / along[:, -1])
    phase = np.unwrap(np.angle(along))[:, -1] + scatter
    sure = np.abs(along).min(1) > _FAINTEST * np.abs(along[:, 0])
    return pair.values["median"][1 - pair.model.anchor] - phase / omega, sure


def shares(pair: State, bins: LagBins, changes: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The share of the response between these `edges`: [draw, bin]. Each draw sums to 1."""
    inside = np.clip((edges - bins.edges[:-1, None]) / np.diff(bins.edges)[:, None], 0, 1)
    found = np.diff(smooth_cumulative(pair, edges) + changes @ inside)
    return found / found.sum(1, keepdims=True)
