import numpy as np
import pytest
from scipy.stats import norm

from revmap_cli.numerics.lags.false_alarm import exceedance, faint_line_false_alarm, false_alarm


def test_the_tail_is_counted_and_then_extrapolated():
    sample = np.random.default_rng(0).exponential(2.0, 600)
    assert exceedance(4.0, sample) == np.mean(sample >= 4)
    assert np.log(exceedance(16.0, sample)) == pytest.approx(-8, abs=1)


@pytest.mark.parametrize(("observed", "calls"), [(0.0, 1), (1.4, 2), (2.1, 3), (30.0, 1)])
def test_more_lines_are_simulated_only_near_the_threshold(observed, calls):
    rng, sizes = np.random.default_rng(1), []
    chance = false_alarm(observed, lambda n: sizes.append(n) or rng.standard_normal(n))
    assert len(sizes) == calls
    assert chance == pytest.approx(max(norm.sf(observed), 1e-3), rel=0.5)


def test_a_faint_lines_false_alarms_are_as_rare_as_they_claim():
    rng, time = np.random.default_rng(2), np.arange(80.0)
    driver = np.cumsum(rng.standard_normal(120))
    echoes = np.array([np.diff(driver)[lag : lag + len(time)] for lag in range(20)]).T

    def chance(line):
        return faint_line_false_alarm(line @ echoes, echoes.T @ echoes, np.zeros(20), (0.3, 0.2))

    chances = np.array([chance(rng.standard_normal(80)) for _ in range(400)])
    assert 0.02 < np.mean(chances < 0.05) < 0.07
    assert chance(0.8 * echoes[:, 7] + rng.standard_normal(80)) < 0.005
