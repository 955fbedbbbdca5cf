"""The one likelihood, over each solver, against dense algebra."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from revmap_cli.errors import RevmapError
from revmap_cli.numerics.gp import celerite
from revmap_cli.numerics.gp.bands import BandLikelihood
from revmap_cli.numerics.gp.blocks import BlockSolver
from revmap_cli.numerics.gp.celerite import Semiseparable, faded_odd
from revmap_cli.numerics.gp.likelihood import Likelihood
from revmap_cli.numerics.gp.modes import Modes, Points


def fading(time, rates):
    return np.exp(-np.abs(time[:, None] - time) * rates[:, None, None])


def dense(matrix, x, y):
    """ln L, P and the trend's coefficients, from their definitions."""
    inverse = np.linalg.inv(matrix)
    gram = x.T @ inverse @ x
    p = inverse - inverse @ x @ np.linalg.solve(gram, x.T @ inverse)
    volume = np.linalg.slogdet(matrix)[1] + np.linalg.slogdet(gram)[1]
    value = -(y @ p @ y + volume + (len(y) - len(gram)) * np.log(2 * np.pi)) / 2
    return value, p, np.linalg.solve(gram, x.T @ inverse @ y)


def problem(count, modes, seed):
    """Times with repeats, visits and seasons; and rates from very slow to very fast."""
    rng = np.random.default_rng(seed)
    time = np.cumsum(rng.choice([0, 0.01, 1, 300], count, p=[0.1, 0.3, 0.55, 0.05]))
    rates, right = 10 ** rng.uniform(-3, 2, modes), rng.normal(size=(count, modes))
    left = right * rng.uniform(0.2, 1, modes)
    matrix = np.einsum("nj,mj,jnm->nm", left, right, fading(time, rates)) + 0.1 * np.eye(count)
    return rng, time, rates, left, right, matrix


@pytest.mark.parametrize("blocks", [False, True])
@settings(max_examples=25)
@given(st.integers(4, 120), st.integers(1, 14), st.integers(0, 1000))
def test_each_solver_gives_the_dense_likelihood_and_gradient(blocks, count, modes, seed):
    rng, time, rates, left, right, matrix = problem(count, modes, seed)
    visit, loading = rng.integers(-1, 1 + seed % 60, count), rng.uniform(0, 1, count)
    together = (visit[:, None] == visit) * (visit >= 0) * blocks * (1 - np.eye(count))
    matrix += together * np.outer(loading, loading) + np.diag(loading**2)
    arrays = time, rates, matrix.diagonal(), left, right
    solver = BlockSolver(*arrays, visit, loading) if blocks else Semiseparable(*arrays)
    x, y = rng.normal(size=(count, 2)), rng.normal(size=count)
    like, (value, p, trend) = Likelihood(solver, x, y), dense(matrix, x, y)
    by_matrix, below = np.outer(p @ y, p @ y) - p, np.tril(fading(time, rates), -1)
    for fast, slow in (
        (like.value, value),
        (like.chi2, y @ p @ y),
        (like.trend, trend),
        (like.pull, p @ y),
        (like.precision, p.diagonal()),
        (like.inner(right), right.T @ p @ right),
        (like.by.left, np.einsum("nm,jnm,mj->nj", by_matrix, below, right)),
        (like.by.right, np.einsum("nm,jnm,nj->mj", by_matrix, below, left)),
        (like.by.loading, by_matrix * together @ loading),
    ):
        np.testing.assert_allclose(fast, slow, rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("rates", [[1e-3, 0.3, 2.0], [0.01, 5000.0, 1.0], [4000.0]])
def test_rates_share_a_sweep_unless_they_would_overflow(rates):
    rng, time, own, left, right, matrix = problem(150, 6, 3)
    x, (y, loads), rates = np.ones((150, 1)), rng.normal(size=(2, 150)), np.array(rates)
    like = Likelihood(Semiseparable(time, own, matrix.diagonal(), left, right), x, y)
    p, below = dense(matrix, x, y)[1], np.tril(fading(time, rates), -1)
    weighted = (np.outer(p @ y, p @ y) - p) * below
    expected = (weighted @ loads).T, (weighted.mT @ loads).T
    np.testing.assert_allclose(like.by.probe(rates, loads), expected, atol=1e-8)
    np.testing.assert_allclose(faded_odd(time, rates, y), ((below - below.mT) @ y).T, atol=1e-9)


@pytest.mark.parametrize("modes", [3, 15])
def test_bands_in_any_order_get_the_dense_gradient_from_either_solver(modes):
    rng = np.random.default_rng(modes)
    time, band, y = rng.uniform(0, 50, 40), rng.integers(0, 3, 40), rng.normal(size=40)
    points = Points.of(time, band, y, np.full(40, 0.1), np.eye(3)[band])
    rates, loads = rng.uniform(0.05, 1, modes), rng.normal(size=(3, modes))

    def at(theta):
        grown = Modes.of(np.ones(modes), rates * theta[0], loads + theta[1])
        return grown._replace(shift=theta[2] * np.arange(3), white=theta[3] * np.ones(3))

    def value(m):
        fade = fading(time - m.shift[band], m.rates)
        matrix = np.einsum("nj,mj,jnm->nm", m.left[band], m.right[band], fade)
        return dense(matrix + np.diag(0.1 + m.white[band]), points.trends, y)[0]

    theta, steps = np.array([1.0, 0.1, 2.0, 0.05]), np.eye(4)
    like = BandLikelihood(points, at(theta))
    parts = zip(*(at(theta + 1e-30j * step) for step in steps), strict=True)
    slopes = Modes(*(np.imag(part) * 1e30 for part in parts))
    numeric = [(value(at(theta + s)) - value(at(theta - s))) / 2e-6 for s in 1e-6 * steps]
    assert like.value == pytest.approx(value(at(theta)))
    np.testing.assert_allclose(like.gradient(slopes), numeric, atol=1e-5)


def test_an_impossible_covariance_is_refused():
    with pytest.raises(np.linalg.LinAlgError):
        Semiseparable(np.arange(3.0), np.ones(1), np.full(3, 0.01), *np.ones((2, 3, 1)))


@pytest.mark.parametrize("change", ["gives other values", "takes other arguments"])
def test_a_celerite2_that_would_change_the_numbers_is_refused(monkeypatch, change):
    real = celerite.backprop.factor_rev

    def altered(*arguments):
        *others, by_right = real(*arguments[: 15 if change == "gives other values" else 14])
        return *others, by_right * (1 + 1e-6 * (by_right.shape[1] > 4))

    celerite.check()
    monkeypatch.setattr(celerite.backprop, "factor_rev", altered)
    with pytest.raises(RevmapError, match="celerite2 .* pip install"):
        celerite.check()
