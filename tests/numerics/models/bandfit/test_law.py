import numpy as np
import pytest

from revmap_cli.numerics.lags.verdicts import detected, unconstrained
from revmap_cli.numerics.models.bandfit.law import fit_law, judge_disc, judge_slope

RATIO = np.array([1, 1.3, 1.8, 2.4, 3.2, 4, 4.6])
NO_EDGE = np.zeros(7, bool)


def draws(lags, error, common=0.0):
    rng = np.random.default_rng(0)
    noise = error * rng.normal(size=(4000, len(lags))) + common * rng.normal(size=(4000, 1))
    return lags + np.vstack([noise, -noise])


def test_a_fixed_slope_gives_the_least_squares_size_whatever_all_bands_share():
    shape = RATIO ** (4 / 3) - 1
    error = 0.1 / np.sqrt(((shape - shape.mean()) ** 2).sum())
    for common in (0.0, 5.0):
        law = fit_law(RATIO, draws(0.5 * shape + 3, 0.1, common), NO_EDGE, 4 / 3)
        np.testing.assert_allclose(law.size, [0.5 - error, 0.5, 0.5 + error], atol=0.05 * error)
        assert (law.scatter, law.zero) == (0, pytest.approx(3, abs=1e-3))


def test_a_free_slope_and_the_balmer_excess_are_recovered():
    edge = RATIO == 1.8
    law = fit_law(RATIO, draws(RATIO**0.9 - 1 + 0.7 * edge, 0.01), edge)
    assert [law.size[1], law.slope[1], law.excess[1]] == pytest.approx([1, 0.9, 0.7], abs=0.02)


def test_bands_that_miss_the_law_widen_its_interval():
    lags = RATIO ** (4 / 3) + 0.5 * (-1) ** np.arange(7)
    law = fit_law(RATIO, draws(lags, 0.01), NO_EDGE, 4 / 3)
    assert 0.3 < law.scatter < 0.7
    assert law.size[0] < 1 < law.size[2]


def test_too_few_wavelengths_give_no_law():
    assert fit_law(RATIO[:2], draws(RATIO[:2], 0.1), NO_EDGE[:2]) is None
    assert fit_law(np.array([1, 1.01]), draws(RATIO[:2], 0.1), NO_EDGE[:2], 4 / 3) is None


def test_an_error_that_scales_all_lags_does_not_sink_a_law_that_misfits():
    lags = RATIO**0.7 - 1
    scaled = draws(lags, 0.01) * np.random.default_rng(1).normal(1, 0.15, (8000, 1))
    law = fit_law(RATIO, scaled, NO_EDGE, 4 / 3)
    assert 0.9 < law.size[1] / np.polyfit(RATIO ** (4 / 3), lags, 1)[0] < 1.2
    assert law.size[2] - law.size[1] > 0.14 * law.size[1]


@pytest.mark.parametrize(
    ("size", "measured", "asymmetry", "grade", "rule"),
    [
        (1.0, 3, 5.0, "detected", "law"),
        (-1.0, 3, 5.0, "suspect", "reversed"),
        (0.05, 3, 5.0, "unconstrained", "zero"),
        (1.0, 1, 5.0, "unconstrained", "zero"),
        (1.0, 3, 0.5, "unconstrained", "symmetric"),
    ],
)
def test_each_rule_of_the_discs_verdict(size, measured, asymmetry, grade, rule):
    ratio = np.array([1.0, 1.5, 2.0])
    lags = size * (ratio ** (4 / 3) - 1) + np.random.default_rng(0).normal(0, 0.1, (1000, 3))
    law = fit_law(ratio, lags, np.zeros(3, bool), 4 / 3)
    found = judge_disc(law, measured, np.array([np.nan, asymmetry, asymmetry]))
    assert found.verdict == grade and found.has(rule)


def test_chi2_is_the_generalised_one_and_either_test_can_reject_the_law():
    shape = RATIO ** (4 / 3) - 1
    lags = draws(RATIO**0.9, 0.1) + np.random.default_rng(1).normal(0, 0.2, (8000, 1)) * RATIO
    thin, free = (fit_law(RATIO, lags, NO_EDGE, slope) for slope in (4 / 3, None))
    root = np.linalg.inv(np.linalg.cholesky(np.cov(lags.T)))
    misfit = np.linalg.lstsq(root @ np.vander(shape, 2), root @ lags.mean(0))[1][0]
    assert (thin.chi2, thin.dof) == (pytest.approx(misfit, rel=0.01), 5)
    found = detected("law", "")
    assert free.slope_range[0] < free.slope[0] < free.slope[2] < free.slope_range[1]
    cases = [(5, 1.1, "detected"), (25, 1.1, "suspect"), (5, 0.9, "suspect"), (5, 1.7, "suspect")]
    for chi2, slope, grade in cases:
        laws = thin._replace(chi2=chi2), free._replace(slope_range=(slope - 0.3, slope + 0.3))
        assert judge_slope(found, *laws).verdict == grade
    pair = fit_law(RATIO[:2], lags[:, :2], NO_EDGE[:2], 4 / 3)
    assert pair.dof == 0 and judge_slope(found, pair, None).detected
    assert judge_slope(unconstrained("zero", ""), *laws).verdict == "unconstrained"
