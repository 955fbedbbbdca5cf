import numpy as np
import pytest
from scipy.stats import multivariate_normal

from revmap_cli.numerics.gp.dense import Contrasts, gaussian_slope, trend_basis, trend_columns


@pytest.mark.parametrize("detrend", [0, 1, 2])
def test_the_contrasts_and_the_trend_together_are_an_orthonormal_basis(detrend):
    time = np.sort(np.random.default_rng(0).uniform(0, 900, 17))
    contrasts = Contrasts(time, detrend).matrix
    whole = np.hstack([contrasts, trend_basis(time, detrend)])
    np.testing.assert_allclose(whole.T @ whole, np.eye(17), atol=1e-12)
    np.testing.assert_allclose(contrasts.T @ trend_columns(time, detrend), 0, atol=1e-12)


@pytest.mark.parametrize("size", [12, 140])  # the two ways of inverting
def test_value_and_gradient_match_scipy_beside_a_node_that_is_not_positive(size):
    rng = np.random.default_rng(size)
    root, residual = rng.normal(size=(size, size)), rng.normal(size=size)
    parts = np.array([np.eye(size), root @ root.T / size])
    weights = np.array([[0.5, 2.0], [-9.0, 1.0]])
    found = gaussian_slope(
        parts,
        np.empty((2, 0, size, size)),
        weights,
        np.tile(np.eye(2), (2, 1, 1)),
        np.tile(residual, (2, 1)),
    )

    def ln_like(point):
        return multivariate_normal(cov=np.tensordot(point, parts, 1)).logpdf(residual)

    rises = [ln_like(weights[0] + step) - ln_like(weights[0] - step) for step in 1e-5 * np.eye(2)]
    assert found.value == pytest.approx([ln_like(weights[0]), -np.inf])
    assert found.gradient[0] == pytest.approx(np.array(rises) / 2e-5, rel=1e-5)
