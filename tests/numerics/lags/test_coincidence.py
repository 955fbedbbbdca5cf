import numpy as np
import pytest

from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.lags.coincidence import alias_period, coincidence, without_continuum

FINE = np.arange(-40, 160, 0.1)


def wander(rng, rms):
    walk = np.cumsum(rng.normal(size=len(FINE)))
    return rms * walk / walk.std()


def seen(rng, flux, lag=0.0, count=100):
    time = np.sort(rng.uniform(0, 120, count))
    return LightCurve(
        time, np.interp(time - lag, FINE, flux) + rng.normal(size=count), 1 + 0 * time
    )


def jump(rng):
    return rng.choice([-25, 25]) * np.tanh((FINE - rng.uniform(30, 70)) / rng.uniform(0.1, 4))


def wave(rng):
    phase = FINE / rng.uniform(8, 35)
    return 10 * rng.choice(
        [np.sin(2 * np.pi * phase), 3 * (phase % 1), np.cos(np.pi * phase) ** 8 * 3]
    )


def names(feature, own, shared, count=40):
    """What is found in pairs that share a feature at 12 d, beside this much other variability."""
    found = []
    for seed in range(count):
        rng = np.random.default_rng(seed)
        both = feature(rng) + wander(rng, shared)
        pair = (seen(rng, both + wander(rng, own), lag) for lag in (0, 12))
        verdict = coincidence(*pair, 12.0)
        found.append(verdict.checks[0].name if verdict else "")
    return found


@pytest.mark.parametrize(("feature", "name"), [(jump, "one_jump"), (wave, "periodic")])
@pytest.mark.parametrize("own", [0.0, 3.0])
def test_curves_that_share_only_a_jump_or_a_period_are_suspect(feature, name, own):
    assert names(feature, own, 0).count(name) >= 36


@pytest.mark.parametrize(("feature", "shared"), [(jump, 10), (wave, 30), (lambda rng: 0, 6)])
def test_other_variability_that_they_share_confirms_the_lag(feature, shared):
    assert names(feature, 0, shared).count("") >= 35


def test_a_flare_is_no_jump_and_the_period_is_reported():
    def flare(rng):
        return 60 * np.exp(-np.abs(FINE - 40) / np.where(FINE < 40, 2, 12))

    assert names(flare, 0, 0, 10).count("") >= 9
    assert names(lambda rng: 60 * np.exp(-(((FINE - 50) / 4) ** 2)), 0, 0, 10).count("") >= 9
    rng, flux = np.random.default_rng(0), 10 * np.sin(2 * np.pi * FINE / 17)
    assert alias_period(seen(rng, flux), seen(rng, flux, 5), 5) == pytest.approx(17, abs=0.6)


def test_a_second_jump_in_a_broad_band_is_no_echo_of_the_first():
    rng, found = np.random.default_rng(1), []
    for shared in (0, 30):
        flux = 80 * np.tanh(FINE - 40) + wander(rng, 4 + shared)
        late = np.interp(FINE - 30, FINE, flux) if shared else 80 * np.tanh(FINE - 70)
        driver, band = seen(rng, flux, count=400), seen(rng, flux + 0.3 * late)
        found.append(coincidence(driver, without_continuum(driver, band, 30), 30))
    assert found[0].has("one_jump") and found[1] is None


def test_curves_too_short_to_tell_or_that_never_meet_raise_no_doubt():
    rng, flux = np.random.default_rng(0), 25 * np.tanh(FINE - 50)
    assert coincidence(seen(rng, flux, count=6), seen(rng, flux), 0) is None
    assert coincidence(seen(rng, flux), seen(rng, flux), 500) is None
