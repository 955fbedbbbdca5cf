import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from revmap_cli.numerics.gp.celerite import Semiseparable


@given(st.integers(1, 40), st.integers(1, 14), st.integers(0, 1000))
def test_it_agrees_with_dense_algebra(count, modes, seed):
    rng = np.random.default_rng(seed)
    time = np.sort(rng.integers(0, 60, count)).astype(float)
    rates, gains = 10 ** rng.uniform(-3, 1, modes), rng.normal(size=(count, modes))
    decay = np.exp(-np.abs(time[:, None] - time)[..., None] * rates)
    dense = np.einsum("nj,mj,nmj->nm", gains, gains, decay) + 0.1 * np.eye(count)
    fast, values = Semiseparable(time, rates, dense.diagonal(), gains, gains), gains[:, :3]
    assert fast.ln_determinant == pytest.approx(np.linalg.slogdet(dense)[1], abs=1e-8)
    assert np.allclose(fast.solve(values), np.linalg.solve(dense, values))
    white = fast.whiten(values[:, 0])
    assert white @ white == pytest.approx(values[:, 0] @ np.linalg.solve(dense, values[:, 0]))


def test_an_impossible_covariance_is_refused():
    with pytest.raises(np.linalg.LinAlgError):
        Semiseparable(np.arange(3.0), np.ones(1), np.full(3, 0.01), *np.ones((2, 3, 1)))
