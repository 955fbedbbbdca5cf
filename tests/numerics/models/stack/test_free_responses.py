import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from revmap_cli.numerics.models.echo.scores import LAGS
from revmap_cli.numerics.models.stack import campaign_lag, free_response, linearised
from revmap_cli.numerics.models.stack.free_response import BUMP_WIDTH, LATENTS, LN_BUMPS, VARIANTS
from revmap_cli.numerics.models.stack.population import LineTerm, family_evidence
from revmap_cli.numerics.models.stack.responses import FREQUENCIES, project
from tests.stack_support import campaign_lag_of

BUMPS = len(LN_BUMPS)


def campaign(means, shares, baseline=1000.0):
    table = campaign_lag.correlations(np.array(means, float), BUMP_WIDTH, baseline)
    return campaign_lag.centroids(np.array([shares]) @ table)[0]


@pytest.mark.parametrize(
    ("means", "shares", "baseline"),
    [
        ([6], [1], 1000),
        ([400], [1], 1000),
        ([20, 500], [0.6, 0.4], 1000),
        ([20, 200], [0.5, 0.5], 200),
        ([10, 900], [0.45, 0.55], 1000),
        ([50, 300], [0.3, 0.7], 10_000),
    ],
)
def test_the_campaign_lag_is_that_of_a_sample_of_delays(means, shares, baseline):
    rng, order = np.random.default_rng(0), BUMP_WIDTH**-2
    delays = rng.gamma(order, 1 / order, 600_000) * rng.choice(means, 600_000, p=shares)
    expected = campaign_lag_of(delays, baseline)
    assert campaign(means, shares, baseline) == pytest.approx(expected, rel=0.015, abs=0.25)


def test_a_narrow_responses_campaign_lag_is_near_its_mean():
    assert campaign([40], [1]) == pytest.approx(40, rel=0.02)


@given(st.lists(st.floats(-6, 6), min_size=LATENTS, max_size=LATENTS), st.floats(-1, 9))
def test_any_latents_give_a_response_with_a_campaign_lag(latents, ln_size):
    weights = free_response.shapes(np.array([latents]), np.array([ln_size]))[0]
    assert weights.min() >= 0 and weights.sum() == pytest.approx(1, abs=1e-5)
    assert 0 < campaign(np.exp(LN_BUMPS), weights) < 2000


def test_a_variant_of_the_prior_doubles_the_lags():
    draws = free_response.from_prior(1, 40_000, np.random.default_rng(0))
    ln_lags = draws.weights(np.array([3.5]))[0] @ LN_BUMPS / draws.strengths[0]
    counts = np.exp(free_response.ln_ratio(VARIANTS[0], *(part[0] for part in draws)))
    shift = np.average(ln_lags, weights=counts) - ln_lags.mean()
    assert shift == pytest.approx(np.log(2), abs=0.05)


def two_peaks():
    """Two coupled lines. The data fix the sum of the first one's early and late light."""
    rng, root = np.random.default_rng(0), np.zeros((2, BUMPS, 3))
    root[0, :, 0] = 3 * (np.abs(LN_BUMPS - 4) > 1.4)
    root[:, :, 1] = 2 * rng.random((2, BUMPS))
    root[1, :, 2] = 3 * (LN_BUMPS > 4)
    return free_response.Quadratic(root, np.array([4.0, 2.0, 1.5])), np.array([4.0, 4.0])


def test_the_chains_agree_with_importance_sampling_across_two_peaks():
    (quadratic, sizes), rng = two_peaks(), np.random.default_rng(1)
    blind = free_response.from_prior(2, 400_000, rng).weights(sizes)
    counts = np.exp(quadratic.ln_like(blind))
    expected = np.average(blind, axis=1, weights=counts)
    chains = free_response.run_chains(
        quadratic, sizes, free_response.from_prior(2, 300, rng), 800, 10, rng
    )
    found = chains.take(slice(20, None)).weights(sizes)
    assert expected[0, 8] < min(expected[0, 4], expected[0, 12]) / 2
    assert np.abs(blind.mean(axis=1) - expected).max() > 0.08
    assert np.abs(found.mean(axis=(1, 2)) - expected).max() < 0.012
    assert free_response.r_hat(found @ LN_BUMPS).max() < 1.1


def test_r_hat_tells_chains_that_differ_or_drift():
    noise = np.random.default_rng(0).standard_normal((3, 50, 40))
    noise[1] += np.arange(40) % 2 * 2
    noise[2] += np.linspace(0, 4, 50)[:, None]
    same, apart, drifting = free_response.r_hat(noise)
    assert same < 1.02 and min(apart, drifting) > 1.2


def test_reducing_is_the_dense_marginal_likelihood():
    rng, size = np.random.default_rng(2), 5
    design, data = rng.normal(size=(30, size + 4)), rng.normal(size=30)
    mean, spread = np.zeros((2, size + 4))
    mean[:size], spread[:size] = rng.normal(size=size), [0.5, 2, 1, 0, 3]
    curvature = design.T @ design
    indices = size + np.arange(4).reshape(2, 2)
    given = linearised.Equations(curvature, data @ design, curvature)
    covariance = np.eye(30) + (design * spread**2) @ design.T
    weights = rng.normal(size=(2, 6, 2))
    left = data - design @ mean - np.einsum("ldk,nlk->dn", weights, design[:, indices])
    dense = -0.5 * np.einsum("dn,nd->d", left, np.linalg.solve(covariance, left.T))
    reduced = linearised.reduce_to(indices, given, mean, spread)
    assert np.ptp(reduced.quadratic.ln_like(weights) - dense) < 1e-9
    best = mean + spread**2 * (design.T @ np.linalg.solve(covariance, left[0]))
    assert np.allclose((reduced.best - weights[:, 0].ravel() @ reduced.trade)[:size], best[:size])

    # Scores that scatter twice as much as they should carry a quarter of the information.
    noisy = given._replace(scatter=4 * curvature)
    plain, wide = (linearised.reduce_to(indices, e, mean, 0 * spread) for e in (given, noisy))
    assert np.allclose(4 * wide.quadratic.ln_like(weights), plain.quadratic.ln_like(weights))


def test_a_familys_evidence_is_the_dense_one():
    rng = np.random.default_rng(3)
    design, data, factors = rng.normal(size=(20, 6)), rng.normal(size=20), np.array([0.3, 2.0])

    def dense(factor):
        covariance = np.eye(20) + (design * np.array([1, 1, factor, factor, 1, 1]) ** 2) @ design.T
        return -(data @ np.linalg.solve(covariance, data) + np.linalg.slogdet(covariance)[1]) / 2

    found = family_evidence(design.T @ design, data @ design, np.ones(6), slice(2, 4), factors)
    assert found == pytest.approx([dense(factor) - dense(0) for factor in factors])


def test_the_phase_at_the_point_is_the_full_one():
    """A line as strong as the continuum, in the only band that has any weight."""
    weights = np.zeros(BUMPS)
    weights[[5, 10]] = 0.6, 0.4
    one, zero = np.ones((1, 1)), np.zeros(1)
    line = linearised.FreeLine(LineTerm("x", one, zero, zero, 0 * one, 0.0), weights)
    flat = np.zeros((1, 1, len(FREQUENCIES)), complex)
    design, missed = linearised.line_design([line], flat, np.eye(len(LAGS))[None])
    product = BUMP_WIDTH**2 * np.exp(LN_BUMPS)[:, None] * FREQUENCIES
    bumps = (1 + 1j * product) ** -(BUMP_WIDTH**-2)

    def found(w):
        return design[0, :, :BUMPS] @ w + missed[0]

    def full(w):
        return project(-np.angle(1 + w @ bumps))

    assert np.abs(found(weights) - full(weights)).max() < 0.005
    assert np.abs(found(1.1 * weights) - full(1.1 * weights)).max() < 0.01
    assert np.abs(project(-(weights @ bumps).imag) - full(weights)).max() > 0.2
