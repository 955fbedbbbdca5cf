"""The fast evidence against dense algebra and plain quadrature."""

import numpy as np
import pytest
from scipy.special import logsumexp

from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.curves.trends import Trend
from revmap_cli.numerics.gp.kernels import DampedWalk
from revmap_cli.numerics.lags.family import Family
from revmap_cli.numerics.lags.responses import Transfer
from revmap_cli.numerics.models.pure_line import scan
from revmap_cli.numerics.models.pure_line.driver import Driver
from revmap_cli.numerics.models.pure_line.rival import PRIOR_EPOCHS, Rival, ln_marginal
from revmap_cli.numerics.models.pure_line.unrelated import unrelated_lines

SIGMA, TAU = 0.2, 40.0
GRID = np.arange(-150, 260, 0.25)
PRIOR = SIGMA**2 * np.exp(-np.abs(GRID[:, None] - GRID) / TAU)


@pytest.fixture(scope="module")
def fit():
    rng = np.random.default_rng(3)
    truth = np.linalg.cholesky(PRIOR) @ rng.standard_normal(len(GRID))
    first, second = (np.sort(rng.choice(np.arange(0, 110, 0.25), n, False)) for n in (40, 25))
    curves = [
        LightCurve(
            t, np.interp(t - lag, GRID, truth) + 0.02 * rng.standard_normal(len(t)), 0.02 + 0 * t
        )
        for t, lag in ((first, 0), (second, 8))
    ]
    return scan.LineFit(Driver(curves[0], DampedWalk(SIGMA, TAU), Trend()), curves[1])


def posterior(curve):
    """The continuum on the grid, given its epochs. A wide prior stands in for its free level."""
    prior, at = PRIOR + 1e3, np.searchsorted(GRID, curve.time)
    gain = np.linalg.solve(prior[np.ix_(at, at)] + np.diag(curve.error**2), prior[at]).T
    return gain @ curve.flux, prior - gain @ prior[at]


def convolution(time, response):
    """[epoch, grid]: by differences of the `response`'s cumulative distribution."""
    delay = time[:, None] - GRID
    return response(delay + 0.125) - response(delay - 0.125)


def centred(values):
    return values - values.mean(0)


def test_an_echo_is_the_continuums_posterior_mean_through_the_response(fit):
    edges = Family({Transfer("tophat", 0.4): 1.0}).histograms(np.array([10.0]))[0, 0]
    half = 4 * np.sqrt(3)
    weights = convolution(fit.line.time, lambda d: np.clip((d - 10 + half) / (2 * half), 0, 1))
    expected = weights @ posterior(fit.driver.curve)[0]
    assert centred(fit.driver.echoes(edges, fit.line.time)) == pytest.approx(
        centred(expected), abs=5e-4
    )


@pytest.mark.parametrize("lag", [12.0, -12.0])
def test_the_conditional_covariance_is_that_of_the_uncertain_echo(fit, lag):
    time, flux, error = fit.line
    gain, (fast,) = fit.conditionals(lag, error)
    sign, fading = np.sign(lag), scan._FADING * abs(lag)
    weights = sign * convolution(
        time, lambda d: -np.expm1(-np.maximum(sign * d - abs(lag) + fading, 0) / fading)
    )
    covariance = gain**2 * weights @ posterior(fit.driver.curve)[1] @ weights.T + np.diag(error**2)
    inverse, trends = np.linalg.inv(covariance), fit.rival.trends
    gram = trends.T @ inverse @ trends
    projected = inverse - inverse @ trends @ np.linalg.solve(gram, trends.T @ inverse)
    white, weighed = fast.split(flux[:, None])
    assert np.sum(white * weighed) == pytest.approx(flux @ projected @ flux, rel=5e-3)
    volume = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(gram)[1]
    assert fast.volume - fit.rival.freedom * np.log(2 * np.pi) == pytest.approx(volume, abs=0.1)


def test_the_gain_and_the_scale_are_marginalised_as_quadrature_does(fit):
    family, freedom = Family({Transfer("tophat", 0.3): 1.0}), fit.rival.freedom
    anchor = fit.driver.cadence / 2 * np.sinh(5 * scan._ANCHOR_STEP)
    echo = fit.driver.echoes(family.histograms(np.array([anchor]))[0, 0], fit.line.time)
    usual, conditionals = fit.conditionals(anchor)
    gain, scale = np.linspace(0, 4 * usual, 800), np.geomspace(0.05, 50, 400)[:, None]
    variance = scale * (scan._GAIN_SPREAD * usual) ** 2
    ln_prior = -0.5 * ((gain - usual) ** 2 / variance + np.log(2 * np.pi * variance))
    ln_scale = -0.5 * ((freedom + PRIOR_EPOCHS) * np.log(scale) + PRIOR_EPOCHS / scale)
    terms = []
    for each in conditionals:
        chi2 = np.einsum("ng,ng->g", *each.split(fit.line.flux[:, None] - np.outer(echo, gain)))
        terms.append(logsumexp(ln_prior + ln_scale - 0.5 * (each.volume + chi2 / scale)))
    constant = ln_marginal(0.0, 0.0, freedom) - logsumexp(ln_scale)
    expected = logsumexp(terms) + np.log(scan._CENTRING * gain[1] / len(terms)) + constant
    assert fit.evaluate(np.array([anchor]), family).ln_like.item() == pytest.approx(
        expected, abs=0.01
    )


def test_the_continuums_covariance_of_two_sums(fit):
    at = np.searchsorted(GRID, time := np.array([-9.0, 3.0, 50.0, 51.0, 120.0]))
    weights = centred(np.random.default_rng(0).standard_normal((5, 2)))
    expected = weights.T @ posterior(fit.driver.curve)[1][np.ix_(at, at)] @ weights
    assert fit.driver.covariance(time, weights) == pytest.approx(expected, rel=1e-3)


def test_the_rival_finds_an_outlier_and_understated_errors():
    rng, time = np.random.default_rng(1), np.arange(150.0)
    flux = 0.1 * np.sin(time / 15) + 0.02 * rng.standard_normal(150) + 0.3 * (time == 60)
    rival = Rival(LightCurve(time, flux, np.full(150, 0.01)), np.ones((150, 1)))
    assert np.flatnonzero(rival.outliers).tolist() == [60]
    assert rival.error_scale == pytest.approx(2, rel=0.2)


def test_unrelated_lines_vary_as_the_real_one_and_some_jump(fit):
    lines = unrelated_lines(fit.rival, 400, np.random.default_rng(0))
    assert np.median(lines.std(0)) == pytest.approx(fit.line.flux.std(), rel=0.1)
    steps = np.abs(np.diff(lines, axis=0))
    assert steps.max(0).max() > 2.5 * np.median(steps.max(0))
