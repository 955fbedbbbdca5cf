import numpy as np
import pytest

from revmap_cli.astro.dust import expected_dust_lag
from revmap_cli.astro.extinction import extinction


def test_the_dust_lag_of_a_known_magnitude():
    """M_V = -20 is 10^9.93 Suns, and the Sun's lambda L_lambda in V is 2.8e33 erg/s."""
    assert expected_dust_lag(9.93 + np.log10(2.8e33)) == pytest.approx(10**1.89, rel=0.03)
    assert expected_dust_lag(45) / expected_dust_lag(43) == pytest.approx(10)


def test_extinction_has_the_published_ratios_and_no_step():
    """Table 3 of Cardelli et al. 1989: U, V, R, I, J and K."""
    x = np.array([2.78, 1.82, 1.43, 1.11, 0.80, 0.46])
    ratios = extinction(1e4 / x, 1 / 3.1)
    np.testing.assert_allclose(ratios, [1.569, 1, 0.751, 0.479, 0.282, 0.114], atol=0.003)
    curve = extinction(1e4 / np.arange(0.3, 10, 0.002), 1.0)
    assert np.abs(np.diff(curve)).max() < 0.03
    assert extinction(2175.0, 1.0) == pytest.approx(9.9, abs=0.15)
