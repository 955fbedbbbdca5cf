import numpy as np
import pytest
from scipy.stats import lognorm

from revmap_cli.numerics.lags.family import CORES, SHARES, UNKNOWN_SHAPE, Delays, Family, histogram
from revmap_cli.numerics.lags.line_verdict import LagPosterior
from revmap_cli.numerics.lags.prior import LagPrior
from revmap_cli.numerics.lags.responses import Transfer

LAGS = np.linspace(1, 100, 400)


def sharp(at):
    return LagPosterior(LAGS, np.array([-0.5 * ((LAGS - at) / 0.3) ** 2] * 2), LagPrior(1, 100))


@pytest.mark.parametrize("core", [*CORES, Transfer("gaussian", 0.3)])
@pytest.mark.parametrize("lag", [10.0, -10.0])
def test_a_histogram_has_the_mean_and_width_of_its_response(core, lag):
    delays = np.interp(np.linspace(0, 1, 100_001), SHARES, histogram(core, np.array([lag]))[0])
    assert (delays.mean(), delays.std()) == pytest.approx((lag, 10 * core.share), rel=1e-3)
    assert core.shape == "gaussian" or (delays * lag).min() > -1


def test_the_median_of_a_log_normal():
    known = lognorm(np.sqrt(np.log(1 + 0.42**2)))
    (median,) = Family({Transfer("lognormal", 0.42): 1.0}).median(10.0)
    assert median == pytest.approx(known.median() / known.mean(), rel=0.02)


def test_a_tail_that_the_data_favour_moves_the_mean_and_hardly_the_median():
    liked = np.array([tail.share > 0.3 and tail.stretch == 6 for _, tail in UNKNOWN_SHAPE.members])
    delays = Delays(sharp(10), ln_like=(LAGS, 30.0 * np.tile(liked, (len(LAGS), 1))))
    found = delays.columns()
    assert found["lag"] == pytest.approx(10 * (0.67 + 0.33 * 6), rel=0.02)
    assert 10 < found["lag_median"] < 14
    drawn = delays.given(np.full(4000, 10.0), np.random.default_rng(0))
    assert np.median(drawn["lag"]) == pytest.approx(found["lag"], rel=0.01)


def test_an_unseen_tail_widens_the_interval_but_stays_in_the_range():
    assert Delays(sharp(10)).columns()["lag_hi"] > 15
    assert Delays(sharp(10)).columns()["lag"] == pytest.approx(10, rel=0.03)
    assert Delays(sharp(70)).columns()["lag_hi95"] < 100
