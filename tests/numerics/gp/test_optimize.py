import numpy as np
import pytest

from revmap_cli.numerics.gp.optimize import optimize
from revmap_cli.numerics.gp.outliers import outlier_variance, widen


class Valley:
    """Rosenbrock's, as a Gauss-Newton problem. Its peak is at (1, 1)."""

    def __init__(self, theta):
        if theta[1] < -0.5:
            raise np.linalg.LinAlgError
        x, y = self.theta = theta
        miss, slopes = np.array([10 * (y - x * x), 1 - x]), np.array([[-20 * x, 10], [-1, 0]])
        self.value, self.gradient = -miss @ miss / 2, -miss @ slopes
        self.curvature = slopes.T @ slopes


def optimized(**options):
    return optimize(Valley, Valley(np.array([-1.2, 1.0])), np.ones(2), tolerance=1e-10, **options)


@pytest.mark.parametrize("refresh", [1, 4])
def test_it_finds_the_peak_past_places_that_fail(refresh):
    top = optimized(refresh=refresh, longest=10)
    assert top.converged and top.point.theta == pytest.approx([1, 1], abs=1e-4)


def test_it_says_when_it_stops_short():
    top = optimized(most_steps=3)
    assert not top.converged and top.shortfall == pytest.approx(-top.point.value)


def test_a_peak_on_a_bound_counts_as_reached():
    top = optimized(bounds=(np.full(2, -2.0), np.array([0.5, 2.0])))
    assert top.converged and top.point.theta == pytest.approx([0.5, 0.25], abs=1e-4)


def test_no_step_is_longer_than_allowed():
    seen = []
    optimized(longest=np.array([0.1, np.inf]), revise=lambda point: seen.append(point) or point)
    assert 0.05 < np.abs(np.diff([point.theta[0] for point in seen])).max() <= 0.1


@pytest.mark.parametrize(("rounds", "found"), [(0, []), (1, [3]), (9, [3, 20])])
def test_the_outlier_loop_takes_the_worst_first_and_stops_when_settled(rounds, found):
    values, fits = np.random.default_rng(0).normal(size=50), []
    values[[3, 20]] = 200, 8

    def refit(_, added):
        weight = 1 / (1 + added)
        fits.append(added)
        return weight * (values - weight @ values / weight.sum()), weight - weight**2 / weight.sum()

    def judge(fit, added):
        return outlier_variance(*fit, added)

    result = widen(refit(None, np.zeros(50)), np.zeros(50), judge, refit, rounds)
    assert np.flatnonzero(result.added).tolist() == found and len(fits) == 1 + len(found)
