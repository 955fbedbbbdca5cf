"""The linear-time fit, scores and information, against plain dense algebra."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.gp.bands import BandLikelihood
from revmap_cli.numerics.models.echo import symmetric
from revmap_cli.numerics.models.echo.conditional import draw_continuum
from revmap_cli.numerics.models.echo.scores import LAGS, echo_scores
from tests.stack_support import mode_slopes

WAVELENGTHS = np.array([3600.0, 4700, 6200, 7500, 8900, 9700])


def covariance(epochs, values, wavelengths):
    """Written from the model's formulas. values: T, u, fast, slow, own, grey, gains, whites."""
    (long, short, fast, slow, own, grey), band = values[:6], epochs.band
    gains, white = np.split(values[6:], 2)
    gap = np.abs(epochs.time[:, None] - epochs.time)
    x = (np.log(wavelengths) - np.log(wavelengths).mean())[band]
    kernel = (long * np.exp(-gap / long) - short * np.exp(-gap / short)) / (long - short)
    return (
        np.outer(gains[band], gains[band]) * kernel
        + np.outer(x, x) * (fast**2 * np.exp(-gap / 40) + slow**2 * np.exp(-gap / 400))
        + (band[:, None] == band) * own**2 * np.exp(-gap / 400)
        + grey**2 * np.exp(-gap / 0.05)
        + np.diag(epochs.variance + white[band] ** 2)
    )


def projector(matrix, member):
    inverse = np.linalg.inv(matrix)
    means = member.T @ inverse @ member
    logdet = np.linalg.slogdet(matrix)[1] + np.linalg.slogdet(means)[1]
    return inverse - inverse @ member @ np.linalg.solve(means, member.T @ inverse), logdet


def drawn(seed, bands=3, count=25, together=False):
    rng = np.random.default_rng(seed)
    shared = np.sort(rng.uniform(0, 2000, count))
    times = [shared if together else np.sort(rng.uniform(0, 2000, count)) for _ in range(bands)]
    blank = symmetric.merge([LightCurve(t, np.ones(count), np.full(count, 0.02)) for t in times], 1)
    truth = np.r_[300, 5, 0.015, 0.04, 0.01, 0.008, np.linspace(0.2, 0.13, bands), [0.01] * bands]
    root = np.linalg.cholesky(covariance(blank, truth, WAVELENGTHS[:bands]))
    return blank._replace(value=root @ rng.standard_normal(len(root))), truth


def odd_part(gap, long, short, lag):
    def one(time):
        shape = np.exp(-np.abs(gap) / time) - np.exp(-np.abs(gap) / lag)
        return np.sign(gap) * time * lag / (time**2 - lag**2) * shape

    return (long * one(long) - short * one(short)) / (long - short)


def test_the_odd_part_is_that_of_the_kernel_convolved_with_an_exponential():
    def convolved(gap):
        def term(delay):
            d = abs(gap - delay)
            return (300 * np.exp(-d / 300) - 5 * np.exp(-d / 5)) / 295 * np.exp(-delay / 40) / 40

        return quad(term, 0, 1500, points=[abs(gap)])[0]

    assert odd_part(30.0, 300, 5, 40) == pytest.approx((convolved(30) - convolved(-30)) / 2)


@settings(max_examples=12)
@given(st.integers(0, 10_000), st.integers(2, 6), st.booleans())
def test_scores_and_information_equal_the_dense_ones(seed, bands, together):
    wavelengths = WAVELENGTHS[:bands]
    fit = symmetric.fit_symmetric(drawn(seed, bands, 18, together)[0], wavelengths)
    epochs, values = fit.epochs, np.exp(fit.theta)
    inverse, _ = projector(covariance(epochs, values, wavelengths), epochs.trends)
    pull, gains = inverse @ epochs.value, fit.gains[epochs.band]
    gap, scores, columns = epochs.time[:, None] - epochs.time, [], []
    for member in epochs.trends.T:
        for lag in LAGS:
            one_way = member[:, None] * np.outer(gains, gains) * odd_part(gap, *values[:2], lag)
            change = one_way + one_way.T
            scores.append(pull @ change @ pull / 2 - np.sum(inverse * change) / 2)
            columns.append(one_way @ pull)
    count = len(columns)
    for step in 1e-5 * np.eye(len(values)):
        up, down = (covariance(epochs, values * np.exp(s), wavelengths) for s in (step, -step))
        columns.append((up - down) @ pull / 2e-5)
    columns += [np.sum(columns[k : count : len(LAGS)], axis=0) for k in range(len(LAGS))]
    whole = np.array(columns) @ inverse @ np.array(columns).T
    whole[count : -len(LAGS), count : -len(LAGS)] += 2 * fit.prior.precision
    others = np.linalg.solve(whole[count:, count:], whole[count:, :count])
    information = whole[:count, :count] - whole[:count, count:] @ others

    found = echo_scores(fit)
    assert np.allclose(found.scores.ravel(), scores, rtol=1e-6, atol=1e-7)
    assert np.allclose(found.information, information, atol=2e-4 * information.max())
    assert np.linalg.eigvalsh(found.information).min() > -1e-8 * information.max()


@pytest.mark.parametrize("bands", [2, 6])
def test_the_likelihood_and_its_gradient_equal_the_dense_ones(bands):
    (epochs, truth), wavelengths = drawn(1, bands), WAVELENGTHS[:bands]

    def dense(values):
        inverse, logdet = projector(covariance(epochs, values, wavelengths), epochs.trends)
        return -(epochs.value @ inverse @ epochs.value + logdet) / 2

    tilts = np.log(wavelengths) - np.log(wavelengths).mean()
    place = symmetric.Symmetric(epochs, tilts, np.log(truth))
    steps = np.exp(1e-5 * np.eye(len(truth)))
    assert place.like.value == pytest.approx(dense(truth) - 24 * bands * np.log(2 * np.pi) / 2)
    numeric = [(dense(truth * step) - dense(truth / step)) / 2e-5 for step in steps]
    of_prior = place.prior.precision @ (place.prior.mean - place.theta)
    assert np.allclose(place.gradient - of_prior, numeric, atol=1e-4)


def test_the_derivatives_equal_those_of_the_general_likelihood():
    epochs, truth = drawn(2)
    fit = symmetric.Symmetric(epochs, np.array([-0.3, 0.05, 0.25]), np.log(truth))
    general, slopes = BandLikelihood(epochs, fit.modes), mode_slopes(fit)
    of_prior = fit.prior.precision @ (fit.prior.mean - fit.theta)
    assert np.allclose(fit.gradient - of_prior, general.gradient(slopes), atol=1e-5)
    assert np.allclose(fit.curvature - fit.prior.precision, general.information(slopes), atol=1e-2)


def test_the_fit_finds_the_gains_and_widens_an_outlier():
    epochs, truth = drawn(2, 4, 120, together=True)
    epochs.value[200] += 0.5
    fit = symmetric.fit_symmetric(epochs, WAVELENGTHS[:4])
    assert fit.outliers[200] and fit.outliers.sum() <= 3
    assert fit.gains[0] / fit.gains[3] == pytest.approx(truth[6] / truth[9], rel=0.15)
    assert fit.values["grey"] < 0.02


def test_a_damping_time_on_a_basis_lag_changes_nothing():
    epochs, _ = drawn(3)
    fit, tilts = symmetric.fit_symmetric(epochs, WAVELENGTHS[:3]), np.array([-0.3, 0, 0.3])
    found = []
    for damping in (250.0, 250.2):
        point = np.r_[np.log(damping), fit.theta[1:]]
        found.append(echo_scores(symmetric.Symmetric(fit.epochs, tilts, point)).scores)
    assert np.allclose(*found, atol=0.01)


def test_reversing_time_flips_the_scores():
    epochs, _ = drawn(4)
    back = type(epochs)(epochs.time[-1] - epochs.time[::-1], *(a[::-1].copy() for a in epochs[1:]))
    ahead, behind = (
        echo_scores(symmetric.fit_symmetric(e, WAVELENGTHS[:3])) for e in (epochs, back)
    )
    assert np.allclose(ahead.scores, -behind.scores, atol=1e-5)


def test_drawn_continua_have_the_dense_conditional_mean_and_spread():
    fit = symmetric.fit_symmetric(drawn(5)[0], WAVELENGTHS[:3])
    epochs, values, grid = fit.epochs, np.exp(fit.theta), np.arange(-200, 1010, 0.5)
    inverse, _ = projector(covariance(epochs, values, WAVELENGTHS[:3]), epochs.trends)
    rng, at = np.random.default_rng(0), np.array([-150.0, 300, 700])
    draws = np.array([draw_continuum(fit, grid, rng).at(at) for _ in range(200)])
    gap, (long, short) = np.abs(at[:, None] - epochs.time), values[:2]
    across = (long * np.exp(-gap / long) - short * np.exp(-gap / short)) / (long - short)
    across *= fit.gains[epochs.band]
    spread = np.sqrt(1 - np.einsum("in,nm,im->i", across, inverse, across))
    assert np.all(np.abs(draws.mean(axis=0) - across @ inverse @ epochs.value) < 0.25 * spread)
    assert np.allclose(draws.std(axis=0), spread, rtol=0.15)


def test_a_suspect_that_the_model_explains_is_cleared():
    epochs, _ = drawn(6, 3, 60, together=True)
    # One lone epoch, long after the rest, when the source was far brighter.
    epochs.time[-3:] += 600
    kept = epochs.take(np.r_[: len(epochs.time) - 3, -2])
    kept.value[-1] = kept.value[-4:-1].mean() + 0.4
    fit = symmetric.fit_symmetric(kept, WAVELENGTHS[:3])
    assert symmetric._suspects(kept, fit.theta)[-1] > 0
    assert fit.converged and not fit.outliers[-1]


@pytest.mark.parametrize("noise", [0.1, 0.4])
def test_scatter_far_beyond_the_errors_is_noise_and_not_a_host_of_outliers(noise):
    epochs, _ = drawn(7, 2, 400)
    epochs.value[:] += np.random.default_rng(0).normal(0, noise, 800)
    fit = symmetric.fit_symmetric(epochs, WAVELENGTHS[:2])
    assert fit.converged and fit.outliers.sum() < 8
    # These bands share no visit, so a grey error is white noise too.
    assert np.sqrt(fit.modes.white + fit.values["grey"] ** 2) == pytest.approx(noise, rel=0.15)
