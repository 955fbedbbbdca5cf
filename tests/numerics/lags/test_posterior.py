import numpy as np
import pytest
from scipy.stats import truncnorm

from revmap_cli.numerics.lags.posterior import LEVELS, mixture_percentiles


@pytest.mark.parametrize("mean", [-3.0, 0.5, 50.0])  # at 50, the share below the cut underflows
def test_a_cut_normal_has_scipys_percentiles(mean):
    found = mixture_percentiles(np.ones(1), np.array([mean]), np.ones(1), ceiling=0.0)
    assert found == pytest.approx(truncnorm(-np.inf, -mean, loc=mean).ppf(LEVELS), abs=0.01)
