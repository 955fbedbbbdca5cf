from dataclasses import replace

import numpy as np
import pytest

from revmap_cli.numerics.models.intercal.process import SharedProcess


@pytest.fixture
def model():
    rng = np.random.default_rng(1)
    return SharedProcess(
        time=np.sort(rng.uniform(0, 1, 40).round(2)),  # some are repeated
        flux=rng.normal(size=40),
        error=rng.uniform(0.1, 0.3, 40),
        owner=rng.integers(0, 3, 40),
        widened=np.where(np.arange(40) == 7, 2.0, 0.0),
        typical_error=np.array([0.2, 0.15, 0.25]),
        ln_gain=np.array([0.0, 0.4, -0.3]),
        excess=np.array([0.1, 1.0, 0.5]),
        shape=np.log([3.0, 0.4, 0.1]),
    )


def kernel(model):
    diffusion, tau, r = np.exp(model.shape)
    gap = np.abs(model.time[:, None] - model.time)
    return diffusion * tau * (np.exp(-gap / tau) - r * np.exp(-gap / (r * tau))) / (1 - r)


def dense(model):
    """ln L and P, with the levels marginalised by a very wide prior."""
    k, gain = model.owner, np.exp(model.ln_gain)[model.owner]
    extra = model.typical_error**2 * (np.exp(model.excess) - 1)
    covariance = np.outer(gain, gain) * kernel(model) + 1e6 * (k[:, None] == k)
    covariance += np.diag(model.error**2 + model.widened + extra[k])
    inverse = np.linalg.inv(covariance)
    ln_determinant = np.linalg.slogdet(covariance)[1] - len(extra) * np.log(1e6)
    return -0.5 * (model.flux @ inverse @ model.flux + ln_determinant), inverse


def test_the_likelihood_and_its_pulls_match_the_dense_ones(model):
    ln_likelihood, inverse = dense(model)
    assert model.like.value == pytest.approx(ln_likelihood - 37 * np.log(2 * np.pi) / 2, abs=1e-4)
    assert model.like.pull == pytest.approx(inverse @ model.flux, abs=1e-4)
    assert model.like.precision == pytest.approx(np.diag(inverse), abs=1e-4)


def test_the_gradient_matches_differences_of_the_dense_likelihood(model):
    slopes = [
        (
            dense(replace(model, **{name: at + step}))[0]
            - dense(replace(model, **{name: at - step}))[0]
        )
        / 2e-2
        for name, at in (
            ("ln_gain", model.ln_gain),
            ("excess", model.excess),
            ("shape", model.shape),
        )
        for step in 1e-2 * np.eye(3)
    ]
    assert model.like.gradient(model.slopes) == pytest.approx(slopes, rel=2e-3, abs=5e-3)


def test_a_prediction_uses_only_the_telescopes_named(model):
    named = np.array([True, False, True])
    known, rows = model.of(named), named[model.owner]
    gain = np.exp(known.ln_gain)[known.owner]
    covariance = np.outer(gain, gain) * kernel(known) + np.diag(known.noise)
    weights = gain * np.linalg.solve(covariance, known.flux - model.levels[model.owner[rows]])
    assert model.predicted_by(named) == pytest.approx(kernel(model)[:, rows] @ weights, abs=1e-4)
