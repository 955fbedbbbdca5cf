import numpy as np
import pytest
from scipy.stats import norm

from revmap_cli.astro.delays import DelayLaw
from revmap_cli.astro.wavelengths import Passband
from revmap_cli.numerics.lags.delayed_continuum import DelayedContinuum, LateLight

LAG = np.geomspace(0.5, 300, 80)


def measured(share, error, ln_profile=0.0, prior=(0.1, 0.6)):
    """What a fit reports, if its likelihood of the share is normal."""
    variance = 1 / (error**-2 + prior[1] ** -2)
    mean = variance * (share / error**2 + prior[0] / prior[1] ** 2)
    evidence = ln_profile + norm.logpdf(share, prior[0], np.hypot(error, prior[1]))
    parts = evidence, mean, variance, prior[0], prior[1] ** 2
    return LateLight(LAG, *(part + 0 * LAG for part in parts))


@pytest.mark.parametrize("seed", range(20))
def test_another_prior_gives_the_evidence_of_a_fit_with_that_prior(seed):
    rng = np.random.default_rng(seed)
    (share, first, second), (error, wide, narrow) = rng.normal(size=3), rng.lognormal(-1, 1, 3)
    found = measured(share, error, prior=(first, wide)).under(second, narrow**2)
    np.testing.assert_allclose(
        found, norm.logpdf(share, second, np.hypot(error, narrow)), rtol=1e-6
    )


def test_the_rival_is_a_normalised_prior():
    rival, shares = DelayedContinuum(0.04, 0.005, 30, 0.5), np.linspace(-0.5, 1.5, 201)
    density = np.exp([rival.ln_evidence(measured(share, 0.03)) for share in shares])
    assert np.trapezoid(density, shares) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(("share", "lag"), [(0.8, 12), (-0.1, 12), (0.1, 200)])
def test_the_rival_explains_only_late_light_like_the_measured(share, lag):
    def evidence(share, lag):
        late = measured(share, 0.02, -0.5 * (np.log(LAG / lag) / 0.15) ** 2)
        return DelayedContinuum(0.04, 0.005, 30, 0.45).ln_evidence(late)

    assert evidence(0.1, 12) - evidence(share, lag) > 5


def test_the_delay_law_is_recovered_and_reaches_beyond_its_table():
    law, rest = DelayLaw(0.07, 0.03, 0.0), np.geomspace(1400, 5200, 19)
    delay = law.of_bands([Passband(w, "") for w in rest], 0.0)[0]
    found = DelayLaw.fitted(
        rest, delay - delay[8], 0.2 * np.abs(rest ** (4 / 3) - rest[8] ** (4 / 3)) / 5100 ** (4 / 3)
    )
    assert found == pytest.approx((0.07, 0.03, 0.2))
    blue, red = found.of_bands([Passband(10200.0, ""), Passband(20400.0, "")], 1.0)[0]
    assert red - blue == pytest.approx(0.07 * (2 ** (4 / 3) - 1))
